"""Confusion matrices of nights and people, and the rates that follow from them."""

from collections.abc import Sequence

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa, compare
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight
from sleepnet.evaluation.statistics.bootstrap import ratio, resampled_sums, sum_by_person


def scored_epochs(nights: Sequence[EvaluatedNight]) -> int:
    return sum(int(night.expert.scored.sum()) for night in nights)


def is_too_coarse(expert: Hypnogram, classes: Classes) -> bool:
    """Whether most of its sleep fits none of these classes, so that only its wake would count."""
    without_a_class = expert.class_index(classes)[expert.scored] == NO_CLASS
    return bool(2 * without_a_class.sum() > expert.mask(Stage.SLEEP).sum())


def gives_classes(nights: Sequence[EvaluatedNight], scorer: str, classes: Classes) -> bool:
    """Whether a scorer's answers are fine enough for these classes: SLEEP is not REM or NREM."""
    answers = [night.answers[scorer] for night in nights if scorer in night.answers]
    return all((each.class_index(classes) != NO_CLASS)[each.scored].all() for each in answers)


def night_confusion(expert: Hypnogram, answer: Hypnogram | None, classes: Classes) -> np.ndarray:
    """`[expert's class, scorer's class]`; all zero without an answer, or if too coarse."""
    if answer is None or is_too_coarse(expert, classes):
        return np.zeros((len(classes), len(classes)), dtype=np.int64)
    return compare(expert, answer, classes).confusion


def night_confusions(nights: Sequence[EvaluatedNight], scorer: str, classes: Classes) -> np.ndarray:
    return np.array([night_confusion(n.expert, n.answers.get(scorer), classes) for n in nights])


def confusion_by_person(
    nights: Sequence[EvaluatedNight], scorer: str, classes: Classes
) -> np.ndarray:
    return sum_by_person(night_confusions(nights, scorer, classes), [n.person for n in nights])


def resampled_kappas(by_person: np.ndarray) -> np.ndarray:
    """Pooled kappa in each bootstrap draw of people."""
    return cohen_kappa(resampled_sums(by_person))


# Each of these gives `[..., class]` for `[..., expert's class, scorer's class]`.


def sensitivities(confusion: np.ndarray) -> np.ndarray:
    return ratio(_right(confusion), confusion.sum(axis=-1))


def specificities(confusion: np.ndarray) -> np.ndarray:
    others = confusion.sum(axis=(-2, -1))[..., None] - confusion.sum(axis=-1)
    return 1 - ratio(confusion.sum(axis=-2) - _right(confusion), others)


def precisions(confusion: np.ndarray) -> np.ndarray:
    return ratio(_right(confusion), confusion.sum(axis=-2))


def f1_scores(confusion: np.ndarray) -> np.ndarray:
    return ratio(2 * _right(confusion), confusion.sum(axis=-1) + confusion.sum(axis=-2))


def _right(confusion: np.ndarray) -> np.ndarray:
    return np.diagonal(confusion, axis1=-2, axis2=-1)
