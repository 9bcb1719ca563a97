"""The table's figures as plain values, which `metrics.json` holds (docs/methods/evaluation.md)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sleepnet.analysis.agreement import Agreement, cohen_kappa
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.stages import SLEEP_WAKE, Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight, Results, with_stages
from sleepnet.evaluation.statistics.bootstrap import interval
from sleepnet.evaluation.statistics.caveats import counted_caveats
from sleepnet.evaluation.statistics.comparison import (
    human_ceiling,
    human_ceiling_of_events,
    on_shared_epochs,
    standings_record,
)
from sleepnet.evaluation.statistics.confusions import (
    confusion_by_person,
    gives_classes,
    is_too_coarse,
    resampled_kappas,
    scored_epochs,
)
from sleepnet.evaluation.statistics.events import event_metrics, nights_with_events
from sleepnet.models.model import NETWORK

METRICS_VERSION = 2
CALIBRATION_BINS = 10
BEFORE_FINE_TUNING = "before-fine-tuning"


def metrics(results: Results) -> dict[str, Any]:
    staged = with_stages(results)
    nights, classes = staged.nights, staged.classes
    return {
        "format_version": METRICS_VERSION,
        "simulated": results.simulated,
        "simulated_model": results.simulated_model,
        "classes": [stage.name for stage in classes],
        "folds": list(dict.fromkeys(night.fold for night in results.nights)),
        "people": len({night.person for night in nights}),
        "nights": len(nights),
        "epochs": scored_epochs(nights),
        "too_coarse": sum(bool(classes) and is_too_coarse(n.expert, classes) for n in nights),
        "trim_min": results.trim_min,
        "skipped": dict(results.skipped),
        "notes": list(results.notes),
        "fine_tuning_gain": paired_difference(nights, NETWORK, BEFORE_FINE_TUNING, classes),
        "scorers": {name: _scorer_metrics(staged, name) for name in staged.scorers},
        "human_ceilings": _human_ceilings(results),
        "events": event_metrics(results),
    }


def paired_difference(
    nights: Sequence[EvaluatedNight], scorer: str, other: str, classes: Classes
) -> dict[str, Any] | None:
    """`scorer`'s kappa minus `other`'s, on the epochs that both cover and in the same draws."""
    both = [night for night in nights if scorer in night.answers and other in night.answers]
    shared = [on_shared_epochs(night, (scorer, other)) for night in both]
    if not scored_epochs(shared):
        return None
    ours, theirs = (confusion_by_person(shared, name, classes) for name in (scorer, other))
    draws = resampled_kappas(ours) - resampled_kappas(theirs)
    return {
        "difference": float(cohen_kappa(ours.sum(axis=0)) - cohen_kappa(theirs.sum(axis=0))),
        "interval": interval(draws) if len(ours) > 1 else None,
        "epochs": scored_epochs(shared),
    }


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


def _human_ceilings(results: Results) -> list[dict[str, Any]]:
    """For stages and for events, if several experts scored some nights."""
    staged, detectors = with_stages(results), {name: [name] for name in results.detectors}
    found = (
        human_ceiling(staged.nights, {NETWORK: [NETWORK]}, staged.classes),
        human_ceiling_of_events(results, nights_with_events(results), detectors),
    )
    return [standings_record(each) for each in found if each]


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
        "caveats": counted_caveats(answer.caveats for answer in answers),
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
