"""How well a detector's events agree with the expert's (docs/methods/evaluation.md)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.analysis.apnoea_indices import COUNTING_RULES, SEVERITY_BOUNDS, apnoea_indices
from sleepnet.analysis.event_agreement import matched_pairs
from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES, counted_events
from sleepnet.core.errors import InputError
from sleepnet.core.events import Event, breathing_events
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.dsp.runs import mask_of
from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.evaluation.statistics.bland_altman import limits_of_agreement
from sleepnet.evaluation.statistics.bootstrap import estimate, ratio, sum_by_person
from sleepnet.evaluation.statistics.caveats import counted_caveats
from sleepnet.evaluation.statistics.measures import scored_for_apnoea
from sleepnet.models.model import NETWORK


@dataclass(frozen=True, eq=False)
class Tallies:
    """One detector against the expert, with a row for each night. Zero or NaN without an answer.

    Attributes
    ----------
    counts
        The expert's events, the detector's, and the pairs among them.
    marks
        `[night, expert, detector]`: the epochs without an event and with one.
    evaluated_epochs
        The epochs in which the expert looked for events.
    """

    people: list[str]
    counts: np.ndarray
    marks: np.ndarray
    evaluated_epochs: np.ndarray
    expert_index: np.ndarray
    index: np.ndarray

    def of(self, rows: Sequence[int]) -> "Tallies":
        arrays = (values[list(rows)] for values in list(vars(self).values())[1:])
        return Tallies([self.people[row] for row in rows], *arrays)


def nights_with_events(results: Results) -> list[EvaluatedNight]:
    """The nights on which detectors can be evaluated."""
    nights = []
    for night in scored_for_apnoea(results.nights) if results.detectors else ():
        with suppress(InputError):  # The rule needs desaturations that this night lacks.
            counted_events(night.events or (), HYPOPNOEA_RULES[results.hypopnoeas])
            nights.append(night)
    return nights


def event_metrics(results: Results) -> dict[str, Any] | None:
    """The part of `metrics.json` on detectors; None if there is nothing to evaluate."""
    if not (nights := nights_with_events(results)):
        return None
    rule = HYPOPNOEA_RULES[results.hypopnoeas]
    return {
        "people": len({night.person for night in nights}),
        "nights": len(nights),
        "nights_without_stages": sum(not night.expert.scored.any() for night in nights),
        "counting": f"{COUNTING_RULES[results.count].format('')}; {rule.wording}",
        "detectors": {name: _detector_metrics(results, nights, name) for name in results.detectors},
    }


def tally(results: Results, nights: Sequence[EvaluatedNight], detector: str) -> Tallies:
    rows = [_tally_night(results, night, detector) for night in nights]
    return Tallies([night.person for night in nights], *map(np.array, zip(*rows, strict=True)))


def event_f1(counts: np.ndarray) -> np.ndarray:
    return ratio(2 * counts[..., 2], counts[..., 0] + counts[..., 1])


def agreement_of(tallies: Tallies) -> dict[str, Any] | None:
    """None if the detector searched none of the evaluated epochs."""
    if not tallies.marks.any():
        return None
    people = tallies.people
    expected, found, matched = totals = tallies.counts.sum(axis=0)
    f1, f1_interval = estimate(event_f1, sum_by_person(tallies.counts, people))
    kappa, kappa_interval = estimate(cohen_kappa, sum_by_person(tallies.marks, people))
    epochs = tallies.marks.sum(axis=(1, 2))
    marked = (ratio(tallies.marks.sum(axis)[:, 1], epochs) for axis in (2, 1))
    marked_limits = limits_of_agreement(next(marked), next(marked), people)
    index_limits = limits_of_agreement(tallies.expert_index, tallies.index, people)
    grades = (severity_grades(each) for each in (tallies.expert_index, tallies.index))
    severity = confusion_matrix(next(grades), next(grades), len(SEVERITY_BOUNDS) + 1)
    return {
        **dict(zip(("expert_events", "found_events", "matched"), totals.tolist(), strict=True)),
        "f1": f1,
        "f1_interval": f1_interval,
        "precision": float(ratio(matched, found)),
        "recall": float(ratio(matched, expected)),
        "epoch_kappa": kappa,
        "epoch_kappa_interval": kappa_interval,
        "marked_epochs_correlation": marked_limits and marked_limits.correlation,
        "index": index_limits and asdict(index_limits),
        "severity_confusion": severity.tolist(),
        "same_severity": float(ratio(np.trace(severity), severity.sum())),
        "coverage": float(epochs.sum() / tallies.evaluated_epochs.sum()),
    }


def severity_grades(index_per_h: np.ndarray) -> np.ndarray:
    """Positions in `SEVERITY_CLASSES`, rounded as a night's page does; -1 without an index."""
    return np.where(np.isnan(index_per_h), -1, np.digitize(index_per_h.round(1), SEVERITY_BOUNDS))


def _detector_metrics(
    results: Results, nights: Sequence[EvaluatedNight], detector: str
) -> dict[str, Any]:
    tallies = tally(results, nights, detector)
    answers = [night.detections[detector] for night in nights if detector in night.detections]
    cohorts = np.array([night.cohort for night in nights], dtype=object)
    return {
        "nights": len(answers),
        "absent": results.absent.get(detector),
        "agreement": agreement_of(tallies),
        "f1_by_cohort": {
            cohort: float(event_f1(tallies.counts[cohorts == cohort].sum(axis=0)))
            for cohort in dict.fromkeys(cohorts)
        },
        "caveats": counted_caveats(answer.caveats for answer in answers),
    }


def _tally_night(results: Results, night: EvaluatedNight, detector: str) -> tuple[Any, ...]:
    """The fields of `Tallies`, for one night."""
    rule, epoch_s = HYPOPNOEA_RULES[results.hypopnoeas], night.expert.epoch_s
    is_staged, everywhere = night.expert.scored.any(), np.ones(len(night.expert), dtype=bool)
    # Nobody scores events in wake, so there a detector can be neither right nor wrong.
    evaluated = night.expert.mask(Stage.SLEEP) if is_staged else everywhere
    expected = counted_events(night.events or (), rule)
    expert_index = _index(expected, evaluated, epoch_s, results.count)
    if (answer := night.detections.get(detector)) is None:
        return (0, 0, 0), np.zeros((2, 2), int), evaluated.sum(), expert_index, np.nan

    searched = everywhere if answer.searched is None else answer.searched
    found = breathing_events(answer.events or ())
    with suppress(InputError):  # A network's hypopnoeas have no depth, and count as they are.
        found = counted_events(answer.events or (), rule)
    found = _touching(found, searched, epoch_s)
    # The index is the one that a lab would get, which has no expert's stages to go by.
    counted = searched
    if is_staged:
        stages = night.answers.get(detector) or night.answers.get(NETWORK)
        counted = searched & night.expert.scored & (stages.mask(Stage.SLEEP) if stages else True)
    index = _index(found, counted, epoch_s, results.count)

    compared = evaluated & searched
    expected, found = (_touching(events, compared, epoch_s) for events in (expected, found))
    marks = (marked_epochs(each, len(compared), epoch_s)[compared] for each in (expected, found))
    return (
        (len(expected), len(found), len(matched_pairs(expected, found))),
        confusion_matrix(next(marks).astype(int), next(marks).astype(int), 2),
        evaluated.sum(),
        expert_index,
        index,
    )


def marked_epochs(events: Sequence[Event], length: int, epoch_s: float) -> np.ndarray:
    """The epochs that an event overlaps."""
    return mask_of((_first_and_last(events, epoch_s) + np.array([0, 1])).clip(0, length), length)


def _touching(events: Sequence[Event], epochs: np.ndarray, epoch_s: float) -> list[Event]:
    """The events that start or end in one of these epochs."""
    is_within = np.isin(_first_and_last(events, epoch_s), np.flatnonzero(epochs)).any(axis=1)
    return [events[index] for index in np.flatnonzero(is_within).tolist()]


def _first_and_last(events: Sequence[Event], epoch_s: float) -> np.ndarray:
    """`[event, 2]`. An event that ends on the border of two epochs has no part in the second."""
    first = np.floor_divide([event.onset_s for event in events], epoch_s)
    ends_s = np.round([event.onset_s + event.duration_s for event in events], 6)
    return np.column_stack([first, np.maximum(first, np.ceil(ends_s / epoch_s) - 1)]).astype(int)


def _index(events: Sequence[Event], asleep: np.ndarray, epoch_s: float, count: str) -> float:
    stages = Hypnogram(np.where(asleep, Stage.SLEEP.value, Stage.WAKE.value), epoch_s)
    per_hour = apnoea_indices(stages, events, count=count).sleep.per_hour
    return np.nan if per_hour is None else per_hour
