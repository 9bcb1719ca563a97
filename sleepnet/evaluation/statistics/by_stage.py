"""Each stage against all the others: sensitivity, specificity, precision, F1 and AUROC."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight
from sleepnet.evaluation.statistics.bootstrap import Interval, estimate, ratio, sum_by_person
from sleepnet.evaluation.statistics.confusions import (
    confusion_by_person,
    f1_scores,
    is_too_coarse,
    precisions,
    sensitivities,
    specificities,
)

# The interval of an AUROC sorts the probabilities into so many bins of equal size.
_BINS = 200

Estimate = tuple[float, Interval]


@dataclass(frozen=True)
class StageRates:
    """Pooled over epochs, but for the last two, in which each person counts alike.

    `auroc` is NaN for a scorer without probabilities.
    """

    stage: Stage
    sensitivity: Estimate
    specificity: Estimate
    precision: Estimate
    f1: Estimate
    auroc: Estimate
    mean_sensitivity: Estimate
    mean_specificity: Estimate


def rates_by_stage(
    nights: Sequence[EvaluatedNight], scorer: str, classes: Classes
) -> list[StageRates]:
    by_person = confusion_by_person(nights, scorer, classes)

    def pooled(rates: Callable[[np.ndarray], np.ndarray], position: int) -> Estimate:
        return estimate(lambda confusion: rates(confusion)[..., position], by_person)

    def mean_of_people(rates: Callable[[np.ndarray], np.ndarray], position: int) -> Estimate:
        each = rates(by_person)[:, position]
        sums = np.column_stack([np.nan_to_num(each), np.isfinite(each)])
        return estimate(lambda total: ratio(total[..., 0], total[..., 1]), sums)

    return [
        StageRates(
            stage,
            pooled(sensitivities, row),
            pooled(specificities, row),
            pooled(precisions, row),
            pooled(f1_scores, row),
            _auroc(nights, scorer, classes, stage),
            mean_of_people(sensitivities, row),
            mean_of_people(specificities, row),
        )
        for row, stage in enumerate(classes)
        if by_person.any()
    ]


def _auroc(
    nights: Sequence[EvaluatedNight], scorer: str, classes: Classes, stage: Stage
) -> Estimate:
    people, truths, scores = [], [], []
    for night in nights:
        answer = night.answers.get(scorer)
        if answer is None or not answer.probabilities or is_too_coarse(night.expert, classes):
            continue
        compared = (night.expert.class_index(classes) != NO_CLASS) & answer.scored
        parts = [each for kind, each in answer.probabilities.items() if kind.is_within(stage)]
        people.append(night.person)
        truths.append(night.expert.mask(stage)[compared])
        scores.append(np.sum([np.zeros(len(answer)), *parts], axis=0)[compared])
    if not sum(map(len, scores)):
        return np.nan, None
    everything = np.concatenate(scores)
    values, ranks = np.unique(everything, return_inverse=True)
    exact = _area(_histogram(np.concatenate(truths), ranks, len(values)))
    edges = np.quantile(everything, np.arange(1, _BINS) / _BINS)
    binned = [
        _histogram(truth, edges.searchsorted(score), _BINS)
        for truth, score in zip(truths, scores, strict=True)
    ]
    return float(exact), estimate(_area, sum_by_person(np.array(binned), people))[1]


def _histogram(truth: np.ndarray, bins: np.ndarray, count: int) -> np.ndarray:
    """`[other stages or this one, bin]`."""
    return np.bincount(truth * count + bins, minlength=2 * count).reshape(2, count)


def _area(histogram: np.ndarray) -> np.ndarray:
    """The chance that an epoch of the stage outranks another epoch, with ties as a half."""
    others, own = histogram[..., 0, :], histogram[..., 1, :]
    outranked = others.cumsum(axis=-1) - others / 2
    return ratio((own * outranked).sum(axis=-1), own.sum(axis=-1) * others.sum(axis=-1))
