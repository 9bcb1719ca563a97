"""The arm's angle to the horizontal, and the stillness that van Hees's rules read from it."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import Signal
from sleepnet.dsp.rolling import row_quantiles
from sleepnet.dsp.runs import mask_of, runs_of

FEATURES = {
    "angle.mean": "angle of the z axis to the horizontal, in degrees",
    "angle.change": "largest change of that angle from one 5 s to the next, in degrees",
    "angle.change_5min": "median of those changes over 5 min, in degrees",
    "angle.still": "share of the epoch within 5 min or more without a change of over 5 degrees",
}

STEP_S = 5
_MEDIAN_RATE_HZ = 5
_STILL_DEGREES = 5
_STILL_STEPS = 300 // STEP_S


def arm_angle(axes: Sequence[Signal], steps: int) -> np.ndarray:
    """The last axis's angle to the plane of the others in degrees, for each 5 s. NaN in gaps."""
    *plane, normal = (_rolling_median_each_second(axis, steps * STEP_S) for axis in axes)
    degrees = np.degrees(np.arctan2(normal, np.sqrt(sum(np.square(axis) for axis in plane))))
    return degrees.reshape(steps, STEP_S).mean(axis=1)


def angle_columns(axes: Sequence[Signal], length: int, epoch_s: int) -> dict[str, np.ndarray]:
    """The `FEATURES` for `length` epochs, each a multiple of 5 s long."""
    per_epoch = epoch_s // STEP_S
    angle = arm_angle(axes, length * per_epoch)
    change = np.abs(np.diff(angle, prepend=angle[0]))
    still = mask_of(runs_of(change <= _STILL_DEGREES, at_least=_STILL_STEPS), len(angle))
    around = sliding_window_view(
        np.pad(change, _STILL_STEPS // 2, constant_values=np.nan), _STILL_STEPS
    )
    return {
        "angle.mean": angle.reshape(length, -1).mean(axis=1),
        "angle.change": np.fmax.reduce(change.reshape(length, -1), axis=1),
        "angle.change_5min": _row_medians(around[per_epoch // 2 :: per_epoch][:length]),
        "angle.still": still.reshape(length, -1).mean(axis=1),
    }


def _rolling_median_each_second(axis: Signal, seconds: int) -> np.ndarray:
    """Gravity changes slowly, so five samples a second find its median as well as all do."""
    ticks = np.arange(-2 * _MEDIAN_RATE_HZ, (seconds + 2) * _MEDIAN_RATE_HZ)
    picks = (ticks * (axis.rate_hz / _MEDIAN_RATE_HZ)).astype(np.int64)
    samples = axis.data.take(picks, mode="clip").astype(np.float32, copy=False)
    return _row_medians(sliding_window_view(samples, STEP_S * _MEDIAN_RATE_HZ)[::_MEDIAN_RATE_HZ])


def _row_medians(rows: np.ndarray) -> np.ndarray:
    return row_quantiles(rows, [0.5])[0]
