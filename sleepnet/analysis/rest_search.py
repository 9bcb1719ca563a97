"""Bed and rise times from activity alone, by the FS-750 search (Taguchi et al.).

Each day's longest quiet stretch is its main sleep. From each end of it an hour's window slides
outward until it holds enough activity, and the first active epoch in it is the bed or rise time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sleepnet.features.runs import mask_of, runs_of
from sleepnet.scorers.rules import FS750

SEARCH_EPOCH_S = 120
TOP_LEVEL = 31

_HOUR = 3600 // SEARCH_EPOCH_S
_DAY = 24 * _HOUR
_SHORTEST_SLEEP = 2 * _HOUR
_BUSY_PERCENTILE = 90
_EDGE = 5
_SHORTEST_EDGE_NON_WEAR = 3 * _HOUR // 2


@dataclass(frozen=True)
class Thresholds:
    """The poster's X, Z and W, on the scale of `activity_levels`. It does not publish them.

    The defaults are fitted by scripts/benchmarks/bed_times.py.
    """

    quiet_hour: float = 90.0
    active_hour: float = 108.0
    active_epoch: float = 16.0


def activity_levels(counts: np.ndarray, worn: np.ndarray) -> np.ndarray:
    """Two-minute counts as levels from 0 to 31, where 31 is the wearer's own busy level.

    The scale is ours. It cancels a device's gain, so one set of thresholds serves other counts.
    """
    moving = counts[worn & (counts > 0)]
    busy = np.percentile(moving, _BUSY_PERCENTILE) if len(moving) else 1.0
    return np.round(TOP_LEVEL * np.clip(np.nan_to_num(counts) / busy, 0, 1))


def find_bed_times(
    counts: np.ndarray, off: np.ndarray, first_day_ends: int, thresholds: Thresholds
) -> tuple[np.ndarray, np.ndarray]:
    """One row `bed, rise` for each day with a sleep, and the non-wear found beside those sleeps.

    Parameters
    ----------
    counts, off
        For each two minutes, the count (NaN in a gap) and whether the device is known to be off.
    first_day_ends
        The epoch at which the second day starts.
    """
    levels = activity_levels(counts, ~off)
    # A gap of over an hour could hide a getting-up, so the search does not cross it.
    barrier = off | mask_of(runs_of(np.isnan(counts), at_least=_HOUR + 1), len(counts))
    periods = search(levels, barrier, first_day_ends, thresholds)
    beside = _non_wear_beside(periods, counts == 0)
    if beside.any():
        periods = search(levels, barrier | beside, first_day_ends, thresholds)
    return periods, beside


def search(
    levels: np.ndarray, barrier: np.ndarray, first_day_ends: int, thresholds: Thresholds
) -> np.ndarray:
    """The search itself. With no barrier it is the poster's plain method."""
    if len(levels) < _SHORTEST_SLEEP:
        return np.zeros((0, 2), dtype=int)
    # Indexed by the window's first epoch.
    hour_sums = np.convolve(np.where(barrier, 1e9, FS750.score(levels)), np.ones(_HOUR), "valid")
    active_hours = np.flatnonzero(hour_sums >= thresholds.active_hour)
    active_epochs = np.flatnonzero((levels > thresholds.active_epoch) | barrier)
    periods: list[tuple[int, int]] = []
    for first, last in _main_sleeps(hour_sums <= thresholds.quiet_hour, barrier, first_day_ends):
        bed_window = _at_or_before(active_hours, first, otherwise=0)
        bed = _at_or_before(active_epochs, bed_window + _HOUR - 1, otherwise=-1) + 1
        rise_window = _at_or_after(active_hours, last, otherwise=len(hour_sums) - 1)
        rise = _at_or_after(active_epochs, rise_window, otherwise=len(levels))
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


def _non_wear_beside(periods: np.ndarray, is_zero: np.ndarray) -> np.ndarray:
    """Runs of zeros that open or close a sleep, and are far longer than those inside the sleeps.

    How long a sleeper can read zero depends on the device, so the recording sets its own limit.
    """
    zeros = runs_of(is_zero)
    first, stop = zeros.T
    at_an_edge = np.zeros(len(zeros), dtype=bool)
    longest_inside = []
    for bed, rise in periods:
        inside = (first > bed + _EDGE) & (stop < rise - _EDGE)
        at_an_edge |= (stop > bed) & (first < rise) & ~inside
        longest_inside.append((stop - first)[inside].max(initial=0))
    limit = max(_SHORTEST_EDGE_NON_WEAR, 2 * np.median(longest_inside or [0]))
    return mask_of(zeros[at_an_edge & (stop - first >= limit)], len(is_zero))


def _at_or_before(ordered: np.ndarray, position: int, otherwise: int) -> int:
    index = np.searchsorted(ordered, position, side="right")
    return int(ordered[index - 1]) if index else otherwise


def _at_or_after(ordered: np.ndarray, position: int, otherwise: int) -> int:
    index = np.searchsorted(ordered, position)
    return int(ordered[index]) if index < len(ordered) else otherwise
