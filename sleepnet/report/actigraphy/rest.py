"""The report on days or weeks of actigraphy."""

from collections.abc import Sequence
from datetime import datetime

from sleepnet.actigraphy.rest.analyse import RestAnalysis
from sleepnet.actigraphy.rest.days import BRIGHT_LUX
from sleepnet.actigraphy.rest.rhythms import Rhythms
from sleepnet.core.labels import counted
from sleepnet.report.actigraphy.actogram import actogram, average_day_figure
from sleepnet.report.actigraphy.rest_record import rest_record
from sleepnet.report.bundle import Bundle, Record, clock_of
from sleepnet.report.page import render_page
from sleepnet.report.style import figure_svg
from sleepnet.report.tables import MISSING, Table, format_number

_METHODS = {
    "search": "found from activity, and from light and the button where these agree with it",
    "tudor-locke": "the ends of each day's longest Tudor-Locke period",
    "marks": "the wearer's button marks",
    "diary": "taken from the diary, and searched for where it has none",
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
    analysis: RestAnalysis,
    *,
    double: bool = False,
    hours: tuple[float, float] | None = None,
    diaries: Sequence[str] = (),
) -> Bundle:
    record = rest_record(analysis, diaries)
    figures = {"actogram": actogram(analysis, double=double, hours=hours)}
    days, habits = _day_table(analysis, record["means"]), _habit_table(record)
    method = _METHODS[analysis.method].replace("the diary", " and ".join(diaries) or "the diary")
    text = [str(days), f"Bed and rise times are {method}.", *([str(habits)] if habits else [])]
    rhythms = None
    if analysis.rhythms:
        figures["average-day"] = average_day_figure(analysis.rhythms)
        rhythms = _rhythm_table(analysis.rhythms)
        text.append(str(rhythms))
    page = render_page(
        "actigraphy.html",
        title=analysis.activity.source,
        record=record,
        method=method,
        days=days,
        habits=habits,
        overall=_overall(record),
        rhythms=rhythms,
        pictures={name: figure_svg(figure) for name, figure in figures.items()},
    )
    tables = {"days": Table.of_records(list(next(iter(record["days"]), ["day"])), record["days"])}
    if record["rhythms"]:
        tables["rhythms"] = Table.of_records(list(record["rhythms"]), [record["rhythms"]])
    return Bundle(record, page, figures, tables, "\n\n".join(text))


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
        mark = " *" if not day.valid_night else " ?" if day.doubtful else ""
        sources = "/".join(dict.fromkeys(map(str, (day.bed_source, day.rise_source))))
        rows.append([name + mark, time(day.bed), time(day.rise), sources, *numbers])
        if not day.valid_night:
            rows.append(["", f"* {day.remark or 'too little wear'}; left out of the mean"])
        elif day.doubtful:
            rows.append(["", f"? doubtful: {day.remark}"])
    if means:
        numbers = [format_number(means[key], 1) for key in _NUMBERS]
        rows.append([f"Mean of {means['days']}", means["bed"], means["rise"], "", *numbers])
    return Table(["Day", "Bed", "Rise", "From", *(title for title, _ in _NUMBERS.values())], rows)


def _habit_table(record: Record) -> Table | None:
    if not (means := record["means"]) or means["days"] < 2:
        return None
    kinds = [means | {"nights": means["days"]}, record["weekday"], record["weekend"]]
    spread = record["sd_min"]
    rows = [["Valid nights", *(kind["nights"] for kind in kinds), ""]]
    rows += (
        [title, *(kind[key] for kind in kinds), format_number(spread[key], 0)]
        for key, title in (("bed", "Bed"), ("midpoint", "Midpoint of sleep"), ("rise", "Rise"))
    )
    sleep = (format_number(kind["sleep_min"], 0) for kind in kinds)
    rows.append(["Sleep (min)", *sleep, format_number(spread["sleep_min"], 0)])
    return Table(["Timing", "All", "Weekday", "Weekend", "SD (min)"], rows)


def _overall(record: Record) -> list[tuple[str, str]]:
    """Those of the figures for the whole recording that it has."""
    daily = record["daily"]
    figures = (
        ("Sleep regularity index", record["regularity"]["index"], 1, ""),
        ("Social jet lag", record["social_jet_lag_min"], 0, " min"),
        ("Valid days", record["wear"]["valid_days"], 0, ""),
        ("Mean ENMO", daily["enmo_mg"], 1, " mg"),
        ("Mean light", daily["light_lux"], 0, " lux"),
        (f"Light of {BRIGHT_LUX} lux or more", daily["bright_light_min"], 0, " min a day"),
        ("Mean light in bed", (record["means"] or {}).get("rest_light_lux"), 1, " lux"),
    )
    return [
        (name, format_number(x, digits) + unit)
        for name, x, digits, unit in figures
        if x is not None
    ]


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
