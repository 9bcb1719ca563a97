"""What every scorer answered on the evaluated nights. All figures are computed from this."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Classes, Stage
from sleepnet.io.storage.archive import ArchiveFormat, open_archive, write_archive


@dataclass(frozen=True, eq=False)
class EvaluatedNight:
    """One night with its expert hypnogram and the scorers' answers.

    Attributes
    ----------
    expert
        Unscored where nothing is evaluated, which includes trimmed wake margins.
    answers
        By scorer's name; a scorer that could not score this night is absent.
    """

    name: str
    person: str
    cohort: str
    fold: str
    expert: Hypnogram
    answers: Mapping[str, Hypnogram]
    events: tuple[Event, ...] | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Results:
    """The evaluated nights of one fold, or of several.

    Attributes
    ----------
    scorers
        The rows of the table, in order.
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
        absent={name: why for part in parts for name, why in part.absent.items()},
        simulated=any(part.simulated for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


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


def _night(stored: dict[str, Any], stages: np.ndarray, probabilities: np.ndarray) -> EvaluatedNight:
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
    return EvaluatedNight(
        expert=expert,
        answers={answer.scorer: answer for answer in answers},
        events=None if events is None else tuple(Event(*event) for event in events),
        **{name: stored[name] for name in _NIGHT_FIELDS},
    )
