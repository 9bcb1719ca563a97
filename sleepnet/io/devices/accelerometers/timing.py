"""Where each block of samples belongs on an even grid.

The clock that stamps the blocks is good to seconds a week, but the one that times the samples may
be 2% off and wander with temperature. So the rate is measured, and no sample is interpolated.
"""

import bisect
from dataclasses import dataclass

import numpy as np

from sleepnet.core.times import DAY_S
from sleepnet.io.devices.source import MAX_SIGNAL_DAYS

# No sample is dropped or repeated as long as all lie this near to their stamps.
_TOLERANCE_S = 0.1
_SMOOTHING_S = 300
# A clock that is synchronised steps back a little. The later samples then replace the earlier.
_LONGEST_SETBACK_S = 60


@dataclass(frozen=True)
class Grid:
    """`starts` has the place of each block's first sample, and `slips` counts the corrections."""

    rate_hz: float
    starts: np.ndarray
    before_gap: np.ndarray
    slips: int


def in_order(times_s: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """Which blocks to keep. Where stretches contradict each other, the longer is believed."""
    breaks = np.flatnonzero(np.abs(np.diff(times_s) - lengths_s[:-1]) > _LONGEST_SETBACK_S) + 1
    firsts, stops = np.append(0, breaks), np.append(breaks, len(times_s))
    begins_s, ends_s = times_s[firsts], times_s[stops - 1]
    longest, *others = np.argsort(firsts - stops, kind="stable").tolist()
    kept = [longest]
    for run in others:
        place = bisect.bisect(kept, run)
        follows = place == 0 or begins_s[run] > ends_s[kept[place - 1]]
        precedes = place == len(kept) or ends_s[run] < begins_s[kept[place]]
        is_near = abs(begins_s[run] - begins_s[longest]) < MAX_SIGNAL_DAYS * DAY_S
        if follows and precedes and is_near:
            kept.insert(place, run)
    return np.repeat(np.isin(np.arange(len(firsts)), kept), stops - firsts)


def grid_of(times_s: np.ndarray, counts: np.ndarray, nominal_hz: float, rounding_s: float) -> Grid:
    """`rounding_s` is how far a stamp may be off, merely for how it is written."""
    steps_s, lengths_s = np.diff(times_s), counts[:-1] / nominal_hz
    is_break = np.abs(steps_s - lengths_s) > np.maximum(0.5 * lengths_s, rounding_s)
    firsts = np.flatnonzero(np.append(True, is_break))
    sizes = np.diff(firsts, append=len(times_s))
    before = np.cumsum(counts) - counts
    spanned_s = steps_s[~is_break].sum()
    measured_hz = counts[:-1][~is_break].sum() / spanned_s if spanned_s > 0 else nominal_hz

    for rate_hz in (nominal_hz, round(float(measured_hz), 6)):
        delays = (times_s - times_s[0]) * rate_hz - before
        drift = np.abs(delays - np.repeat(delays[firsts], sizes))
        wanders = np.maximum.reduceat(drift, firsts) > max(_TOLERANCE_S, rounding_s) * rate_hz
        if not wanders.any():
            break
    shifts = np.repeat(delays[firsts], sizes)
    group = max(1, round(_SMOOTHING_S * rate_hz / counts.max()))
    for first, size in zip(firsts[wanders], sizes[wanders], strict=True):
        shifts[first : first + size] = _smoothed(delays[first : first + size], group)
    shifts = np.round(shifts).astype(np.int64)
    slips = int(np.abs(np.diff(shifts))[~is_break].sum())
    return Grid(rate_hz, before + shifts, np.append(is_break, False), slips)


def _smoothed(values: np.ndarray, group: int) -> np.ndarray:
    """Straight lines through the ends and the mean of each group, which hide a stamp's jitter."""
    firsts = np.arange(0, len(values), group)
    sizes = np.diff(firsts, append=len(values))
    places = [0, *(firsts + (sizes - 1) / 2), len(values) - 1]
    means = [values[0], *(np.add.reduceat(values, firsts) / sizes), values[-1]]
    return np.interp(np.arange(len(values)), places, means)
