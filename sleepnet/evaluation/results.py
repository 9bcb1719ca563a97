"""What every scorer answered on the evaluated nights. All figures are computed from this."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.analysis.apnoea_indices import DEFAULT_COUNT
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import Prediction
from sleepnet.core.stages import Classes, Stage
from sleepnet.io.storage.archive import ArchiveFormat, open_archive, write_archive

# The rows of the event rule, and of every 3% desaturation taken for an event.
RULE, DESATURATIONS = "rule", "desaturations"


@dataclass(frozen=True, eq=False)
class EvaluatedNight:
    """One night with its expert hypnogram and the scorers' answers.

    Attributes
    ----------
    expert
        Unscored where nothing is evaluated, which includes trimmed wake margins.
    answers, detections
        The stages and the events, by scorer's name. One that gave none for this night is absent.
    recording
        The hash of its file, which recognises it in other runs. Results of format 1 lack it.
    """

    name: str
    person: str
    cohort: str
    fold: str
    expert: Hypnogram
    answers: Mapping[str, Hypnogram]
    events: tuple[Event, ...] | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    detections: Mapping[str, Prediction] = field(default_factory=dict)
    other_experts: tuple[Hypnogram, ...] = ()
    other_events: tuple[tuple[Event, ...], ...] = ()
    recording: str = ""


@dataclass(frozen=True, eq=False)
class Results:
    """The evaluated nights of one fold, or of several.

    Attributes
    ----------
    classes
        Empty if no stages are evaluated.
    scorers, detectors
        The rows of the tables of stages and of events, in order.
    count, hypopnoeas
        Which events count, as in `apnoea_indices`.
    absent
        Why a scorer left nights unanswered, such as "no accelerometer".
    simulated, simulated_model
        Whether any night is simulated, and whether the network was trained on such nights.
    trim_min
        The wake that was kept on each side of the sleep; None if nothing was cut.
    skipped
        For each night that could not be read, the reason.
    notes
        Sentences that belong under the table.
    """

    nights: tuple[EvaluatedNight, ...]
    classes: Classes
    scorers: tuple[str, ...]
    absent: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    trim_min: float | None = None
    skipped: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    simulated_model: bool = False
    detectors: tuple[str, ...] = ()
    count: str = DEFAULT_COUNT
    hypopnoeas: str = "scored"


def with_stages(results: Results) -> Results:
    """The part that evaluates stagers: without the nights whose expert scored only events."""
    nights = tuple(n for n in results.nights if n.expert.scored.any() or n.events is None)
    if results.classes and nights:
        return replace(results, nights=nights)
    return replace(results, classes=(), scorers=())


def pooled(parts: Sequence[Results]) -> Results:
    """The folds of one run as one. A night that two folds hold counts once, from the first."""
    nights: dict[tuple[str, str], EvaluatedNight] = {}
    for part in parts:
        for night in part.nights:
            nights.setdefault((night.cohort, night.name), night)
    return replace(
        parts[0],
        nights=tuple(nights.values()),
        scorers=tuple(dict.fromkeys(name for part in parts for name in part.scorers)),
        detectors=tuple(dict.fromkeys(name for part in parts for name in part.detectors)),
        absent={name: why for part in parts for name, why in part.absent.items()},
        simulated=any(part.simulated for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


RESULTS_FORMAT = ArchiveFormat(
    "sleepnet results", 2, max_bytes=4 << 30, remedy="Delete it, and run the same command again."
)
_RUN_FIELDS = (
    "absent",
    "simulated",
    "simulated_model",
    "trim_min",
    "skipped",
    "count",
    "hypopnoeas",
)
_NIGHT_FIELDS = ("name", "person", "cohort", "fold", "attributes", "recording")


def save_results(path: Path, results: Results) -> None:
    arrays, nights = {}, []
    for index, night in enumerate(results.nights):
        hypnograms = [night.expert, *night.answers.values()]
        arrays[f"{index}/stages"] = np.stack([each.codes for each in hypnograms])
        rows = [row for each in hypnograms for row in each.probabilities.values()]
        arrays[f"{index}/probabilities"] = np.array(rows, dtype=np.float32)
        arrays[f"{index}/other_experts"] = np.array([each.codes for each in night.other_experts])
        searched = (each.searched for each in night.detections.values())
        everywhere = np.ones(len(night.expert), dtype=bool)
        arrays[f"{index}/searched"] = np.array([everywhere if s is None else s for s in searched])
        nights.append(
            {
                **{name: getattr(night, name) for name in _NIGHT_FIELDS},
                "start": night.expert.start and night.expert.start.isoformat(),
                "events": night.events and [astuple(event) for event in night.events],
                "answers": {name: _described(each) for name, each in night.answers.items()},
                "expert": _described(night.expert),
                "other_events": [list(map(astuple, each)) for each in night.other_events],
                "detections": {
                    name: {"events": list(map(astuple, each.events or ())), "caveats": each.caveats}
                    for name, each in night.detections.items()
                },
            }
        )
    header = {
        **{
            name: getattr(results, name) for name in (*_RUN_FIELDS, "scorers", "detectors", "notes")
        },
        "classes": [stage.name for stage in results.classes],
        "nights": nights,
    }
    write_archive(path, RESULTS_FORMAT, header, arrays)


def load_results(path: Path) -> Results:
    with open_archive(path, RESULTS_FORMAT) as (header, arrays):
        if header["format_version"] == 1:
            header = _from_format_1(header)
        return Results(
            nights=tuple(
                _night(night, arrays, index) for index, night in enumerate(header["nights"])
            ),
            detectors=tuple(header["detectors"]),
            classes=tuple(Stage[name] for name in header["classes"]),
            scorers=tuple(header["scorers"]),
            notes=tuple(header["notes"]),
            **{name: header[name] for name in _RUN_FIELDS},
        )


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    """It knew no detectors."""
    lacking = {"detections": {}, "other_events": [], "recording": ""}
    nights = [night | lacking for night in header["nights"]]
    return header | {
        "nights": nights,
        "detectors": [],
        "count": DEFAULT_COUNT,
        "hypopnoeas": "scored",
    }


def _described(hypnogram: Hypnogram) -> dict[str, Any]:
    return {
        "probabilities": [stage.name for stage in hypnogram.probabilities],
        "caveats": hypnogram.caveats,
    }


def _night(stored: dict[str, Any], arrays: Mapping[str, np.ndarray], index: int) -> EvaluatedNight:
    stages, rows = arrays[f"{index}/stages"], iter(arrays[f"{index}/probabilities"])
    searched, others = (arrays.get(f"{index}/{name}", ()) for name in ("searched", "other_experts"))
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
    return EvaluatedNight(
        expert=expert,
        answers={answer.scorer: answer for answer in answers},
        events=None if events is None else _events(events),
        detections={
            name: Prediction(None, _events(each["events"]), mask, tuple(each["caveats"]))
            for (name, each), mask in zip(stored["detections"].items(), searched, strict=True)
        },
        other_events=tuple(map(_events, stored["other_events"])),
        other_experts=tuple(Hypnogram(codes, start=start) for codes in others),
        **{name: stored[name] for name in _NIGHT_FIELDS},
    )


def _events(stored: Sequence[Sequence[Any]]) -> tuple[Event, ...]:
    return tuple(Event(*fields) for fields in stored)
