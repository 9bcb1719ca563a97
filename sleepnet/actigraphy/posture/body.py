"""Body position through a night, from a position channel or from a trunk accelerometer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.posture.gravity import GRAVITY_EPOCH_S, Gravity, measure_gravity
from sleepnet.actigraphy.posture.mounting import (
    UPRIGHT_G,
    Axes,
    find_mounting,
    looks_like_a_limb,
    parse_axes,
)
from sleepnet.actigraphy.posture.positions import (
    CODE_TABLES,
    DEGREES,
    Position,
    parse_position_codes,
    position_of_angle,
    position_of_code,
    prevailing,
)
from sleepnet.core.arguments import A_RECORDING, require
from sleepnet.core.errors import InputError
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES, Recording
from sleepnet.dsp.resampling import each_second

POSTURE_ROLES = ("position", *ACCEL_ROLES)

_MAX_STRAY_CODE_SHARE = 0.2
_SUPINE_REACH_DEG = 20.0
_MIN_SUPINE_EPOCHS = 12


@dataclass(frozen=True, eq=False)
class Orientation:
    """The trunk in each 5 s epoch.

    Attributes
    ----------
    angle_deg
        The roll about the long axis, from 0 to 360: 0 is supine and 90 is on the right side.
    positions
        `Position` values.
    supine_deg
        The angle on which the supine class is centred, with the other three at right angles.
    """

    angle_deg: np.ndarray
    positions: np.ndarray
    supine_deg: float


@dataclass(frozen=True, eq=False)
class BodyPositions:
    """The position in each 30 s epoch.

    Attributes
    ----------
    positions
        `Position` values, or None if they are not known.
    source
        What they were read from.
    caveats
        Sentences to show beside any figure by position: what was assumed, or why a sensor that
        the night has was not used.
    """

    positions: np.ndarray | None
    source: str = ""
    caveats: tuple[str, ...] = ()

    @property
    def supine(self) -> np.ndarray | None:
        """1 where supine, 0 where not, NaN where unknown."""
        if self.positions is None:
            return None
        unknown = self.positions == Position.UNKNOWN
        return np.where(unknown, np.nan, self.positions == Position.SUPINE)


def body_positions(
    recording: Recording,
    *,
    position_codes: str | Mapping[int, str] | None = None,
    axes: str | None = None,
) -> BodyPositions:
    """Positions from the position channel if its meaning is known, else from the accelerometer.

    Parameters
    ----------
    recording
        With a position channel, or three axes of acceleration from the trunk.
    position_codes
        What the channel's values mean: a table's name, `"degrees"`, `"0=right,1=left,2=supine"`
        or such a mapping. Vendors differ, so codes are never guessed.
    axes
        How the accelerometer is worn, such as `"head=x,front=z"`. Without it the usual axes are
        assumed, with a caveat, and only for a recorder with belts that moves like a trunk.

    Returns
    -------
    BodyPositions
        `positions` and `supine` have a value for each 30 s, or are None if the position is not
        known. `caveats` then says why a sensor was not used.
    """
    require("recording", recording, Recording, A_RECORDING)
    has_accelerometer = all(role in recording.signals for role in ACCEL_ROLES)
    skips_channel = has_accelerometer and axes is not None and position_codes is None
    attempts = []
    if "position" in recording.signals and not skips_channel:
        attempts.append(_from_channel(recording, position_codes))
        if attempts[0].positions is not None:
            return attempts[0]
    if has_accelerometer:
        attempts.append(_from_accelerometer(recording, axes))
    if not attempts:
        return BodyPositions(None)
    caveats = tuple(caveat for attempt in attempts for caveat in attempt.caveats)
    return BodyPositions(attempts[-1].positions, attempts[-1].source, caveats)


def stated_axes(recording: Recording, axes: str | None) -> Axes | None:
    """The user's axes, or those of a recorder that its channels give away."""
    if axes is None and _is_nox(recording):
        axes = "nox"
    return None if axes is None else parse_axes(axes)


def orient(
    gravity: Gravity, axes: Axes, *, upright_g: float = UPRIGHT_G, centre_supine: bool = True
) -> Orientation:
    head, left, front = axes.to_body(gravity.up).T
    angle_deg = np.degrees(np.arctan2(left, front)) % 360
    lying = np.abs(head) <= upright_g
    supine_deg = _supine_angle(angle_deg[lying]) if centre_supine else 0.0
    positions = position_of_angle(angle_deg - supine_deg)
    positions[head > upright_g] = Position.UPRIGHT
    positions[head < -upright_g] = Position.INVERTED
    return Orientation(angle_deg, positions, supine_deg)


def _supine_angle(lying_deg: np.ndarray) -> float:
    """The back is flat and the chest is not, so a sensor on a supine person is seldom level."""
    signed = (lying_deg + 180) % 360 - 180
    near = signed[np.abs(signed) <= _SUPINE_REACH_DEG]
    return float(np.median(near)) if len(near) >= _MIN_SUPINE_EPOCHS else 0.0


def _is_nox(recording: Recording) -> bool:
    channel = recording.signals.get("position")
    return channel is not None and channel.label.strip().lower() == "posangle"


def _from_channel(recording: Recording, codes: str | Mapping[int, str] | None) -> BodyPositions:
    channel = recording.signals["position"]
    name = f"position channel {channel.label!r}"
    if codes is None and not _is_nox(recording):
        return _withheld(
            f"The {name} was not used, because its codes differ between vendors. "
            f"Name them with --position-codes ({', '.join(CODE_TABLES)} or 0=right,1=left,...)."
        )
    values = each_second(channel)
    if codes is None or (isinstance(codes, str) and codes.strip().lower() == DEGREES):
        positions = position_of_angle(values)
    else:
        table = parse_position_codes(codes)
        positions = position_of_code(values, table)
        stray = np.isfinite(values) & (positions == Position.UNKNOWN)
        named_unknown = [code for code, position in table.items() if position is Position.UNKNOWN]
        stray &= ~np.isin(np.round(values), named_unknown)
        if stray.sum() > _MAX_STRAY_CODE_SHARE * len(values):
            return _withheld(
                f"The {name} was not used: {stray.mean():.0%} of its values, such as "
                f"{np.sort(values[stray])[stray.sum() // 2]:.3g}, are not among the given codes. "
                "Check --position-codes."
            )
    by_epoch = prevailing(positions, 1.0, recording.epoch_count())
    if _is_nox(recording) and "accel_z" in recording.signals:
        # The angle means nothing while the wearer is up, and only Z shows that.
        lean_g = each_second(recording.signals["accel_z"])
        standing = np.where(np.abs(lean_g) > UPRIGHT_G, Position.UPRIGHT, Position.UNKNOWN)
        is_up = prevailing(standing, 1.0, len(by_epoch)) == Position.UPRIGHT
        by_epoch[is_up] = Position.UPRIGHT
    return BodyPositions(by_epoch, name)


def _from_accelerometer(recording: Recording, axes: str | None) -> BodyPositions:
    known_axes = stated_axes(recording, axes)
    unused = "Position was not taken from the accelerometer"
    way_out = "If it is on the trunk, state its axes with --axes."
    if known_axes is None and not any(role in recording.signals for role in BELT_ROLES):
        return _withheld(f"{unused}, which may be on a wrist. {way_out}")
    gravity = measure_gravity(recording)
    if not gravity.measured.any():
        return _withheld(f"{unused}, which does not show gravity.")
    try:
        mounting = find_mounting(gravity, known_axes)
    except InputError as error:
        return _withheld(f"{unused}: {error}")
    positions = orient(gravity, mounting.axes).positions
    if known_axes is None and (doubt := _doubt(gravity, mounting.axes, positions)):
        return _withheld(f"{unused}, {doubt}. {way_out}")
    return BodyPositions(
        prevailing(positions, GRAVITY_EPOCH_S, recording.epoch_count()),
        f"accelerometer ({mounting.axes})",
        (mounting.assumption,) if mounting.assumption else (),
    )


def _doubt(gravity: Gravity, assumed: Axes, positions: np.ndarray) -> str:
    """Why the assumed axes cannot be trusted with a supine index, if there is a reason."""
    if looks_like_a_limb(gravity, assumed):
        return "which turns as if it were on a limb"
    time_in = np.bincount(positions, minlength=len(Position))
    if time_in[[Position.UPRIGHT, Position.INVERTED]].sum() > gravity.measured.sum() / 2:
        return f"as the usual axes ({assumed}) make most of the night upright"
    if time_in[Position.PRONE] > time_in[Position.SUPINE]:
        return "which shows more prone than supine time, as it would if it faced inward"
    return ""


def _withheld(reason: str) -> BodyPositions:
    return BodyPositions(None, caveats=(reason,))
