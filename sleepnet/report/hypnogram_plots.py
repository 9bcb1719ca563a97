"""A hypnogram and its probabilities, drawn against hours from the start of the recording."""

import textwrap
from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.hypnogram import Hypnogram
from sleepnet.report.style import ALERT, INK, MUTED, STAGE_COLOURS, house_style, new_figure
from sleepnet.report.terminal import stage_label
from sleepnet.stages import Stage

_TOP_TO_BOTTOM = (
    Stage.WAKE,
    Stage.REM,
    Stage.SLEEP,
    Stage.NREM,
    Stage.N1,
    Stage.LIGHT,
    Stage.N2,
    Stage.N3,
)
_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 40320)
_MOST_TICKS = 12


@house_style()
def draw_hypnogram(axes: Axes, hypnogram: Hypnogram) -> None:
    """Draw one row for each stage. The x axis is in hours, labelled by the clock if it is known."""
    shown = {*hypnogram.finest_classes(), *map(Stage, np.unique(hypnogram.codes).tolist())}
    stages = [stage for stage in _TOP_TO_BOTTOM if stage in shown]
    epoch_h = hypnogram.epoch_s / 3600
    levels = np.full(len(hypnogram), np.nan)
    for row, stage in enumerate(stages):
        in_stage = hypnogram.codes == stage.value
        levels[in_stage] = row
        draw_spans(axes, in_stage, epoch_h, row - 0.3, 0.6, STAGE_COLOURS[stage])
    edges_h = np.arange(len(hypnogram) + 1) * epoch_h
    axes.plot(
        np.repeat(edges_h, 2)[1:-1], np.repeat(levels, 2), color=MUTED, linewidth=0.35, zorder=0.9
    )
    draw_spans(axes, ~hypnogram.scored, epoch_h, -0.5, len(stages), STAGE_COLOURS[Stage.UNSCORED])
    axes.set_yticks(range(len(stages)), [stage_label(stage) for stage in stages])
    axes.set_ylim(len(stages) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    label_time(axes, hypnogram.start, edges_h[-1])


@house_style()
def draw_probabilities(axes: Axes, hypnogram: Hypnogram) -> None:
    """Stack the stages' probabilities, with wake on top as in the hypnogram."""
    edges_h = np.arange(len(hypnogram) + 1) * hypnogram.epoch_s / 3600
    below = np.zeros(len(hypnogram))
    for stage in reversed(_TOP_TO_BOTTOM):
        if stage in hypnogram.probabilities:
            above = below + np.nan_to_num(hypnogram.probabilities[stage])
            axes.fill_between(
                edges_h,
                np.append(below, 0),
                np.append(above, 0),
                step="post",
                color=STAGE_COLOURS[stage],
                linewidth=0,
                label=stage_label(stage),
            )
            below = above
    axes.set_ylim(0, 1)
    axes.set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    label_time(axes, hypnogram.start, edges_h[-1])


def draw_spans(
    axes: Axes, marked: np.ndarray, epoch_h: float, bottom: float, height: float, colour: str
) -> None:
    """Draw one bar for each run of marked epochs."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2) * epoch_h
    spans = [(start, stop - start) for start, stop in edges]
    axes.broken_barh(spans, (bottom, height), facecolors=colour, linewidth=0)


def label_time(axes: Axes, start: datetime | None, length_h: float) -> None:
    """Put ticks on round clock times, or on round hours from the start if there is no clock."""
    length_min = length_h * 60
    fitting = (step for step in _TICK_STEPS_MIN if length_min / step <= _MOST_TICKS)
    step_min = next(fitting, _TICK_STEPS_MIN[-1])
    origin = start or datetime.min
    midnight = origin.replace(hour=0, minute=0, second=0, microsecond=0)
    first_min = (midnight - origin).total_seconds() / 60 % min(step_min, 1440)
    ticks_min = np.arange(first_min, length_min + 1e-9, step_min)
    if start is None:
        labels = [f"{tick / 60:g} h" if step_min >= 30 else f"{tick:g} min" for tick in ticks_min]
    else:
        times = [start + timedelta(minutes=tick) for tick in ticks_min]
        labels = [f"{time:%d %b}" if step_min >= 1440 else f"{time:%H:%M}" for time in times]
    axes.set_xticks(ticks_min / 60, labels)
    axes.set_xlim(0, length_h or 1)


@house_style()
def hypnogram_figure(hypnogram: Hypnogram) -> Figure:
    """The hypnogram over its probabilities, if it has any, with its scorer and caveats."""
    rows = 2 if hypnogram.probabilities else 1
    figure, axes = new_figure(
        rows, height_in=1.2 + 0.9 * rows, sharex=True, squeeze=False, height_ratios=[3, 2][:rows]
    )
    draw_hypnogram(axes[0, 0], hypnogram)
    axes[0, 0].set_title(hypnogram.scorer)
    if hypnogram.probabilities:
        draw_probabilities(axes[1, 0], hypnogram)
        axes[1, 0].set_ylabel("Probability")
    if hypnogram.caveats:
        lines = [line for caveat in hypnogram.caveats for line in textwrap.wrap(caveat, 140)]
        figure.supxlabel("\n".join(lines), color=ALERT, fontsize=8)
    return figure
