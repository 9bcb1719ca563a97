"""What the validation report shows beyond `metrics.json` (docs/methods/validation-report.md)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa
from sleepnet.analysis.apnoea_indices import (
    COUNTING_RULES,
    events_not_counted,
)
from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.hypnogram import EXPERT
from sleepnet.core.stages import SLEEP_WAKE, Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.evaluation.statistics.bland_altman import Limits, limits_of_agreement
from sleepnet.evaluation.statistics.bootstrap import interval, sum_by_person
from sleepnet.evaluation.statistics.by_stage import StageRates, rates_by_stage
from sleepnet.evaluation.statistics.confusions import (
    f1_scores,
    night_confusions,
    resampled_kappas,
    scored_epochs,
)
from sleepnet.evaluation.statistics.measures import (
    CONTINUITY,
    NO_STAGES,
    apnoea_index_per_h,
    continuity,
    stage_time_min,
)
from sleepnet.evaluation.statistics.staging import paired_difference
from sleepnet.evaluation.statistics.subgroups import Group, group_nights
from sleepnet.models.model import NETWORK

SLEEP_TIME, REM_TIME, APNOEA_INDEX = "sleep_min", "rem_min", "apnoea_index_per_h"
# A scorer that answers a few easy nights must not pass for the best.
_LEAST_SHARE_OF_NETWORK_EPOCHS = 0.5


@dataclass(frozen=True, eq=False)
class View:
    """The scorers compared on one set of classes.

    Attributes
    ----------
    key
        Its key under each scorer in `metrics.json`.
    differences
        The network's `paired_difference` to each other scorer, the highest kappa first.
    confusions, rates
        For the network and the best baseline, each night's confusion matrix and each stage's rates.
    """

    key: str
    best_baseline: str | None
    differences: Mapping[str, Mapping[str, Any]]
    confusions: Mapping[str, np.ndarray]
    rates: Mapping[str, list[StageRates]]

    def night_kappas(self, scorer: str = NETWORK) -> np.ndarray:
        return cohen_kappa(self.confusions[scorer])


@dataclass(frozen=True, eq=False)
class Measure:
    """Each night's figure by the expert and the scorers, and the limits of those that have any."""

    values: Mapping[str, np.ndarray]
    limits: Mapping[str, Limits]


@dataclass(frozen=True)
class GroupResult:
    """The network and the best baseline in one group of nights, on the first view's classes."""

    by: str
    label: str
    nights: int
    people: int
    kappa: float
    kappa_interval: list[float] | None
    baseline_kappa: float
    coverage: float
    sleep_time_bias_min: float
    f1: list[float]


@dataclass(frozen=True, eq=False)
class Validation:
    """`views` has the finest classes first. `groups` has one list for each way of grouping.

    `apnoea_rule` says in words what every apnoea index counts, and `not_counted` gives the number
    of events under each other label.
    """

    views: list[View]
    measures: Mapping[str, Measure]
    groups: list[list[GroupResult]]
    columns_left_out: Mapping[str, str]
    apnoea_rule: str
    not_counted: Mapping[str, int]


def validate(results: Results, figures: Mapping[str, Any]) -> Validation:
    nights, count, hypopnoeas = results.nights, results.count, results.hypopnoeas
    finer = {"stages": results.classes} if len(results.classes) > 2 else {}
    views = [
        _view(nights, figures["scorers"], key, classes)
        for key, classes in (finer | {"sleep_wake": SLEEP_WAKE}).items()
    ]
    names = list(dict.fromkeys([EXPERT, *(name for view in views for name in view.confusions)]))
    continuities = {name: continuity(nights, name) for name in names}
    values = {
        SLEEP_TIME: {name: stage_time_min(nights, name, Stage.SLEEP) for name in names},
        **{key: {name: continuities[name][key] for name in names} for key in CONTINUITY},
        **{
            f"{stage.name.lower()}_min": {
                name: stage_time_min(nights, name, stage) for name in (EXPERT, *views[0].confusions)
            }
            for stage in results.classes
            if stage not in SLEEP_WAKE
        },
        APNOEA_INDEX: {
            name: apnoea_index_per_h(nights, name, count, hypopnoeas)
            for name in (*names, NO_STAGES)
        },
    }
    groupings, left_out = group_nights(nights, values[APNOEA_INDEX][EXPERT])
    errors_min = values[SLEEP_TIME][NETWORK] - values[SLEEP_TIME][EXPERT]
    return Validation(
        views,
        {key: measure_of(nights, each) for key, each in values.items()},
        [
            [_group_result(nights, views[0], errors_min, each.by, group) for group in each.groups]
            for each in groupings
        ],
        left_out,
        f"{COUNTING_RULES[count].format('')}; {HYPOPNOEA_RULES[hypopnoeas].wording}",
        _not_counted(nights),
    )


def _not_counted(nights: Sequence[EvaluatedNight]) -> dict[str, int]:
    labels: Counter[str] = Counter()
    for night in nights:
        labels.update(events_not_counted(night.events or ()))
    return {label: n for label, n in labels.most_common() if label not in BREATHING_EVENT_KINDS}


def _view(
    nights: Sequence[EvaluatedNight], scorers: Mapping[str, Any], key: str, classes: Classes
) -> View:
    agreements = {name: each[key] for name, each in scorers.items() if each[key]}
    ranked = sorted(
        (name for name in agreements if name != NETWORK),
        key=lambda name: -np.nan_to_num(agreements[name]["kappa"], nan=-np.inf),
    )
    paired = {name: paired_difference(nights, NETWORK, name, classes) for name in ranked}
    differences = {name: each for name, each in paired.items() if each}
    fit_to_compare = (
        name
        for name, each in differences.items()
        if each["epochs"] >= _LEAST_SHARE_OF_NETWORK_EPOCHS * agreements[NETWORK]["epochs"]
        and np.isfinite(each["difference"])
    )
    best = next(fit_to_compare, None)
    confusions = {name: night_confusions(nights, name, classes) for name in (NETWORK, best) if name}
    rates = {name: rates_by_stage(nights, name, classes) for name in confusions}
    return View(key, best, differences, confusions, rates)


def measure_of(nights: Sequence[EvaluatedNight], values: Mapping[str, np.ndarray]) -> Measure:
    people = [night.person for night in nights]
    limits = {
        name: limits_of_agreement(values[EXPERT], given, people)
        for name, given in values.items()
        if name != EXPERT
    }
    return Measure(values, {name: each for name, each in limits.items() if each})


def _group_result(
    nights: Sequence[EvaluatedNight], view: View, errors_min: np.ndarray, by: str, group: Group
) -> GroupResult:
    members = [nights[row] for row in group.members]
    confusions = view.confusions[NETWORK][group.members]
    by_person = sum_by_person(confusions, [night.person for night in members])
    answered_people = by_person.any(axis=(1, 2)).sum()
    scored = scored_epochs(members)
    errors = errors_min[group.members]
    best = view.best_baseline
    return GroupResult(
        by,
        group.label,
        nights=len(members),
        people=len(by_person),
        kappa=float(cohen_kappa(confusions.sum(axis=0))),
        kappa_interval=interval(resampled_kappas(by_person)) if answered_people > 1 else None,
        baseline_kappa=float(cohen_kappa(view.confusions[best][group.members].sum(axis=0)))
        if best
        else np.nan,
        coverage=confusions.sum() / scored if scored else np.nan,
        sleep_time_bias_min=float(np.nanmean(errors)) if np.isfinite(errors).any() else np.nan,
        f1=f1_scores(confusions.sum(axis=0)).tolist(),
    )
