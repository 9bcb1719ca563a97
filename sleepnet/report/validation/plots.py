"""The figures of the validation report, by the names of their files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sleepnet.core.hypnogram import EXPERT
from sleepnet.core.labels import counted
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.importance import Importance
from sleepnet.evaluation.statistics.validation import GroupResult, Measure, Validation, View
from sleepnet.models.model import NETWORK
from sleepnet.report.run.dots import draw_bland_altman, draw_dots, short_label
from sleepnet.report.run.plots import confusion_figure, hypnograms_figure
from sleepnet.report.run.table import Figures
from sleepnet.report.style import ACCENT, INK, MUTED, PALETTE, house_style, new_figure
from sleepnet.report.tables import Table, format_number
from sleepnet.report.validation.tables import MEASURES, view_name

WORST_NIGHTS = 3
_BEST = PALETTE[1]
_ROW_IN = 0.2
_GROUPS_IN_A_FIGURE = 36


class _Estimate(NamedTuple):
    label: str
    value: float
    interval: list[float] | None
    colour: str = ACCENT


def validation_figures(
    results: Results,
    figures: Figures,
    validation: Validation,
    importance: Importance,
    calibration: Table | None,
) -> Iterator[tuple[str, Figure]]:
    """Only the figures that have something to show."""
    views = [view for view in validation.views if view.confusions[NETWORK].any()]
    if views:
        yield "scorers", _scorers(figures, views)
        yield "confusion", confusion_figure(figures)
    if np.isfinite(validation.views[0].night_kappas()).any():
        yield "kappa_per_night", _night_kappas(figures, views)
        yield "worst_nights", _worst_nights(results, validation.views[0])
    people = [night.person for night in results.nights]
    for key, measure in validation.measures.items():
        if NETWORK in measure.limits:
            yield f"bland_altman_{key}", _bland_altman(measure, people, *MEASURES[key])
    if calibration:
        yield "calibration", _calibration(calibration)
    for number, groupings in enumerate(_in_sheets(validation.groups), start=1):
        yield f"groups_{number}", _groups(groupings, figures, validation.views[0])
    if importance.falls:
        yield "importance", _importance(importance)


@house_style()
def _scorers(figures: Figures, views: Sequence[View]) -> Figure:
    rows = [_kappa_estimates(figures, view) for view in views]
    heights = [len(each) + 0.4 for each in rows]
    figure, panels = new_figure(
        len(views),
        height_in=0.6 + 0.35 * len(views) + _ROW_IN * sum(heights),
        height_ratios=heights,
        sharex=True,
        squeeze=False,
    )
    for axes, view, estimates in zip(panels[:, 0], views, rows, strict=True):
        _draw_estimates(axes, estimates)
        axes.set_title(view_name(figures, view))
    panels[-1, 0].set_xlabel("Pooled kappa, with its 95% interval")
    return figure


def _kappa_estimates(figures: Figures, view: View) -> list[_Estimate]:
    colours = {NETWORK: ACCENT, view.best_baseline: _BEST}
    return [
        _Estimate(name, each["kappa"], each["kappa_interval"], colours.get(name, MUTED))
        for name, scorer in figures["scorers"].items()
        if (each := scorer[view.key])
    ]


@house_style()
def _night_kappas(figures: Figures, views: Sequence[View]) -> Figure:
    compared = [view for view in views if view.best_baseline]
    figure, panels = new_figure(1, 1 + len(compared), height_in=3.2, squeeze=False)
    ranked, *pairs = panels[0]
    for view, colour in zip(views, (ACCENT, PALETTE[2]), strict=False):
        kappas = np.sort(view.night_kappas())
        draw_dots(ranked, np.arange(len(kappas)) + 1, kappas, colour, view_name(figures, view))
    ranked.set(title="The network", xlabel="Nights, from the lowest kappa", ylabel="Kappa")
    ranked.set_ylim(min(ranked.get_ylim()[0], -0.03), 1.03)
    ranked.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    ranked.grid(axis="y")
    for key in ranked.legend(loc="best", handletextpad=0.1).get_lines():
        key.set(alpha=1, markersize=4.5)
    for axes, view in zip(pairs, compared, strict=True):
        best = str(view.best_baseline)
        colour = ACCENT if view is views[0] else PALETTE[2]
        draw_dots(axes, view.night_kappas(best), view.night_kappas(), colour)
        span = (min(*axes.get_xlim(), *axes.get_ylim(), -0.03), 1.03)
        axes.plot(span, span, color=MUTED, linewidth=0.6, zorder=1)
        axes.set(xlim=span, ylim=span, aspect=1, title=view_name(figures, view))
        axes.set(xlabel=f"Kappa, {short_label(best, 22)}", ylabel="Kappa, network")
    return figure


def _worst_nights(results: Results, view: View) -> Figure:
    kappas = view.night_kappas()
    order = np.argsort(kappas, kind="stable")[: min(WORST_NIGHTS, np.isfinite(kappas).sum())]
    nights = [results.nights[row] for row in order]
    labels = ("Worst", "Second worst", "Third worst")
    short = [replace(night, name=short_label(night.name, 60)) for night in nights]
    return hypnograms_figure(results, list(zip(labels, short, strict=False)))


@house_style()
def _bland_altman(measure: Measure, people: Sequence[str], title: str, unit: str) -> Figure:
    """The network beside the first baseline, on the same scales."""
    names = list(measure.limits)[:2]
    figure, panels = new_figure(
        1, len(names), height_in=2.6, sharex=True, sharey=True, squeeze=False
    )
    # A report has up to ten of these, and fitting the margins would take half of their time.
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.07, right=0.99, bottom=0.16, top=0.78, wspace=0.05)
    for axes, name, colour in zip(panels[0], names, (ACCENT, _BEST), strict=False):
        draw_bland_altman(axes, measure.values[EXPERT], measure.values[name], people, unit, colour)
        axes.set_title(f"{title}, {short_label(name, 20)}", pad=16)
    panels[0, 0].set_ylabel(f"Scorer minus expert ({unit})")
    return figure


@house_style()
def _calibration(table: Table) -> Figure:
    bins, epochs, stated, right = zip(*table.rows, strict=True)
    figure, (curve, counts) = new_figure(1, 2, height_in=3.0, sharex=True)
    curve.plot([0, 1], [0, 1], color=MUTED, linewidth=0.6)
    curve.plot(stated, right, marker="o", markersize=4, color=ACCENT, clip_on=False)
    curve.set(xlim=(0, 1), ylim=(0, 1), title="Reliability", ylabel="Share of answers right")
    counts.bar(np.mean(bins, axis=1), epochs, 0.9 * np.diff(bins[0]), color=ACCENT)
    counts.set(title="Confidence", ylabel="Epochs")
    counts.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    counts.yaxis.set_major_formatter("{x:,.0f}")
    for axes in (curve, counts):
        axes.set_xlabel("Probability of the network's answer")
    return figure


def _in_sheets(groupings: Sequence[list[GroupResult]]) -> list[list[list[GroupResult]]]:
    """As many groupings in each figure as a printed sheet holds."""
    sheets: list[list[list[GroupResult]]] = []
    for groups in groupings:
        if not sheets or sum(len(each) + 1 for each in [*sheets[-1], groups]) > _GROUPS_IN_A_FIGURE:
            sheets.append([])
        sheets[-1].append(groups)
    return sheets


@house_style()
def _groups(groupings: Sequence[list[GroupResult]], figures: Figures, view: View) -> Figure:
    rows: list[_Estimate] = []
    headings = []
    for groups in groupings:
        headings.append(len(rows))
        rows.append(_Estimate(groups[0].by, np.nan, None))
        rows += [
            _Estimate(
                f"{short_label(each.label, 22)} ({each.people:,})", each.kappa, each.kappa_interval
            )
            for each in groups
        ]
    figure, axes = new_figure(height_in=1.0 + _ROW_IN * len(rows))
    _draw_estimates(axes, rows)
    for row in headings:
        axes.get_yticklabels()[row].set_fontweight("bold")
    if overall := figures["scorers"][NETWORK][view.key]:
        axes.axvline(overall["kappa"], color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    axes.set_title(f"The network by group (people), {view_name(figures, view)}")
    axes.set_xlabel("Pooled kappa, with its 95% interval. The dashed line is all nights together")
    return figure


@house_style()
def _importance(importance: Importance) -> Figure:
    rows = [_Estimate(fall.family, fall.kappa_fall, fall.interval) for fall in importance.falls]
    figure, axes = new_figure(height_in=1.0 + _ROW_IN * len(rows))
    _draw_estimates(axes, rows)
    axes.set_title(f"Importance by feature family, in {counted(importance.nights, 'night')}")
    axes.set_xlabel(
        f"Fall in kappa from {format_number(importance.kappa, 3)}, with its 95% interval"
    )
    return figure


def _draw_estimates(axes: Axes, estimates: Sequence[_Estimate]) -> None:
    for row, (_, value, interval, colour) in enumerate(estimates):
        if interval:
            axes.plot(interval, [row, row], color=colour, linewidth=1.3)
        axes.plot(value, row, marker="o", markersize=4.5, color=colour)
    axes.axvline(0, color=MUTED, linewidth=0.6, zorder=1)
    axes.set_yticks(range(len(estimates)), [short_label(each.label) for each in estimates])
    axes.set_ylim(len(estimates) - 0.3, -0.7)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
