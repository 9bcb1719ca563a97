"""A scored night as CSV, JSON and EDF+, each with its caveats. See docs/reference/exports.md."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import sleepnet
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import (
    Hypnogram,
    probability_column,
    stage_annotations,
    unscored_reason_by_epoch,
)
from sleepnet.core.labels import printable
from sleepnet.core.stages import Stage
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.io.exports.events import EDF_TEXTS, EventList
from sleepnet.io.storage.atomic import atomic_path, write_csv, write_json

# Every export is named `<night>.sleepnet.*`, so that none passes for an expert's work.
EXPORT_MARK = ".sleepnet"
JSON_FORMAT = "sleepnet-night"
JSON_VERSION = 2
EDF_FORMAT = "sleepnet-stages-"
EDF_VERSION = 2
RESEARCH_USE = "For research use only; not a medical device."

CAVEAT_SEPARATOR = " | "
SCORER_PREFIX = "Scorer: "

_PROBABILITY_DECIMALS = 6
_EDF_YEARS = range(1985, 2085)
_NO_EVENTS = EventList()


def is_export_name(path: Path) -> bool:
    return f"{EXPORT_MARK}." in path.name.lower()


def clock_text(start: datetime | None, elapsed_s: float = 0.0) -> str | None:
    """`2024-03-09 23:59:30`, or only the time if the date is a placeholder."""
    if start is None:
        return None
    moment = start + timedelta(seconds=elapsed_s)
    precision = "milliseconds" if moment.microsecond else "seconds"
    if start.date() == PLACEHOLDER_DATE:
        return moment.time().isoformat(precision)
    return moment.isoformat(" ", precision)


def write_epoch_csv(path: Path, hypnogram: Hypnogram, events: EventList = _NO_EVENTS) -> None:
    """One row an epoch. Every row repeats the caveats, so that no filter or join sheds them."""
    start, length = hypnogram.start, len(hypnogram)
    onsets_s = (np.arange(length) * hypnogram.epoch_s).tolist()
    columns = {
        "epoch": range(length),
        "onset_s": [f"{onset_s:.10g}" for onset_s in onsets_s],
        "clock": [clock_text(start, onset_s) for onset_s in onsets_s],
        "stage": [stage.name for stage in hypnogram],
        **{probability_column(stage): p for stage, p in _probabilities(hypnogram).items()},
        "reason": unscored_reason_by_epoch(hypnogram),
        "scorer": [printable(hypnogram.scorer)] * length,
        "caveats": [printable(CAVEAT_SEPARATOR.join(hypnogram.caveats))] * length,
    }
    if events.figures:
        kinds: list[list[str]] = [[] for _ in range(length)]
        for listed in events.rows:
            if 0 <= (epoch := int(listed.event.onset_s // hypnogram.epoch_s)) < length:
                kinds[epoch].append(listed.labelled(listed.event.kind))
        columns["events"] = [CAVEAT_SEPARATOR.join(each) for each in kinds]
        columns["event_caveats"] = [printable(CAVEAT_SEPARATOR.join(events.caveats))] * length
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write_events_csv(path: Path, hypnogram: Hypnogram, events: EventList) -> None:
    """One row an event, each with the night's figures and the caveats."""
    remarks = {
        "results": printable(CAVEAT_SEPARATOR.join(events.figures)),
        "caveats": printable(CAVEAT_SEPARATOR.join(events.caveats)),
    }
    header = ["onset_s", "duration_s", "event", "desaturation_pct", "clock", "found_by", *remarks]
    rows = (
        [
            round(listed.event.onset_s, 3),
            round(listed.event.duration_s, 3),
            listed.labelled(listed.event.kind),
            listed.event.desaturation_pct,
            clock_text(hypnogram.start, listed.event.onset_s),
            listed.found_by,
            *remarks.values(),
        ]
        for listed in events.rows
    )
    write_csv(path, header, rows)


def write_night_json(
    path: Path, hypnogram: Hypnogram, findings: Mapping[str, Any], events: EventList = _NO_EVENTS
) -> None:
    """The hypnogram and the events in full, with `findings`, the numbers that they give."""
    records: dict[bool, list[dict[str, Any]]] = {False: [], True: []}
    for listed in events.rows:
        records[listed.is_beside].append({**vars(listed.event), "found_by": listed.found_by})
    write_json(
        path,
        {
            "format": JSON_FORMAT,
            "version": JSON_VERSION,
            "sleepnet_version": sleepnet.__version__,
            "use": RESEARCH_USE,
            "caveats": hypnogram.caveats,
            "scorer": hypnogram.scorer,
            "provenance": hypnogram.provenance,
            **findings,
            "events": records[False],
            "sleepnet_events": records[True],
            "start": clock_text(hypnogram.start),
            "epoch_s": hypnogram.epoch_s,
            "stages": [stage.name for stage in hypnogram],
            "probabilities": {stage.name: p for stage, p in _probabilities(hypnogram).items()},
            "unscored_epochs": {
                reason: np.flatnonzero(epochs)
                for reason, epochs in hypnogram.unscored_reasons.items()
            },
        },
    )


def write_edf_annotations(path: Path, hypnogram: Hypnogram, events: EventList = _NO_EVENTS) -> None:
    """An EDF+ file without signals, as Sleep-EDF's hypnograms are. Its patient field is blank."""
    import edfio

    start = hypnogram.start
    dated = start and start.date() != PLACEHOLDER_DATE and start.year in _EDF_YEARS
    day = start.date() if start and dated else None
    remarks = [
        SCORER_PREFIX + hypnogram.scorer,
        *(f"Result: {sentence}" for sentence in events.figures),
        *(f"Caveat on events: {each}" for each in events.caveats if each not in hypnogram.caveats),
    ]
    annotations = [
        *(Event(0.0, 0.0, text) for text in remarks),
        *stage_annotations(hypnogram),
        *(replace(mark, kind=EDF_TEXTS[mark.kind]) for mark in events.lights),
        *(replace(row.event, kind=row.labelled(EDF_TEXTS[row.event.kind])) for row in events.rows),
    ]
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=day, equipment_code=f"{EDF_FORMAT}{EDF_VERSION}"),
        starttime=start.time() if start else None,
        annotations=[
            edfio.EdfAnnotation(note.onset_s, note.duration_s or None, printable(note.kind))
            for note in annotations
        ],
    )
    with atomic_path(path) as scratch:
        edf.write(scratch)


def _probabilities(hypnogram: Hypnogram) -> dict[Stage, list[float]]:
    return {
        stage: np.round(values.astype(np.float64), _PROBABILITY_DECIMALS).tolist()
        for stage, values in hypnogram.probabilities.items()
    }
