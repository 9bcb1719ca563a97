"""ActiGraph's counts from raw acceleration, as published by Neishabouri et al. (2022)."""

from functools import cache

import numpy as np

from sleepnet.actigraphy.counts.filters import (
    apply_taps,
    iir_filter,
    in_blocks,
    low_pass_taps,
    tap_delays_s,
)
from sleepnet.core.recording import Signal

_FILTER_HZ = 30
_THINNED_RATES_HZ = (30, 60, 90)
_UPSAMPLED_RATES_HZ = (40, 50, 70, 80, 100)
_B = (
    -0.009341062898525,
    -0.025470289659360,
    -0.004235264826105,
    0.044152415456420,
    0.036493718347760,
    -0.011893961934740,
    -0.022917390623150,
    -0.006788163862310,
)
_A = (
    1.0,
    -3.63367395910957,
    5.03689812757486,
    -3.09612247819666,
    0.50620507633883,
    0.32421701566682,
    -0.15685485875559,
    0.0194913020589,
)
_GAIN = (3 / 4096) / (2.6 / 256) * 237.5  # 17.127404 when rounded, which can move a count by 1
_B_FROM_MILLI_G = tuple(weight * _GAIN / 1000 for weight in _B)
_DEAD_BAND, _CAP = 4, 128


def actigraph_counts(axis: Signal) -> np.ndarray:
    """The count of one axis for each whole second."""
    return in_blocks(_count_block, [axis])


def _count_block(rows: np.ndarray) -> np.ndarray:
    # In place where possible: a pass over the samples costs about as much as the filter's product.
    milli_g = np.multiply(_to_30_hz(rows), 1000, dtype=float)
    level = iir_filter(np.rint(milli_g, out=milli_g), _B_FROM_MILLI_G, _A)
    level = np.abs(level.clip(-_CAP, _CAP, out=level).astype(np.int16))
    level *= level >= _DEAD_BAND
    at_10_hz = (level[0::3] + level[1::3] + level[2::3]) // 3
    return at_10_hz.sum(axis=0, dtype=np.int16).astype(float)


def _to_30_hz(rows: np.ndarray) -> np.ndarray:
    rate_hz = rows.shape[1]
    if rate_hz in _THINNED_RATES_HZ:
        return rows[:, :: rate_hz // _FILTER_HZ]
    if rate_hz in _UPSAMPLED_RATES_HZ:
        return apply_taps(rows, _upsampling_taps(rate_hz), start=0.0)
    # No ActiGraph device has this rate, so there are no counts to match.
    return apply_taps(rows, low_pass_taps(rate_hz, _FILTER_HZ, 0.45 * _FILTER_HZ, reach_s=1))


@cache
def _upsampling_taps(rate_hz: int) -> np.ndarray:
    """The impulse response of the vendor's first-order filter, run at three times the rate."""
    gain, pole = 3 * np.pi / (np.pi + 6), (6 - np.pi) / (6 + np.pi)
    steps = np.rint(tap_delays_s(rate_hz, _FILTER_HZ, reach_s=1) * 3 * rate_hz)

    def decay(steps: np.ndarray) -> np.ndarray:
        return np.where((steps >= 0) & (steps < 40), pole ** np.abs(steps), 0.0)

    return gain * (decay(steps) + decay(steps - 1))
