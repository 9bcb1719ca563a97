"""`results.npz`: a fold's answers, kept so that folds that ran apart can be pooled."""

from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.evaluation.results import JudgedNight, Results
from sleepnet.io.storage.archive import ArchiveFormat, open_archive, write_archive

RESULTS_FORMAT = ArchiveFormat(
    "sleepnet results", 1, max_bytes=4 << 30, remedy="Delete it, and run the same command again."
)
_RUN_FIELDS = ("absent", "simulated", "simulated_model", "trim_min", "skipped")
_NIGHT_FIELDS = ("name", "person", "cohort", "fold", "attributes")


def save_results(path: Path, results: Results) -> None:
    arrays, nights = {}, []
    for index, night in enumerate(results.nights):
        hypnograms = [night.expert, *night.answers.values()]
        arrays[f"{index}/stages"] = np.stack([each.codes for each in hypnograms])
        rows = [row for each in hypnograms for row in each.probabilities.values()]
        arrays[f"{index}/probabilities"] = np.array(rows, dtype=np.float32)
        nights.append(
            {
                **{name: getattr(night, name) for name in _NIGHT_FIELDS},
                "start": night.expert.start and night.expert.start.isoformat(),
                "events": night.events and [astuple(event) for event in night.events],
                "answers": {name: _described(each) for name, each in night.answers.items()},
                "expert": _described(night.expert),
            }
        )
    header = {
        **{name: getattr(results, name) for name in (*_RUN_FIELDS, "scorers", "notes")},
        "classes": [stage.name for stage in results.classes],
        "nights": nights,
    }
    write_archive(path, RESULTS_FORMAT, header, arrays)


def load_results(path: Path) -> Results:
    with open_archive(path, RESULTS_FORMAT) as (header, arrays):
        return Results(
            nights=tuple(
                _night(night, arrays[f"{index}/stages"], arrays[f"{index}/probabilities"])
                for index, night in enumerate(header["nights"])
            ),
            classes=tuple(Stage[name] for name in header["classes"]),
            scorers=tuple(header["scorers"]),
            notes=tuple(header["notes"]),
            **{name: header[name] for name in _RUN_FIELDS},
        )


def _described(hypnogram: Hypnogram) -> dict[str, Any]:
    return {
        "probabilities": [stage.name for stage in hypnogram.probabilities],
        "caveats": hypnogram.caveats,
    }


def _night(stored: dict[str, Any], stages: np.ndarray, probabilities: np.ndarray) -> JudgedNight:
    rows = iter(probabilities)
    start = stored["start"] and datetime.fromisoformat(stored["start"])
    described = [("expert", stored["expert"]), *stored["answers"].items()]
    expert, *answers = (
        Hypnogram(
            codes,
            start=start,
            scorer=scorer,
            probabilities={Stage[name]: next(rows) for name in each["probabilities"]},
            caveats=tuple(each["caveats"]),
        )
        for codes, (scorer, each) in zip(stages, described, strict=True)
    )
    events = stored["events"]
    return JudgedNight(
        expert=expert,
        answers={answer.scorer: answer for answer in answers},
        events=None if events is None else tuple(Event(*event) for event in events),
        **{name: stored[name] for name in _NIGHT_FIELDS},
    )
