"""Lying phases from a trunk accelerometer, after Aigner, Schreier and Daumer (2011).

A phase is a stretch of lying still at one angle. It is rest, and need not be sleep.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.posture.body import Orientation, orient, stated_axes
from sleepnet.actigraphy.posture.gravity import GRAVITY_EPOCH_S, Gravity, measure_gravity
from sleepnet.actigraphy.posture.mounting import (
    UPRIGHT_G,
    Mounting,
    find_mounting,
    looks_like_a_limb,
)
from sleepnet.actigraphy.posture.positions import LYING_POSITIONS, Position, position_of_angle
from sleepnet.core.arguments import A_RECORDING, require
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.recording import Recording

MAX_BRIDGED_GAP_S = 15.0
MAX_TURN_DEG = 5.0

_STILL_OVER_TYPICAL = 5.0
# A coarse sensor reads no noise at all, and walking starts at about 0.1 g.
_STILL_RANGE_G = (0.01, 0.1)


@dataclass(frozen=True)
class LyingRule:
    """When a 5 s epoch counts as lying still.

    Attributes
    ----------
    still_g
        The limit for each axis's standard deviation. None scales it to the recording's noise.
    tilt_g
        The limit for gravity along the body.
    adapts_to_mounting
        Whether to level the axes by walking, and to centre the classes on the supine angle.
    """

    still_g: float | None = None
    tilt_g: float = UPRIGHT_G
    adapts_to_mounting: bool = True


PRESETS = {
    "adaptive": LyingRule(),
    "paper": LyingRule(still_g=0.001, tilt_g=1 / 3, adapts_to_mounting=False),
}


@dataclass(frozen=True)
class Phase:
    onset_s: float
    duration_s: float
    angle_deg: float
    position: Position
    short_movements: int

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def short_movements_per_hour(self) -> float:
        return self.short_movements * 3600 / self.duration_s


@dataclass(frozen=True, eq=False)
class Lying:
    """A recording's phases, and the 5 s epochs behind them.

    `still` marks the epochs of lying still, and `still_g` is the limit that they passed.
    `caveats` must be shown with the result.
    """

    phases: tuple[Phase, ...]
    still: np.ndarray
    still_g: float
    gravity: Gravity
    orientation: Orientation
    mounting: Mounting
    start: datetime | None
    source: str
    date_known: bool
    caveats: tuple[str, ...]


def find_lying(
    recording: Recording, *, axes: str | None = None, rule: LyingRule = PRESETS["adaptive"]
) -> Lying:
    """Find the phases in which the wearer of a trunk accelerometer lies still at one angle.

    Parameters
    ----------
    recording
        With three axes of raw acceleration that still hold gravity.
    axes
        How the sensor is worn, such as `"head=x,front=z"`. By default they are worked out or
        assumed, and the result's `caveats` say what was assumed.
    rule
        The limits for lying still: a `LyingRule`, or one of `PRESETS`.

    Returns
    -------
    Lying
        Each of its `phases` has an `onset_s`, a `duration_s`, an `angle_deg`, a `position` and a
        number of `short_movements`. Show its `caveats` with any figure from it.

    Raises
    ------
    InputError
        If an axis is missing, or the acceleration does not show gravity.
    """
    require("recording", recording, Recording, A_RECORDING)
    require("rule", rule, LyingRule, 'a LyingRule, such as PRESETS["paper"]')
    gravity = _checked_gravity(recording)
    known_axes = stated_axes(recording, axes)
    try:
        mounting = find_mounting(gravity, known_axes, level=rule.adapts_to_mounting)
    except InputError as error:
        raise InputError(f"{recording.source}: {error}") from error
    orientation = orient(
        gravity, mounting.axes, upright_g=rule.tilt_g, centre_supine=rule.adapts_to_mounting
    )
    flat = np.isin(orientation.positions, LYING_POSITIONS)
    shake_g = gravity.sd_g.max(axis=1)
    still_g = _noise_limit(shake_g[flat]) if rule.still_g is None else rule.still_g
    still = flat & (shake_g < still_g)

    caveats = [mounting.assumption] if mounting.assumption else []
    if known_axes is None and looks_like_a_limb(gravity, mounting.axes):
        caveats.append("The sensor turns as if it were on a limb, where positions mean nothing.")
    if not flat.any():
        caveats.append(f"The wearer never lies down, if the axes are {mounting.axes}.")
    elif still.sum() < flat.sum() / 2:
        caveats.append(
            f"Only {still.sum() / flat.sum():.0%} of the time spent lying is stiller than "
            f"{still_g:g} g: half of it varies by over {np.median(shake_g[flat]):.2g} g. "
            "Raise the limit with --still-g."
        )
    phases = tuple(_phases(still, orientation, gravity.measured))
    return Lying(
        phases=phases,
        still=still,
        still_g=still_g,
        gravity=gravity,
        orientation=orientation,
        mounting=mounting,
        start=recording.start,
        source=recording.source,
        date_known=recording.date_known,
        caveats=tuple(caveats),
    )


def _checked_gravity(recording: Recording) -> Gravity:
    try:
        gravity = measure_gravity(recording)
    except MissingSensorError as error:
        raise MissingSensorError(
            f"{recording.source}: has {error}, which posture needs. If the axes have unusual "
            "labels, name them with --channel accel_x=LABEL and so on."
        ) from error
    if not len(gravity):
        raise InputError(f"{recording.source}: is shorter than one epoch of 5 s.")
    if not gravity.measured.any():
        raise InputError(
            f"{recording.source}: the acceleration is never near 1 g, so it does not show gravity. "
            "Check that the sensor worked, and export its raw signal without a high-pass filter."
        )
    return gravity


def _noise_limit(lying_shake_g: np.ndarray) -> float:
    """Most lying is still, so its median is the sensor's noise with the wearer's breathing."""
    typical_g = np.median(lying_shake_g) if len(lying_shake_g) else 0.0
    return float(np.clip(_STILL_OVER_TYPICAL * typical_g, *_STILL_RANGE_G))


@dataclass
class _Block:
    """Epochs `first` to `stop`. `heading` sums unit vectors, so that 359 and 1 average to 0."""

    first: int
    stop: int
    heading: complex
    short_movements: int = 0

    def continues_in(self, later: "_Block") -> bool:
        gap_s = (later.first - self.stop) * GRAVITY_EPOCH_S
        turn_deg = np.angle(later.heading / self.heading, deg=True)
        return bool(gap_s < MAX_BRIDGED_GAP_S and abs(turn_deg) <= MAX_TURN_DEG)


def _phases(still: np.ndarray, orientation: Orientation, measured: np.ndarray) -> Iterator[Phase]:
    merged: list[_Block] = []
    for block in _blocks(still, np.exp(1j * np.radians(orientation.angle_deg))):
        while merged and merged[-1].continues_in(block):
            earlier = merged.pop()
            # Missing samples are bridged like a movement, but are not one.
            moved = measured[earlier.stop : block.first].any()
            movements = earlier.short_movements + block.short_movements + int(moved)
            block = _Block(earlier.first, block.stop, earlier.heading + block.heading, movements)
        merged.append(block)
    for block in merged:
        angle_deg = round(float(np.angle(block.heading, deg=True)), 1) % 360
        yield Phase(
            onset_s=block.first * GRAVITY_EPOCH_S,
            duration_s=(block.stop - block.first) * GRAVITY_EPOCH_S,
            angle_deg=angle_deg,
            position=Position(int(position_of_angle(angle_deg - orientation.supine_deg))),
            short_movements=block.short_movements,
        )


def _blocks(still: np.ndarray, headings: np.ndarray) -> Iterator[_Block]:
    """Runs of still epochs, also cut where a turn fell exactly between two of them."""
    turn_deg = np.abs(np.angle(headings[1:] * headings[:-1].conj(), deg=True))
    joined = still[:-1] & still[1:] & (turn_deg <= MAX_TURN_DEG)
    firsts = np.flatnonzero(still & ~np.append(False, joined))
    stops = np.flatnonzero(still & ~np.append(joined, False)) + 1
    for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
        yield _Block(first, stop, complex(headings[first:stop].sum()))
