"""When an actigraph was not worn: Choi's rule, a guard that keeps still sleep, and temperature."""

from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.counts.epochs import fitted, rebin
from sleepnet.core.recording import Signal
from sleepnet.dsp.runs import mask_of, run_lengths, runs_holding, runs_of

# Runs of zeros without a single count: one that no sleeper reaches, and one that few do.
_SURELY_OFF_MIN = 300
_BETWEEN_TURNS_MIN = 180
_FEWEST_TURNS = 2
_LONGEST_SLEEP_MIN = 14 * 60
_NEIGHBOURHOOD_MIN = 60
_RESTFUL_SHARE_OF_ZEROS = 0.5
# Off the wrist, a device loses several degrees in this time.
_COOLING_MIN = 10
# Sensors are several degrees off, so cold is judged against the same device while it moves.
_COLDER_C = 3.0
_FALL_C = 2.0
_SKIN_C = 28.0


@dataclass(frozen=True)
class ChoiSettings:
    """The shortest period, the zeros needed on each side of a spike, and the longest spike."""

    period_min: int = 90
    window_min: int = 30
    spike_min: int = 2


_PUBLISHED = ChoiSettings()


def non_wear(counts: Signal, temperature: Signal | None = None) -> np.ndarray:
    """For each epoch of the counts, whether the device was off the body. A gap is not non-wear.

    Choi's rule was made for waking hours, and takes quiet sleep for non-wear. So a period is spared
    if the wearer turns over in it now and then, or if it has rest beside it: a device is taken off
    and put on while awake. With the device's `temperature`, a still period that turns cold is
    non-wear even if it is short, and one that stays as warm as skin is spared.
    """
    epoch_s = 1 / counts.rate_hz
    minutes = rebin(counts.data, epoch_s, 60)
    periods = choi_periods(minutes)
    unbroken = run_lengths(minutes == 0) >= _SURELY_OFF_MIN
    surely_off = runs_holding(mask_of(periods, len(minutes)), unbroken)
    asleep = [_could_be_sleep(minutes, surely_off, first, stop) for first, stop in periods]
    off = mask_of(periods[~np.array(asleep, dtype=bool)], len(minutes))
    if temperature is not None:
        celsius = rebin(temperature.data, 1 / temperature.rate_hz, 60, "intensity")  # means
        off = _with_temperature(off, surely_off, minutes, fitted(celsius, len(minutes)))
    minute_of_epoch = ((np.arange(len(counts.data)) + 0.5) * epoch_s / 60).astype(int)
    return off[minute_of_epoch] & np.isfinite(counts.data)


def choi_periods(minutes: np.ndarray, settings: ChoiSettings = _PUBLISHED) -> np.ndarray:
    """One row `first, stop` for each non-wear period by Choi et al. (2011), as in ActiLife."""
    zeros = runs_of(minutes == 0, at_least=settings.spike_min)
    is_long = zeros[:, 1] - zeros[:, 0] >= settings.window_min
    between = np.column_stack([zeros[:-1, 1], zeros[1:, 0]])
    is_spike = (between[:, 1] - between[:, 0] <= settings.spike_min) & is_long[:-1] & is_long[1:]
    quiet = mask_of(np.concatenate([zeros, between[is_spike]]), len(minutes))
    return runs_of(quiet, at_least=settings.period_min)


def _with_temperature(
    off: np.ndarray, surely_off: np.ndarray, minutes: np.ndarray, celsius: np.ndarray
) -> np.ndarray:
    moving_c = celsius[(minutes > 0) & np.isfinite(celsius)]
    if len(moving_c) < _COOLING_MIN or not np.ptp(moving_c):
        return off
    worn_c = np.median(moving_c)
    off = off.copy()
    for first, stop in runs_of(off):
        if not surely_off[first:stop].any() and celsius[first:stop].min() >= max(worn_c, _SKIN_C):
            off[first:stop] = False
    last_cold = 0
    for first, stop in runs_of((minutes == 0) & np.isfinite(celsius), at_least=_COOLING_MIN):
        settled_c = np.median(celsius[(first + stop) // 2 : stop])
        # An arm outside the covers is cold too, but was so before it came to rest.
        has_cooled = celsius[max(first - 1, 0)] - settled_c >= _FALL_C
        was_knocked = first - last_cold <= _PUBLISHED.spike_min
        is_long = stop - first >= _PUBLISHED.period_min
        if settled_c <= worn_c - _COLDER_C and (has_cooled or was_knocked or is_long):
            off[last_cold if was_knocked else first : stop] = True
            last_cold = stop
    return off


def _could_be_sleep(minutes: np.ndarray, surely_off: np.ndarray, first: int, stop: int) -> bool:
    early, late = max(first - _NEIGHBOURHOOD_MIN, 0), stop + _NEIGHBOURHOOD_MIN
    # The zeros of a device that lies on a table, and is knocked now and then, are not rest.
    if surely_off[early:late].any() or stop - first > _LONGEST_SLEEP_MIN:
        return False
    unbroken_min = np.diff(runs_of(minutes[first:stop] == 0))
    has_turns = len(unbroken_min) > _FEWEST_TURNS and unbroken_min.max() < _BETWEEN_TURNS_MIN
    return has_turns or any(
        len(side) and np.mean(side == 0) >= _RESTFUL_SHARE_OF_ZEROS
        for side in (minutes[early:first], minutes[stop:late])
    )
