"""Scored events from a file, in seconds from the start of their recording."""

import warnings
from dataclasses import replace
from pathlib import Path

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.events import BREATHING_EVENT_KINDS, LIGHTS_KINDS, Event
from sleepnet.core.recording import Recording
from sleepnet.io.scorings.alignment import offset_s
from sleepnet.io.scorings.event_labels import event_kind, events_of
from sleepnet.io.scorings.formats.detection import read_scoring
from sleepnet.io.scorings.scoring import UNSURE_HYPOPNOEA, Timing
from sleepnet.io.scorings.spans import stage_spans

__all__ = ["event_kind", "events_of", "read_events"]


def read_events(
    path: Path | str, recording: Recording | None = None, *, date_order: str | None = None
) -> tuple[Event, ...]:
    """Read the events of any format in docs/hypnograms.md, in order of time.

    With a recording, events that begin outside it are left out, except lights off and on. Without
    one, onsets count from the start of the hypnogram that `read_hypnogram` gives for the same file.
    """
    scoring = read_scoring(Path(path), date_order=date_order)
    events = events_of(scoring.events)
    if not events:
        return ()
    if any(event.kind == UNSURE_HYPOPNOEA for event in scoring.events):
        warnings.warn(
            f"{path}: events labelled Unsure count as hypopnoeas, which they are in MESA.",
            InputWarning,
            stacklevel=2,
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
        warnings.warn(
            f"{path}: {breathing_outside} apnoeas and hypopnoeas begin outside {recording.source} "
            "and are left out.",
            InputWarning,
            stacklevel=2,
        )
    return tuple(kept)
