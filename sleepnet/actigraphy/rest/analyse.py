"""Rest and activity over days or weeks: the daily table and the rhythms of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.counts.epochs import rebin
from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.days import (
    NOON_S,
    Day,
    Span,
    daily_table,
    find_naps,
    first_day_start_s,
    main_rests,
    overlap,
)
from sleepnet.actigraphy.rest.periods import marked_periods, tudor_locke_periods
from sleepnet.actigraphy.rest.rhythms import MIN_WORN_HOURS_A_DAY, Rhythms, rhythms
from sleepnet.actigraphy.rest.search import SEARCH_EPOCH_S, Thresholds, find_bed_times
from sleepnet.core.arguments import require, require_each
from sleepnet.core.errors import InputError
from sleepnet.core.recording import Signal
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S
from sleepnet.io.diary import DiaryEntry

METHODS = ("search", "tudor-locke", "marks")
_TELLING_SHARE_ASLEEP = 0.02


@dataclass(frozen=True, eq=False)
class RestAnalysis:
    """Spans are in seconds from the start of the recording.

    Attributes
    ----------
    activity
        From `activity_of(recording)`.
    method
        Where bed and rise times come from: one of `METHODS`, or "diary".
    window
        The part of the recording that `days` and `rhythms` describe.
    rhythms
        None if they cannot be measured; a caveat then says why.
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


def analyse_rest(
    activity: Activity,
    method: str | Sequence[DiaryEntry] = "search",
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    day_start_s: float = NOON_S,
) -> RestAnalysis:
    """Find each day's main rest and naps, and measure the rhythms.

    Parameters
    ----------
    activity
        From `activity_of(recording)`.
    method
        One of `METHODS`, or the entries of a diary.
    since, until
        Limit the days and rhythms. Rest is still searched for in the whole recording.
    day_start_s
        The time of day at which a row starts. It should fall in the wearer's waking hours.

    Returns
    -------
    RestAnalysis
        One row for each day, the rhythms, and the caveats that qualify them.
    """
    require("activity", activity, Activity, "the result of activity_of(recording)")
    for name, moment in (("since", since), ("until", until)):
        require(name, moment, datetime | None, "a datetime")
    window = _window(activity, since, until)
    caveats = list(activity.stages.caveats)
    naps: list[Span] = []
    if isinstance(method, str):
        if method == "search" and not _has_a_waking_day(activity):
            method = "tudor-locke"
            caveats.append(
                f"The search for bed times needs {MIN_WORN_HOURS_A_DAY} hours of wear to learn the "
                "wearer's level, so Tudor-Locke periods are used instead."
            )
            periods = _short_recording_periods(activity)
        else:
            activity, periods = _found_periods(activity, method, day_start_s)
    else:
        require_each("method", method, DiaryEntry, f"read_diary(path), or one of {METHODS}")
        activity, periods, naps = diary_periods(activity, method)
        caveats += diary_caveats(activity, periods)
        method = "diary"
    rests = main_rests(activity, periods, day_start_s)
    if method == "diary":
        naps = sorted({*naps, *periods} - {*rests.values()})
    # A diary that lists no naps may not have asked for them.
    naps = naps or find_naps(activity, list(rests.values()))
    days = daily_table(activity, rests, naps, day_start_s)

    try:
        measured = _rhythms(activity, window)
    except InputError as error:
        measured = None
        caveats.append(f"The daily rhythm was not measured: {error}.")
    origin_s = first_day_start_s(activity, day_start_s)
    shown = [
        day
        for number, day in enumerate(days)
        if overlap(rests.get(number) or _whole_day(origin_s, number), window)
    ]
    return RestAnalysis(
        activity=activity,
        method=method,
        days=tuple(shown),
        rests=tuple(sorted(rests.values())),
        naps=tuple(naps),
        rhythms=measured,
        window=window,
        day_start_s=day_start_s,
        caveats=tuple(caveats),
    )


def search_input(activity: Activity, day_start_s: float) -> tuple[Signal, np.ndarray, int]:
    """The first three arguments of `find_bed_times`."""
    kind = activity.counts.unit
    values = rebin(activity.counts.data, activity.epoch_s, SEARCH_EPOCH_S, kind)
    counts = Signal(values, 1 / SEARCH_EPOCH_S, unit=kind)
    off = rebin(activity.off, activity.epoch_s, SEARCH_EPOCH_S) > 0
    return counts, off, int((first_day_start_s(activity, day_start_s) + DAY_S) / SEARCH_EPOCH_S)


def _found_periods(
    activity: Activity, method: str, day_start_s: float
) -> tuple[Activity, list[Span]]:
    if method == "search":
        periods, off = find_bed_times(*search_input(activity, day_start_s), Thresholds())
        onsets_s = np.arange(len(activity.off)) * activity.epoch_s
        search_epoch = (onsets_s // SEARCH_EPOCH_S).astype(int)
        spans_s = np.minimum(periods * float(SEARCH_EPOCH_S), activity.duration_s)
        return activity.with_off(off[search_epoch]), list(map(tuple, spans_s.tolist()))
    if method == "tudor-locke":
        found = tudor_locke_periods(activity.stages, activity.counts.data)
        return activity, [(period.onset_s, period.end_s) for period in found]
    if method != "marks":
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if marked := marked_periods(activity.marks_s, activity.stages):
        return activity, marked
    raise InputError(
        f"{activity.source}: none of its {len(activity.marks_s)} button marks pair up around a "
        "sleep of 3 to 14 hours. Use --bed-times search, or give a diary with --diary."
    )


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


def _rhythms(activity: Activity, window: Span) -> Rhythms:
    first, stop = (round(time_s / 60) for time_s in window)
    return rhythms(activity.worn_counts(60)[first:stop], activity.steady_clock(first * 60))


def _whole_day(origin_s: float, number: int) -> Span:
    return origin_s + number * DAY_S, origin_s + (number + 1) * DAY_S


def diary_periods(
    activity: Activity, diary: Sequence[DiaryEntry]
) -> tuple[Activity, list[Span], list[Span]]:
    """The activity with the diary's non-wear, the diary's nights, and its naps."""
    spans: dict[str, list[Span]] = {"night": [], "nap": [], "off": []}
    for entry in diary:
        span = (activity.seconds_to(entry.start), activity.seconds_to(entry.end))
        if overlap(span, (0, activity.duration_s)):
            spans[entry.kind].append(span)
    if not spans["night"]:
        raise InputError(
            f"{activity.source}: runs from {activity.start:%Y-%m-%d} to "
            f"{activity.clock(activity.duration_s):%Y-%m-%d}, and the diary has no night in that "
            "time. Check that it is this wearer's diary, and its --date-order."
        )
    off = np.zeros(len(activity.off), dtype=bool)
    for span in spans["off"]:
        off[activity.epochs(*span)] = True
    return activity.with_off(off), spans["night"], spans["nap"]


def diary_caveats(activity: Activity, nights: Sequence[Span]) -> list[str]:
    """Some diaries date a night by its morning. Read as evenings, they fit better a day earlier."""
    asleep, scored = activity.stages.mask(Stage.SLEEP), activity.stages.scored
    gains = []
    for bed_s, rise_s in nights:
        given, earlier = (activity.epochs(bed_s - back_s, rise_s - back_s) for back_s in (0, DAY_S))
        if all(scored[night].size and scored[night].all() for night in (given, earlier)):
            gains.append(asleep[earlier].mean() - asleep[given].mean())
    if len(gains) < 2 or np.mean(gains) < _TELLING_SHARE_ASLEEP:
        return []
    return [
        "The diary's nights hold more sleep if they are moved one day earlier. If its dates are "
        "those of the mornings, rename that column to 'morning'."
    ]
