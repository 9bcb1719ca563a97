"""A night as the device recorded it: signals by role, a clock and scored events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo

import numpy as np

from sleepnet.core.arguments import as_series, as_start, check_positive, wrong_type
from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.labels import fold

EPOCH_S = 30.0

BELT_ROLES = ("thorax", "abdomen")
BREATHING_ROLES = (*BELT_ROLES, "flow")
ACCEL_ROLES = ("accel_x", "accel_y", "accel_z")
OXIMETER_ROLES = ("spo2", "pulse")
# `counts` holds one activity count an epoch, and its unit says which kind of count it is.
# `marker` is 1 in the epochs in which the wearer pressed the button.
# `temperature` is the device's own, in degrees Celsius. `light` is in lux if its unit says so.
ACTIGRAPH_ROLES = ("counts", "light", "marker", "temperature")
ROLES = (*BREATHING_ROLES, *ACCEL_ROLES, "position", *OXIMETER_ROLES, *ACTIGRAPH_ROLES)
COUNT_KINDS = ("actigraph", "actiwatch", "zcm", "pim", "threshold", "intensity")

UNITS_PER_G = {"g": 1.0, "mg": 1000.0, "m/s2": 9.80665}
_SPELLINGS = {
    "g": ("g", "gs", "gn", "gforce", "gravity"),
    "mg": ("mg", "millig", "milligs", "milligravity"),
    "m/s2": ("ms2", "mss", "msec2", "mps2", "metrespersecondsquared", "meterspersecondsquared"),
}


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel at its own rate, from the start of the recording. A gap is NaN.

    Parameters
    ----------
    data
        Any one row of numbers, such as an array, a list or a pandas Series.
    rate_hz
        Samples per second: 1 / 60 for counts of a minute.
    label
        The channel's name in its file.
    unit
        For acceleration, "g" (the default), "mg" or "m/s2": a `Recording` converts it to g. For
        counts, their kind, such as "actigraph". Any other signal keeps the unit of its file.
    """

    data: np.ndarray
    rate_hz: float
    label: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        check_positive("Signal.rate_hz", self.rate_hz, "the samples per second")
        if not getattr(self.data, "stays_in_file", False):
            object.__setattr__(self, "data", as_series("Signal.data", self.data))

    @property
    def duration_s(self) -> float:
        return len(self.data) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Recording:
    """The signals of one night, keyed by role (see `ROLES`) or by a name that the user gave.

    Attributes
    ----------
    signals
        Such as ``{"thorax": Signal(samples, rate_hz=25)}``.
    events
        Scored events, with onsets in seconds from the first sample.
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
    zone
        The time zone of `start`, if it is known. Hypnograms and events are then read in it too.
    """

    signals: Mapping[str, Signal]
    start: datetime | None = None
    duration_s: float = 0.0
    events: tuple[Event, ...] = ()
    source: str = "the recording"
    notes: tuple[str, ...] = field(default=(), repr=False)
    date_known: bool = True
    labels: tuple[str, ...] = field(default=(), repr=False)
    zone: tzinfo | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.signals, Mapping):
            wanted = "a dict by role, such as {'thorax': Signal(samples, rate_hz)}"
            raise wrong_type("Recording.signals", self.signals, wanted)
        for role, signal in self.signals.items():
            if not isinstance(signal, Signal):
                raise wrong_type(f"Recording.signals[{role!r}]", signal, "Signal(samples, rate_hz)")
        signals = {role: _in_usual_unit(role, signal) for role, signal in self.signals.items()}
        object.__setattr__(self, "signals", signals)
        object.__setattr__(self, "start", as_start("Recording.start", self.start))
        object.__setattr__(self, "events", _as_events(self.events))
        if self.duration_s:
            check_positive("Recording.duration_s", self.duration_s, "a number of seconds")
        else:
            longest_s = max((signal.duration_s for signal in self.signals.values()), default=0.0)
            object.__setattr__(self, "duration_s", longest_s)

    def epoch_count(self, epoch_s: float = EPOCH_S) -> int:
        """The number of whole epochs. A part epoch at the end is never scored."""
        return int(self.duration_s / epoch_s + 1e-6)


def _in_usual_unit(role: str, signal: Signal) -> Signal:
    """Acceleration in g, and counts with their kind as their unit."""
    if role == "counts" and signal.unit not in COUNT_KINDS:
        named = [kind for kind in COUNT_KINDS if kind in fold(signal.unit or "")]
        return replace(signal, unit=named[0]) if len(named) == 1 else signal
    if role not in ACCEL_ROLES or signal.unit in (None, "", "g"):
        return signal
    if (unit := known_unit(str(signal.unit))) is None:
        raise InputError(
            f"The unit of {role} is {signal.unit!r}, but should be g, mg or m/s2. Divide the "
            "samples by the number of their units in 1 g, and give unit='g'."
        )
    return replace(signal, data=np.asarray(signal.data) / UNITS_PER_G[unit], unit="g")


def _as_events(given: object) -> tuple[Event, ...]:
    events = tuple(given) if isinstance(given, Iterable) else (given,)
    for index, event in enumerate(events):
        if not isinstance(event, Event):
            wanted = "Event(onset_s, duration_s, kind)"
            raise wrong_type(f"Recording.events[{index}]", event, wanted)
    return events


def known_unit(text: str) -> str | None:
    """The key in `UNITS_PER_G` that `text` spells, if any."""
    if text.strip().lower() == "g/s":
        return None
    return next((unit for unit, texts in _SPELLINGS.items() if fold(text) in texts), None)
