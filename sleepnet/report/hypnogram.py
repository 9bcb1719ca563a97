"""Hypnograms, and the bars, steps and axes of every picture that runs along a recording."""

import math
import textwrap
from base64 import b64encode
from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from sleepnet.analysis.summary import summarize
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage, stage_label
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.dsp.runs import runs
from sleepnet.report.page import render_page
from sleepnet.report.style import ALERT, INK, PAGE_WIDTH_IN, STAGE_COLOURS, figure_svg, house_style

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
_MOST_STEPS = 1500
_MOST_LINKED_CHANGES = 400


@house_style()
def draw_hypnogram(axes: Axes, hypnogram: Hypnogram) -> None:
    """Draw a hypnogram into a figure of your own, with one row for each stage.

    Parameters
    ----------
    axes
        Matplotlib's axes. Their x axis becomes hours since the hypnogram's start, labelled by the
        clock if that is known.
    hypnogram
        Its unscored epochs are shaded. Its caveats are not drawn, as they are by its `plot()`.
    """
    shown = {*hypnogram.finest_classes(), *map(Stage, np.unique(hypnogram.codes).tolist())}
    stages = [stage for stage in _TOP_TO_BOTTOM if stage in shown]
    epoch_h = hypnogram.epoch_s / 3600
    levels = np.full(len(hypnogram), np.nan)
    for row, stage in enumerate(stages):
        in_stage = hypnogram.codes == stage.value
        levels[in_stage] = row
        draw_spans(axes, in_stage, epoch_h, row - 0.3, 0.6, STAGE_COLOURS[stage])
    edges_h = np.arange(len(hypnogram) + 1) * epoch_h
    # The line from stage to stage leads the eye, until there are so many that it hides the bars.
    if np.count_nonzero(np.diff(hypnogram.codes)) <= _MOST_LINKED_CHANGES:
        steps = np.repeat(edges_h, 2)[1:-1], np.repeat(levels, 2)
        axes.plot(*steps, color="#8794a3", linewidth=0.35, zorder=0.9)
    draw_spans(axes, ~hypnogram.scored, epoch_h, -0.5, len(stages), STAGE_COLOURS[Stage.UNSCORED])
    label_rows(axes, [stage_label(stage) for stage in stages])
    label_time(axes, hypnogram.start, edges_h[-1])


@house_style()
def draw_probabilities(axes: Axes, hypnogram: Hypnogram) -> None:
    """Stack the stages' probabilities, with wake on top as in the hypnogram."""
    stages = [stage for stage in reversed(_TOP_TO_BOTTOM) if stage in hypnogram.probabilities]
    epoch_h = hypnogram.epoch_s / 3600
    tops = np.cumsum([hypnogram.probabilities[stage] for stage in stages], axis=0)
    # Each layer is filled down to zero, from the back: that halves the points and leaves no seams.
    for stage, top in zip(reversed(stages), tops[::-1], strict=True):
        edges_h, heights = thinned(top, epoch_h)
        colour = STAGE_COLOURS[stage]
        draw_steps(axes, edges_h, heights, colour, label=stage_label(stage))
    axes.set_ylim(0, 1)
    axes.set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    label_time(axes, hypnogram.start, len(hypnogram) * epoch_h)


def draw_spans(
    axes: Axes, marked: np.ndarray, epoch_h: float, bottom: float, height: float, colour: str
) -> None:
    """Draw one bar for each run of marked epochs."""
    starts, stops = runs(marked)
    draw_bars(axes, starts * epoch_h, stops * epoch_h, bottom, height, colour)


def draw_bars(
    axes: Axes, starts: np.ndarray, stops: np.ndarray, bottom: float, height: float, colour: str
) -> None:
    """Bars as one path, which a page holds in far fewer bytes than one shape for each."""
    if len(starts):
        xs = np.stack([starts, stops, stops, starts], axis=1)
        ys = np.broadcast_to(bottom + height * np.array([0, 0, 1, 1]), xs.shape)
        path = Path.make_compound_path_from_polys(np.stack([xs, ys], axis=2))
        axes.add_artist(PathPatch(path, facecolor=colour, linewidth=0))
        axes.update_datalim([(starts.min(), bottom), (stops.max(), bottom + height)])
        axes.autoscale_view()


def draw_steps(
    axes: Axes, edges_h: np.ndarray, heights: np.ndarray, colour: str, label: str = ""
) -> None:
    """Fill from zero up to each of `thinned`'s steps. An unknown step is empty."""
    xs = np.repeat(edges_h, 2)
    ys = np.concatenate([[0], np.repeat(np.nan_to_num(heights[:-1]), 2), [0]])
    outline = Path(np.column_stack([xs, ys]))
    axes.add_artist(PathPatch(outline, facecolor=colour, linewidth=0, label=label))


def label_rows(axes: Axes, labels: list[str]) -> None:
    """Name the rows at y = 0, 1, 2 and so on, from the top down."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, labelcolor=INK)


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
        pattern = "day %j" if start.date() == PLACEHOLDER_DATE else "%d %b"
        labels = [time.strftime(pattern if step_min >= 1440 else "%H:%M") for time in times]
    axes.set_xticks(ticks_min / 60, labels)
    axes.set_xlim(0, length_h or 1)


@house_style()
def hypnogram_figure(hypnogram: Hypnogram, figure: Figure | None = None) -> Figure:
    """The hypnogram over its probabilities, if it has any, with its scorer and caveats."""
    rows = 2 if hypnogram.probabilities else 1
    lines = [line for caveat in hypnogram.caveats for line in textwrap.wrap(caveat, 140)]
    figure = figure or Figure()
    figure.set_size_inches(PAGE_WIDTH_IN, 1.1 + 0.9 * rows + 0.14 * len(lines))
    figure.set_layout_engine("constrained")
    axes = figure.subplots(rows, sharex=True, squeeze=False, height_ratios=[3, 2][:rows])[:, 0]
    draw_hypnogram(axes[0], hypnogram)
    axes[0].set_title(hypnogram.scorer)
    if hypnogram.probabilities:
        draw_probabilities(axes[1], hypnogram)
        axes[1].set_ylabel("Probability")
    if lines:
        figure.supxlabel("\n".join(lines), color=ALERT, fontsize=8)
    return figure


def thinned(values: np.ndarray, epoch_h: float) -> tuple[np.ndarray, np.ndarray]:
    """Edges in hours and the mean between them, in no more steps than a page can show.

    The last mean is repeated, so that both are equally long, as step plots want.
    """
    starts = _step_starts(len(values))
    known = np.isfinite(values)
    totals = np.add.reduceat(np.where(known, values, 0), starts, dtype=float)
    counts = np.add.reduceat(known, starts, dtype=float)
    means = totals / np.where(counts > 0, counts, np.nan)
    return np.append(starts, len(values)) * epoch_h, np.append(means, means[-1])


def peaks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Edges as indices and the highest value between them, in no more steps than a page shows."""
    starts = _step_starts(len(values))
    return np.append(starts, len(values)), np.nan_to_num(np.fmax.reduceat(values, starts))


def _step_starts(length: int) -> np.ndarray:
    return np.arange(0, length, math.ceil(length / _MOST_STEPS))


def hypnogram_html(hypnogram: Hypnogram) -> str:
    """The plot is an image, because notebooks that are not yet trusted drop inline SVG."""
    if not len(hypnogram):
        return "<p>An empty hypnogram</p>"
    svg = figure_svg(hypnogram_figure(hypnogram))
    return render_page(
        "notebook_hypnogram.html",
        hypnogram=hypnogram,
        summary=summarize(hypnogram),
        image=b64encode(svg.encode()).decode(),
    )
