"""A night's scored events, from its recording and from a file beside it."""

from dataclasses import dataclass
from pathlib import Path

from sleepnet.core.errors import warn
from sleepnet.core.events import BREATHING_EVENT_KINDS, EVENT_KINDS, Event
from sleepnet.core.recording import Recording


@dataclass(frozen=True)
class NightEvents:
    """`scored_in` names the file with the apnoeas and hypopnoeas; None if nobody scored any."""

    events: tuple[Event, ...]
    scored_in: str | None


def own_events(recording: Recording) -> NightEvents:
    scored_in = recording.source if _has_breathing(recording.events) else None
    return NightEvents(recording.events, scored_in)


def merged_events(known: tuple[Event, ...], new: tuple[Event, ...]) -> tuple[Event, ...]:
    """The new events replace the known of the same sort, so that none is counted twice."""
    sorts = {_sort_of(event) for event in new}
    return (*new, *(event for event in known if _sort_of(event) not in sorts))


def with_event_file(
    known: NightEvents, path: Path, events: tuple[Event, ...], *, holds_stages: bool
) -> NightEvents:
    """An empty list of events says that there were none. A hypnogram without any says nothing."""
    merged = merged_events(known.events, events)
    if _has_breathing(events) or not (events or holds_stages or known.scored_in):
        return NightEvents(merged, path.name)
    # Beside the recording's own events, a file may fairly add only lights or desaturations.
    only_adds = known.scored_in and events and all(event.kind in EVENT_KINDS for event in events)
    if not (holds_stages or only_adds):
        so = f"those in {known.scored_in} are used" if known.scored_in else "there is no index"
        warn(f"{path}: names no apnoea or hypopnoea in words that sleepnet knows, so {so}.")
    return NightEvents(merged, known.scored_in)


def _has_breathing(events: tuple[Event, ...]) -> bool:
    return any(event.kind in BREATHING_EVENT_KINDS for event in events)


def _sort_of(event: Event) -> str:
    return "breathing" if event.kind in BREATHING_EVENT_KINDS else event.kind
