"""The three plots of lying phases: the night's profile, their durations, and the star."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sleepnet.actigraphy.posture.gravity import GRAVITY_EPOCH_S
from sleepnet.actigraphy.posture.lying import Phase
from sleepnet.actigraphy.posture.nights import LyingNight
from sleepnet.actigraphy.posture.positions import LYING_POSITIONS, Position
from sleepnet.report.hypnogram import draw_spans, label_rows, label_time
from sleepnet.report.style import (
    ACCENT,
    ALERT,
    INK,
    MUTED,
    PAGE_WIDTH_IN,
    PALETTE,
    house_style,
    new_figure,
)

SHORT_PHASE_MIN = 5

_COLOURS = dict(zip(Position, PALETTE, strict=True))
_SIDE_LINE = "#009e73"
_STARS_A_ROW = 4
_LONGEST_ARROW_IN = 0.42


@house_style()
def profile_figure(night: LyingNight) -> Figure:
    """The sensor's axes with the phases on them, under each phase's arrow, over the postures."""
    figure, (arrows, signals, postures) = new_figure(
        3, height_in=4.2, sharex=True, height_ratios=[1.1, 1.8, 1.1]
    )
    epoch_h = GRAVITY_EPOCH_S / 3600
    mean_g = night.lying.gravity.mean_g[night.epochs]
    for name, colour, values in zip("xyz", (INK, PALETTE[1], PALETTE[2]), mean_g.T, strict=True):
        signals.plot((np.arange(len(values)) + 0.5) * epoch_h, values, c=colour, lw=0.8, label=name)
    blocks = [((p.onset_s - night.onset_s) / 3600, p.duration_s / 3600) for p in night.phases]
    signals.broken_barh(
        blocks, (-1.2, 2.4), facecolors=ACCENT, alpha=0.18, edgecolors=ACCENT, lw=0.4
    )
    signals.set(ylim=(-1.2, 1.2), yticks=[-1, 0, 1], ylabel="Acceleration (g)")
    signals.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
    _draw_arrows(arrows, night.phases, [onset_h + length_h / 2 for onset_h, length_h in blocks])

    shown = [position for position in Position if position is not Position.UNKNOWN]
    for row, position in enumerate(shown):
        held = night.lying.orientation.positions[night.epochs] == position
        draw_spans(postures, held, epoch_h, row - 0.4, 0.8, _COLOURS[position])
    label_rows(postures, [position.label for position in shown])
    label_time(postures, night.clock(night.onset_s), len(mean_g) * epoch_h)
    return figure


def _draw_arrows(axes: Any, phases: Sequence[Phase], middles_h: Sequence[float]) -> None:
    axes.set(ylim=(-1, 1), yticks=[], ylabel="Facing")
    axes.spines[:].set_visible(False)
    axes.tick_params(axis="x", length=0)
    axes.axhline(0, color=MUTED, linewidth=0.4)
    if not phases:
        return
    lengths = np.array([phase.duration_s for phase in phases])
    angles = np.radians([phase.angle_deg for phase in phases])
    axes.quiver(
        middles_h,
        np.zeros(len(phases)),
        lengths * np.sin(angles),
        lengths * np.cos(angles),
        color=[_COLOURS[phase.position] for phase in phases],
        units="inches",
        scale=lengths.max() / _LONGEST_ARROW_IN,
        width=0.017,
        clip_on=False,
        in_layout=False,
    )


@house_style()
def durations_figure(nights: Sequence[LyingNight]) -> Figure:
    """How long phases last, as a histogram and against the time of night."""
    figure, (histogram, trend) = new_figure(1, 2, height_in=2.7)
    timed = [(phase, night.onset_s) for night in nights for phase in night.phases]
    longest_min = max((phase.duration_s / 60 for phase, _ in timed), default=1)
    step_min = next((step for step in (0.25, 1, 2, 5, 10) if longest_min / step <= 24), 30)
    edges_min = np.arange(0, longest_min + 1.001 * step_min, step_min)
    below = np.zeros(len(edges_min) - 1)
    for position in LYING_POSITIONS:
        own = [(p.onset_s - zero_s, p.duration_s) for p, zero_s in timed if p.position is position]
        onsets_s, durations_s = np.reshape(own, (-1, 2)).T
        counts, colour = np.histogram(durations_s / 60, edges_min)[0], _COLOURS[position]
        histogram.bar(edges_min[:-1], counts, 0.92 * step_min, below, align="edge", color=colour)
        trend.plot(onsets_s / 3600, durations_s / 60, "o", ms=4, color=colour, label=position.label)
        below += counts
    histogram.set(xlabel="Duration (min)", ylabel="Phases", ylim=(0, 1.05 * max(below.max(), 1)))
    histogram.yaxis.get_major_locator().set_params(integer=True)
    trend.set(xlabel="Start of the phase (hours into the night)", ylabel="Duration (min)")
    trend.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=len(LYING_POSITIONS))
    return figure


@house_style()
def stars_figure(nights: Sequence[LyingNight]) -> Figure:
    """A line for each phase at its angle, as long as it lasts: each night, then all overlaid."""
    stars = [(night.name, night.phases) for night in nights]
    if len(nights) > 1:
        stars.append(("All nights", tuple(phase for night in nights for phase in night.phases)))
    columns = min(len(stars), _STARS_A_ROW)
    rows = -(-len(stars) // columns)
    figure, grid = new_figure(
        rows,
        columns,
        height_in=min(PAGE_WIDTH_IN / columns + 0.2, 3.4) * rows,
        squeeze=False,
        subplot_kw={"projection": "polar"},
    )
    longest_min = max((phase.duration_s / 60 for phase in stars[-1][1]), default=1)
    for axes, (name, phases) in zip(grid.flat, stars, strict=False):
        _draw_star(axes, phases, 1.05 * longest_min)
        axes.set_title(name if len(name) < 28 else f"…{name[-26:]}", loc="center", fontsize=8.5)
    for axes in grid.flat[len(stars) :]:
        axes.set_visible(False)
    return figure


def _draw_star(axes: Any, phases: Sequence[Phase], radius_min: float) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.vlines(np.radians([90, 270]), 0, radius_min, color=_SIDE_LINE, linewidth=0.9)
    minutes = np.array([phase.duration_s / 60 for phase in phases])
    angles = np.radians([phase.angle_deg for phase in phases])
    short = minutes < SHORT_PHASE_MIN
    axes.vlines(angles[~short], 0, minutes[~short], color=ACCENT, linewidth=1.2)
    axes.vlines(angles[short], 0, minutes[short], color=ALERT, linewidth=1.2)
    axes.set_thetagrids([0, 90, 180, 270], [position.label for position in LYING_POSITIONS])
    axes.set_ylim(0, radius_min)
    axes.set_yticks(
        [tick for tick in MaxNLocator(3).tick_values(0, radius_min) if 0 < tick < radius_min]
    )
    axes.set_rlabel_position(135)
    axes.tick_params(axis="y", labelsize=7)
