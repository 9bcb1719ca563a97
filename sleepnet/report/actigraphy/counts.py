"""Activity counts over time, and how well a calibrated scorer follows its reference."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.actigraphy.calibration.least_squares import Example
from sleepnet.actigraphy.counts.table import CountTable
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.report.bundle import Bundle, versioned
from sleepnet.report.hypnogram import draw_spans, label_rows, label_time, peaks
from sleepnet.report.style import ACCENT, ALERT, MUTED, STAGE_COLOURS, house_style, new_figure
from sleepnet.report.tables import Table

_NOT_WORN = "#f6d9c4"


@house_style()
def counts_figure(
    counts: Mapping[str, np.ndarray],
    off_body: np.ndarray,
    *,
    epoch_s: float,
    start: datetime | None,
    title: str,
) -> Figure:
    """One row for each kind of count, with gaps and non-wear shaded."""
    figure, rows = new_figure(
        len(counts), height_in=0.9 + 1.0 * len(counts), sharex=True, squeeze=False
    )
    for axes, (kind, values) in zip(rows[:, 0], counts.items(), strict=True):
        top = _draw_counts(axes, values, epoch_s)
        draw_spans(axes, off_body, epoch_s / 3600, 0, top, _NOT_WORN)
        axes.set_ylabel(kind)
    label_time(rows[-1, 0], start, len(off_body) * epoch_s / 3600)
    rows[0, 0].set_title(f"{title}: counts per {epoch_s:g} s")
    figure.supxlabel("Grey: no data. Orange: not worn.", color=MUTED, fontsize=8)
    return figure


@house_style()
def calibration_figure(published: CountScorer, calibrated: CountScorer, example: Example) -> Figure:
    """The window's weights, and one recording's counts, scores and states."""
    figure, (weights, counts, scores, states) = new_figure(
        4, height_in=7.2, height_ratios=[3, 2, 3, 2]
    )
    epoch_s, rule = calibrated.weighted_sum()
    values = example.labelled.counts
    _draw_weights(weights, published, rule, epoch_s)
    _draw_counts(counts, values, epoch_s)
    counts.set(title=f"{example.name}, one of the recordings that it was fitted to", ylabel="Count")

    hours = (np.arange(len(values)) + 0.5) * epoch_s / 3600
    if example.from_video:
        scores.plot(hours, example.target, color=ALERT, label="Video motion over its threshold")
    scores.plot(hours, np.where(np.isnan(values), np.nan, rule.score(values)), label="Score")
    scores.axhline(1, color=MUTED, linewidth=0.6, linestyle="--", label="Wake from here up")
    scores.set_yscale("symlog", linthresh=1)
    scores.yaxis.set_major_formatter("{x:g}")
    scores.set_ylim(bottom=0)
    scores.set_ylabel("Calibrated score")
    scores.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)

    measured = np.isfinite(values)
    rows = {
        "Video" if example.from_video else "Expert": (example.target >= 1, example.target >= 0),
        "Published": (published.is_wake(values, epoch_s), measured),
        "Calibrated": (calibrated.is_wake(values, epoch_s), measured),
    }
    for row, (wake, known) in enumerate(rows.values()):
        spans = {Stage.UNSCORED: ~known, Stage.SLEEP: known & ~wake, Stage.WAKE: known & wake}
        for stage, marked in spans.items():
            draw_spans(states, marked, epoch_s / 3600, row - 0.4, 0.8, STAGE_COLOURS[stage])
    label_rows(states, list(rows))
    states.set_xlabel("Yellow: wake. Blue: sleep. Grey: unscored.", color=MUTED, fontsize=8)
    for axes in (counts, scores, states):
        label_time(axes, example.start, len(values) * epoch_s / 3600)
    return figure


def _draw_counts(axes: Axes, counts: np.ndarray, epoch_s: float) -> float:
    """Draw the counts and their gaps, and return the top of the axis."""
    edges, bars = peaks(counts)
    axes.stairs(bars, edges * epoch_s / 3600, fill=True, color=ACCENT, zorder=2)
    top = 1.05 * max(float(bars.max()), 1.0)
    draw_spans(axes, np.isnan(counts), epoch_s / 3600, 0, top, STAGE_COLOURS[Stage.UNSCORED])
    axes.set_ylim(0, top)
    return top


def _draw_weights(axes: Axes, published: CountScorer, rule: WeightedSum, epoch_s: int) -> None:
    offsets_min = np.arange(-rule.before, rule.after + 1) * epoch_s / 60
    width = 0.35 * epoch_s / 60
    rules = {"Published": (published.rules[epoch_s], MUTED), "Calibrated": (rule, ACCENT)}
    for shift, (name, (each, colour)) in zip((-0.5, 0.5), rules.items(), strict=True):
        if isinstance(each, WeightedSum):
            centre = each.weights[each.before]
            label = f"{name}, scale {each.scale * centre:.3g}"
            shape = np.array(each.weights) / centre
            axes.bar(offsets_min + shift * width, shape, width, color=colour, label=label)
    axes.set_xticks(offsets_min, [f"{offset:+g}" if offset else "0" for offset in offsets_min])
    axes.set(title=f"Weights of {published.name}", xlabel="Minutes from the scored epoch")
    axes.set_ylabel("Weight")
    axes.legend()


def counts_report(table: CountTable, recording: Recording) -> Bundle:
    """One table and one picture, and no page."""
    name, epoch_s, worn = Path(recording.source).name, table.epoch_s, table.worn
    record = versioned(
        "counts",
        source=name,
        epoch_s=epoch_s,
        epochs=len(worn),
        kinds=list(table.counts),
        no_data_h=np.isnan(worn).sum() * epoch_s / 3600,
        not_worn_h=(worn == 0).sum() * epoch_s / 3600,
        caveats=[],
    )
    columns = {**table.counts, **table.other_axes, "worn": worn}
    heading, times = _times(recording, len(worn), epoch_s)
    rows = list(zip(times, *map(_cells, columns.values()), strict=True))
    figure = counts_figure(
        table.counts, worn == 0, epoch_s=epoch_s, start=recording.start, title=name
    )
    return Bundle(record, None, {"": figure}, {"": Table([heading, *columns], rows)})


def _times(recording: Recording, length: int, epoch_s: int) -> tuple[str, Iterable[object]]:
    onsets_s, start = range(0, length * epoch_s, epoch_s), recording.start
    if start is None:
        return "onset_s", onsets_s
    times = (start + timedelta(seconds=onset_s) for onset_s in onsets_s)
    return "time", ((time if recording.date_known else time.time()).isoformat() for time in times)


def _cells(values: np.ndarray) -> list[float]:
    # Rounding takes longer than the rest, and most counts are whole.
    rounded = (x if x.is_integer() else round(x, 2) for x in values.astype(float).tolist())
    return [int(x) if x.is_integer() else x for x in rounded]
