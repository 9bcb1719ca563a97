"""Rows side by side on the same epochs: each over its seeds, and its difference to one of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa
from sleepnet.core.interfaces import Prediction
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.evaluation.statistics.bland_altman import (
    intraclass_correlation,
    mean_difference,
    power_sums,
)
from sleepnet.evaluation.statistics.bootstrap import (
    RESAMPLES,
    Interval,
    interval,
    resampled_sums,
    sum_by_person,
)
from sleepnet.evaluation.statistics.confusions import (
    confusion_by_person,
    f1_scores,
    gives_classes,
    scored_epochs,
)
from sleepnet.evaluation.statistics.events import event_f1, tally

OTHER_EXPERTS = "other experts"

# For each row, the names under which the nights hold its answers: one for each seed.
Rows = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Standing:
    """One row's main figure, which is kappa or event F1.

    Attributes
    ----------
    by_seed, mean, spread
        The figure for each seed, their mean, and their standard deviation; NaN for one seed.
    difference
        This row's mean minus that of the row that all are set against; None for that row.
    details
        Further figures by name, each the mean over the seeds.
    """

    name: str
    by_seed: list[float]
    mean: float
    spread: float
    interval: Interval
    difference: float | None
    difference_interval: Interval
    details: Mapping[str, float]


@dataclass(frozen=True)
class Standings:
    """`classes` are those of the kappa, and empty for detectors of events."""

    classes: Classes
    rows: list[Standing]
    against: str
    people: int
    nights: int


def standings_record(standings: Standings) -> dict[str, Any]:
    """As plain values, for `metrics.json` and for the tables."""
    return {**asdict(standings), "classes": [stage.name for stage in standings.classes]}


def compare_stagers(
    nights: Sequence[EvaluatedNight], rows: Rows, classes: Classes, against: str
) -> Standings | None:
    """The rows that give these classes, on the epochs that all of them answered."""
    rows = {
        name: seeds
        for name, seeds in rows.items()
        if all(gives_classes(nights, seed, classes) for seed in seeds)
        and any(seeds[0] in night.answers for night in nights)
    }
    everyone = [seed for seeds in rows.values() for seed in seeds]
    nights = [night for night in nights if all(seed in night.answers for seed in everyone)]
    shared = [on_shared_epochs(night, everyone) for night in nights]
    shared = [night for night in shared if night.expert.scored.any()]
    if not rows or not shared:
        return None
    sums, details = {}, {}
    for name, seeds in rows.items():
        sums[name] = np.array([confusion_by_person(shared, seed, classes) for seed in seeds])
        f1 = f1_scores(sums[name].sum(axis=1)).mean(axis=0)
        answered = [scored_epochs([on_shared_epochs(n, [s]) for n in nights]) for s in seeds]
        details[name] = {
            **{f"f1_{stage.name.lower()}": each for stage, each in zip(classes, f1, strict=True)},
            "coverage": np.mean(answered) / scored_epochs(nights),
        }
    return _standings(cohen_kappa, sums, details, against, classes, shared)


def compare_detectors(
    results: Results, nights: Sequence[EvaluatedNight], rows: Rows, against: str
) -> Standings | None:
    """The rows that find events, on the nights and epochs that all of them searched."""
    rows = {
        name: seeds
        for name, seeds in rows.items()
        if any(seeds[0] in night.detections for night in nights)
    }
    everyone = [seed for seeds in rows.values() for seed in seeds]
    nights = [night for night in nights if all(seed in night.detections for seed in everyone)]
    if not rows or not nights:
        return None
    people, shared = [n.person for n in nights], [_searched_by_all(n, everyone) for n in nights]
    sums, details = {}, {}
    for name, seeds in rows.items():
        tallies = [tally(results, shared, seed) for seed in seeds]
        sums[name] = np.array([sum_by_person(each.counts, people) for each in tallies])
        own = [tally(results, nights, seed) for seed in seeds]
        indices = np.array(
            [power_sums(t.expert_index, t.index - t.expert_index, people).sum(axis=0) for t in own]
        )
        details[name] = {
            "epoch_kappa": np.mean([cohen_kappa(each.marks.sum(axis=0)) for each in tallies]),
            "index_icc": intraclass_correlation(indices).mean(),
            "index_bias_per_h": mean_difference(indices).mean(),
            "coverage": np.mean([t.marks.sum() / max(t.evaluated_epochs.sum(), 1) for t in own]),
        }
    return _standings(event_f1, sums, details, against, (), nights)


def human_ceiling(
    nights: Sequence[EvaluatedNight], rows: Rows, classes: Classes
) -> Standings | None:
    """The rows against other experts, on the nights that several scored. Each is like a seed."""
    if not classes or not (rescored := [night for night in nights if night.other_experts]):
        return None
    names = [f"{OTHER_EXPERTS} {n}" for n in range(min(len(n.other_experts) for n in rescored))]
    with_experts = [
        replace(n, answers={**n.answers, **dict(zip(names, n.other_experts, strict=False))})
        for n in rescored
    ]
    return compare_stagers(with_experts, {OTHER_EXPERTS: names, **rows}, classes, OTHER_EXPERTS)


def human_ceiling_of_events(
    results: Results, nights: Sequence[EvaluatedNight], rows: Rows
) -> Standings | None:
    """As `human_ceiling`. Each other expert's index is over the first one's sleep."""
    if not (rescored := [night for night in nights if night.other_events]):
        return None
    names = [f"{OTHER_EXPERTS} {n}" for n in range(min(len(n.other_events) for n in rescored))]
    with_experts = []
    for night in rescored:
        found = {
            name: Prediction(None, e) for name, e in zip(names, night.other_events, strict=False)
        }
        stages = dict.fromkeys(names, night.expert)
        with_experts.append(
            replace(
                night,
                answers=stages | dict(night.answers),
                detections=found | dict(night.detections),
            )
        )
    return compare_detectors(results, with_experts, {OTHER_EXPERTS: names, **rows}, OTHER_EXPERTS)


def on_shared_epochs(night: EvaluatedNight, scorers: Sequence[str]) -> EvaluatedNight:
    """The night, evaluated only where all of these scorers gave a stage."""
    answered = np.all([night.answers[name].scored for name in scorers], axis=0)
    codes = np.where(answered, night.expert.codes, Stage.UNSCORED.value)
    return replace(night, expert=replace(night.expert, codes=codes))


def _searched_by_all(night: EvaluatedNight, detectors: Sequence[str]) -> EvaluatedNight:
    searched = np.ones(len(night.expert), dtype=bool)
    for name in detectors:
        if (own := night.detections[name].searched) is not None:
            searched &= own
    detections = {name: replace(night.detections[name], searched=searched) for name in detectors}
    return replace(night, detections=detections)


def _standings(
    figure_of: Callable[[np.ndarray], np.ndarray],
    sums: Mapping[str, np.ndarray],
    details: Mapping[str, Mapping[str, float]],
    against: str,
    classes: Classes,
    nights: Sequence[EvaluatedNight],
) -> Standings:
    """`sums` holds `[seed, person, ...]` for each row."""
    against = against if against in sums else next(iter(sums))
    people = len({night.person for night in nights})
    by_seed = {name: figure_of(each.sum(axis=1)) for name, each in sums.items()}
    draws = {name: _draws_of_the_mean(name, figure_of, each) for name, each in sums.items()}
    rows = []
    for name, figures in by_seed.items():
        is_other = name != against
        rows.append(
            Standing(
                name,
                figures.tolist(),
                float(figures.mean()),
                float(figures.std(ddof=1)) if len(figures) > 1 else np.nan,
                interval(draws[name]) if people > 1 else None,
                float(figures.mean() - by_seed[against].mean()) if is_other else None,
                interval(draws[name] - draws[against]) if is_other and people > 1 else None,
                details[name],
            )
        )
    return Standings(classes, rows, against, people, len(nights))


def _draws_of_the_mean(
    name: str, figure_of: Callable[[np.ndarray], np.ndarray], sums: np.ndarray
) -> np.ndarray:
    """All rows share each draw of people. Seeds are drawn apart: one number is no tie of two."""
    figures = np.array([figure_of(resampled_sums(each)) for each in sums])
    rng = np.random.default_rng(list(name.encode(errors="replace")))
    # Drawing one fewer than there are gives the mean of a few seeds its full variance.
    seeds = rng.integers(len(sums), size=(max(len(sums) - 1, 1), RESAMPLES))
    return np.take_along_axis(figures, seeds, axis=0).mean(axis=0)
