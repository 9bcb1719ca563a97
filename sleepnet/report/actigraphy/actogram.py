"""The actogram, and the average day with its rhythm."""

from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sleepnet.actigraphy.counts.epochs import rebin
from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.analyse import RestAnalysis
from sleepnet.actigraphy.rest.days import first_day_start_s
from sleepnet.actigraphy.rest.rhythms import Rhythms
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S
from sleepnet.dsp.runs import runs_of
from sleepnet.report.hypnogram import label_time
from sleepnet.report.style import ACCENT, ALERT, INK, MUTED, RULE, house_style, new_figure

_REST, _NAP, _OFF, _GAP, _LIGHT = "#cfe3f5", "#cdeadb", "#c9ced4", "#f6dcd3", "#e69f00"
_MOST_BARS_A_ROW = 720
_BRIGHT_LUX = 10_000
_STRIP = 0.1  # of a row's height, under the bars
_BARS = 0.82


@dataclass(frozen=True)
class _Row:
    """One line of the plot. `floor` is its bottom on the y axis."""

    onset_s: float
    width_s: float
    floor: float
    window: tuple[float, float]

    def hours(self, times_s: np.ndarray) -> np.ndarray:
        return (times_s - self.onset_s) / 3600

    @property
    def shown_s(self) -> tuple[float, float]:
        return max(self.onset_s, self.window[0]), min(self.onset_s + self.width_s, self.window[1])


@house_style()
def actogram(
    analysis: RestAnalysis, *, double: bool = False, hours: tuple[float, float] | None = None
) -> Figure:
    """Draw activity, sleep, rests and non-wear with one row a day.

    Parameters
    ----------
    analysis
        From `analyse_rest`. A range of days shorter than 24 hours fills a single row, which shows
        single awakenings.
    double
        Put two days side by side in each row.
    hours
        Cut each row to the time between two times of day, in seconds since midnight, such as
        `(21 * 3600, 9 * 3600)`.

    Returns
    -------
    matplotlib.figure.Figure
        Not known to pyplot: save it with `savefig`.
    """
    activity = analysis.activity
    rows = _rows(analysis, double, hours)
    row_in = float(np.clip(6.5 / len(rows), 0.16, 0.6 if len(rows) > 1 else 1.6))
    figure, axes = new_figure(height_in=min(0.8 + row_in * len(rows), 60))
    shadings = {
        "Main rest": (np.array(analysis.rests), _REST),
        "Nap": (np.array(analysis.naps), _NAP),
        "Not worn": (runs_of(activity.off) * activity.epoch_s, _OFF),
        "No data": (runs_of(activity.missing) * activity.epoch_s, _GAP),
    }
    sleep_s = runs_of(activity.stages.mask(Stage.SLEEP)) * activity.epoch_s
    bar_s = activity.epoch_s * np.ceil(rows[0].width_s / _MOST_BARS_A_ROW / activity.epoch_s)
    bars = rebin(activity.counts.data, activity.epoch_s, bar_s)
    bars = np.minimum(bars / np.percentile(bars[bars > 0], 95), 1)
    light = _brightness(activity, max(bar_s, 60.0))
    for row in rows:
        for spans_s, colour in shadings.values():
            _shade(axes, row, spans_s, 1, colour)
        _shade(axes, row, sleep_s, _STRIP, ACCENT)
        _draw_steps(axes, row, bars, bar_s, filled=True)
        if light is not None:
            _draw_steps(axes, row, light, max(bar_s, 60.0), filled=False)
        marks_s = activity.marks_s[np.searchsorted(row.shown_s, activity.marks_s) == 1]
        axes.plot(row.hours(marks_s), np.full(len(marks_s), row.floor + 0.85), "v", c=ALERT, ms=4)
    _label_axes(axes, activity, rows)
    key: list[Artist] = [
        Patch(color=INK, label="Activity"),
        Patch(color=ACCENT, label="Scored as sleep"),
    ]
    key += [Patch(color=colour, label=name) for name, (at, colour) in shadings.items() if len(at)]
    if light is not None:
        key.append(Line2D([], [], color=_LIGHT, label="Light (log scale)"))
    if len(activity.marks_s):
        key.append(Line2D([], [], color=ALERT, marker="v", ms=4, ls="", label="Button"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), columnspacing=1.2)
    return figure


def _rows(analysis: RestAnalysis, double: bool, hours: tuple[float, float] | None) -> list[_Row]:
    onset_s, end_s = window = analysis.window
    if hours is None and not double and end_s - onset_s < DAY_S:
        return [_Row(onset_s, end_s - onset_s, -1, window)]
    from_s, to_s = hours or (analysis.day_start_s,) * 2
    width_s = (to_s - from_s) % DAY_S or DAY_S
    onsets_s = np.arange(first_day_start_s(analysis.activity, from_s), end_s, DAY_S)
    onsets_s = (
        onsets_s[onsets_s + width_s > onset_s]
        if onsets_s[-1] + width_s > onset_s
        else onsets_s[-1:]
    )
    return [
        _Row(float(row_s), width_s + double * DAY_S, -1 - number, window)
        for number, row_s in enumerate(onsets_s)
    ]


def _brightness(activity: Activity, step_s: float) -> np.ndarray | None:
    if activity.light is None or not (activity.light > 0).any():
        return None
    mean = rebin(activity.light, 60, step_s, "intensity")
    return np.log10(mean.clip(1, _BRIGHT_LUX)) / np.log10(_BRIGHT_LUX)


def _shade(axes: Axes, row: _Row, spans_s: np.ndarray, height: float, colour: str) -> None:
    spans_h = row.hours(np.clip(spans_s.reshape(-1, 2), *row.shown_s))
    bars = [(first, stop - first) for first, stop in spans_h if stop > first]
    axes.broken_barh(bars, (row.floor, height), facecolors=colour, linewidth=0)


def _draw_steps(axes: Axes, row: _Row, shares: np.ndarray, step_s: float, *, filled: bool) -> None:
    """Values from 0 to 1, one for each `step_s` from the start of the recording."""
    onset_s, end_s = row.shown_s
    first, stop = int(onset_s // step_s), min(int(np.ceil(end_s / step_s)), len(shares))
    if first >= stop:
        return
    edges_h = row.hours(np.clip(np.arange(first, stop + 1) * step_s, onset_s, end_s))
    base = row.floor + _STRIP
    if filled:
        tops = base + _BARS * np.nan_to_num(shares[first:stop])
        axes.stairs(tops, edges_h, baseline=base, fill=True, color=INK, linewidth=0)
    else:
        axes.plot(edges_h[:-1], base + _BARS * shares[first:stop], color=_LIGHT, linewidth=0.6)


def _label_axes(axes: Axes, activity: Activity, rows: list[_Row]) -> None:
    label_time(axes, activity.steady_clock(rows[0].onset_s), rows[0].width_s / 3600)
    names = [
        f"{activity.steady_clock(row.onset_s):%a %d %b}" if activity.date_known else f"Day {number}"
        for number, row in enumerate(rows, 1)
    ]
    axes.set_yticks([row.floor + 0.5 for row in rows], names)
    axes.hlines([row.floor for row in rows], *axes.get_xlim(), color=RULE, linewidth=0.5)
    axes.set_ylim(-len(rows), 0)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.tick_params(axis="x", top=len(rows) > 4, labeltop=len(rows) > 4)


@house_style()
def average_day_figure(rhythms: Rhythms) -> Figure:
    """Draw the average day, with its cosinor, its least active 5 h and its most active 10 h.

    Parameters
    ----------
    rhythms
        From `rhythms`, or the `rhythms` of a `RestAnalysis`.

    Returns
    -------
    matplotlib.figure.Figure
        Not known to pyplot: save it with `savefig`.
    """
    figure, axes = new_figure(height_in=2.4)
    step_min = 10
    profile = rebin(rhythms.average_day, 1, step_min, "intensity")
    edges_h = np.linspace(0, 24, len(profile) + 1)
    axes.stairs(np.nan_to_num(profile), edges_h, fill=True, color=_OFF, label="Average day")
    cosine = np.cos(2 * np.pi * (edges_h - rhythms.acrophase_h) / 24)
    axes.plot(edges_h, rhythms.mesor + rhythms.amplitude * cosine, color=MUTED, label="Cosinor")
    for name, level, start_h, length_h, colour in (
        ("L5", rhythms.l5, rhythms.l5_start_h, 5, ACCENT),
        ("M10", rhythms.m10, rhythms.m10_start_h, 10, ALERT),
    ):
        starts_h = np.array([start_h, start_h - 24])
        axes.hlines([level] * 2, starts_h, starts_h + length_h, color=colour, lw=2.5, label=name)
    axes.set_xticks(range(0, 25, 3), [f"{hour % 24:02d}:00" for hour in range(0, 25, 3)])
    axes.set(xlim=(0, 24), ylabel="Counts a minute")
    figure.legend(loc="outside lower center", ncols=4)
    return figure
