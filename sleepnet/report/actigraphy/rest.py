"""The report on days or weeks of actigraphy."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.rest.analyse import RestAnalysis
from sleepnet.actigraphy.rest.days import Day, mean_clock_s
from sleepnet.actigraphy.rest.rhythms import Rhythms
from sleepnet.core.labels import counted
from sleepnet.dsp.runs import runs_of
from sleepnet.report.actigraphy.actogram import actogram, average_day_figure
from sleepnet.report.bundle import Bundle, Record, clock_of, record_of, tidy, versioned
from sleepnet.report.page import render_page
from sleepnet.report.style import figure_svg
from sleepnet.report.tables import MISSING, Table, format_number

_METHODS = {
    "search": "found from activity by the FS-750 search, with thresholds fitted on Actiwatches",
    "tudor-locke": "the ends of each day's longest Tudor-Locke period",
    "marks": "the wearer's button marks",
    "diary": "taken from the diary",
}
# Each column's title, and its decimals.
_NUMBERS = {
    "in_bed_min": ("In bed (min)", 0),
    "sleep_min": ("Sleep (min)", 0),
    "efficiency_pct": ("Efficiency (%)", 1),
    "latency_min": ("Latency (min)", 0),
    "wake_after_onset_min": ("WASO (min)", 0),
    "awakenings": ("Awakenings", 0),
    "naps": ("Naps", 0),
    "nap_min": ("Naps (min)", 0),
    "worn_h": ("Worn (h)", 1),
}


def actigraphy_report(
    analysis: RestAnalysis, *, double: bool = False, hours: tuple[float, float] | None = None
) -> Bundle:
    record = _record(analysis)
    figures = {"actogram": actogram(analysis, double=double, hours=hours)}
    days = _day_table(analysis, record["means"])
    text = [str(days), f"Bed and rise times are {_METHODS[analysis.method]}."]
    rhythms = None
    if analysis.rhythms:
        figures["average-day"] = average_day_figure(analysis.rhythms)
        rhythms = _rhythm_table(analysis.rhythms)
        text.append(str(rhythms))
    page = render_page(
        "actigraphy.html",
        title=analysis.activity.source,
        record=record,
        method=_METHODS[analysis.method],
        day_start=clock_of(analysis.day_start_s),
        days=days,
        rhythms=rhythms,
        pictures={name: figure_svg(figure) for name, figure in figures.items()},
    )
    tables = {
        "days": Table.of_records(["day", *(field.name for field in fields(Day))], record["days"])
    }
    if record["rhythms"]:
        tables["rhythms"] = Table.of_records(list(record["rhythms"]), [record["rhythms"]])
    return Bundle(record, page, figures, tables, "\n\n".join(text))


def _record(analysis: RestAnalysis) -> Record:
    activity, dated = analysis.activity, analysis.activity.date_known

    def spans(spans_s: Sequence[Sequence[float]]) -> list[Record]:
        return [
            {
                "start": tidy(activity.clock(onset_s), date_known=dated),
                "end": tidy(activity.clock(end_s), date_known=dated),
            }
            for onset_s, end_s in spans_s
            if onset_s < analysis.window[1] and end_s > analysis.window[0]
        ]

    rhythms = record_of(analysis.rhythms) if analysis.rhythms else {}
    rhythms.pop("average_day", None)
    return versioned(
        "actigraphy",
        source=activity.source,
        **spans([analysis.window])[0],
        counts=activity.counts.unit or "unknown",
        epoch_s=activity.epoch_s,
        scorer=activity.stages.scorer,
        bed_times=analysis.method,
        timezone=activity.zone and str(activity.zone),
        caveats=analysis.caveats,
        notes=activity.notes,
        means=_means(analysis.days),
        rhythms=rhythms or None,
        days=[
            {"day": number, **record_of(day, date_known=dated)}
            for number, day in enumerate(analysis.days, 1)
        ],
        naps=spans(analysis.naps),
        non_wear=spans((runs_of(activity.off) * activity.epoch_s).tolist()),
    )


def _means(days: Sequence[Day]) -> Record | None:
    complete = [day for day in days if day.complete]
    if not complete:
        return None
    means: Record = {"days": len(complete)}
    for name in ("bed", "rise"):
        means[name] = clock_of(mean_clock_s([getattr(day, name) for day in complete]))
    for name in _NUMBERS:
        known = [getattr(day, name) for day in complete if getattr(day, name) is not None]
        means[name] = tidy(float(np.mean(known))) if known else None
    return means


def _day_table(analysis: RestAnalysis, means: Record | None) -> Table:
    def time(moment: datetime | None) -> str:
        return f"{moment:%H:%M}" if moment else MISSING

    rows = []
    for number, day in enumerate(analysis.days, 1):
        name = f"{day.date:%a %Y-%m-%d}" if analysis.activity.date_known else f"Day {number}"
        if day.bed is None:
            rows.append([name, f"{day.remark} (worn for {day.worn_h:.1f} h)"])
            continue
        numbers = [
            format_number(getattr(day, key), digits) for key, (_, digits) in _NUMBERS.items()
        ]
        rows.append(
            [name + ("" if day.complete else " *"), time(day.bed), time(day.rise), *numbers]
        )
        if day.remark:
            rows.append(["", f"* {day.remark}; left out of the mean"])
    if means:
        numbers = [format_number(means[key], 1) for key in _NUMBERS]
        rows.append([f"Mean of {means['days']}", means["bed"], means["rise"], *numbers])
    return Table(["Day", "Bed", "Rise", *(title for title, _ in _NUMBERS.values())], rows)


def _rhythm_table(rhythms: Rhythms) -> Table:
    def at(hour: float) -> str:
        return clock_of(hour * 3600)

    days = counted(rhythms.days, "whole day")
    return Table(
        [f"Rhythm over {days}", "Value", "Time"],
        [
            ["Interdaily stability (IS)", format_number(rhythms.interdaily_stability, 3), ""],
            ["Intradaily variability (IV)", format_number(rhythms.intradaily_variability, 3), ""],
            ["Least active 5 h (L5)", format_number(rhythms.l5), f"from {at(rhythms.l5_start_h)}"],
            [
                "Most active 10 h (M10)",
                format_number(rhythms.m10),
                f"from {at(rhythms.m10_start_h)}",
            ],
            ["Relative amplitude (RA)", format_number(rhythms.relative_amplitude, 3), ""],
            ["Cosinor mesor", format_number(rhythms.mesor), ""],
            [
                "Cosinor amplitude",
                format_number(rhythms.amplitude),
                f"peak at {at(rhythms.acrophase_h)}",
            ],
            ["Cosinor R squared", format_number(rhythms.cosinor_r_squared, 3), ""],
        ],
    )
