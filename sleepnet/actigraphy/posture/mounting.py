"""How an accelerometer sits on the trunk: as the user states it, or as far as gravity shows it."""

import re
from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.posture.gravity import GRAVITY_EPOCH_S, Gravity
from sleepnet.core.errors import InputError
from sleepnet.dsp.rolling import median
from sleepnet.dsp.runs import run_lengths

# The Nox A1 computes its own PosAngle as atan2(X, -Y), and its Elevation channel is Z.
NAMED_AXES = {"nox": "head=z,front=-y"}
# Gravity along the body above which a person is not lying. Fitted by scripts.benchmarks.posture.
UPRIGHT_G = 0.6

_AXIS_NAMES = "xyz"
_Z = np.eye(3)[2]
_MIN_WALKING_EPOCHS = 6
_MIN_WALKING_CONCENTRATION = 0.9
_FLAT_G = 0.5
_VERTICAL_G = 0.75
_MAX_OFF_PLANE_SHARE = 0.1
_SELDOM = 0.05
_RESTLESS_RATIO = 2.0
_LONGEST_UP_AT_NIGHT_S = 900.0
_LONGEST_HEAD_DOWN_S = 300.0


@dataclass(frozen=True, eq=False)
class Axes:
    """The body's three directions, as unit vectors in the sensor's x, y and z."""

    head: np.ndarray
    left: np.ndarray
    front: np.ndarray

    def __str__(self) -> str:
        return ",".join(f"{part}={_nearest_name(vector)}" for part, vector in vars(self).items())

    def to_body(self, vectors: np.ndarray) -> np.ndarray:
        """Rows of x, y, z as rows of head, left, front."""
        return vectors @ np.array([self.head, self.left, self.front]).T

    def levelled(self, head: np.ndarray) -> "Axes":
        """These axes, turned the shortest way until their long axis is `head`."""

        def turned(vector: np.ndarray) -> np.ndarray:
            return vector - (vector @ head) / (1 + self.head @ head) * (self.head + head)

        return Axes(head, turned(self.left), turned(self.front))


@dataclass(frozen=True, eq=False)
class Mounting:
    """The axes in use, and how sure they are.

    Attributes
    ----------
    tilt_deg
        How far walking showed the sensor to lean from the body's long axis; None without walking.
    assumption
        What had to be assumed, and what contradicts the axes, as sentences for the user.
    """

    axes: Axes
    tilt_deg: float | None = None
    assumption: str = ""


def parse_axes(text: str) -> Axes:
    """Read `head=x,front=z`, `head=-y,front=z,left=x` or a device's name.

    Without `left`, the sensor's axes are taken to be right-handed.
    """
    spelled = re.sub(r"\s", "", text.lower())
    pairs = [
        re.fullmatch(r"(head|left|front)[=:]([+-]?)([xyz])", part)
        for part in re.split("[,;]", NAMED_AXES.get(spelled, spelled))
    ]
    vectors = {
        pair[1]: np.eye(3)[_AXIS_NAMES.index(pair[3])] * (-1 if pair[2] == "-" else 1)
        for pair in pairs
        if pair
    }
    all_differ = len({pair[3] for pair in pairs if pair}) == len(pairs)
    if len(vectors) != len(pairs) or not {"head", "front"} <= set(vectors) or not all_differ:
        raise InputError(
            f"the axes {text!r} cannot be used. Name the axis that points to the head and another "
            "that points out of the chest, as in head=x,front=-z, or give a device: "
            f"{', '.join(NAMED_AXES)}."
        )
    head, front = vectors["head"], vectors["front"]
    return Axes(head, vectors.get("left", np.cross(head, front)), front)


def find_mounting(gravity: Gravity, axes: Axes | None = None, *, level: bool = True) -> Mounting:
    """The stated axes, or the likeliest ones, corrected for the lean that walking shows.

    Raises
    ------
    InputError
        If no axes are stated and the recording contradicts the usual ones. The message has no
        file name.
    """
    upright = _walking_direction(gravity)
    if axes is None:
        axes, assumption = _likeliest_axes(gravity, upright)
    else:
        assumption = _head_down_doubt(gravity, axes)
    if upright is None or not level:
        return Mounting(axes, assumption=assumption)
    tilt_deg = float(np.degrees(np.arccos(np.clip(axes.head @ upright, -1, 1))))
    if tilt_deg > 45:
        doubt = (
            f"While the wearer seems to walk, {_nearest_name(upright)} points up, which "
            f"contradicts the axes {axes}. Check --axes."
        )
        return Mounting(axes, assumption=f"{assumption} {doubt}".strip())
    return Mounting(axes.levelled(upright), tilt_deg, assumption)


def looks_like_a_limb(gravity: Gravity, axes: Axes) -> bool:
    """A trunk lies flat or stands up, but a wrist spends much of its time in between."""
    lean = gravity.up[gravity.measured] @ axes.head
    between = (np.abs(lean) > _FLAT_G) & (lean < _VERTICAL_G)
    return bool(between.sum() > _MAX_OFF_PLANE_SHARE * len(lean))


def _head_down_doubt(gravity: Gravity, stated: Axes) -> str:
    """An axis that lies across the body, if taken for the long one, points down on one side."""
    head_down = gravity.up[gravity.measured] @ stated.head < -_VERTICAL_G
    if head_down.sum() <= max(_SELDOM * len(head_down), _LONGEST_HEAD_DOWN_S / GRAVITY_EPOCH_S):
        return ""
    return (
        f"With the axes {stated}, the wearer is upside down for {head_down.mean():.0%} of the "
        "time. Check --axes."
    )


def _walking_direction(gravity: Gravity) -> np.ndarray | None:
    walking = gravity.stepping & gravity.measured
    # A turn in bed can shake at any pace, but not for three epochs in a row.
    sustained = walking[:-2] & walking[1:-1] & walking[2:]
    if sustained.sum() < _MIN_WALKING_EPOCHS:
        return None
    mean = gravity.up[1:-1][sustained].mean(axis=0)
    concentration = np.linalg.norm(mean)
    return mean / concentration if concentration > _MIN_WALKING_CONCENTRATION else None


def _likeliest_axes(gravity: Gravity, upright: np.ndarray | None) -> tuple[Axes, str]:
    """Gravity can show the long axis, but never which side is the front: that is taken to be z."""
    if upright is not None:
        index = int(np.abs(upright).argmax())
        head = np.eye(3)[index] * np.sign(upright[index])
        basis = "The head's direction was found from walking; the front is assumed"
    else:
        head = _rolling_axis(gravity)
        basis = "They are assumed"
    if head @ _Z:
        raise InputError(
            "the sensor's z axis seems to run along the body, so it is not known which axis "
            "points out of the chest. State it, as in --axes head=z,front=-y."
        )
    axes = Axes(head, np.cross(head, _Z), _Z)
    return axes, (
        f"Positions hold only for a sensor on the trunk with the axes {axes}. {basis}. "
        "State them with --axes."
    )


def _rolling_axis(gravity: Gravity) -> np.ndarray:
    """The axis about which a lying person rolls, pointing the way that they stand up.

    It is x unless the recording shows otherwise. Nobody stands on their head, so an axis that often
    points both up and down lies across the body. A person is less still when up than lying, and
    seldom up for long at night without walking.
    """
    up, shake_g = gravity.up[gravity.measured], gravity.sd_g[gravity.measured].max(axis=1)
    pointing_up, pointing_down = up > _VERTICAL_G, up < -_VERTICAL_G
    vertical = pointing_up | pointing_down
    both_ways = np.minimum(pointing_up.sum(axis=0), pointing_down.sum(axis=0)) > _SELDOM * len(up)
    often = vertical.sum(axis=0) > _SELDOM * len(up)
    shakes_g = [median(shake_g[rows]) for rows in vertical.T]
    if both_ways[0] or (often[0] and often[1] and not vertical[:, 2].any()):
        index = 2 if vertical[:, 1].sum() > vertical[:, 2].sum() and often[1] else 1
    elif often[1]:
        index = int(often[0] and shakes_g[1] > _RESTLESS_RATIO * shakes_g[0])
    else:
        longest_s = run_lengths(vertical[:, 0]).max(initial=0) * GRAVITY_EPOCH_S
        index = int(vertical[:, 2].any() and longest_s >= _LONGEST_UP_AT_NIGHT_S)
    return np.eye(3)[index] * (-1 if up[vertical[:, index], index].sum() < 0 else 1)


def _nearest_name(vector: np.ndarray) -> str:
    index = int(np.abs(vector).argmax())
    return f"{'-' if vector[index] < 0 else ''}{_AXIS_NAMES[index]}"
