"""Quiet periods from activity alone, by the FS-750 search (Taguchi et al.).

From each end of a quiet stretch an hour's window slides outward until it holds enough activity, and
the first active epoch in it is the bed or rise time. Its edges are exact for a sleeper who lies
still, but one active hour ends a period.
"""

from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.counts.kinds import TOP_LEVEL
from sleepnet.actigraphy.scorers.rules import FS750
from sleepnet.dsp.runs import runs_of

SEARCH_EPOCH_S = 120
# Times in the search are counted in its epochs.
HOUR = 3600 // SEARCH_EPOCH_S

_BUSY_PERCENTILE = 90


@dataclass(frozen=True)
class Thresholds:
    """The poster's X, Z and W, on the scale of `activity_levels`. It does not publish them.

    The defaults lie in the best tenth of the grid of scripts.benchmarks.bed_times.
    """

    quiet_hour: float = 90.0
    active_hour: float = 112.0
    active_epoch: float = 24.0


def busy_count(counts: np.ndarray, worn: np.ndarray) -> float:
    """The count of the wearer's own busy epochs."""
    moving = counts[worn & (counts > 0)]
    return float(np.percentile(moving, _BUSY_PERCENTILE)) if len(moving) else 1.0


def activity_levels(counts: np.ndarray, worn: np.ndarray) -> np.ndarray:
    """Two-minute counts as levels from 0 to 31, where 31 is the wearer's own busy level.

    The scale is ours. It cancels a device's gain, so one set of thresholds serves other counts.
    """
    return np.round(TOP_LEVEL * np.clip(np.nan_to_num(counts) / busy_count(counts, worn), 0, 1))


def hour_sums(levels: np.ndarray, barrier: np.ndarray) -> np.ndarray:
    """The discriminant over the hour that starts at each epoch; huge if that holds a barrier."""
    return np.convolve(np.where(barrier, 1e9, FS750.score(levels)), np.ones(HOUR), "valid")


def stirring(levels: np.ndarray, barrier: np.ndarray, thresholds: Thresholds) -> np.ndarray:
    """Capped just above W: a scan's first maximum is the first epoch above W, if there is one."""
    return np.minimum(np.where(barrier, np.inf, levels), thresholds.active_epoch + 0.5)


def quiet_periods(levels: np.ndarray, barrier: np.ndarray, thresholds: Thresholds) -> np.ndarray:
    """One row `bed, rise` for each quiet stretch. None lies in a barrier, or crosses one."""
    sums, stirs = hour_sums(levels, barrier), stirring(levels, barrier, thresholds)
    active_hours = np.flatnonzero(sums >= thresholds.active_hour)
    periods = []
    for first, stop in runs_of(sums <= thresholds.quiet_hour):
        earlier, later = active_hours[active_hours <= first], active_hours[active_hours >= stop - 1]
        bed, rise = 0, len(levels)
        # The scan stays in its hour: an unbounded one could run through a whole quiet evening.
        if len(earlier):
            bed = earlier[-1] + HOUR - stirs[earlier[-1] :][:HOUR][::-1].argmax()
        if len(later):
            rise = later[0] + stirs[later[0] :][:HOUR].argmax()
        if rise > bed:
            periods.append((bed, rise))
    return np.array(periods, dtype=int).reshape(-1, 2)
