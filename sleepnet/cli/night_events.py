"""A night's scored events, from its recording and from a file beside it."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from sleepnet.analysis.hypopnoeas import BREATHING_EVENT_KINDS
from sleepnet.errors import InputWarning
from sleepnet.recording import Event, Recording


@dataclass(frozen=True)
class NightEvents:
    """`scored_in` names the file with the apnoeas and hypopnoeas; None if nobody scored any."""

    events: tuple[Event, ...]
    scored_in: str | None


def own_events(recording: Recording) -> NightEvents:
    has_breathing = any(event.kind in BREATHING_EVENT_KINDS for event in recording.events)
    return NightEvents(recording.events, recording.source if has_breathing else None)


def with_event_file(
    known: NightEvents, path: Path, events: tuple[Event, ...], *, holds_stages: bool
) -> NightEvents:
    """The file's events replace those of the same sort, so that none is counted twice.

    A list of events that is empty says that there were none. A hypnogram without any says nothing.
    """
    sorts = {_sort_of(event) for event in events}
    merged = (*events, *(event for event in known.events if _sort_of(event) not in sorts))
    if "breathing" in sorts or not (events or holds_stages or known.scored_in):
        return NightEvents(merged, path.name)
    if not (holds_stages or known.scored_in):
        warnings.warn(
            f"{path}: names no apnoea or hypopnoea in words that sleepnet knows, so there is no "
            "index.",
            InputWarning,
            stacklevel=2,
        )
    return NightEvents(merged, known.scored_in)


def _sort_of(event: Event) -> str:
    return "breathing" if event.kind in BREATHING_EVENT_KINDS else event.kind
