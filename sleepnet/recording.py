"""A night as the device recorded it: signals by role, a clock and scored events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

EPOCH_S = 30.0

BELT_ROLES = ("thorax", "abdomen")
BREATHING_ROLES = (*BELT_ROLES, "flow")
ACCEL_ROLES = ("accel_x", "accel_y", "accel_z")
OXIMETER_ROLES = ("spo2", "pulse")
# `counts` holds one activity count an epoch, and its unit says which kind of count it is.
# `marker` is 1 in the epochs in which the wearer pressed the button.
ACTIGRAPH_ROLES = ("counts", "light", "marker")
ROLES = (*BREATHING_ROLES, *ACCEL_ROLES, "position", *OXIMETER_ROLES, *ACTIGRAPH_ROLES)
COUNT_KINDS = ("actigraph", "actiwatch", "zcm", "pim", "threshold", "intensity")


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel at its own rate, from the start of the recording. A gap is NaN.

    Acceleration is in g; every other signal keeps the unit of its file.
    """

    data: np.ndarray
    rate_hz: float
    label: str = ""
    unit: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.data) / self.rate_hz


@dataclass(frozen=True)
class Event:
    """Something scored in a night, in seconds from the start of the recording.

    `kind` is one of `EVENT_KINDS` when the file's wording is known, and else that wording.
    `desaturation_pct` and `arousal` are None where the file does not say.
    """

    onset_s: float
    duration_s: float
    kind: str
    desaturation_pct: float | None = None
    arousal: bool | None = None


APNOEA_KINDS = ("obstructive apnoea", "central apnoea", "mixed apnoea", "apnoea")
HYPOPNOEA_KINDS = ("hypopnoea",)
EVENT_KINDS = (
    *APNOEA_KINDS,
    *HYPOPNOEA_KINDS,
    "desaturation",
    "arousal",
    "lights off",
    "lights on",
)


@dataclass(frozen=True, eq=False)
class Recording:
    """The signals of one night, keyed by role (see `ROLES`).

    Attributes
    ----------
    start
        Naive local time of the first sample. If only the time of day is known, `date_known` is
        False and the date is a placeholder.
    duration_s
        Gaps included. Defaults to the length of the longest signal.
    source
        The file's name, for messages.
    notes
        What the reader repaired or assumed, one sentence each.
    labels
        Every channel of the file, matched or not, for messages about a sensor that was not found.
    """

    signals: Mapping[str, Signal]
    start: datetime | None = None
    duration_s: float = 0.0
    events: tuple[Event, ...] = ()
    source: str = "the recording"
    notes: tuple[str, ...] = field(default=(), repr=False)
    date_known: bool = True
    labels: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if not self.duration_s:
            longest_s = max((signal.duration_s for signal in self.signals.values()), default=0.0)
            object.__setattr__(self, "duration_s", longest_s)

    def epoch_count(self, epoch_s: float = EPOCH_S) -> int:
        """The number of whole epochs. A part epoch at the end is never scored."""
        return int(self.duration_s / epoch_s + 1e-6)
