"""Scored events from a file, in seconds from the start of their recording."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import BREATHING_EVENT_KINDS, LIGHTS_KINDS, Event
from sleepnet.core.recording import Recording
from sleepnet.io.scorings.alignment import offset_s
from sleepnet.io.scorings.event_labels import events_of
from sleepnet.io.scorings.formats.detection import read_scoring
from sleepnet.io.scorings.scoring import UNSURE_HYPOPNOEA, Context, Timing
from sleepnet.io.scorings.spans import stage_spans
from sleepnet.io.text.zones import as_zone

_LONGEST_APNOEA_S = 300.0


def read_events(
    path: Path | str,
    recording: Recording | None = None,
    *,
    date_order: str | None = None,
    timezone: tzinfo | str | None = None,
) -> tuple[Event, ...]:
    """Read the events of any format in docs/reference/hypnograms.md, in order of time.

    Parameters
    ----------
    path
        The file of events, which may hold the stages too.
    recording
        The night that was scored. Events that begin outside it are left out with a warning, except
        lights off and on. Without it, onsets count from the start of the hypnogram that
        `read_hypnogram` gives for the same file.
    date_order, timezone
        As for `read_hypnogram`.

    Returns
    -------
    tuple of Event
        A wording that is not known stays as the event's `kind`.

    Raises
    ------
    InputError
        If the file cannot be understood beyond doubt, or belongs to another night.
    """
    zone = as_zone(timezone) or (recording.zone if recording else None)
    scoring = read_scoring(Path(path), Context(recording, date_order, zone))
    events = events_of(scoring.events)
    if not events:
        return ()
    is_mesa = Path(path).name.lower().startswith("mesa-sleep-")
    if not is_mesa and any(event.kind == UNSURE_HYPOPNOEA for event in scoring.events):
        warn(f"{path}: events labelled Unsure count as hypopnoeas, which they are in MESA.")
    usual_s = np.median([e.duration_s for e in events if e.kind in BREATHING_EVENT_KINDS] or [0])
    if usual_s > _LONGEST_APNOEA_S:
        warn(
            f"{path}: its apnoeas and hypopnoeas last about {usual_s:g} s, which is too long. "
            "Check the unit of the durations, since an event is counted where it ends."
        )
    if recording is None:
        if scoring.timing is Timing.CLOCK and not scoring.stages:
            raise InputError(
                f"{path}: gives clock times, but not when the night began. Give the recording too."
            )
        return events

    if scoring.stages:
        onsets_s, ends_s = stage_spans(scoring, recording)
        shift_s = offset_s(scoring, recording, onsets_s.min(), ends_s.max())
    else:
        shift_s = offset_s(scoring, recording, events[0].onset_s, events[-1].onset_s + 1)
    kept, breathing_outside = [], 0
    for event in events:
        onset_s = round(event.onset_s + shift_s, 6)
        if 0 <= onset_s < recording.duration_s or event.kind in LIGHTS_KINDS:
            kept.append(replace(event, onset_s=onset_s))
        else:
            breathing_outside += event.kind in BREATHING_EVENT_KINDS
    if breathing_outside:
        warn(
            f"{path}: {breathing_outside} apnoeas and hypopnoeas begin outside {recording.source} "
            "and are left out."
        )
    return tuple(kept)
