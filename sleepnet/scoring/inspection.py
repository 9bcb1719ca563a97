"""The job of `sleepnet inspect`: what is in a recording."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.recording import Signal
from sleepnet.io.devices.formats import open_source, patient_of
from sleepnet.io.devices.source import Channel, ReadingOptions, checked_file
from sleepnet.io.recordings import build_recording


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
