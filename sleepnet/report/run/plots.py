"""The network's confusion matrices and hypnograms, and the detectors' apnoea indices."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.analysis.agreement import cohen_kappa
from sleepnet.analysis.apnoea_indices import SEVERITY_CLASSES
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.evaluation.statistics.confusions import night_confusion
from sleepnet.evaluation.statistics.events import nights_with_events, tally
from sleepnet.models.model import NETWORK
from sleepnet.report.hypnogram import draw_hypnogram
from sleepnet.report.run.dots import draw_bland_altman, short_label
from sleepnet.report.run.events import agreements, main_detectors
from sleepnet.report.run.table import Figures, class_labels, simulation_warning, views
from sleepnet.report.style import (
    ACCENT,
    INK,
    PAGE_WIDTH_IN,
    PALETTE,
    flag_figure,
    house_style,
    new_figure,
)
from sleepnet.report.tables import format_number


@house_style()
def confusion_figure(figures: Figures) -> Figure:
    network, count = figures["scorers"].get(NETWORK), max(len(views(figures)), 1)
    figure, panels = new_figure(1, count, width_in=8, height_in=3.8, squeeze=False)
    for axes, view in zip(panels[0], views(figures), strict=False):
        if network[view]:
            _draw_confusion(axes, np.array(network[view]["confusion"]), class_labels(figures, view))
            axes.set_title(f"Kappa {format_number(network[view]['kappa'], 3)}")
    flag_figure(figure, simulation_warning(figures["simulated"], figures["simulated_model"]))
    return figure


@house_style()
def apnoea_index_figure(results: Results, figures: Figures) -> Figure | None:
    """For the main detectors, a Bland-Altman plot of the index and its classes of severity."""
    if not figures["events"] or not (names := main_detectors(figures["events"])):
        return None
    figure, panels = new_figure(
        len(names), 2, height_in=0.3 + 3.1 * len(names), width_ratios=(3, 2), squeeze=False
    )
    nights = nights_with_events(results)
    for (dots, classes), name, colour in zip(panels, names, (ACCENT, PALETTE[1]), strict=False):
        each = tally(results, nights, name)
        draw_bland_altman(dots, each.expert_index, each.index, each.people, "/h", colour)
        agreement = agreements(figures["events"])[name]
        icc = format_number(agreement["index"]["icc"], 3)
        dots.set_title(f"Apnoea index, {short_label(name)}: ICC {icc}", pad=16)
        dots.set_ylabel("Detector minus expert (/h)")
        _draw_confusion(classes, np.array(agreement["severity_confusion"]), list(SEVERITY_CLASSES))
        classes.set(title="Nights by severity", xlabel=short_label(name))
    for dots in panels[1:, 0]:
        dots.sharex(panels[0, 0])
        dots.sharey(panels[0, 0])
        dots.autoscale()
    flag_figure(figure, simulation_warning(figures["simulated"], figures["simulated_model"]))
    return figure


@house_style()
def hypnograms_figure(results: Results, nights: Sequence[tuple[str, EvaluatedNight]]) -> Figure:
    """For each `(label, night)`, the expert's stages over the network's."""
    figure = Figure(figsize=(PAGE_WIDTH_IN, 0.3 + 2.1 * len(nights)), layout="constrained")
    parts = figure.subfigures(len(nights), squeeze=False)[:, 0]
    for part, (label, night) in zip(parts, nights, strict=True):
        above, below = part.subplots(2, sharex=True)
        index = night.expert.class_index(results.classes)
        draw_hypnogram(
            above, Hypnogram.from_class_index(index, results.classes, start=night.expert.start)
        )
        draw_hypnogram(below, night.answers[NETWORK])
        kappa = format_number(night_kappa(results, night), 2)
        above.set(title=f"{label}: {night.name}, kappa {kappa}", ylabel="Expert")
        below.set(ylabel="Network")
    flag_figure(figure, simulation_warning(results.simulated, results.simulated_model))
    return figure


def night_kappa(results: Results, night: EvaluatedNight) -> float:
    return float(
        cohen_kappa(night_confusion(night.expert, night.answers[NETWORK], results.classes))
    )


def nights_from_worst(results: Results) -> list[EvaluatedNight]:
    """The nights by rising kappa. One without a kappa is not the worst: it may be faultless."""
    answered = [night for night in results.nights if results.classes and NETWORK in night.answers]
    kappas = np.array([night_kappa(results, night) for night in answered])
    return [answered[row] for row in np.argsort(kappas, kind="stable") if np.isfinite(kappas[row])]


def _draw_confusion(axes: Axes, confusion: np.ndarray, labels: list[str]) -> None:
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{confusion[row, column]:,}"
        colour = "white" if share > 0.55 else INK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, size=8)
    ticks = np.arange(len(labels)) + 0.5
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.set(xlabel="Network", ylabel="Expert", aspect=1, ylim=(len(labels), 0))
    axes.tick_params(length=0, labelcolor=INK)
    axes.spines[:].set_visible(False)
