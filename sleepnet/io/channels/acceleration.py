"""Bringing acceleration to g, with gravity as the check: a body at rest reads 1 g."""

import math
from collections.abc import Sequence

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.recording import UNITS_PER_G, known_unit
from sleepnet.dsp.runs import runs_of

_TEST_SAMPLES = 10_000
_GRAVITY_TOLERANCE = 0.2
_CHUNK = 2**18
# Where gravity was filtered out, zeros are true values.
LEAST_GRAVITY_G = 0.5


def units_per_g(unit: str | float) -> float:
    """Interpret a user's unit: a name, or how many of the file's units make 1 g."""
    if name := known_unit(str(unit)):
        return UNITS_PER_G[name]
    try:
        value = float(unit)
    except ValueError:
        value = math.nan
    if not 1e-9 < value < 1e9:
        raise InputError(
            f"{unit!r} is not a unit of acceleration. Give g, mg, m/s2, or the number of the "
            "file's units in 1 g, such as 256."
        )
    return value


def find_scales(
    axes: Sequence[np.ndarray], units: Sequence[str]
) -> tuple[list[float] | None, str | None]:
    """The units per g of each axis, or None if they cannot be told, and a note if one is due."""
    picked = _simultaneous_samples(axes)
    if not picked.size and not any((np.abs(axis) > 0).any() for axis in axes):
        return [1.0] * len(axes), "The acceleration is all zeros or missing: nothing was recorded."
    stated = [known_unit(unit) for unit in units]
    as_stated = [UNITS_PER_G[unit] for unit in stated if unit]
    all_stated = len(as_stated) == len(axes)
    # With fewer axes, gravity may point along the missing one.
    if all_stated and (len(axes) < 3 or _shows_gravity(picked, as_stated)):
        return as_stated, None

    said = " and ".join(map(repr, dict.fromkeys(units)))
    given = f"is given as {said}" if any(units) else "is not given"
    for guess, per_g in UNITS_PER_G.items():
        scales = [UNITS_PER_G[unit] if unit and not all_stated else per_g for unit in stated]
        if _shows_gravity(picked, scales):
            return scales, f"The unit of acceleration {given}; gravity shows that it is {guess}."
    if all_stated:
        size_g = _typical_size(picked, as_stated)
        return as_stated, (
            f"The acceleration is typically {size_g:.2g} g, where a body at rest reads 1 g. If "
            "gravity was filtered out, posture cannot be told; if the unit is wrong, give "
            "--acceleration-unit."
        )
    return None, (
        f"The unit of acceleration {given}, and its typical size of "
        f"{_typical_size(picked, [1.0] * len(axes)):.4g} is not gravity in g, mg or m/s2. Give "
        "--acceleration-unit with one of those, or with the number of the file's units in 1 g."
    )


def doubt_of_stated_unit(axes: Sequence[np.ndarray], unit: str | float) -> str | None:
    """A note if the user's unit, which wins, leaves the acceleration far from gravity."""
    size_g = _typical_size(_simultaneous_samples(axes), [units_per_g(unit)] * len(axes))
    if len(axes) < 3 or not size_g or 0.2 < size_g < 5:
        return None
    return (
        f"In the unit given, the acceleration is typically {size_g:.2g} g, and not 1 g. Check it."
    )


def hold_idle_samples(axes: Sequence[np.ndarray]) -> int:
    """In place, repeat the last sample where all three axes in g drop from gravity to exactly 0.

    A resting ActiGraph stops sampling, and exports fill the pause with zeros, whose edges would
    count as movement. Zeros before the first sample become NaN. Returns how many samples changed.
    """
    spans = idle_spans(axes)
    for first, stop in spans:
        for axis in axes:
            axis[first:stop] = axis[first - 1] if first else np.nan
    return sum(stop - first for first, stop in spans)


def idle_spans(axes: Sequence[np.ndarray]) -> list[list[int]]:
    """Where all three axes are exactly 0, in a recording that otherwise shows gravity."""
    if len(axes) != 3 or len(set(map(len, axes))) > 1:
        return []
    parts = []
    for first in range(0, len(axes[0]), _CHUNK):  # A week's mask would take 60 MB.
        zero = axes[0][first : first + _CHUNK] == 0
        for axis in axes[1:]:
            if zero.any():
                zero &= axis[first : first + _CHUNK] == 0
        if zero.any():
            parts += (runs_of(zero) + first).tolist()
    beside = np.clip(np.ravel(parts) - np.tile([1, 0], len(parts)), 0, len(axes[0]) - 1).astype(int)
    sizes_g = np.linalg.norm([axis[beside] for axis in axes], axis=0)
    sizes_g = sizes_g[sizes_g > 0]
    return parts if len(sizes_g) and np.median(sizes_g) > LEAST_GRAVITY_G else []


def _simultaneous_samples(axes: Sequence[np.ndarray]) -> np.ndarray:
    """Samples from all over the recording, one row an axis, without gaps and zero padding."""
    places = np.linspace(0, 1, _TEST_SAMPLES, endpoint=False)
    picked = np.array([axis[(places * len(axis)).astype(int)] for axis in axes], dtype=float)
    return picked[:, np.isfinite(picked).all(axis=0) & picked.any(axis=0)]


def _sizes(picked: np.ndarray, scales: Sequence[float]) -> np.ndarray:
    return np.linalg.norm(picked / np.array(scales)[:, None], axis=0)


def _typical_size(picked: np.ndarray, scales: Sequence[float]) -> float:
    return float(np.median(_sizes(picked, scales))) if picked.size else 0.0


def _shows_gravity(picked: np.ndarray, scales: Sequence[float]) -> bool:
    """Most samples must be near 1 g. Noise that has the right size on average is more spread."""
    near = np.abs(_sizes(picked, scales) - 1) < _GRAVITY_TOLERANCE
    return bool(picked.size and near.mean() > 0.5)
