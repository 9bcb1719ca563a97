"""EDF, EDF+ and BDF signals.

MNE decodes the samples, but never sees the user's header: it misreads several real faults in
silence, and resamples every channel to the fastest. It is handed one block at a time instead, as a
small, clean file in memory that holds the wanted channels of one rate.
"""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.io.channels.labels import meaning_of
from sleepnet.io.devices.edf.annotations import AnnotationReader
from sleepnet.io.devices.edf.header import (
    BLOCK_BYTES,
    FILE_FIELDS,
    RANGE_FIELDS,
    SIGNAL_FIELDS,
    Header,
    SignalHeader,
    looks_like_edf,
    read_header,
)
from sleepnet.io.devices.edf.records import read_blocks
from sleepnet.io.devices.source import (
    MAX_SIGNAL_DAYS,
    Channel,
    Head,
    ReadingOptions,
    Source,
    check_duration,
    check_rate,
    check_samples,
)
from sleepnet.io.text.decoding import is_gzipped

# MNE returns 8 bytes for every 2, so this sets the memory that decoding needs beyond its result.
_BLOCK_BYTES = 4 * 2**20
# Stamps are rounded and clocks drift. A smaller step than this is not a gap.
_STAMP_TOLERANCE_S = 0.05


@dataclass(frozen=True)
class _Runs:
    """The stretches of records without a gap: the first record of each, and its time."""

    first: np.ndarray
    onset_s: np.ndarray


def recognises(head: Head) -> bool:
    return looks_like_edf(head.content)


def is_night(path: Path) -> bool:
    return is_gzipped(path) or bool(read_header(path).waveforms)


def open(path: Path, options: ReadingOptions) -> Source:
    if is_gzipped(path):
        raise InputError(f"{path}: is a gzipped EDF or BDF file. Unpack it first.")
    header = read_header(path)
    channels = tuple(
        Channel(x.label, x.unit, x.samples / header.record_s, meaning_of(x.label, x.unit), x.step)
        for x in header.waveforms
    )
    for channel in channels:
        check_rate(path, channel.label, channel.rate_hz)
    check_duration(path, header.records * header.record_s, MAX_SIGNAL_DAYS)

    reader = AnnotationReader(header)
    repairs = list(header.repairs)
    runs = _continuous_runs(header, reader, repairs)
    duration_s = float(runs.onset_s[-1] + (header.records - runs.first[-1]) * header.record_s)
    check_duration(path, duration_s, MAX_SIGNAL_DAYS)
    return Source(
        path=path,
        format=header.format,
        channels=channels,
        decode=partial(_decode, header, reader, runs, duration_s),
        duration_s=round(duration_s, 7),
        start=reader.start,
        date_known=header.date_known,
        open_channel=partial(_open_channel, header, runs, duration_s),
        annotations=reader.annotations,
        repairs=repairs,
        notes=_notes(header, runs, duration_s),
        patient=header.patient,
    )


def _notes(header: Header, runs: _Runs, duration_s: float) -> list[str]:
    notes = []
    if gaps := len(runs.first) - 1:
        missing_s = duration_s - header.records * header.record_s
        notes.append(f"{missing_s:.6g} s are missing, in {gaps} gap{'s' * (gaps > 1)}.")
    if labels := [repr(signal.label) for signal in header.waveforms if not signal.calibrated]:
        notes.append(
            f"Uncalibrated, as the header's minimum and maximum give no scale: {', '.join(labels)}."
        )
    return notes


def _continuous_runs(header: Header, reader: AnnotationReader, repairs: list[str]) -> _Runs:
    unbroken = _Runs(np.zeros(1, int), np.zeros(1))
    last_delay_s = reader.last_onset_s - (header.records - 1) * header.record_s
    if abs(last_delay_s) <= _STAMP_TOLERANCE_S or not header.waveforms:
        return unbroken
    stamps_s = reader.record_onsets_s()
    discontinuous = header.format.endswith("+D")
    stamped = np.flatnonzero(np.isfinite(stamps_s))
    if discontinuous and len(stamped) < header.records:
        repairs.append(
            f"{header.records - len(stamped)} records have no time stamp; each was taken to "
            "follow the one before."
        )
    delays_s = stamps_s[stamped] - stamped * header.record_s
    if not (np.abs(delays_s) > _STAMP_TOLERANCE_S).any():
        return unbroken

    firsts, run_delays_s = [0], [0.0]
    for record, delay_s in zip(stamped.tolist(), delays_s.tolist(), strict=True):
        step_s = delay_s - run_delays_s[-1]
        if step_s > _STAMP_TOLERANCE_S and record:
            firsts.append(record)
            run_delays_s.append(delay_s)
        elif step_s < -max(header.record_s / 2, 0.5) and discontinuous:
            raise InputError(
                f"{header.path}: record {record} is stamped {-step_s:.6g} s before the end of the "
                "one before it, so two records claim the same time. If the clock was put back, "
                "export the parts before and after as separate files."
            )
    # A continuous file with a few jumps was paused; with many, its stamps are just wrong.
    paused = 1 < len(firsts) <= 2 + header.records // 10 and delays_s.min() > -_STAMP_TOLERANCE_S
    if not discontinuous:
        repairs.append(
            "It is marked as continuous, but its time stamps show gaps, which were kept."
            if paused
            else "Its time stamps do not fit the record length; it was read as continuous."
        )
        if not paused:
            return unbroken
    first = np.array(firsts)
    return _Runs(first, first * header.record_s + run_delays_s)


def _decode(
    header: Header, reader: AnnotationReader, runs: _Runs, duration_s: float, indices: Sequence[int]
) -> list[np.ndarray]:
    signals = [header.waveforms[index] for index in indices]
    _check_size(header, duration_s, signals)
    starts = [_run_starts(header, runs, signal) for signal in signals]
    last_run = header.records - runs.first[-1]
    results = [
        np.empty(start[-1] + last_run * signal.samples, np.float32)
        for signal, start in zip(signals, starts, strict=True)
    ]
    if len(runs.first) > 1:
        for result in results:
            result.fill(np.nan)

    tracks = reader.missing_tracks
    for first, block in read_blocks(header, [*signals, *tracks], _BLOCK_BYTES):
        if tracks:
            reader.add(block[len(signals) :])
        for samples in {signal.samples for signal in signals}:
            group = [index for index, signal in enumerate(signals) if signal.samples == samples]
            decoded = _decode_block(header, [signals[i] for i in group], [block[i] for i in group])
            for index, values in zip(group, decoded, strict=True):
                _place(values.reshape(-1, samples), first, runs, starts[index], results[index])
    return results


def _open_channel(
    header: Header, runs: _Runs, duration_s: float, index: int
) -> tuple[Callable[[int, int], np.ndarray], int]:
    signal = header.waveforms[index]
    _check_size(header, duration_s, [signal])
    starts = _run_starts(header, runs, signal)
    delays = np.repeat(
        starts - runs.first * signal.samples, np.diff(runs.first, append=header.records)
    )
    record_starts = np.arange(header.records) * signal.samples + delays
    decode = _repeated_decoder(header, signal)

    def read_span(start: int, stop: int) -> np.ndarray:
        first, end = np.searchsorted(record_starts, [start + 1, stop]).tolist()
        records = range(first - 1, end)
        origin = record_starts[records.start]
        result = np.full(stop + signal.samples - origin, np.nan, np.float32)
        for record, block in read_blocks(header, [signal], _BLOCK_BYTES // 4, records):
            _place(
                decode(block[0]).reshape(-1, signal.samples), record, runs, starts - origin, result
            )
        return result[start - origin : stop - origin]

    return read_span, int(record_starts[-1] + signal.samples)


def _repeated_decoder(header: Header, signal: SignalHeader) -> Callable[[np.ndarray], np.ndarray]:
    """With 16 bits, MNE decodes each possible sample once, and looking them up is then faster."""
    if header.sample_bytes == 3:
        return lambda rows: _decode_block(header, [signal], [rows])
    every_sample = np.arange(2**16, dtype="<u2").view(np.uint8)
    values = _decode_block(header, [signal], [every_sample])[0].astype(np.float32)
    return lambda rows: values.take(rows.view("<u2"))


def _check_size(header: Header, duration_s: float, signals: Sequence[SignalHeader]) -> None:
    per_record = sum(signal.samples for signal in signals)
    check_samples(
        header.path,
        total=per_record * duration_s / header.record_s,
        recorded=per_record * header.records,
    )


def _run_starts(header: Header, runs: _Runs, signal: SignalHeader) -> np.ndarray:
    """The index of each run's first sample."""
    return np.round(runs.onset_s * signal.samples / header.record_s).astype(np.int64)


def _place(
    records: np.ndarray, first: int, runs: _Runs, starts: np.ndarray, result: np.ndarray
) -> None:
    """Copy a block, with one row a record, to where its records belong."""
    run = int(np.searchsorted(runs.first, first, side="right")) - 1
    while len(records):
        count = runs.first[run + 1] - first if run + 1 < len(runs.first) else len(records)
        values = records[:count].ravel()
        start = starts[run] + (first - runs.first[run]) * records.shape[1]
        result[start : start + len(values)] = values
        records, first, run = records[count:], first + count, run + 1


def _decode_block(
    header: Header, signals: Sequence[SignalHeader], block: Sequence[np.ndarray]
) -> np.ndarray:
    from mne.io import read_raw_bdf, read_raw_edf

    # The whole block becomes one record, which spares MNE a loop over thousands.
    head = _clean_header(signals, samples=block[0].size // header.sample_bytes)
    read_raw = read_raw_bdf if header.sample_bytes == 3 else read_raw_edf
    file = io.BytesIO(b"".join([head, *(rows.data for rows in block)]))
    return read_raw(file, preload=True, stim_channel=None, verbose="error").get_data()


def _clean_header(signals: Sequence[SignalHeader], samples: int) -> bytes:
    """A header without units, so that MNE keeps the file's own instead of scaling some to volts."""
    file = {
        "version": "0",
        "start date": "01.01.85",
        "start time": "00.00.00",
        "header size": str(BLOCK_BYTES * (len(signals) + 1)),
        "record count": "1",
        "record length": "1",
        "number of signals": str(len(signals)),
    }
    entries = [
        dict(zip(RANGE_FIELDS, signal.ranges, strict=True))
        | {"label": str(index), "samples per record": str(samples)}
        for index, signal in enumerate(signals)
    ]
    text = [file.get(name, "").ljust(width) for name, width in FILE_FIELDS.items()]
    text += [x.get(name, "").ljust(width) for name, width in SIGNAL_FIELDS.items() for x in entries]
    return "".join(text).encode("ascii")
