"""A hypnogram as CSV, JSON and EDF+, each with its caveats. docs/exports.md gives the formats."""

from collections.abc import Mapping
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
from sleepnet.io.storage.atomic import atomic_path, write_csv, write_json

# Every export is named `<night>.sleepnet.<format>`, so that none passes for an expert's work.
EXPORT_MARK = ".sleepnet"
JSON_FORMAT = "sleepnet-night"
JSON_VERSION = 1
EDF_EQUIPMENT = "sleepnet-stages-1"
RESEARCH_USE = "For research use only; not a medical device."

CAVEAT_SEPARATOR = " | "
SCORER_PREFIX = "Scorer: "

_PROBABILITY_DECIMALS = 6
_EDF_YEARS = range(1985, 2085)


def is_export_name(path: Path) -> bool:
    return path.stem.lower().endswith(EXPORT_MARK)


def clock_text(start: datetime | None, elapsed_s: float = 0.0) -> str | None:
    """`2024-03-09 23:59:30`, or only the time if the date is a placeholder."""
    if start is None:
        return None
    moment = start + timedelta(seconds=elapsed_s)
    precision = "milliseconds" if moment.microsecond else "seconds"
    if start.date() == PLACEHOLDER_DATE:
        return moment.time().isoformat(precision)
    return moment.isoformat(" ", precision)


def write_epoch_csv(path: Path, hypnogram: Hypnogram) -> None:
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
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write_night_json(path: Path, hypnogram: Hypnogram, findings: Mapping[str, Any]) -> None:
    """The hypnogram in full, with `findings`, the numbers that were derived from it."""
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


def write_edf_annotations(path: Path, hypnogram: Hypnogram) -> None:
    """An EDF+ file without signals, as Sleep-EDF's hypnograms are. Its patient field is blank."""
    import edfio

    start = hypnogram.start
    dated = start and start.date() != PLACEHOLDER_DATE and start.year in _EDF_YEARS
    day = start.date() if start and dated else None
    annotations = [Event(0.0, 0.0, SCORER_PREFIX + hypnogram.scorer), *stage_annotations(hypnogram)]
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=day, equipment_code=EDF_EQUIPMENT),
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
