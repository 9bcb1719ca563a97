"""Bed and rise times from activity alone, by the FS-750 search (Taguchi et al.).

Each day's longest quiet stretch is its main sleep. From each end of it an hour's window slides
outward until it holds enough activity, and the first active epoch in it is the bed or rise time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.counts.kinds import TOP_LEVEL
from sleepnet.actigraphy.counts.wear import ChoiSettings, choi_periods
from sleepnet.actigraphy.scorers.rules import FS750
from sleepnet.core.recording import Signal
from sleepnet.dsp.runs import mask_of, runs_of

SEARCH_EPOCH_S = 120

_HOUR = 3600 // SEARCH_EPOCH_S
_DAY = 24 * _HOUR
_SHORTEST_SLEEP = 2 * _HOUR
_BUSY_PERCENTILE = 90
# An Actiwatch counts every twitch. Other counts have a dead band, and can read zero for the whole
# first sleep cycle, so a run of zeros must stand out further.
_NON_WEAR_OVER_TYPICAL = {"actiwatch": 2}
_NON_WEAR_OVER_TYPICAL_OTHERWISE = 4


@dataclass(frozen=True)
class Thresholds:
    """The poster's X, Z and W, on the scale of `activity_levels`. It does not publish them.

    The defaults are fitted by scripts/benchmarks/bed_times.py.
    """

    quiet_hour: float = 90.0
    active_hour: float = 112.0
    active_epoch: float = 24.0


def activity_levels(counts: np.ndarray, worn: np.ndarray) -> np.ndarray:
    """Two-minute counts as levels from 0 to 31, where 31 is the wearer's own busy level.

    The scale is ours. It cancels a device's gain, so one set of thresholds serves other counts.
    """
    moving = counts[worn & (counts > 0)]
    busy = np.percentile(moving, _BUSY_PERCENTILE) if len(moving) else 1.0
    return np.round(TOP_LEVEL * np.clip(np.nan_to_num(counts) / busy, 0, 1))


def find_bed_times(
    counts: Signal, off: np.ndarray, first_day_ends: int, thresholds: Thresholds
) -> tuple[np.ndarray, np.ndarray]:
    """One row `bed, rise` for each day with a sleep, and the further non-wear that they show.

    Parameters
    ----------
    counts, off
        For each two minutes, the count (NaN in a gap) and whether the device is known to be off.
    first_day_ends
        The epoch at which the second day starts.
    """
    levels = activity_levels(counts.data, ~off)
    # A gap of over an hour could hide a getting-up, so the search does not cross it.
    barrier = off | mask_of(runs_of(np.isnan(counts.data), at_least=_HOUR + 1), len(off))
    periods = search(levels, barrier, first_day_ends, thresholds)
    further = _too_still_for_sleep(counts, periods)
    if further.any():
        periods = search(levels, barrier | further, first_day_ends, thresholds)
    return periods, further


def search(
    levels: np.ndarray, barrier: np.ndarray, first_day_ends: int, thresholds: Thresholds
) -> np.ndarray:
    """The search itself, which finds no sleep in a barrier and does not cross one."""
    if len(levels) < _SHORTEST_SLEEP:
        return np.zeros((0, 2), dtype=int)
    # Indexed by the window's first epoch.
    hour_sums = np.convolve(np.where(barrier, 1e9, FS750.score(levels)), np.ones(_HOUR), "valid")
    active_hours = np.flatnonzero(hour_sums >= thresholds.active_hour)
    # Capped just above W: the scan's first maximum is then the first epoch above W or, if the hour
    # has none, its most active one. An unbounded scan could run through a whole quiet evening.
    stirring = np.minimum(np.where(barrier, np.inf, levels), thresholds.active_epoch + 0.5)
    periods: list[tuple[int, int]] = []
    for first, last in _main_sleeps(hour_sums <= thresholds.quiet_hour, barrier, first_day_ends):
        earlier, later = active_hours[active_hours <= first], active_hours[active_hours >= last]
        bed, rise = 0, len(levels)
        if len(earlier):
            bed = earlier[-1] + _HOUR - stirring[earlier[-1] :][:_HOUR][::-1].argmax()
        if len(later):
            rise = later[0] + stirring[later[0] :][:_HOUR].argmax()
        bed = max(bed, periods[-1][1]) if periods else bed
        if rise - bed >= _SHORTEST_SLEEP:
            periods.append((bed, rise))
    return np.array(periods, dtype=int).reshape(-1, 2)


def _main_sleeps(
    quiet: np.ndarray, barrier: np.ndarray, first_day_ends: int
) -> Iterator[tuple[int, int]]:
    """The first and last window of each day's longest stretch. Its middle decides its day."""
    first, stop = runs_of(quiet).T
    end = stop - 1 + _HOUR
    # A device that is nudged on a table is quiet between two stretches of non-wear.
    bounded = np.concatenate([[barrier.any()], barrier, [barrier.any()]])
    on_a_table = bounded[first] & bounded[end + 1]
    first, stop, end = first[~on_a_table], stop[~on_a_table], end[~on_a_table]
    days = ((first + end) // 2 - first_day_ends) // _DAY
    for day in np.unique(days):
        longest = np.where(days == day, stop - first, 0).argmax()
        yield int(first[longest]), int(stop[longest]) - 1


def _too_still_for_sleep(counts: Signal, periods: np.ndarray) -> np.ndarray:
    """Runs of zeros beside or between the sleeps that are far longer than those inside them.

    How long a sleeper can read zero depends on the device, so the recording sets its own limit.
    """
    zeros = choi_periods(np.repeat(counts.data, 2), ChoiSettings(period_min=2)) // 2
    first, stop = zeros.T
    inside = (first > periods[:, :1] + _HOUR) & (stop < periods[:, 1:] - _HOUR)
    longest_inside = np.where(inside, stop - first, 0).max(axis=1, initial=0)
    if not longest_inside.any():
        return np.zeros(len(counts.data), dtype=bool)
    ratio = _NON_WEAR_OVER_TYPICAL.get(counts.unit, _NON_WEAR_OVER_TYPICAL_OTHERWISE)
    limit = max(_HOUR, ratio * np.median(longest_inside[longest_inside > 0]))
    return mask_of(zeros[~inside.any(axis=0) & (stop - first >= limit)], len(counts.data))
