"""The report on one night's limb movements."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.actigraphy.limbs.movements import Leg
from sleepnet.actigraphy.limbs.periodic import (
    INTERVAL_RANGE_S,
    RAISED_INDEX_PER_HOUR,
    LimbMovement,
    LimbMovements,
)
from sleepnet.report.bundle import Bundle, Record, record_of, tidy, versioned
from sleepnet.report.hypnogram import draw_hypnogram, label_rows, label_time, peaks
from sleepnet.report.page import render_page
from sleepnet.report.style import ACCENT, ALERT, INK, MUTED, figure_svg, house_style, new_figure
from sleepnet.report.tables import Table, format_number

_CLOSE_UP_S = 300.0


def limbs_report(found: LimbMovements, sources: Sequence[str]) -> Bundle:
    record = _record(found, sources)
    figures = {"night": movements_figure(found), "detail": detail_figure(found)}
    summary = _summary_table(record)
    page = render_page(
        "limbs.html",
        title=" and ".join(dict.fromkeys(sources)),
        record=record,
        summary=summary,
        pictures={name: figure_svg(figure) for name, figure in figures.items()},
    )
    rows = [row | {"legs": " and ".join(map(str, row["legs"]))} for row in record["movements"]]
    tables = {"movements": Table.of_records([field.name for field in fields(LimbMovement)], rows)}
    return Bundle(record, page, figures, tables, str(summary))


def _record(found: LimbMovements, sources: Sequence[str]) -> Record:
    index = found.index_per_hour_of_sleep
    return versioned(
        "limbs",
        legs=[
            {"source": source, "threshold": tidy(leg.threshold), "unit": leg.activity.unit}
            for source, leg in zip(sources, found.legs, strict=True)
        ],
        caveats=_caveats(found),
        recorded_h=tidy(found.recorded_h),
        sleep_h=tidy(found.sleep_h),
        breathing_events=len(found.breathing_events),
        limb_movements=len(found.movements),
        with_breathing_event=sum(movement.with_breathing_event for movement in found.movements),
        series=len({movement.series for movement in found.periodic}),
        periodic=len(found.periodic),
        periodic_in_sleep=found.periodic_in_sleep,
        index_per_hour_recorded=tidy(found.index_per_hour_recorded),
        index_per_hour_of_sleep=tidy(index),
        raised=None if index is None else index > RAISED_INDEX_PER_HOUR,
        movements=[record_of(movement) for movement in found.movements],
    )


def _caveats(found: LimbMovements) -> list[str]:
    caveats = ["The detection of movements has not been validated against leg EMG."]
    if found.hypnogram is None:
        caveats.append("Without a hypnogram (--hypnogram) there is no index per hour of sleep.")
    else:
        caveats += found.hypnogram.caveats
        if not found.sleep_h:
            caveats.append("The hypnogram has no sleep while the legs are recorded.")
    if not found.breathing_events:
        caveats.append("No breathing events are known, so movements that they cause are counted.")
    if any(leg.activity.unit == "counts" for leg in found.legs):
        caveats.append("Counts give onsets and durations only to the nearest epoch.")
    return caveats


def _summary_table(record: Record) -> Table:
    raised = {None: None, True: "yes", False: "no"}[record["raised"]]
    return Table(
        ["Limb movements", "Value"],
        [
            ["Recorded (h)", format_number(record["recorded_h"], 2)],
            ["Asleep (h)", format_number(record["sleep_h"], 2)],
            ["Movements of 0.5 to 10 s", record["limb_movements"]],
            ["Left out, at a breathing event", record["with_breathing_event"]],
            ["Series", record["series"]],
            ["Periodic movements", record["periodic"]],
            ["Periodic movements in sleep", record["periodic_in_sleep"]],
            ["Index per hour recorded", format_number(record["index_per_hour_recorded"])],
            ["Index per hour of sleep (PLMS)", format_number(record["index_per_hour_of_sleep"])],
            [f"Above the adult limit of {RAISED_INDEX_PER_HOUR:g}", raised],
        ],
    )


@house_style()
def movements_figure(found: LimbMovements) -> Figure:
    """The hypnogram, each leg's signal, and the movements by kind."""
    heights = [1.2] * (found.hypnogram is not None) + [1.0] * len(found.legs) + [0.8]
    figure, panels = new_figure(
        len(heights), height_in=0.4 + sum(heights), sharex=True, height_ratios=heights
    )
    if found.hypnogram is not None:
        draw_hypnogram(panels[0], found.hypnogram)
    leg_panels = panels[-1 - len(found.legs) : -1]
    for number, (axes, leg) in enumerate(zip(leg_panels, found.legs, strict=True)):
        _draw_leg(axes, leg, found.offsets_s[number], 0, found.duration_s)
        axes.set_ylabel(f"Leg {number + 1} ({leg.activity.unit})")
    kinds = _by_kind(found.movements)
    for row, (movements, colour) in enumerate(kinds.values()):
        onsets_h = [movement.onset_s / 3600 for movement in movements]
        panels[-1].vlines(onsets_h, row - 0.35, row + 0.35, color=colour, linewidth=0.5)
    label_rows(panels[-1], list(kinds))
    label_time(panels[-1], found.start, found.duration_s / 3600)
    return figure


@house_style()
def detail_figure(found: LimbMovements) -> Figure:
    """The five minutes with the most movements in sleep, and the intervals between all of them."""
    figure, (close_up, histogram) = new_figure(1, 2, height_in=2.4, width_ratios=[2, 1])
    in_sleep = [movement for movement in found.movements if movement.asleep]
    shown = in_sleep or found.movements
    shown = [movement for movement in shown if movement.series is not None] or shown
    onsets_s = np.array([movement.onset_s for movement in shown] or [0])
    following = np.searchsorted(onsets_s, onsets_s + _CLOSE_UP_S) - np.arange(len(onsets_s))
    from_s = max(float(onsets_s[following.argmax()]) - 10, 0)
    for leg, offset_s in zip(found.legs, found.offsets_s, strict=True):
        _draw_leg(close_up, leg, offset_s, from_s, from_s + _CLOSE_UP_S)
    for movements, colour in _by_kind(found.movements).values():
        for movement in movements:
            if from_s <= movement.onset_s < from_s + _CLOSE_UP_S:
                span_h = (movement.onset_s - from_s + np.array([0, movement.duration_s])) / 3600
                close_up.axvspan(*span_h, color=colour, alpha=0.3, linewidth=0)
    label_time(
        close_up, found.start and found.start + timedelta(seconds=from_s), _CLOSE_UP_S / 3600
    )
    when = (
        "in sleep"
        if in_sleep
        else "(sleep not known)"
        if found.hypnogram is None
        else "(no movement in sleep)"
    )
    close_up.set(title=f"The busiest five minutes {when}", ylabel=found.legs[0].activity.unit)

    kept_s = [movement.onset_s for movement in found.movements if not movement.with_breathing_event]
    histogram.axvspan(*INTERVAL_RANGE_S, color=ACCENT, alpha=0.1, linewidth=0)
    histogram.hist(np.diff(kept_s), np.arange(0, 124, 4), color=MUTED)
    histogram.set(title="Onset to onset", xlabel="Seconds", ylabel="Intervals", ylim=(0, None))
    return figure


def _by_kind(movements: Sequence[LimbMovement]) -> dict[str, tuple[list[LimbMovement], str]]:
    alone = [m for m in movements if m.series is None and not m.with_breathing_event]
    return {
        "Periodic": ([m for m in movements if m.series is not None], ALERT),
        "Not periodic": (alone, MUTED),
        "Breathing": ([m for m in movements if m.with_breathing_event], ACCENT),
    }


def _draw_leg(axes: Axes, leg: Leg, offset_s: float, from_s: float, to_s: float) -> None:
    """The signal's peaks between two times, against hours since the first of them."""
    rate_hz = leg.activity.rate_hz
    first, stop = (max(int((time_s - offset_s) * rate_hz), 0) for time_s in (from_s, to_s))
    samples = leg.activity.data[first:stop]
    if not len(samples):
        return
    edges, heights = peaks(samples)
    edges_s = (first + edges) / rate_hz + offset_s - from_s
    axes.stairs(heights, edges_s / 3600, fill=True, color=INK, linewidth=0)
    axes.axhline(leg.threshold, color=ALERT, linewidth=0.6, linestyle="--")
