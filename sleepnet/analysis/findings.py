"""All that a hypnogram and its scored events say: lights, the summary and the apnoea indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleepnet.analysis.apnoea_indices import (
    DEFAULT_COUNT,
    ApnoeaIndices,
    apnoea_indices,
    events_not_counted,
)
from sleepnet.analysis.event_agreement import EventAgreement, compare_events
from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES, counted_events
from sleepnet.analysis.lights import Lights, NightTime, find_lights
from sleepnet.analysis.summary import Summary, seconds_in_bed, summarize
from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import BREATHING_EVENT_KINDS, EVENT_KINDS, Event, FoundEvents
from sleepnet.core.hypnogram import EXPERT, Hypnogram
from sleepnet.core.recording import Recording
from sleepnet.io.text.zones import as_zone

_NOTABLE_UNSCORED_SHARE = 0.05
_LONGEST_NIGHT_MIN = 18 * 60


@dataclass(frozen=True)
class Rules:
    """The user's choices for assessing a night. `apnoea_indices` explains the two rules.

    With a `timezone`, clock times for the lights follow a daylight-saving change.
    """

    lights_off: NightTime | None = None
    lights_on: NightTime | None = None
    count: str = DEFAULT_COUNT
    hypopnoeas: str = "scored"
    timezone: str | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """One night's figures. `notes` qualify them.

    Attributes
    ----------
    apnoea
        Of the scored events, or else of those that sleepnet found. None if there are neither.
    not_counted
        The number of events under each label that is in no index.
    found_apnoea, event_agreement
        If there are both: the indices of the found events, and how the two lists agree.
    """

    hypnogram: Hypnogram
    lights: Lights
    summary: Summary
    apnoea: ApnoeaIndices | None
    notes: tuple[str, ...]
    not_counted: Mapping[str, int]
    found_apnoea: ApnoeaIndices | None = None
    event_agreement: EventAgreement | None = None


def assess_night(
    hypnogram: Hypnogram,
    events: Sequence[Event],
    rules: Rules,
    *,
    breathing_scored: bool,
    supine: np.ndarray | None,
    source: str,
    scored_by: str = EXPERT,
    found: FoundEvents | None = None,
) -> Findings:
    """Assess a night with its scored `events`, and with those that sleepnet `found` in it.

    `breathing_scored` tells a night without apnoea from one in which nobody looked for any.
    """
    try:
        lights = find_lights(
            hypnogram, events, rules.lights_off, rules.lights_on, as_zone(rules.timezone)
        )
        summary = summarize(hypnogram, lights_off_s=lights.off_s, lights_on_s=lights.on_s)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    notes = list(lights.notes)
    is_notable = summary.unscored_min > _NOTABLE_UNSCORED_SHARE * summary.time_in_bed_min
    if is_notable and hypnogram.scored.any():
        notes.append(
            f"{summary.unscored_min:g} min in bed are unscored. They count as neither sleep nor "
            "wake, so sleep time and efficiency may be too low."
        )
    if summary.time_in_bed_min > _LONGEST_NIGHT_MIN:
        notes.append(
            f"All {summary.time_in_bed_min / 60:.0f} h are summed up as one night. Give lights off "
            "and on, or use 'sleepnet actigraphy' for one row a day."
        )

    def indices_of(counted: Sequence[Event]) -> ApnoeaIndices | None:
        try:
            return apnoea_indices(
                hypnogram,
                counted,
                count=rules.count,
                hypopnoeas=rules.hypopnoeas,
                supine=supine,
                lights_off_s=lights.off_s,
                lights_on_s=lights.on_s,
                scored_by=scored_by,
            )
        except InputError as error:
            notes.append(f"No apnoea index: {error}")
            return None

    if breathing_scored:
        notes += _events_outside(hypnogram, events)
    apnoea = indices_of(events) if breathing_scored else None
    not_counted = apnoea.not_counted if apnoea else events_not_counted(events)
    ours = agreement = None
    if found is not None and found.usable.any():
        ours = indices_of(found)
        if not breathing_scored:
            apnoea, ours = ours, None
        elif apnoea:
            in_bed = seconds_in_bed(hypnogram, len(found.usable), lights.off_s, lights.on_s)
            scored = counted_events(events, HYPOPNOEA_RULES[rules.hypopnoeas])
            agreement = compare_events(scored, found, within=found.usable & in_bed)
    return Findings(hypnogram, lights, summary, apnoea, tuple(notes), not_counted, ours, agreement)


def _events_outside(hypnogram: Hypnogram, events: Sequence[Event]) -> list[str]:
    onsets_s = [event.onset_s for event in events if event.kind in BREATHING_EVENT_KINDS]
    # An event may fairly start in the part epoch at the end.
    length_s = (len(hypnogram) + 1) * hypnogram.epoch_s
    outside = sum(not 0 <= onset_s < length_s for onset_s in onsets_s)
    if not outside:
        return []
    return [
        f"{outside} of {len(onsets_s)} breathing events lie outside the night and are not counted. "
        "Check that the events belong to this night and share its clock."
    ]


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
