"""The jobs of `inspect` and `check`: what is in a recording, and whether a test has enough."""

import warnings
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.analysis.adequacy import adequacy_of
from sleepnet.core.errors import InputError
from sleepnet.core.events import breathing_events
from sleepnet.core.recording import Signal
from sleepnet.io.devices.formats import open_source, patient_of
from sleepnet.io.devices.source import Channel, ReadingOptions, checked_file
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.recordings import build_recording, read_recording
from sleepnet.respiration.events.rule import EVENT_ROLES, events_by_rule
from sleepnet.scoring.night import find_expert_files, if_staged


def audit_test(path: Path, *, options: ReadingOptions, least_h: float) -> dict[str, Any]:
    """A home test's hours of good signal, and its verdict."""
    with warnings.catch_warnings(action="ignore"):  # the repairs are in the recording's notes
        recording = read_recording(
            path, roles=EVENT_ROLES, needed=(), low_memory=True, **vars(options)
        )
    found = events_by_rule(recording)
    adequacy = adequacy_of(found, least_h)
    return {
        "file": str(path),
        "verdict": adequacy.verdict,
        "reason": adequacy.reason,
        "recorded_h": recording.duration_s / 3600,
        **asdict(adequacy),
        "read_from_h": {name: on.sum() / 3600 for name, on in found.read_from.items()},
        "channels": {role: signal.label for role, signal in recording.signals.items()},
        "notes": recording.notes,
    }


def is_scored(night: NightFiles) -> bool:
    """Whether stages or breathing events lie beside the recording or in it, or seem meant to."""
    experts = find_expert_files(night)
    if experts.hypnogram or experts.events or experts.problems:
        return True
    try:
        own = read_recording(night.recording, roles=(), needed=()).events
        return bool(breathing_events(own) or if_staged(night.recording))
    except (InputError, OSError):
        return False


def describe_recording(
    path: Path, options: ReadingOptions, *, patient: bool = False
) -> dict[str, Any]:
    """Its clock, its channels with their roles, its annotations, and what the reader mended."""
    with checked_file(path):
        source = open_source(path, options)
        # No role is needed, so an unclear one is shown as a note beside the list that settles it.
        result = build_recording(source, options, needed=())
    recording = result.recording
    roles = {index: role for role, index in result.indices.items()}
    start = recording.start
    return {
        "file": str(path),
        "format": source.format,
        "start": start and (start if recording.date_known else start.time()).isoformat(),
        "date_known": recording.date_known,
        "duration_s": recording.duration_s,
        "epochs": recording.epoch_count(),
        "channels": [
            _channel(index, channel, roles.get(index), recording.signals.get(roles.get(index, "")))
            for index, channel in enumerate(source.channels)
        ],
        "annotations": dict(Counter(event.kind for event in result.annotations).most_common()),
        "events": dict(Counter(event.kind for event in recording.events).most_common()),
        "repairs": result.repairs,
        "notes": [note for note in recording.notes if note not in result.repairs],
        **({"patient": patient_of(path)} if patient else {}),
    }


def _channel(
    index: int, channel: Channel, role: str | None, signal: Signal | None
) -> dict[str, Any]:
    facts = {
        "index": index,
        "label": channel.label,
        "rate_hz": channel.rate_hz,
        "unit": (signal or channel).unit,
        "role": role,
        "candidate_for": channel.meaning[0] if channel.meaning and not role else None,
    }
    if signal is not None:
        facts["minimum"] = float(np.fmin.reduce(signal.data))
        facts["maximum"] = float(np.fmax.reduce(signal.data))
        facts["missing_share"] = np.count_nonzero(np.isnan(signal.data)) / len(signal.data)
    return facts
