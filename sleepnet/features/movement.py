"""Movement and change of posture, from two or three accelerometer axes in g.

Only lengths of vectors and angles between them are used, so the order and sign of the axes do not
matter.
"""

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import ACCEL_ROLES, EPOCH_S, Recording, Signal
from sleepnet.dsp.runs import run_lengths
from sleepnet.features.context import (
    describe_distances,
    describe_time_scales,
    distances,
    night_quantile,
    time_scales,
)
from sleepnet.features.restlessness import RESTLESSNESS_FEATURES, restlessness

SENSOR = "accelerometer"
_SECONDS = int(EPOCH_S)
# Sizes of a movement, as the swing within a second beyond the sensor's own unrest.
_SIZES_G = {"small": 0.005, "medium": 0.1, "large": 0.5}
# A sleeper twitches or turns over; a movement that goes on is seldom made in sleep.
_LONG_S = 7
_COARSEST_STEP_G = 0.04
_SHIFT_DEG, _TURN_DEG = 5.0, 25.0

_MOVEMENT_FEATURES = {
    "level": "Log of the mean swing of a second, beyond the sensor's noise and resolution",
    "peak": "Log of the strongest second",
    **{f"seconds_{size}": f"Log count of seconds above {g} g" for size, g in _SIZES_G.items()},
    "bursts": "Log count of separate movements",
    "longest": "Log length of the longest movement that reaches into the epoch",
    **describe_time_scales("level", "the mean level"),
    **describe_time_scales("long", f"the share of epochs with a movement of {_LONG_S} s or more"),
    **describe_distances("small", "movement"),
    **describe_distances("large", "large movement"),
    **describe_distances("long", "long movement"),
    **RESTLESSNESS_FEATURES,
}
_POSTURE_FEATURES = {
    "change": "Log angle between gravity's direction at the end of this epoch and of the last",
    "path": "Log of the summed second-to-second angles",
    **describe_time_scales(
        "turns", f"the share of epochs with a turn of over {_TURN_DEG:g} degrees"
    ),
    **describe_distances("shift", f"change of over {_SHIFT_DEG:g} degrees"),
    **describe_distances("turn", "turn"),
    "night_turns": "The night's lower quartile of `turns_15min`",
}
FEATURES = {
    **{f"movement.{name}": line for name, line in _MOVEMENT_FEATURES.items()},
    **{f"posture.{name}": line for name, line in _POSTURE_FEATURES.items()},
}
# These have one value for a whole night.
NIGHT_LEVELS = frozenset(name for name in FEATURES if ".night_" in name)


def movement_epochs(recording: Recording) -> Epochs:
    length = recording.epoch_count()
    axes = [recording.signals[role] for role in ACCEL_ROLES if role in recording.signals]
    if not axes or not length:
        return Epochs(length, start=recording.start)

    gravity, swing_g = np.stack([_each_second(axis, length * _SECONDS) for axis in axes], axis=1)
    known = np.isfinite(swing_g).all(axis=0)
    if len(axes) == len(ACCEL_ROLES):
        # A still body reads 1 g. Nothing at all on every axis is a recorder's padding.
        padding = (np.abs(gravity).max(axis=0) < 0.01) & (swing_g.max(axis=0) == 0)
        # The steps into and out of it are no movement either.
        known &= np.convolve(padding, np.ones(5), "same") == 0
    usable = known.reshape(length, _SECONDS).mean(axis=1) >= 0.5
    if not usable.any():
        return Epochs(length, usable={SENSOR: usable}, start=recording.start)

    unrest_g = np.array([[_unrest_g(swings[known])] for swings in swing_g])
    moved_g = np.sqrt((np.maximum(swing_g - unrest_g, 0) ** 2).sum(axis=0))
    families = {
        "movement": _movement(np.where(known, moved_g, 0).reshape(length, _SECONDS), usable),
        "posture": _posture(np.where(known, gravity, np.nan), unrest_g, usable),
    }
    columns = {
        f"{family}.{name}": np.where(usable, values, np.nan).astype(np.float32)
        for family, features in families.items()
        for name, values in features.items()
    }
    return Epochs(length, columns, {SENSOR: usable}, recording.start)


def _each_second(axis: Signal, seconds: int) -> np.ndarray:
    """`[2, second]`: the mean and the swing from lowest to highest. NaN where there is no data."""
    edges = np.floor(np.arange(seconds + 1) * axis.rate_hz + 1e-6).astype(np.int64)
    edges = edges[edges <= len(axis.data)]
    # Below 1 Hz several seconds start on one sample, and reduceat gives each of them that sample.
    starts = edges[:-1][edges[:-1] < len(axis.data)]
    result = np.full((2, seconds), np.nan)
    if len(starts):
        samples = axis.data[: max(edges[-1], starts[-1] + 1)]
        sizes = np.maximum(np.diff(starts, append=len(samples)), 1)
        # With the sample before it, so that a step between two seconds is not lost.
        before = samples[np.maximum(starts - 1, 0)]
        highest = np.maximum(np.maximum.reduceat(samples, starts), before)
        lowest = np.minimum(np.minimum.reduceat(samples, starts), before)
        result[:, : len(starts)] = np.add.reduceat(samples, starts) / sizes, highest - lowest
    return result


def _unrest_g(swings_g: np.ndarray) -> float:
    """What an axis shows of a still body: noise and breathing, or a coarse sensor's last bit."""
    step_g = swings_g[swings_g > 0].min(initial=_COARSEST_STEP_G)
    return max(1.05 * step_g, 3 * np.quantile(swings_g, 0.3))


def _movement(moved_g: np.ndarray, usable: np.ndarray) -> dict[str, np.ndarray]:
    peak_g = moved_g.max(axis=1)
    level = np.where(usable, np.log1p(moved_g.mean(axis=1) / 0.003), np.nan)
    moving = moved_g > _SIZES_G["small"]
    onsets = np.diff(moving.ravel().astype(np.int8), prepend=0) == 1
    longest_s = run_lengths(moving.ravel()).reshape(moving.shape).max(axis=1)
    long = np.where(usable, longest_s >= _LONG_S, np.nan)
    return {
        "level": level,
        "peak": np.log1p(peak_g / 0.03),
        **{f"seconds_{size}": np.log1p((moved_g > g).sum(axis=1)) for size, g in _SIZES_G.items()},
        "bursts": np.log1p(onsets.reshape(moving.shape).sum(axis=1)),
        "longest": np.log1p(longest_s),
        **time_scales("level", level),
        **time_scales("long", long),
        **distances("small", peak_g > _SIZES_G["small"]),
        **distances("large", peak_g > _SIZES_G["large"]),
        **distances("long", longest_s >= _LONG_S),
        **restlessness(level, long, moving, moved_g > _SIZES_G["medium"]),
    }


def _posture(
    gravity: np.ndarray, unrest_g: np.ndarray, usable: np.ndarray
) -> dict[str, np.ndarray]:
    by_epoch = gravity.reshape(len(gravity), -1, _SECONDS)
    change_deg = _step_angles_deg(by_epoch[:, :, -5:].mean(axis=2), unrest_g)
    path_deg = _step_angles_deg(gravity, unrest_g).reshape(-1, _SECONDS).sum(axis=1)
    return {
        "change": np.log1p(change_deg / 2),
        "path": np.log1p(path_deg / 2),
        **time_scales("turns", (change_deg > _TURN_DEG).astype(float)),
        **distances("shift", change_deg > _SHIFT_DEG),
        **distances("turn", change_deg > _TURN_DEG),
        "night_turns": night_quantile(np.where(usable, change_deg > _TURN_DEG, np.nan), 15, 0.25),
    }


def _step_angles_deg(gravity: np.ndarray, unrest_g: np.ndarray) -> np.ndarray:
    """The angle that each step spans on a sphere of 1 g, which also serves with an axis missing."""
    steps_g = np.maximum(np.abs(np.diff(gravity, prepend=gravity[:, :1])) - unrest_g, 0)
    chord = np.sqrt((steps_g**2).sum(axis=0))
    return np.degrees(2 * np.arcsin(np.minimum(np.nan_to_num(chord) / 2, 1)))
