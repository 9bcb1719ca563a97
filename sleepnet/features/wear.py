"""When an actigraph was not worn: Choi's rule, and a guard that keeps still sleep."""

from dataclasses import dataclass

import numpy as np

from sleepnet.features.counts import rebin
from sleepnet.features.runs import mask_of, runs_of
from sleepnet.recording import Signal

_LONGEST_STILL_SLEEP_MIN = 300
_NEIGHBOURHOOD_MIN = 60
_RESTFUL_SHARE_OF_ZEROS = 0.5


@dataclass(frozen=True)
class ChoiSettings:
    """The shortest period, the zeros needed on each side of a spike, and the longest spike."""

    period_min: int = 90
    window_min: int = 30
    spike_min: int = 2


_PUBLISHED = ChoiSettings()


def non_wear(
    counts: Signal, settings: ChoiSettings = _PUBLISHED, *, keep_still_sleep: bool = True
) -> np.ndarray:
    """For each epoch of the counts, whether the device was off the body. A gap is not non-wear.

    Choi's rule was made for waking hours, and takes quiet sleep for non-wear. `keep_still_sleep`
    spares a period under 5 h that has rest beside it: a device is taken off and put on while awake.
    """
    epoch_s = 1 / counts.rate_hz
    minutes = rebin(counts.data, epoch_s, 60)
    periods = choi_periods(minutes, settings)
    if keep_still_sleep:
        asleep = [_could_be_sleep(minutes, first, stop) for first, stop in periods]
        periods = periods[~np.array(asleep, dtype=bool)]
    minute_of_epoch = ((np.arange(len(counts.data)) + 0.5) * epoch_s / 60).astype(int)
    return mask_of(periods, len(minutes))[minute_of_epoch] & np.isfinite(counts.data)


def choi_periods(minutes: np.ndarray, settings: ChoiSettings = _PUBLISHED) -> np.ndarray:
    """One row `first, stop` for each non-wear period by Choi et al. (2011), as in ActiLife."""
    zeros = runs_of(minutes == 0, at_least=settings.spike_min)
    is_long = zeros[:, 1] - zeros[:, 0] >= settings.window_min
    between = np.column_stack([zeros[:-1, 1], zeros[1:, 0]])
    is_spike = (between[:, 1] - between[:, 0] <= settings.spike_min) & is_long[:-1] & is_long[1:]
    quiet = mask_of(np.concatenate([zeros, between[is_spike]]), len(minutes))
    return runs_of(quiet, at_least=settings.period_min)


def _could_be_sleep(minutes: np.ndarray, first: int, stop: int) -> bool:
    before = minutes[max(first - _NEIGHBOURHOOD_MIN, 0) : first]
    after = minutes[stop : stop + _NEIGHBOURHOOD_MIN]
    return stop - first < _LONGEST_STILL_SLEEP_MIN and any(
        len(side) and np.mean(side == 0) >= _RESTFUL_SHARE_OF_ZEROS for side in (before, after)
    )
