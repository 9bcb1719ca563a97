"""Rest and activity over days or weeks: the daily table and the rhythms of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.days import (
    Day,
    StudyRules,
    daily_table,
    find_naps,
    first_day_start_s,
    fitting_day_start_s,
    main_rests,
)
from sleepnet.actigraphy.rest.diary import diary_rests, diary_spans, with_diary_non_wear
from sleepnet.actigraphy.rest.habits import sleep_regularity
from sleepnet.actigraphy.rest.nights import find_rests
from sleepnet.actigraphy.rest.periods import (
    Rest,
    Span,
    marked_periods,
    overlap,
    tudor_locke_periods,
)
from sleepnet.actigraphy.rest.rhythms import MIN_WORN_HOURS_A_DAY, Rhythms, rhythms
from sleepnet.core.arguments import require, require_each
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S
from sleepnet.io.diary import DiaryEntry

METHODS = ("search", "tudor-locke", "marks")
_USUAL_RULES = StudyRules()


@dataclass(frozen=True, eq=False)
class RestAnalysis:
    """Spans are in seconds from the start of the recording.

    Attributes
    ----------
    activity
        From `activity_of(recording)`.
    method
        What was asked for bed and rise times: one of `METHODS`, or "diary". Each of the `days`
        says where its own came from.
    window
        The part of the recording that `days` and `rhythms` describe.
    rhythms
        None if they cannot be measured; a caveat then says why.
    regularity_index, regularity_days
        The sleep regularity index over the valid days, and how many days of pairs went into it.
    """

    activity: Activity
    method: str
    days: tuple[Day, ...]
    rests: tuple[Span, ...]
    naps: tuple[Span, ...]
    rhythms: Rhythms | None
    window: Span
    day_start_s: float
    caveats: tuple[str, ...]
    rules: StudyRules = _USUAL_RULES
    regularity_index: float | None = None
    regularity_days: float = 0.0


def analyse_rest(
    activity: Activity,
    method: str | Sequence[DiaryEntry] = "search",
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    day_start_s: float | None = None,
    rules: StudyRules = _USUAL_RULES,
) -> RestAnalysis:
    """Find each day's main rest and naps, and measure the rhythms.

    Parameters
    ----------
    activity
        From `activity_of(recording)`.
    method
        One of `METHODS`, or the entries of a diary. What a diary leaves out is searched for.
    since, until
        Limit the days and rhythms. Rest is still searched for in the whole recording.
    day_start_s
        The time of day at which a row starts. By default noon, or for someone who sleeps through
        noon, a time at which they are up.
    rules
        Which days and nights are valid.

    Returns
    -------
    RestAnalysis
        One row for each day, the rhythms, and the caveats that qualify them.
    """
    require("activity", activity, Activity, "the result of activity_of(recording)")
    for name, moment in (("since", since), ("until", until)):
        require(name, moment, datetime | None, "a datetime")
    require("rules", rules, StudyRules, "StudyRules(...)")
    window = _window(activity, since, until)
    caveats = list(activity.stages.caveats)
    naps: list[Span] = []
    if isinstance(method, str):
        if method == "search" and not _has_a_waking_day(activity):
            caveats.append(
                f"The search for bed times needs {MIN_WORN_HOURS_A_DAY} hours of wear to learn the "
                "wearer's level, so Tudor-Locke periods are used instead."
            )
            method, rests = "tudor-locke", _searched(activity)[1]
        else:
            activity, rests = _found_rests(activity, method)
    else:
        require_each("method", method, DiaryEntry, f"read_diary(path), or one of {METHODS}")
        activity, rests, remarks = _with_diary(activity, method)
        naps, caveats, method = diary_spans(activity, method, "nap"), caveats + remarks, "diary"
    if day_start_s is None:
        day_start_s = fitting_day_start_s(activity, rests)
    mains = {number: r.span for number, r in main_rests(activity, rests, day_start_s).items()}
    written = {rest.span for rest in rests if rest.sources == {"diary"}}
    # A diary that lists no naps may not have asked for them.
    naps = sorted({*naps, *written} - {*mains.values()}) or find_naps(activity, [*mains.values()])

    origin_s = first_day_start_s(activity, day_start_s)
    days, valid_spans = [], []
    for number, day in enumerate(daily_table(activity, rests, naps, day_start_s)):
        span = (origin_s + number * DAY_S, origin_s + (number + 1) * DAY_S)
        day = day.under(rules, date_known=activity.date_known)
        if overlap(mains.get(number, span), window):
            days.append(day)
        if day.valid_day:
            valid_spans.append((max(span[0], window[0]), min(span[1], window[1])))
    try:
        measured = _rhythms(activity, window, rules)
    except InputError as error:
        measured = None
        caveats.append(f"The daily rhythm was not measured: {error}.")
    regularity_index, regularity_days = sleep_regularity(activity, valid_spans)
    return RestAnalysis(
        activity=activity,
        method=method,
        days=tuple(days),
        rests=tuple(sorted(mains.values())),
        naps=tuple(naps),
        rhythms=measured,
        window=window,
        day_start_s=day_start_s,
        caveats=tuple(caveats),
        rules=rules,
        regularity_index=regularity_index,
        regularity_days=regularity_days,
    )


def _found_rests(activity: Activity, method: str) -> tuple[Activity, list[Rest]]:
    if method == "search":
        return find_rests(activity)
    if method == "tudor-locke":
        found = tudor_locke_periods(activity.stages, activity.counts.data)
        return activity, [Rest.of((each.onset_s, each.end_s), method) for each in found]
    if method != "marks":
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if marked := marked_periods(activity.marks_s, activity.stages):
        return activity, [Rest.of(span, "button") for span in marked]
    raise InputError(
        f"{activity.source}: none of its {len(activity.marks_s)} button marks pair up around a "
        "sleep of 3 to 14 hours. Use --bed-times search, or give a diary with --diary."
    )


def _searched(activity: Activity) -> tuple[Activity, list[Rest]]:
    if _has_a_waking_day(activity):
        return find_rests(activity)
    return activity, [Rest.of(span, "tudor-locke") for span in _short_recording_periods(activity)]


def _with_diary(
    activity: Activity, diary: Sequence[DiaryEntry]
) -> tuple[Activity, list[Rest], list[str]]:
    activity = with_diary_non_wear(activity, diary)
    searched, found = _searched(activity)
    # Stillness in a night that the wearer wrote down is not overruled as non-wear.
    further = searched.off.copy()
    for span in diary_spans(activity, diary, "night"):
        further[activity.epochs(*span)] = False
    return activity.with_off(further), *diary_rests(activity, diary, found)


def _has_a_waking_day(activity: Activity) -> bool:
    return bool(activity.stages.scored.sum() * activity.epoch_s >= MIN_WORN_HOURS_A_DAY * 3600)


def _short_recording_periods(activity: Activity) -> list[Span]:
    """A night's recording often stops before the sleep does, so its end closes a period."""
    closing = np.full(int(3600 / activity.epoch_s), Stage.UNSCORED.value, dtype=np.int8)
    stages = replace(activity.stages, codes=np.append(activity.stages.codes, closing))
    return [
        (found.onset_s, found.end_s) for found in tudor_locke_periods(stages, activity.counts.data)
    ]


def _window(activity: Activity, since: datetime | None, until: datetime | None) -> Span:
    onset_s = max(activity.seconds_to(since), 0.0) if since else 0.0
    end_s = min(activity.seconds_to(until), activity.duration_s) if until else activity.duration_s
    if onset_s >= end_s:
        raise InputError(
            f"{activity.source}: runs from {activity.start:%Y-%m-%d %H:%M} to "
            f"{activity.clock(activity.duration_s):%Y-%m-%d %H:%M}, and the range holds none "
            "of it. Correct --from and --to."
        )
    return onset_s, end_s


def _rhythms(activity: Activity, window: Span, rules: StudyRules) -> Rhythms:
    first, stop = (round(time_s / 60) for time_s in window)
    counts, start = activity.worn_counts(60)[first:stop], activity.steady_clock(first * 60)
    return rhythms(counts, start, min_worn_h=rules.valid_day_hours)
