"""Picking a few signals' bytes out of the data records of an EDF or BDF file."""

import mmap
from collections.abc import Iterator, Sequence

import numpy as np

from sleepnet.io.devices.edf.header import Header, SignalHeader

# Mapped pages count as the process's memory, so only this much of the file is mapped at a time.
_WINDOW_BYTES = 16 * 2**20


def read_blocks(
    header: Header, signals: Sequence[SignalHeader], block_bytes: int, records: range | None = None
) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Yield a block's first record and, for each signal, its bytes with one row a record.

    A block holds about `block_bytes`. The other signals' bytes are never copied, so a full PSG
    costs little more than a file with just these channels. `records` is by default all of them.
    """
    records = range(header.records) if records is None else records
    widths = [signal.samples * header.sample_bytes for signal in signals]
    per_block = max(1, block_bytes // max(1, sum(widths)))
    per_window = max(1, _WINDOW_BYTES // header.record_size)
    with header.path.open("rb") as file:
        for first in records[::per_block]:
            count = min(per_block, records.stop - first)
            block = [np.empty((count, width), np.uint8) for width in widths]
            for row in range(0, count, per_window):
                rows = [each[row : row + per_window] for each in block]
                _copy_window(file.fileno(), header, first + row, signals, rows)
            yield first, block


def _copy_window(
    descriptor: int,
    header: Header,
    first: int,
    signals: Sequence[SignalHeader],
    targets: Sequence[np.ndarray],
) -> None:
    shape = (len(targets[0]), header.record_size)
    offset = header.size + first * header.record_size
    lead = offset % mmap.ALLOCATIONGRANULARITY
    length = lead + shape[0] * shape[1]
    # The map closes with the last array that uses it.
    window = mmap.mmap(descriptor, length, offset=offset - lead, access=mmap.ACCESS_READ)
    records = np.frombuffer(window, np.uint8, offset=lead).reshape(shape)
    for signal, target in zip(signals, targets, strict=True):
        target[:] = records[:, signal.record_bytes]
