"""Movement and change of posture, from two or three accelerometer axes in g.

Only lengths of vectors and angles between them are used, so the order, sign and mounting of the
axes do not matter.
"""

import numpy as np

from sleepnet.epochs import Epochs
from sleepnet.features.context import (
    activity_context,
    describe_activity_context,
    log_minutes_since,
    log_minutes_until,
    smoothed,
)
from sleepnet.recording import ACCEL_ROLES, EPOCH_S, Recording, Signal

SENSOR = "accelerometer"
_SECONDS = int(EPOCH_S)
_BLOCK_S = 3600
# Sizes of a movement, as acceleration above the sensor's own unrest.
_SMALL_G, _MEDIUM_G, _LARGE_G = 0.01, 0.04, 0.15
_SHIFT_DEG, _TURN_DEG = 5.0, 25.0

_MOVEMENT_FEATURES = {
    "level": "Log of the mean acceleration above the sensor's unrest",
    "peak": "Log of the strongest second",
    "unrest": "Log of the median second above the night's noise floor: tremor, or lasting movement",
    "seconds_small": f"Log count of seconds above {_SMALL_G} g",
    "seconds_medium": f"Log count of seconds above {_MEDIUM_G} g",
    "seconds_large": f"Log count of seconds above {_LARGE_G} g",
    "bursts": "Log count of separate movements",
    "longest": "Log length of the longest movement that reaches into the epoch",
    "timing": "When in the epoch the movement falls, from -1 (start) to 1 (end); 0 if still",
    "night_level": "The level, averaged over the whole night",
    **describe_activity_context(
        {"small": "small movement", "medium": "medium movement", "large": "large movement"}
    ),
}
_POSTURE_FEATURES = {
    "change": "Log angle between gravity's direction at the end of this epoch and of the last",
    "path": "Log of the summed second-to-second angles",
    "change_5min": "The change, averaged over 5 min",
    "change_15min": "The change, averaged over 15 min",
    "since_shift": f"Log time since a change of over {_SHIFT_DEG:g} degrees, up to an hour",
    "until_shift": "Log time until the next such change",
    "since_turn": f"Log time since a change of over {_TURN_DEG:g} degrees, up to an hour",
    "until_turn": "Log time until the next such change",
}
FEATURES = {
    **{f"movement.{name}": line for name, line in _MOVEMENT_FEATURES.items()},
    **{f"posture.{name}": line for name, line in _POSTURE_FEATURES.items()},
}


def movement_epochs(recording: Recording) -> Epochs:
    length = recording.epoch_count()
    axes = [recording.signals[role] for role in ACCEL_ROLES if role in recording.signals]
    if not axes or not length:
        return Epochs(length, start=recording.start)

    gravity, unrest_g = _each_second(axes, length * _SECONDS)
    known = np.isfinite(unrest_g)
    usable = known.reshape(length, _SECONDS).mean(axis=1) >= 0.5
    if not usable.any():
        return Epochs(length, usable={SENSOR: usable}, start=recording.start)

    floor_g = np.quantile(unrest_g[known], 0.2)
    above_floor_g = np.sqrt(np.maximum(np.where(known, unrest_g, 0) ** 2 - floor_g**2, 0))
    families = {
        "movement": _movement(above_floor_g.reshape(length, _SECONDS), usable),
        "posture": _posture(gravity),
    }
    columns = {
        f"{family}.{name}": np.where(usable, values, np.nan).astype(np.float32)
        for family, features in families.items()
        for name, values in features.items()
    }
    return Epochs(length, columns, {SENSOR: usable}, recording.start)


def _each_second(axes: list[Signal], seconds: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean vector [axis, second], and the RMS acceleration about it. NaN without data."""
    means, variances = np.stack([_mean_and_variance(axis, seconds) for axis in axes], axis=1)
    # A slow turn hardly varies within a second, but it moves the mean.
    drift = np.nan_to_num(np.diff(means, prepend=means[:, :1])) / 2
    unrest_g = np.sqrt((variances + drift**2).sum(axis=0))
    if len(axes) == len(ACCEL_ROLES):
        # A still body reads 1 g. Nothing at all on every axis is a recorder's padding.
        dead = (np.abs(means).max(axis=0) < 0.01) & (variances.sum(axis=0) < 1e-10)
        means[:, dead] = unrest_g[dead] = np.nan
    return means, unrest_g


def _mean_and_variance(axis: Signal, seconds: int) -> np.ndarray:
    edges = np.floor(np.arange(seconds + 1) * axis.rate_hz + 1e-6).astype(np.int64)
    covered = int(np.searchsorted(edges, len(axis.data), "right")) - 1
    result = np.full((2, seconds), np.nan)
    for first in range(0, covered, _BLOCK_S):
        block = edges[first : min(first + _BLOCK_S, covered) + 1]
        # Below 1 Hz seconds share a sample, and reduceat gives each of them that sample.
        samples = np.append(axis.data[block[0] : block[-1]], np.float64(0))
        if block[-2] == block[-1]:
            samples[-1] = axis.data[min(block[-1], len(axis.data) - 1)]
        starts, sizes = block[:-1] - block[0], np.maximum(np.diff(block), 1)
        mean = np.add.reduceat(samples, starts) / sizes
        variance = np.add.reduceat(samples * samples, starts) / sizes - mean**2
        result[:, first : first + len(mean)] = mean, np.maximum(variance, 0)
    return result


def _movement(above_floor_g: np.ndarray, usable: np.ndarray) -> dict[str, np.ndarray]:
    # Breathing and a coarse sensor's flicker last the whole epoch and depend on posture, so they
    # are taken off. The cap keeps real movement that lasts the whole epoch.
    steady_g = np.sort(above_floor_g, axis=1)[:, _SECONDS // 2]
    moved_g = np.maximum(above_floor_g - np.minimum(steady_g, 0.02)[:, None], 0)
    peak_g = moved_g.max(axis=1)
    level = np.where(usable, np.log1p(moved_g.mean(axis=1) / 0.002), np.nan)
    moving = moved_g > 2 * _SMALL_G
    onsets = np.diff(moving.ravel().astype(np.int8), prepend=0) == 1
    sizes = {"small": _SMALL_G, "medium": _MEDIUM_G, "large": _LARGE_G}
    return {
        "level": level,
        "peak": np.log1p(peak_g / _SMALL_G),
        "unrest": np.log1p(steady_g / _SMALL_G),
        **{f"seconds_{name}": np.log1p((moved_g > g).sum(axis=1)) for name, g in sizes.items()},
        "bursts": np.log1p(onsets.reshape(moving.shape).sum(axis=1)),
        "longest": np.log1p(_run_lengths(moving, onsets).max(axis=1)),
        "timing": moved_g @ np.linspace(-1, 1, _SECONDS) / (moved_g.sum(axis=1) + 0.1),
        "night_level": np.full(len(level), level[usable].mean()),
        **activity_context(level, {name: peak_g > 2 * g for name, g in sizes.items()}),
    }


def _run_lengths(moving: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """For each second, the length of the movement that it is part of."""
    run = np.cumsum(onsets) * moving.ravel()
    lengths = np.bincount(run)
    lengths[0] = 0
    return lengths[run].reshape(moving.shape)


def _posture(gravity: np.ndarray) -> dict[str, np.ndarray]:
    by_epoch = gravity.reshape(len(gravity), -1, _SECONDS)
    change_deg = _step_angles_deg(by_epoch[:, :, -5:].mean(axis=2))
    # Steps under a degree and a half are breathing, or a coarse sensor's last bit.
    path_deg = np.maximum(_step_angles_deg(gravity) - 1.5, 0).reshape(-1, _SECONDS).sum(axis=1)
    change = np.log1p(change_deg / 2)
    columns = {
        "change": change,
        "path": np.log1p(path_deg / 2),
        "change_5min": smoothed(change, 5),
        "change_15min": smoothed(change, 15),
    }
    for name, limit_deg in (("shift", _SHIFT_DEG), ("turn", _TURN_DEG)):
        columns[f"since_{name}"] = log_minutes_since(change_deg > limit_deg)
        columns[f"until_{name}"] = log_minutes_until(change_deg > limit_deg)
    return columns


def _step_angles_deg(gravity: np.ndarray) -> np.ndarray:
    """The angle that each step spans on a sphere of 1 g, which also serves with an axis missing."""
    chord = np.sqrt((np.diff(gravity, prepend=gravity[:, :1]) ** 2).sum(axis=0))
    return np.degrees(2 * np.arcsin(np.minimum(np.nan_to_num(chord) / 2, 1)))
