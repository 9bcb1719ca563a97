"""From a device's blocks of samples to a source, with no more in memory than the result."""

import gzip
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import counted
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.accelerometers.gravity import calibrated
from sleepnet.io.devices.accelerometers.timing import Grid, grid_of, in_order
from sleepnet.io.devices.source import (
    MAX_SIGNAL_DAYS,
    Channel,
    ReadingOptions,
    Source,
    check_duration,
    check_rate,
    check_samples,
)
from sleepnet.io.text.decoding import MAX_PACKING, is_gzipped

CHUNK_BYTES = 2**20
CLOCK_ZERO = datetime(1970, 1, 1)
CUT_SHORT = "It is cut short, and was read as far as it goes."

_ALWAYS_UNPACKED_BYTES = 500 * 10**6
# A device that lies in the post idles for days, but a tiny file must not ask for gigabytes.
_MOST_IDLE_PER_SAMPLE = 30


@dataclass(frozen=True)
class Readings:
    """A slow sensor, which becomes one value a second. A reading holds for up to `hold_s`."""

    label: str
    unit: str
    role: str
    times_s: np.ndarray
    values: np.ndarray
    hold_s: float


@dataclass(frozen=True)
class Blocks:
    """What a first pass over a file has found.

    Attributes
    ----------
    times_s, counts
        For each block, when its first sample was taken, from `CLOCK_ZERO` on the device's own
        clock, and its number of samples.
    samples
        Makes a second pass, and gives some whole blocks at a time, with one row for each of x, y
        and z in g, and then for each of `further`, which has their labels and units.
    rounding_s
        How far a stamp may be off, merely for how it is written.
    idle
        For each block, whether the sensor then paused for want of movement.
    end_s
        The end of such a pause after the last block.
    """

    times_s: np.ndarray
    counts: np.ndarray
    nominal_hz: float
    samples: Callable[[], Iterable[np.ndarray]]
    further: Sequence[tuple[str, str]] = ()
    readings: Sequence[Readings] = ()
    rounding_s: float = 0.05
    idle: np.ndarray | None = None
    end_s: float = 0.0
    repairs: Sequence[str] = ()


def chunks_of(path: Path) -> Iterator[bytes]:
    """A file's bytes. A gzipped one is unpacked as far as it is whole."""
    with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
        pending = b""
        with suppress(EOFError, zlib.error, gzip.BadGzipFile):
            while more := file.read1(CHUNK_BYTES - len(pending)):
                check_packing(path, file.tell())
                if len(pending := pending + more) == CHUNK_BYTES:
                    yield pending
                    pending = b""
            yield pending
            return
        yield pending + b"\0"  # No block is whole with this byte, so the cut is noticed.


def check_packing(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, MAX_PACKING * path.stat().st_size):
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_PACKING} times its size. Check that "
            "it is the right file."
        )


def no_samples(path: Path) -> InputError:
    return InputError(
        f"{path}: holds no readable samples. The device may never have started; if it did, "
        "download it again."
    )


def damaged(count: int, noun: str) -> list[str]:
    return [f"Left out as damaged: {counted(count, noun)}."] if count else []


def source_of(path: Path, name: str, blocks: Blocks, options: ReadingOptions) -> Source:
    check_rate(path, "the accelerometer", blocks.nominal_hz)
    kept = in_order(blocks.times_s, blocks.counts / blocks.nominal_hz)
    times_s, counts = blocks.times_s[kept], blocks.counts[kept]
    idle = np.zeros(len(counts), bool) if blocks.idle is None else blocks.idle[kept]
    grid = grid_of(times_s, counts, blocks.nominal_hz, blocks.rounding_s)
    length = int((grid.starts + counts).max())
    if idle[-1]:
        length = max(length, round((blocks.end_s - times_s[0]) * grid.rate_hz))
    duration_s = length / grid.rate_hz
    check_duration(path, duration_s, MAX_SIGNAL_DAYS)
    # How many places lie between each block and the next, or the end.
    spaces = np.diff(grid.starts, append=length) - counts
    recorded = counts.sum() + min(spaces[idle].sum(), _MOST_IDLE_PER_SAMPLE * counts.sum())
    check_samples(path, total=3 * length, recorded=3 * recorded)

    fast = [
        Channel(f"Accelerometer {role[-1].upper()}", "g", grid.rate_hz, (role, 0))
        for role in ACCEL_ROLES
    ] + [Channel(label, unit, grid.rate_hz, None) for label, unit in blocks.further]
    slow = [Channel(x.label, x.unit, 1.0, (x.role, 0)) for x in blocks.readings]

    def decode(indices: Sequence[int]) -> list[np.ndarray]:
        # The slow ones first: their working arrays are gone before the large one is made.
        result = {
            index: _each_second(blocks.readings[index - len(fast)], times_s[0], duration_s)
            for index in indices
            if index >= len(fast)
        }
        if rows := [index for index in indices if index < len(fast)]:
            placed = np.empty((len(rows), length), np.float32)
            fills = np.where(grid.before_gap & ~idle, np.nan, 1).astype(np.float32)
            _place(_kept_samples(blocks, kept, rows), grid.starts, counts, spaces, fills, placed)
            result.update(zip(rows, placed, strict=True))
        return [result[index] for index in indices]

    repairs = list(blocks.repairs)
    if lost_s := blocks.counts[~kept].sum() / grid.rate_hz:
        repairs.append(
            f"{lost_s:.6g} s were left out, since their time stamps do not fit the rest, as when "
            "the clock is reset."
        )
    if replaced_s := -spaces[grid.before_gap].clip(max=0).sum() / grid.rate_hz:
        repairs.append(f"The clock steps back, so {replaced_s:.6g} s were replaced by later ones.")
    source = Source(
        path=path,
        format=name,
        channels=(*fast, *slow),
        decode=decode,
        duration_s=duration_s,
        start=CLOCK_ZERO + timedelta(milliseconds=int(times_s[0] * 1000 + 0.01)),
        repairs=repairs,
        notes=list(_notes(grid, blocks.nominal_hz, spaces.clip(0) / grid.rate_hz, idle)),
    )
    return calibrated(source, options)


def _notes(grid: Grid, nominal_hz: float, spaces_s: np.ndarray, idle: np.ndarray) -> Iterator[str]:
    if abs(grid.rate_hz / nominal_hz - 1) > 0.001:
        yield f"It was set to {nominal_hz:g} Hz, but its clock shows {grid.rate_hz:.2f} Hz."
    if grid.slips:
        yield (
            f"Its rate wanders, so {counted(grid.slips, 'sample')} had to be repeated or dropped "
            "to keep the rest on time."
        )
    if idle_s := spaces_s[idle].sum():
        yield f"The sensor idled for {idle_s:.6g} s, which were given the value before them."
    if gaps := np.count_nonzero(gaps_s := spaces_s[grid.before_gap & ~idle]):
        yield f"{gaps_s.sum():.6g} s are missing, in {counted(int(gaps), 'gap')}."


def _kept_samples(blocks: Blocks, kept: np.ndarray, rows: list[int]) -> Iterator[np.ndarray]:
    ends = np.cumsum(blocks.counts)
    first = done = 0
    for samples in blocks.samples():
        done += samples.shape[1]
        stop = int(np.searchsorted(ends, done, side="right"))
        if not kept[first:stop].all():
            samples = samples[:, np.repeat(kept[first:stop], blocks.counts[first:stop])]
        first = stop
        yield samples if rows == list(range(len(samples))) else samples[rows]


def _place(
    chunks: Iterable[np.ndarray],
    starts: np.ndarray,
    counts: np.ndarray,
    spaces: np.ndarray,
    fills: np.ndarray,
    placed: np.ndarray,
) -> None:
    """Copy each unbroken stretch at once. The space after it gets its last sample times `fills`."""
    ends = np.cumsum(counts)
    breaks = np.flatnonzero(spaces)
    done = 0
    for samples in chunks:
        if not samples.size:
            continue
        first, stop = np.searchsorted(ends, [done, done + samples.shape[1]], side="right")
        inside = breaks[np.searchsorted(breaks, first) : np.searchsorted(breaks, stop - 1)]
        for last in (*inside.tolist(), stop - 1):
            end = max(starts[last] + counts[last], 0)  # A clock may step back past the start.
            taken, samples = np.split(samples, [ends[last] - done], axis=1)
            size = min(taken.shape[1], end)
            placed[:, end - size : end] = taken[:, taken.shape[1] - size :]
            placed[:, end : end + max(spaces[last], 0)] = taken[:, -1:] * fills[last]
            done = ends[last]


def _each_second(readings: Readings, start_s: float, duration_s: float) -> np.ndarray:
    """The mean of each second's readings, or else the last before it."""
    length = max(1, int(duration_s))
    seconds = np.floor(readings.times_s - start_s + 1e-3)
    inside = (seconds >= 0) & (seconds < length)
    seconds = seconds[inside].astype(np.intp)
    found = np.bincount(seconds, minlength=length)
    means = np.bincount(seconds, readings.values[inside], length) / found.clip(1)
    if readings.role == "marker":
        return (means > 0).astype(np.float32)
    latest = np.maximum.accumulate(np.where(found > 0, np.arange(length), 0))
    holds = (found[latest] > 0) & (np.arange(length) - latest <= readings.hold_s)
    return np.where(holds, means[latest], np.nan).astype(np.float32)
