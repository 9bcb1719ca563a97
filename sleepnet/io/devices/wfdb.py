"""PhysioNet's WFDB records, through the `wfdb` library: a header, and the files that it names."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError, import_extra
from sleepnet.core.labels import printable
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.io.channels.labels import meaning_of
from sleepnet.io.devices.source import (
    MAX_CHANNELS,
    MAX_SIGNAL_DAYS,
    Channel,
    Head,
    ReadingOptions,
    Source,
    check_duration,
    check_rate,
    check_samples,
)
from sleepnet.io.text.tables import read_lines

_MAX_HEADER_BYTES = 10**6
# The library decodes every channel of a file, wanted or not, so it is asked for a part at a time.
_BLOCK_SAMPLES = 4 * 10**6
_RECORD_LINE = re.compile(r"\s*[-\w]+(/\d+)?\s+\d+(\s|$)")
_FILE_NAME = re.compile(r"[-\w]+(\.\w*)?", re.ASCII)
# Left out: format 8, whose differences cannot be read in parts, and the FLAC formats.
_BITS_PER_SAMPLE = {
    "16": 16,
    "24": 24,
    "32": 32,
    "61": 16,
    "80": 8,
    "160": 16,
    "212": 12,
    "310": 32 / 3,
    "311": 32 / 3,
}
_CONVERT = "Convert the record to EDF, for instance with mit2edf from the WFDB tools."


def recognises(head: Head) -> bool:
    """A header, or a signal file that the header beside it names."""
    header = head.path.with_suffix(".hea")
    if header == head.path:
        return any(_RECORD_LINE.match(line) for line in _specification(head.lines)[:1])
    return header.is_file() and head.path in files(header)


def is_night(path: Path) -> bool:
    return path.suffix == ".hea"


def files(path: Path) -> list[Path]:
    """The header and its signal files. This needs no `wfdb`, so folders can be listed without."""
    header = path.with_suffix(".hea")
    lines = _specification(read_lines(header, max_bytes=_MAX_HEADER_BYTES))
    names = dict.fromkeys(line.split()[0] for line in lines[1:])
    named = (header.with_name(name) for name in names if _FILE_NAME.fullmatch(name))
    return [header, *filter(Path.is_file, named)]


def import_wfdb(path: Path) -> ModuleType:
    with warnings.catch_warnings(action="ignore"):  # It trips deprecations in pandas as it loads.
        return import_extra("wfdb", extra="wfdb", purpose=f"{path}: reading a WFDB file")


def open(path: Path, options: ReadingOptions) -> Source:
    path = path.with_suffix(".hea")
    wfdb = import_wfdb(path)
    files(path)  # Refuses an oversized header before the library reads it.
    # The library opens files by URL. An absolute path is none, unless "::" chains one to it.
    name = str(path.absolute().with_suffix(""))
    if "::" in name:
        raise InputError(f"{path}: the wfdb library cannot open a path with '::'. Rename it.")
    with _explained(path):
        header = wfdb.rdheader(name)
    _check_layout(path, header)

    channels = []
    for index, label in enumerate(header.sig_name):
        label, unit = printable(label or f"signal {index}").strip(), header.units[index]
        rate_hz = float(header.fs * header.samps_per_frame[index])
        check_rate(path, label, rate_hz)
        step = abs(1 / header.adc_gain[index])
        channels.append(Channel(label, unit, rate_hz, meaning_of(label, unit), step))
    repairs: list[str] = []
    frames = _frame_count(path, header, repairs)
    check_duration(path, frames / header.fs, MAX_SIGNAL_DAYS)
    day = header.base_date or PLACEHOLDER_DATE
    return Source(
        path=path,
        format="WFDB",
        channels=tuple(channels),
        decode=partial(_decode, wfdb, path, name, header, frames),
        duration_s=frames / header.fs,
        start=None if header.base_time is None else datetime.combine(day, header.base_time),
        date_known=day != PLACEHOLDER_DATE,
        repairs=repairs,
        patient=printable(" ".join(header.comments)).strip(),
    )


def _specification(lines: Sequence[str]) -> list[str]:
    return [line for line in lines if line.strip() and not line.lstrip().startswith("#")]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """The library meets a damaged record with whichever exception comes first, bare ones too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause = printable(str(error))[:200]
        raise InputError(
            f"{path}: is not a valid WFDB record ({cause}). Download it again."
        ) from error


def _check_layout(path: Path, header: Any) -> None:
    if hasattr(header, "seg_name"):
        raise InputError(f"{path}: is a record in several segments. Give one segment's header.")
    listed = len(header.sig_name or ())
    if not 0 < listed <= MAX_CHANNELS or listed != header.n_sig:
        raise InputError(
            f"{path}: announces {header.n_sig} signals and lists {listed}, but both must be the "
            f"same number from 1 to {MAX_CHANNELS}. Download it again."
        )
    if unread := set(header.fmt) - set(_BITS_PER_SAMPLE):
        raise InputError(f"{path}: its sample format {min(unread)} is not supported. {_CONVERT}")
    if any((skew or 0) > _BLOCK_SAMPLES // listed for skew in header.skew):
        raise InputError(f"{path}: one of its signals is skewed by hours. {_CONVERT}")
    if not (header.fs > 0 and all(0 < count < 10**6 for count in header.samps_per_frame)):
        raise InputError(f"{path}: gives no usable sampling rate. Download it again.")


def _frame_count(path: Path, header: Any, repairs: list[str]) -> int:
    """The frames that all the signal files hold, whatever the header claims."""
    held = []
    for name in dict.fromkeys(header.file_name):
        if not _FILE_NAME.fullmatch(name) or not path.with_name(name).is_file():
            raise InputError(f"{path}: its signal file {name!r} is missing. Put it beside it.")
        signals = [index for index, each in enumerate(header.file_name) if each == name]
        size = path.with_name(name).stat().st_size - (header.byte_offset[signals[0]] or 0)
        samples = int(size * 8 / _BITS_PER_SAMPLE[header.fmt[signals[0]]] + 1e-6)
        held.append(samples // sum(header.samps_per_frame[index] for index in signals))
    frames = min(held)
    if frames <= 0:
        raise InputError(f"{path}: its signal file holds no samples. Download it again.")
    if header.sig_len and frames < header.sig_len:
        repairs.append(
            f"The header announces {header.sig_len / header.fs:.6g} s, but the signal file ends "
            f"after {frames / header.fs:.6g} s: it may have been cut short."
        )
    return min(frames, header.sig_len or frames)


def _decode(
    wfdb: ModuleType, path: Path, name: str, header: Any, frames: int, indices: Sequence[int]
) -> list[np.ndarray]:
    per_frame = [header.samps_per_frame[index] for index in indices]
    check_samples(path, total=frames * sum(per_frame), recorded=frames * sum(per_frame))
    results = [np.full(frames * count, np.nan, np.float32) for count in per_frame]
    # Without a length in its header, the library reads a record only as a whole.
    block = max(1, _BLOCK_SAMPLES // sum(header.samps_per_frame)) if header.sig_len else frames
    for first in range(0, frames, block):
        last = min(first + block, frames)
        with _explained(path):
            record = wfdb.rdrecord(
                name,
                sampfrom=first,
                sampto=last if header.sig_len else None,
                channels=list(indices),
                smooth_frames=False,
            )
            for result, count, values in zip(results, per_frame, record.e_p_signal, strict=True):
                result[first * count : last * count] = values
    return results
