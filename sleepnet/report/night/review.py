"""The review page: a night's signals in one file, with the script that shows and corrects them."""

import hashlib
import math
from base64 import b64encode
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from sleepnet.actigraphy.posture.positions import Position
from sleepnet.core.events import Event, breathing_events
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, Signal
from sleepnet.core.stages import Stage, stage_label
from sleepnet.core.times import seconds_of_day
from sleepnet.dsp.resampling import resample
from sleepnet.dsp.runs import runs_of
from sleepnet.io.exports.corrections import (
    CORRECTIONS_FORMAT,
    CORRECTIONS_MARK,
    CORRECTIONS_VERSION,
)
from sleepnet.io.exports.writing import clock_text
from sleepnet.io.storage.atomic import plain
from sleepnet.report.night import tables
from sleepnet.report.night.plots import EVENT_COLOURS, swings
from sleepnet.report.night.records import event_caveats
from sleepnet.report.night.scored import ScoredNight
from sleepnet.report.page import render_page
from sleepnet.report.style import STAGE_COLOURS

DOUBTFUL_BELOW = 0.6

_SCRIPTS = ("log.js", "signals.js", "drawing.js", "controls.js")
_BREATH_RATE_HZ = 10.0
# Of one channel: 25 h at the full rate, and 2.7 MB in the page.
_MOST_SAMPLES = 1_000_000
_GAP = np.iinfo(np.int16).min
_STAGE_KEYS = {Stage.N1: "1", Stage.N2: "2", Stage.N3: "3"}  # the others go by their initials
_EVENT_KEYS = {
    "obstructive apnoea": "O",
    "central apnoea": "C",
    "mixed apnoea": "M",
    "hypopnoea": "H",
}


def review_page(night: ScoredNight) -> str:
    folder = files("sleepnet.report") / "templates" / "review"
    script = "\n".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    before = night.review.stages_before
    classes = (*before.finest_classes(), Stage.UNSCORED) if before.scored.any() else ()
    on_position = night.positions.caveats if night.position_is_guessed else ()
    apnoea = night.findings.apnoea
    return render_page(
        "review/page.html",
        title=night.name,
        night=night,
        start=clock_text(before.start),
        source=apnoea and tables.source_sentence(apnoea),
        limits=[*event_caveats(night), *night.findings.hypnogram.caveats, *on_position],
        stage_keys={stage: _STAGE_KEYS.get(stage, stage.name[0]) for stage in classes},
        event_keys=_EVENT_KEYS if apnoea else {},
        content=_content(night),
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def doubtful_epochs(hypnogram: Hypnogram) -> list[int]:
    """Those whose stage is not likely enough. Without probabilities, those that begin a stage."""
    if not hypnogram.probabilities:
        return (np.flatnonzero(np.diff(hypnogram.codes)) + 1).tolist()
    likeliest = np.fmax.reduce(list(hypnogram.probabilities.values()))
    return np.flatnonzero(likeliest < DOUBTFUL_BELOW).tolist()


def _content(night: ScoredNight) -> dict[str, Any]:
    """The night as it was before any correction: the script applies them."""
    stages, corrections = night.review.stages_before, night.review.corrections
    positions, lights, usable = night.positions.positions, night.findings.lights, night.found.usable
    labels = [position.label for position in Position]
    return {
        "file": {
            "format": CORRECTIONS_FORMAT,
            "version": CORRECTIONS_VERSION,
            "night": night.name,
            "night_id": corrections.night_id,
        },
        "basis": night.review.basis,
        "fileStem": night.name + CORRECTIONS_MARK,
        "changes": [change.record for change in corrections.changes],
        "startS": stages.start and seconds_of_day(stages.start),
        "epochS": stages.epoch_s,
        "stages": [stage.name for stage in stages],
        "expertStages": night.expert and [each.name for each in night.expert.findings.hypnogram],
        "probabilities": {
            stage.name: plain(np.round(100 * each)) for stage, each in stages.probabilities.items()
        },
        "doubtful": doubtful_epochs(stages),
        "positions": None if positions is None else [labels[each] for each in positions],
        "positionIsGuessed": night.position_is_guessed,
        "events": _event_records(night.review.events_before),
        "besideEvents": _event_records(breathing_events(night.found) if night.events_file else ()),
        "unusable": runs_of(~usable).tolist() if usable.any() and not night.events_file else [],
        "lights": [at_s for at_s in (lights.off_s, lights.on_s) if at_s is not None],
        "stageLabels": {stage.name: stage_label(stage) for stage in Stage},
        "colours": {stage.name: colour for stage, colour in STAGE_COLOURS.items()} | EVENT_COLOURS,
        "channels": list(_channels(night)),
    }


def _event_records(events: Sequence[Event]) -> list[dict[str, Any]]:
    keys = ("onset_s", "duration_s", "kind", "desaturation_pct")
    return [{key: plain(getattr(event, key)) for key in keys} for event in events]


def _channels(night: ScoredNight) -> Iterator[dict[str, Any]]:
    signals, duration_s = night.recording.signals, night.recording.duration_s
    for role in dict.fromkeys(("flow", *BREATHING_ROLES)):
        if role in signals:
            yield _channel("breathing", tables.sensor_label(role), signals[role], _BREATH_RATE_HZ)
    for role, readings, unit in zip(("spo2", "pulse"), night.oximeter, ("%", "/min"), strict=True):
        if role in signals:
            yield _channel(role, tables.sensor_label(role), Signal(readings, 1, unit), 1)
    if axes := [signals[role] for role in ACCEL_ROLES if role in signals]:
        step_s = max(1, 2 / axes[0].rate_hz, duration_s / _MOST_SAMPLES)
        largest = np.fmax.reduce([swings(axis, step_s, int(duration_s / step_s)) for axis in axes])
        yield _channel("movement", "Movement", Signal(largest, 1 / step_s, "swing, g"), 1)
    elif "counts" in signals:
        yield _channel("movement", "Counts", signals["counts"], 1)


def _channel(sort: str, title: str, signal: Signal, least_rate_hz: float) -> dict[str, Any]:
    """As 16 bit integers, at the lowest whole fraction of its rate that shows enough."""
    length = len(signal.data)
    factor = max(1, int(signal.rate_hz / least_rate_hz), math.ceil(length / _MOST_SAMPLES))
    rate_hz = signal.rate_hz / factor
    samples = resample(signal.data, signal.rate_hz, rate_hz, math.ceil(length / factor))
    known = samples[np.isfinite(samples)]
    # A few wild samples must not take up the whole scale.
    low, high = np.quantile(known[::7], [0.001, 0.999]).tolist() if len(known) else (0.0, 0.0)
    if sort != "breathing" and len(known):
        low, high = float(known.min()), float(known.max())
    offset, step = (low + high) / 2, (high - low) / 30_000 or 1.0
    steps = np.clip(np.rint((samples - offset) / step), _GAP + 1, -_GAP - 1)
    integers = np.where(np.isfinite(samples), steps, _GAP).astype("<i2")
    return {
        "sort": sort,
        "title": title,
        "label": signal.label,
        "rateHz": rate_hz,
        "offset": offset,
        "step": step,
        "samples": b64encode(integers.tobytes()).decode(),
    }
