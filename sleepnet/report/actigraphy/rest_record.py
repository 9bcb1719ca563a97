"""The JSON of an actigraphy report, and how one of version 1 is brought up to date."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import date, datetime, timedelta

from sleepnet.actigraphy.rest import habits
from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.analyse import RestAnalysis
from sleepnet.actigraphy.rest.days import Day, StudyRules
from sleepnet.core.times import HOUR_S, PLACEHOLDER_DATE
from sleepnet.dsp.runs import runs_of
from sleepnet.report.bundle import Record, clock_of, record_of, tidy, versioned

VERSION = 2


def rest_record(analysis: RestAnalysis, diaries: Sequence[str] = ()) -> Record:
    activity, (first_s, last_s) = analysis.activity, analysis.window

    def spans(spans_s: Sequence[Sequence[float]]) -> list[Record]:
        return [recorded_span(activity, s) for s in spans_s if s[0] < last_s and s[1] > first_s]

    rhythms = record_of(analysis.rhythms) if analysis.rhythms else {}
    rhythms.pop("average_day", None)
    return versioned(
        "actigraphy",
        version=VERSION,
        source=activity.source,
        **recorded_span(activity, analysis.window),
        counts=activity.counts.unit or "unknown",
        epoch_s=activity.epoch_s,
        scorer=activity.stages.scorer,
        bed_times=analysis.method,
        diaries=list(diaries),
        day_start=clock_of(analysis.day_start_s),
        timezone=activity.zone and str(activity.zone),
        caveats=analysis.caveats,
        notes=activity.notes,
        **_figures(analysis.days, analysis.rules, date_known=activity.date_known),
        regularity={
            "index": tidy(analysis.regularity_index),
            "days": tidy(analysis.regularity_days),
        },
        rhythms=rhythms or None,
        naps=spans(analysis.naps),
        non_wear=spans((runs_of(activity.off) * activity.epoch_s).tolist()),
    )


def recorded_span(activity: Activity, span_s: Sequence[float]) -> Record:
    start, end = (tidy(activity.clock(s), date_known=activity.date_known) for s in span_s)
    return {"start": start, "end": end}


def upgraded(record: Record) -> Record:
    """Most figures follow from the nights of version 1, but not regularity, light or ENMO."""
    if record["version"] == VERSION:
        return record
    if record["version"] != 1:
        raise ValueError(f"version {record['version']} is of a later release")
    source = "button" if record["bed_times"] == "marks" else record["bed_times"]
    date_known, rules = all(day["date"] for day in record["days"]), StudyRules()
    days = [_day(day, source).under(rules, date_known=date_known) for day in record["days"]]
    stale = (
        "This report is from an earlier release. Run its recording again for today's search for "
        "bed times, and for regularity, light and ENMO."
    )
    return record | {
        "version": VERSION,
        "diaries": [],
        "day_start": None,
        "caveats": [*record["caveats"], stale],
        "regularity": {"index": None, "days": None},
        **_figures(days, rules, date_known=date_known),
    }


def _day(stored: Record, source: str) -> Day:
    known = {field.name: stored[field.name] for field in fields(Day) if field.name in stored}
    for name in habits.TIMES:
        if text := known.get(name):
            known[name] = datetime.fromisoformat(
                text if " " in text else f"{PLACEHOLDER_DATE} {text}"
            )
    known["date"] = date.fromisoformat(stored["date"] or str(PLACEHOLDER_DATE))
    day = Day(**known)
    if day.sleep_onset and day.sleep_end:
        asleep = (day.sleep_end - day.sleep_onset) % timedelta(days=1)
        day = replace(day, midpoint=day.sleep_onset + asleep / 2)
    return replace(day, bed_source=source, rise_source=source) if day.bed else day


def _figures(days: Sequence[Day], rules: StudyRules, *, date_known: bool) -> Record:
    nights, valid_days = [d for d in days if d.valid_night], [d for d in days if d.valid_day]
    work, free = ([night for night in nights if night.weekend is kind] for kind in (False, True))
    return {
        "rules": record_of(rules),
        "wear": {
            "valid_days": len(valid_days),
            "nights": sum(day.bed is not None for day in days),
            "valid_nights": len(nights),
            "doubtful_nights": sum(day.doubtful for day in days),
            "diary_nights": sum("diary" in (day.bed_source, day.rise_source) for day in days),
            "worn_h": tidy(sum(day.worn_h for day in days)),
        },
        "means": {"days": len(nights), **_shown(habits.night_means(nights))} if nights else None,
        "sd_min": _shown(habits.spreads_min(nights), as_times=False),
        "weekday": _of_kind(work),
        "weekend": _of_kind(free),
        "social_jet_lag_min": tidy(habits.social_jet_lag_min(work, free)),
        "daily": _shown(habits.day_means(valid_days)),
        "days": [
            {"day": number, **record_of(day, date_known=date_known), **_hours(day)}
            for number, day in enumerate(days, 1)
        ],
    }


def _of_kind(nights: Sequence[Day]) -> Record:
    means = habits.night_means(nights)
    return {"nights": len(nights), **_shown({name: means[name] for name in habits.BY_KIND_OF_DAY})}


def _shown(figures: Mapping[str, float | None], *, as_times: bool = True) -> Record:
    """A time is given both by the clock, and as a number of hours for statistics."""
    shown: Record = {}
    for name, value in figures.items():
        if as_times and name in habits.TIMES:
            shown[name] = None if value is None else clock_of(value * HOUR_S)
            name = f"{name}_h"
        shown[name] = tidy(value)
    return shown


def _hours(day: Day) -> Record:
    moments = {name: getattr(day, name) for name in habits.TIMES}
    return {
        f"{name}_h": tidy(habits.hours_of(moment, day.rise)) if moment and day.rise else None
        for name, moment in moments.items()
    }
