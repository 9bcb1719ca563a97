"""Something that happened in a night, such as an apnoea, and the kinds that sleepnet knows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import overload

import numpy as np

from sleepnet.core.arguments import is_number, wrong_type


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

    def __post_init__(self) -> None:
        for name, seconds in (("onset_s", self.onset_s), ("duration_s", self.duration_s)):
            if not is_number(seconds):
                raise wrong_type(f"Event.{name}", seconds, "a number of seconds")
        if not isinstance(self.kind, str):
            raise wrong_type("Event.kind", self.kind, "text, such as 'hypopnoea'")


APNOEA_KINDS = ("obstructive apnoea", "central apnoea", "mixed apnoea", "apnoea")
HYPOPNOEA_KINDS = ("hypopnoea",)
BREATHING_EVENT_KINDS = (*APNOEA_KINDS, *HYPOPNOEA_KINDS)
LIGHTS_KINDS = ("lights off", "lights on")
EVENT_KINDS = (*BREATHING_EVENT_KINDS, "desaturation", "arousal", *LIGHTS_KINDS)


@dataclass(frozen=True, eq=False)
class FoundEvents(Sequence[Event]):
    """The events that a detector found in a night, in order of time. A sequence of `Event`s.

    Attributes
    ----------
    found_by
        Who found them, in words that can follow "found by".
    usable
        For each second, whether an index may count it: the sensors that it needs were on.
    read_from
        For each sensor that was read, such as "nasal pressure", the seconds in which it was.
    desaturation_pct
        The fall of saturation that a hypopnoea needed; None if there was no such rule.
    is_estimate
        Whether an oximeter stood in for the breathing sensors.
    caveats
        Sentences that must be shown wherever an index of these events is.
    """

    events: tuple[Event, ...]
    found_by: str
    usable: np.ndarray
    read_from: dict[str, np.ndarray] = field(default_factory=dict)
    desaturation_pct: float | None = None
    is_estimate: bool = False
    caveats: tuple[str, ...] = ()

    @property
    def sensors(self) -> tuple[str, ...]:
        return tuple(self.read_from)

    @property
    def hours(self) -> float:
        """The usable time."""
        return int(self.usable.sum()) / 3600

    @property
    def per_hour(self) -> float | None:
        """Apnoeas and hypopnoeas per usable hour; None if no time was usable."""
        return len(breathing_events(self, self.usable)) / self.hours if self.hours else None

    def __len__(self) -> int:
        return len(self.events)

    def __iter__(self) -> Iterator[Event]:
        return iter(self.events)

    @overload
    def __getitem__(self, index: int) -> Event: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Event, ...]: ...

    def __getitem__(self, index: int | slice) -> Event | tuple[Event, ...]:
        return self.events[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FoundEvents | list | tuple) and self.events == tuple(other)

    def __hash__(self) -> int:
        return hash(self.events)

    def __repr__(self) -> str:
        caveats = "".join(f" {caveat}" for caveat in self.caveats)
        return (
            f"<{len(breathing_events(self))} apnoeas and hypopnoeas among {len(self)} events, "
            f"found by {self.found_by} in {self.hours:.1f} h.{caveats}>"
        )


def breathing_events(events: Sequence[Event], within: np.ndarray | None = None) -> list[Event]:
    """The apnoeas and hypopnoeas in order of time. One that was marked on two channels is one.

    `within` has a flag for each second. It keeps the events that start in a flagged one.
    """
    distinct = dict.fromkeys(event for event in events if event.kind in BREATHING_EVENT_KINDS)
    ordered = sorted(distinct, key=lambda event: event.onset_s)
    return ordered if within is None else starting_within(ordered, within)


def starting_within(events: Sequence[Event], seconds: np.ndarray) -> list[Event]:
    """The events that start in one of the flagged seconds."""
    return [e for e in events if 0 <= e.onset_s < len(seconds) and seconds[int(e.onset_s)]]
