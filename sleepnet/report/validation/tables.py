"""The tables of the validation report, by the names of their files."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from sleepnet.core.hypnogram import EXPERT
from sleepnet.core.labels import printable
from sleepnet.core.stages import Stage, stage_label
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.bland_altman import Limits
from sleepnet.evaluation.statistics.by_stage import StageRates
from sleepnet.evaluation.statistics.importance import Importance
from sleepnet.evaluation.statistics.staging import CALIBRATION_BINS, reliability
from sleepnet.evaluation.statistics.validation import (
    APNOEA_INDEX,
    SLEEP_TIME,
    Validation,
    View,
)
from sleepnet.models.model import NETWORK
from sleepnet.report.run.dots import formula
from sleepnet.report.run.table import Figures, class_labels
from sleepnet.report.tables import Column, Table, range_column

MEASURES = {
    SLEEP_TIME: ("Sleep time", "min"),
    "sleep_efficiency_pct": ("Sleep efficiency", "%"),
    "sleep_latency_min": ("Sleep latency", "min"),
    "waso_min": ("Wake after sleep onset", "min"),
    **{
        f"{stage.name.lower()}_min": (f"{stage_label(stage)} time", "min")
        for stage in Stage
        if stage is not Stage.SLEEP and stage.is_within(Stage.SLEEP)
    },
    APNOEA_INDEX: ("Apnoea index", "/h"),
}
NIGHTS_LISTED = 10

_SCORER = Column("scorer", "Scorer")
_KAPPA = (Column("kappa", "Kappa", "z.3f"), range_column("kappa", "z.3f"))
_NIGHTS = Column("nights", "Nights", ",")
_COVERAGE = Column("coverage", "Coverage", ".1%")


def validation_tables(
    results: Results, figures: Figures, validation: Validation, importance: Importance
) -> dict[str, Table]:
    """Only the tables that have rows."""
    tables = {}
    for view in validation.views:
        tables[f"scorers_{view.key}"] = _scorers(figures, view)
        tables[f"differences_{view.key}"] = _differences(figures, view)
        tables[f"confusion_{view.key}"] = _confusion(figures, view)
        tables[f"by_stage_{view.key}"] = _by_stage(figures, view)
    tables |= {
        "nights": _nights(results, validation),
        "limits_of_agreement": _limits(validation),
        "agreement_intervals": _agreement_intervals(validation),
        "proportional_limits": _proportional_limits(validation),
        "calibration": _calibration(results),
        "groups": _groups(figures, validation),
        "importance": _importance(figures, importance),
    }
    return {name: table for name, table in tables.items() if table.rows}


def view_name(figures: Figures, view: View) -> str:
    return " / ".join(class_labels(figures, view.key))


def _scorers(figures: Figures, view: View) -> Table:
    labels = [*class_labels(figures, view.key), "macro", "weighted"]
    rates = ["Accuracy", *(("Sensitivity", "Specificity") if view.key == "sleep_wake" else ())]
    columns = [
        *(_SCORER, *_KAPPA),
        *(Column(rate.lower(), rate, ".2f") for rate in rates),
        *(Column(f"f1_{label.lower()}", f"F1 {label}", ".2f") for label in labels),
        _COVERAGE,
    ]
    rows = []
    for name, scorer in figures["scorers"].items():
        if each := scorer[view.key]:
            confusion = np.array(each["confusion"])
            sleep_then_wake = _shares(np.diag(confusion), confusion.sum(axis=1))[::-1]
            rows.append(
                [
                    *(name, each["kappa"], each["kappa_interval"], each["accuracy"]),
                    *sleep_then_wake[: len(rates) - 1],
                    *(*each["f1"].values(), each["macro_f1"], each["weighted_f1"]),
                    each["epochs"] / figures["epochs"],
                ]
            )
        elif view.key == "sleep_wake":
            rows.append([name, scorer["absent"] or "no usable epoch"])
    return Table(columns, rows, view_name(figures, view))


def _differences(figures: Figures, view: View) -> Table:
    columns = [
        Column("baseline", "Network against"),
        Column("kappa_difference", "Kappa difference", "+z.3f"),
        range_column("kappa_difference", "+z.3f"),
        Column("shared_epochs", "Shared epochs", ","),
        Column("rank", "Rank"),
    ]
    best = view.best_baseline
    rows = [
        [name, each["difference"], each["interval"], each["epochs"], "best" * (name == best)]
        for name, each in view.differences.items()
    ]
    return Table(columns, rows, f"Paired differences, {view_name(figures, view)}")


def _confusion(figures: Figures, view: View) -> Table:
    labels = class_labels(figures, view.key)
    confusion = view.confusions[NETWORK].sum(axis=0)
    columns = [
        Column("expert", "Expert"),
        *(Column(f"network_{label.lower()}", label, ",") for label in labels),
        Column("recall", "Recall", ".2f"),
        Column("precision", "Precision", ".2f"),
    ]
    recall, precision = (_shares(np.diag(confusion), confusion.sum(axis)) for axis in (1, 0))
    rows = list(zip(labels, *confusion.T, recall, precision, strict=True))
    caption = f"Epochs by the network's stage, {view_name(figures, view)}"
    return Table(columns, rows if confusion.any() else [], caption)


def _by_stage(figures: Figures, view: View) -> Table:
    """The page has no room for the precision, or for the means over people."""
    titles = {
        "sensitivity": "Sensitivity",
        "specificity": "Specificity",
        "f1": "F1",
        "auroc": "AUROC",
    }
    keys = [each.name for each in fields(StageRates)[1:]]
    columns = [_SCORER, Column("stage", "Stage")]
    for key in keys:
        title = titles.get(key, "")
        columns += [Column(key, title, ".2f"), range_column(key, ".2f", title and "95% interval")]
    rows = [
        [name, stage_label(each.stage), *(part for key in keys for part in getattr(each, key))]
        for name, rates in view.rates.items()
        for each in rates
    ]
    return Table(columns, rows, f"Each stage against the others, {view_name(figures, view)}")


def _nights(results: Results, validation: Validation) -> Table:
    """The lowest kappa first, and the nights without one last."""
    nights, first = results.nights, validation.views[0]
    scored = np.array([night.expert.scored.sum() for night in nights])
    answered = validation.views[-1].confusions[NETWORK].sum(axis=(1, 2))
    content: list[tuple[Column, Any]] = [
        (Column("night", "Night"), [night.name for night in nights]),
        *((Column(k), [getattr(each, k) for each in nights]) for k in ("person", "cohort", "fold")),
        (Column("epochs", "Epochs", ","), scored),
        (_COVERAGE, _shares(answered, scored)),
    ]
    for view in validation.views:
        title = "Kappa" if view is first else "Kappa, wake / sleep"
        content.append((Column(f"kappa_{view.key}", title, "z.2f"), view.night_kappas()))
        if best := view.best_baseline:
            content.append((Column(f"best_baseline_kappa_{view.key}"), view.night_kappas(best)))
    for key, measure in validation.measures.items():
        for who in (EXPERT, NETWORK) if NETWORK in measure.limits else ():
            title = f"Sleep (min), {who}" if key == SLEEP_TIME else ""
            content.append((Column(f"{who}_{key}", title, ".1f"), measure.values[who]))
    order = np.argsort(first.night_kappas(), kind="stable")
    rows = [[values[row] for _, values in content] for row in order]
    worst = f"The {NIGHTS_LISTED} worst nights; the file has all {len(rows):,}"
    caption = worst if len(rows) > NIGHTS_LISTED else "The nights, from the worst"
    return Table([column for column, _ in content], rows, caption, NIGHTS_LISTED)


def _limits(validation: Validation) -> Table:
    columns = [
        *(Column("measure", "Measure"), _SCORER, _NIGHTS),
        Column("expert_mean", "Expert's mean", ".1f"),
        Column("bias", "Bias", "+z.1f"),
        range_column("bias", "+z.1f"),
        range_column("limit", "+z.1f", "Limits of agreement"),
        Column("mean_absolute_error", "Mean absolute error", ".1f"),
    ]
    rows = [
        [
            *(*names, each.nights, each.expert_mean, each.bias, each.bias_interval),
            *(each.limits, each.mean_absolute_error),
        ]
        for names, each in _all_limits(validation)
    ]
    return Table(columns, rows, "The scorer's figure minus the expert's")


def _agreement_intervals(validation: Validation) -> Table:
    columns = [
        *(Column("measure", "Measure"), _SCORER),
        range_column("lower_limit", "+z.1f", "Lower limit's interval"),
        range_column("upper_limit", "+z.1f", "Upper limit's interval"),
        *(Column("icc", "ICC", "z.2f"), range_column("icc", "z.2f")),
        Column("normality_p", "Normality, p", ".3f"),
    ]
    rows = [
        [*names, *each.limit_intervals, each.icc, each.icc_interval, each.normality_p]
        for names, each in _all_limits(validation)
        if each.limits
    ]
    return Table(columns, rows, "The 95% intervals of the limits, and intraclass correlations")


def _proportional_limits(validation: Validation) -> Table:
    columns = [
        *(Column("measure", "Measure"), _SCORER, Column("line", "Line")),
        *(Column("formula", "At the expert's x"), Column("intercept")),
        *(range_column("intercept", "z.1f", "Intercept's interval"), Column("slope")),
        range_column("slope", "z.2f", "Slope's interval"),
    ]
    rows = [
        [*names, label, formula(line), *astuple(line)]
        for names, each in _all_limits(validation)
        if each.trend
        for label, line in (("bias", each.trend.bias), ("reach", each.trend.reach))
    ]
    return Table(
        columns,
        rows,
        "Limits that follow the expert's figure: the bias \N{PLUS-MINUS SIGN} the reach",
    )


def _all_limits(validation: Validation) -> list[tuple[tuple[str, str], Limits]]:
    return [
        (("{} ({})".format(*MEASURES[key]), name), limits)
        for key, measure in validation.measures.items()
        for name, limits in measure.limits.items()
    ]


def _calibration(results: Results) -> Table:
    columns = [
        range_column("probability", ".1f", "Probability"),
        Column("epochs", "Epochs", ","),
        Column("mean_probability", "Mean probability", ".3f"),
        Column("share_right", "Share right", ".3f"),
    ]
    rows = [
        [
            [b / CALIBRATION_BINS, (b + 1) / CALIBRATION_BINS],
            int(count),
            stated / count,
            right / count,
        ]
        for b, (count, stated, right) in enumerate(reliability(results.nights, NETWORK).T)
        if count
    ]
    return Table(columns, rows, "The network's answers, by the probability that it gave them")


def _groups(figures: Figures, validation: Validation) -> Table:
    view = validation.views[0]
    best = view.best_baseline
    columns = [
        *(Column("by", "By"), Column("group", "Group"), _NIGHTS, Column("people", "People", ",")),
        *_KAPPA,
        Column("best_baseline_kappa", "Baseline's kappa" if best else "", "z.3f"),
        _COVERAGE,
        Column("sleep_time_bias_min", "Sleep time bias (min)", "+z.1f"),
        *(Column(f"f1_{s.lower()}", f"F1 {s}", ".2f") for s in class_labels(figures, view.key)),
    ]
    rows = [[*astuple(group)[:-1], *group.f1] for groups in validation.groups for group in groups]
    beside = f", beside {printable(best)}" if best else ""
    return Table(columns, rows, f"The network by group{beside}, {view_name(figures, view)}")


def _importance(figures: Figures, importance: Importance) -> Table:
    labels = class_labels(figures, "stages")
    columns = [
        Column("family", "Family"),
        Column("features", "Features", ","),
        Column("nights", "Nights with it", ","),
        Column("kappa_fall", "Fall in kappa", "z.3f"),
        range_column("kappa_fall", "z.3f"),
        *(Column(f"f1_fall_{label.lower()}", f"F1 {label}", "z.3f") for label in labels),
    ]
    rows = [
        [*astuple(fall)[:-1], *(fall.f1_falls or [None] * len(labels))] for fall in importance.falls
    ]
    return Table(columns, rows, "Kappa and each stage's F1 lost when a family is shifted in time")


def _shares(parts: np.ndarray, wholes: np.ndarray) -> Sequence[float]:
    return (parts / np.where(wholes > 0, wholes, np.nan)).tolist()
