"""Calibration against gravity (van Hees et al. 2014): a still sensor should read exactly 1 g."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.source import ReadingOptions, Source

_WINDOW_S = 10
_SAMPLES_A_WINDOW = 100
_WINDOWS_AT_ONCE = 2000
_STILL_G = 0.015
# Each axis must have pointed this far up and down, or its gain and offset cannot be told apart.
_REACH_G = 0.3
# Still periods in nearly one direction count once, so that days on a table do not decide the fit.
_DIRECTION_G = 0.1
_FEWEST_DIRECTIONS = 6
_GOOD_ENOUGH_G = 0.01
_WORTH_IT_G = 0.001
_LARGEST_CORRECTION = 0.25


def calibrated(source: Source, options: ReadingOptions) -> Source:
    """The same source, whose axes in g are calibrated where they are decoded together."""
    roles = {x.meaning[0]: index for index, x in enumerate(source.channels) if x.meaning}
    if not options.calibrate_gravity or options.acceleration_unit or set(ACCEL_ROLES) - set(roles):
        return source
    axes = [roles[role] for role in ACCEL_ROLES]
    notes = list(source.notes)

    def decode(indices: Sequence[int]) -> list[np.ndarray]:
        decoded = source.decode(indices)
        if set(axes) <= set(indices):
            rate_hz = source.channels[axes[0]].rate_hz
            notes.append(calibrate([decoded[indices.index(axis)] for axis in axes], rate_hz))
        return decoded

    return replace(source, decode=decode, notes=notes)


def calibrate(axes: Sequence[np.ndarray], rate_hz: float) -> str:
    """Correct each axis's gain and offset in place if the still periods allow, and say so."""
    points = _directions(_still_means(axes, rate_hz))
    if len(points) < _FEWEST_DIRECTIONS or min(*points.max(0), *-points.min(0)) < _REACH_G:
        return (
            "Gravity was not calibrated, since the sensor did not lie still in enough directions."
        )
    gains, offsets = _fit(points)
    before_g, after_g = _error_g(points), _error_g(points * gains + offsets)
    is_plausible = np.abs([gains - 1, offsets]).max() < _LARGEST_CORRECTION
    if before_g < _GOOD_ENOUGH_G and not (is_plausible and before_g - after_g > _WORTH_IT_G):
        return f"Gravity needed no calibration: at rest it is off by {before_g * 1000:.1f} mg."
    if not (is_plausible and after_g < _GOOD_ENOUGH_G):
        return (
            f"Gravity was not calibrated: at rest it is off by {before_g * 1000:.0f} mg, and no "
            "gain and offset mend that. ENMO will be biased."
        )
    for axis, gain, offset in zip(axes, gains.tolist(), offsets.tolist(), strict=True):
        axis *= gain
        axis += offset
    return (
        f"Gravity was calibrated from still periods in {len(points)} directions: at rest it was "
        f"off by {before_g * 1000:.1f} mg, and now by {after_g * 1000:.1f} mg."
    )


def _still_means(axes: Sequence[np.ndarray], rate_hz: float) -> np.ndarray:
    """One row for each window in which no axis moves."""
    stride = max(1, int(_WINDOW_S * rate_hz / _SAMPLES_A_WINDOW))
    width = max(2, int(_WINDOW_S * rate_hz / stride))
    thinned = [axis[::stride] for axis in axes]
    whole = len(thinned[0]) // width * width
    means = [np.empty((0, 3))]
    for first in range(0, whole, width * _WINDOWS_AT_ONCE):
        span = slice(first, min(first + width * _WINDOWS_AT_ONCE, whole))
        windows = np.stack([axis[span] for axis in thinned]).reshape(3, -1, width)
        means.append(windows.mean(axis=2).T[(windows.std(axis=2) < _STILL_G).all(axis=0)])
    still = np.concatenate(means)
    return still[np.abs(np.linalg.norm(still, axis=1) - 1) < 0.5]


def _directions(means: np.ndarray) -> np.ndarray:
    cells = np.round(means / _DIRECTION_G) @ [1, 100, 10_000]
    _, cell, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(cell, axis) / sizes.clip(1) for axis in means.T])


def _fit(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Newton steps, in which points far off the sphere weigh less."""
    gains, offsets = np.ones(3), np.zeros(3)
    for _ in range(30):
        moved = points * gains + offsets
        sizes = np.linalg.norm(moved, axis=1, keepdims=True)
        weights = 1 / np.sqrt(np.maximum(np.abs(sizes - 1), _GOOD_ENOUGH_G))
        slopes = np.hstack([moved * points, moved]) / sizes
        # What the directions barely determine stays as it is.
        step = np.linalg.lstsq(slopes * weights, (1 - sizes) * weights, rcond=0.01)[0][:, 0]
        gains, offsets = gains + step[:3], offsets + step[3:]
    return gains, offsets


def _error_g(points: np.ndarray) -> float:
    return float(np.abs(np.linalg.norm(points, axis=1) - 1).mean())
