"""One row a day: bed and rise times, sleep, wake after onset and naps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.periods import (
    TudorLocke,
    actiware_sleep_interval,
    describe_period,
    tudor_locke_periods,
)
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S, seconds_of_day
from sleepnet.dsp.runs import runs_of

Span = tuple[float, float]

NOON_S = DAY_S / 2
# Stricter than a night's rule, as sitting still is scored as sleep too.
NAP_RULE = TudorLocke(opening_sleep_min=10, closing_wake_min=2, shortest_min=30)

_NAP_CLEARANCE_S = 1800.0
_SETTLED_SLEEP_S = 300.0
_MAX_UNSCORED_SHARE = 0.1
_EDGE_S = 240.0
_SHORT_REST_S = 4 * 3600.0
_FULL_DAY_H = 20


@dataclass(frozen=True)
class Day:
    """The 24 hours that start on `date`. The main rest belongs to the day that holds its middle.

    What is not known is None.

    Attributes
    ----------
    sleep_min, wake_after_onset_min, awakenings
        Between sleep onset and the end of sleep.
    efficiency_pct
        Sleep time over the scored time between bed and rise.
    worn_h
        The hours of the day with a signal, less non-wear.
    complete
        Whether the day has a main rest that was seen from end to end. Only these enter averages.
    remark
        Why it is not complete.
    """

    date: date
    bed: datetime | None = None
    rise: datetime | None = None
    in_bed_min: float | None = None
    sleep_onset: datetime | None = None
    sleep_end: datetime | None = None
    latency_min: float | None = None
    sleep_min: float | None = None
    efficiency_pct: float | None = None
    wake_after_onset_min: float | None = None
    awakenings: int | None = None
    movement_index: float | None = None
    fragmentation_index: float | None = None
    naps: int = 0
    nap_min: float = 0.0
    worn_h: float = 0.0
    complete: bool = False
    remark: str = ""


def first_day_start_s(activity: Activity, day_start_s: float) -> float:
    """When the day that holds the first sample began, in seconds from that sample: 0 or less."""
    return -((seconds_of_day(activity.start) - day_start_s) % DAY_S)


def main_rests(activity: Activity, periods: Sequence[Span], day_start_s: float) -> dict[int, Span]:
    """The longest of these periods in each day, by the day's number from 0."""
    origin_s = first_day_start_s(activity, day_start_s)
    shortest_first = sorted(periods, key=lambda span: span[1] - span[0])
    return {_day_of(span, origin_s): span for span in shortest_first}


def find_naps(activity: Activity, rests: Sequence[Span]) -> list[Span]:
    """Sleep of half an hour or more that lies clear of every main rest and of non-wear."""
    periods = tudor_locke_periods(activity.stages, activity.counts.data, NAP_RULE)

    def is_clear(onset_s: float, end_s: float) -> bool:
        onset_s, end_s = onset_s - _NAP_CLEARANCE_S, end_s + _NAP_CLEARANCE_S
        worn = not activity.off[activity.epochs(onset_s, end_s)].any()
        return worn and all(end_s <= bed_s or onset_s >= rise_s for bed_s, rise_s in rests)

    return [(nap.onset_s, nap.end_s) for nap in periods if is_clear(nap.onset_s, nap.end_s)]


def daily_table(
    activity: Activity, rests: dict[int, Span], naps: Sequence[Span], day_start_s: float
) -> list[Day]:
    origin_s = first_day_start_s(activity, day_start_s)
    worn, asleep = ~(activity.off | activity.missing), activity.stages.mask(Stage.SLEEP)
    days = []
    for number in range(int(np.ceil((activity.duration_s - origin_s) / DAY_S))):
        onset_s = origin_s + number * DAY_S
        worn_h = float(
            worn[activity.epochs(onset_s, onset_s + DAY_S)].sum() * activity.epoch_s / 3600
        )
        own_naps = [nap for nap in naps if _day_of(nap, origin_s) == number]
        napped = sum(int(asleep[activity.epochs(*nap)].sum()) for nap in own_naps)
        night = _night(activity, *rests[number], worn_h) if number in rests else {}
        why_no_rest = "no main rest found" if worn_h >= _FULL_DAY_H else "too little wear"
        days.append(
            Day(
                date=activity.steady_clock(onset_s).date(),
                naps=len(own_naps),
                nap_min=napped * activity.epoch_s / 60,
                worn_h=worn_h,
                **night or {"remark": why_no_rest},
            )
        )
    return days


def mean_clock_s(moments: Sequence[datetime]) -> float:
    """The mean time of day on the circle, so that 23:00 and 01:00 give midnight."""
    turns = np.array([seconds_of_day(moment) for moment in moments]) / DAY_S
    return float(np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi) * DAY_S % DAY_S)


def overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _day_of(span: Span, origin_s: float) -> int:
    return int((sum(span) / 2 - origin_s) // DAY_S)


def _night(activity: Activity, bed_s: float, rise_s: float, worn_h: float) -> dict:
    """The fields of `Day` that describe its main rest."""
    remark = _flaw(activity, bed_s, rise_s, worn_h)
    fields: dict = {
        "bed": activity.clock(bed_s),
        "rise": activity.clock(rise_s),
        "in_bed_min": (rise_s - bed_s) / 60,
        "complete": not remark,
        "remark": remark,
    }
    rest = activity.epochs(bed_s, rise_s)
    scored_min = float(activity.stages.scored[rest].sum() * activity.epoch_s / 60)
    if not scored_min:
        return fields
    interval = _sleep_interval(activity, rest)
    if interval is None:
        return fields | {"sleep_min": 0.0, "efficiency_pct": 0.0}
    first, stop = (rest.start + epoch for epoch in interval)
    sleep = describe_period(activity.stages, activity.counts.data, first, stop)
    return fields | {
        "sleep_onset": activity.clock(sleep.onset_s),
        "sleep_end": activity.clock(sleep.end_s),
        "latency_min": max(sleep.onset_s - bed_s, 0) / 60,
        "sleep_min": sleep.sleep_min,
        "efficiency_pct": 100 * sleep.sleep_min / scored_min,
        "wake_after_onset_min": sleep.wake_min,
        "awakenings": sleep.awakenings,
        "movement_index": sleep.movement_index,
        "fragmentation_index": sleep.fragmentation_index,
    }


def _sleep_interval(activity: Activity, rest: slice) -> tuple[int, int] | None:
    if activity.counts.unit == "actiwatch":
        counts = np.where(activity.off[rest], np.nan, activity.counts.data[rest])
        return actiware_sleep_interval(counts, activity.epoch_s)
    asleep = activity.stages.mask(Stage.SLEEP)[rest]
    settled = runs_of(asleep, at_least=_SETTLED_SLEEP_S / activity.epoch_s)
    return (int(settled[0, 0]), int(runs_of(asleep)[-1, 1])) if len(settled) else None


def _flaw(activity: Activity, bed_s: float, rise_s: float, worn_h: float) -> str:
    if bed_s < activity.epoch_s or rise_s > activity.duration_s - activity.epoch_s:
        return "cut by the start or end of the recording"
    if rise_s - bed_s < _SHORT_REST_S and worn_h < _FULL_DAY_H:
        return "a short rest on a day that was not seen whole, so perhaps not the main one"
    unscored = ~activity.stages.scored
    inside = unscored[activity.epochs(bed_s, rise_s)]
    if inside.sum() > _MAX_UNSCORED_SHARE * len(inside):
        return f"{inside.mean():.0%} of the rest is unscored"
    for name, edge_s in (("bed", bed_s), ("rise", rise_s)):
        if unscored[activity.epochs(edge_s - _EDGE_S, edge_s + _EDGE_S)].any():
            return f"{name} time borders on non-wear or a gap"
    return ""
