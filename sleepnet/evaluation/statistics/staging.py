"""The figures of the table, as plain values: what `metrics.json` holds (docs/evaluation.md)."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sleepnet.analysis.agreement import Agreement, cohen_kappa, compare
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.stages import SLEEP_WAKE, Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.models.model import NETWORK

METRICS_VERSION = 1
RESAMPLES = 2000
CALIBRATION_BINS = 10
BEFORE_FINE_TUNING = "before-fine-tuning"


def metrics(results: Results) -> dict[str, Any]:
    nights = results.nights
    return {
        "format_version": METRICS_VERSION,
        "simulated": results.simulated,
        "simulated_model": results.simulated_model,
        "classes": [stage.name for stage in results.classes],
        "folds": list(dict.fromkeys(night.fold for night in nights)),
        "people": len({night.person for night in nights}),
        "nights": len(nights),
        "epochs": scored_epochs(nights),
        "too_coarse": sum(is_too_coarse(night.expert, results.classes) for night in nights),
        "trim_min": results.trim_min,
        "skipped": dict(results.skipped),
        "notes": list(results.notes),
        "fine_tuning_gain": paired_difference(nights, NETWORK, BEFORE_FINE_TUNING, results.classes),
        "scorers": {name: _scorer_metrics(results, name) for name in results.scorers},
    }


def scored_epochs(nights: Sequence[EvaluatedNight]) -> int:
    return sum(int(night.expert.scored.sum()) for night in nights)


def night_confusion(expert: Hypnogram, answer: Hypnogram | None, classes: Classes) -> np.ndarray:
    """`[expert's class, scorer's class]`; all zero without an answer, or if too coarse."""
    if answer is None or is_too_coarse(expert, classes):
        return np.zeros((len(classes), len(classes)), dtype=np.int64)
    return compare(expert, answer, classes).confusion


def confusion_by_person(
    nights: Sequence[EvaluatedNight], scorer: str, classes: Classes
) -> np.ndarray:
    confusions = [night_confusion(n.expert, n.answers.get(scorer), classes) for n in nights]
    return sum_by_person(np.array(confusions), [night.person for night in nights])


def sum_by_person(values: np.ndarray, people: Sequence[str]) -> np.ndarray:
    """From `[night, ...]` to `[person, ...]`, with the people in sorted order."""
    sums = np.zeros((len(set(people)), *values.shape[1:]), dtype=values.dtype)
    np.add.at(sums, person_rows(people), values)
    return sums


def person_rows(people: Sequence[str]) -> np.ndarray:
    """For each night's person, their place in sorted order."""
    rows = {person: row for row, person in enumerate(sorted(set(people)))}
    return np.array([rows[person] for person in people], dtype=np.intp)


def is_too_coarse(expert: Hypnogram, classes: Classes) -> bool:
    """Whether most of its sleep fits none of these classes, so that only its wake would count."""
    without_a_class = expert.class_index(classes)[expert.scored] == NO_CLASS
    return bool(2 * without_a_class.sum() > expert.mask(Stage.SLEEP).sum())


def resampled_kappas(confusions: np.ndarray) -> np.ndarray:
    """Pooled kappa over bootstrap draws of people. The draws are the same for every scorer."""
    people = len(confusions)
    rng = np.random.default_rng(0)
    flat = confusions.reshape(people, -1)
    sums = [flat[rng.integers(people, size=people)].sum(axis=0) for _ in range(RESAMPLES)]
    return cohen_kappa(np.reshape(sums, (RESAMPLES, *confusions.shape[1:])))


def interval(resampled: np.ndarray) -> list[float] | None:
    """The 95% percentile interval."""
    known = resampled[np.isfinite(resampled)]
    return np.quantile(known, [0.025, 0.975]).tolist() if len(known) else None


def paired_difference(
    nights: Sequence[EvaluatedNight], scorer: str, other: str, classes: Classes
) -> dict[str, Any] | None:
    """`scorer`'s kappa minus `other`'s, on the epochs that both cover and in the same draws."""
    shared = []
    for night in nights:
        if scorer in night.answers and other in night.answers:
            covered = night.answers[scorer].scored & night.answers[other].scored
            codes = np.where(covered, night.expert.codes, Stage.UNSCORED.value)
            shared.append(replace(night, expert=replace(night.expert, codes=codes)))
    if not scored_epochs(shared):
        return None
    ours, theirs = (confusion_by_person(shared, name, classes) for name in (scorer, other))
    draws = resampled_kappas(ours) - resampled_kappas(theirs)
    return {
        "difference": float(cohen_kappa(ours.sum(axis=0)) - cohen_kappa(theirs.sum(axis=0))),
        "interval": interval(draws) if len(ours) > 1 else None,
        "epochs": scored_epochs(shared),
    }


def gives_classes(nights: Sequence[EvaluatedNight], scorer: str, classes: Classes) -> bool:
    """Whether a scorer's answers are fine enough for these classes: SLEEP is not REM or NREM."""
    answers = [night.answers[scorer] for night in nights if scorer in night.answers]
    return all((each.class_index(classes) != NO_CLASS)[each.scored].all() for each in answers)


def reliability(nights: Sequence[EvaluatedNight], scorer: str) -> np.ndarray:
    """`[3, bin]`: epochs, summed confidence and right answers, by the answer's probability."""
    totals = np.zeros((3, CALIBRATION_BINS))
    for night in nights:
        answer = night.answers.get(scorer)
        if answer is None or not answer.probabilities:
            continue
        classes = tuple(answer.probabilities)
        expected, given = night.expert.class_index(classes), answer.class_index(classes)
        evaluated = np.flatnonzero((expected != NO_CLASS) & (given != NO_CLASS))
        confidence = np.stack(list(answer.probabilities.values()))[given[evaluated], evaluated]
        bins = np.minimum((confidence * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
        for row, weights in enumerate((None, confidence, (expected == given)[evaluated])):
            totals[row] += np.bincount(bins, weights, CALIBRATION_BINS)
    return totals


def sleep_time_errors_min(nights: Sequence[EvaluatedNight], scorer: str) -> np.ndarray:
    """For each answered night, the scorer's sleep minus the expert's, over the evaluated epochs."""
    errors_min = []
    for night in nights:
        if scorer in night.answers:
            given = night.answers[scorer].mask(Stage.SLEEP)[night.expert.scored].sum()
            expected = night.expert.mask(Stage.SLEEP).sum()
            errors_min.append((given - expected) * night.expert.epoch_s / 60)
    return np.array(errors_min)


def _scorer_metrics(results: Results, scorer: str) -> dict[str, Any]:
    nights = results.nights
    answers = [night.answers[scorer] for night in nights if scorer in night.answers]
    sleep_wake = _agreement_metrics(nights, scorer, SLEEP_WAKE)
    staged = gives_classes(nights, scorer, results.classes)
    errors_min = sleep_time_errors_min(nights, scorer)
    epochs, confidence, right = reliability(nights, scorer)
    return {
        "coverage": sleep_wake["epochs"] / scored_epochs(nights) if sleep_wake else 0.0,
        "nights": len(answers),
        "absent": results.absent.get(scorer),
        "sleep_wake": sleep_wake,
        "stages": _agreement_metrics(nights, scorer, results.classes) if staged else None,
        "sleep_time_error_min": errors_min.mean() if answers else None,
        "sleep_time_absolute_error_min": np.abs(errors_min).mean() if answers else None,
        "calibration_error": np.abs(confidence - right).sum() / epochs.sum()
        if epochs.any()
        else None,
        "caveats": dict(Counter(caveat for answer in answers for caveat in answer.caveats)),
    }


def _agreement_metrics(
    nights: Sequence[EvaluatedNight], scorer: str, classes: Classes
) -> dict[str, Any] | None:
    confusions = confusion_by_person(nights, scorer, classes)
    agreement = Agreement(classes, confusions.sum(axis=0), scored_epochs(nights))
    if not agreement.epochs:
        return None

    def kappa_by(key: Callable[[EvaluatedNight], str]) -> dict[str, float]:
        groups: dict[str, list[EvaluatedNight]] = {}
        for night in nights:
            groups.setdefault(key(night), []).append(night)
        return {
            name: float(cohen_kappa(confusion_by_person(group, scorer, classes).sum(axis=0)))
            for name, group in groups.items()
        }

    return {
        "kappa": agreement.kappa,
        # One person cannot show how people differ.
        "kappa_interval": interval(resampled_kappas(confusions)) if len(confusions) > 1 else None,
        "accuracy": agreement.accuracy,
        "f1": {stage.name: value for stage, value in agreement.f1.items()},
        "macro_f1": agreement.macro_f1,
        "weighted_f1": agreement.weighted_f1,
        "epochs": agreement.epochs,
        "confusion": agreement.confusion.tolist(),
        "kappa_by_fold": kappa_by(lambda night: night.fold),
        "kappa_by_cohort": kappa_by(lambda night: night.cohort),
    }
