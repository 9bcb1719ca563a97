"""One row a day: bed and rise times, sleep, naps, light and activity, and whether it is valid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.periods import (
    Rest,
    Span,
    TudorLocke,
    actiware_sleep_interval,
    describe_period,
    tudor_locke_periods,
)
from sleepnet.actigraphy.rest.rhythms import MIN_WORN_HOURS_A_DAY
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S, HOUR_S, seconds_of_day
from sleepnet.dsp.runs import runs_of

NOON_S = DAY_S / 2
BRIGHT_LUX = 1000
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# Stricter than a night's rule, as sitting still is scored as sleep too.
NAP_RULE = TudorLocke(opening_sleep_min=10, closing_wake_min=2, shortest_min=30)

_NAP_CLEARANCE_S = 1800.0
_SETTLED_SLEEP_S = 300.0
_MAX_UNSCORED_SHARE = 0.1
_EDGE_S = 240.0
_SHORT_REST_S = 4 * HOUR_S
_LONG_REST_S = 14 * HOUR_S
_FULL_DAY_H = 20
_A_NIGHT_OFF_S = 6 * HOUR_S
_LEAST_SHARE_ASLEEP = 0.4
# A siesta lies nearer to the night than this. A shift worker's next sleep lies further off.
_BETWEEN_MAIN_RESTS_S = 14 * HOUR_S


@dataclass(frozen=True)
class StudyRules:
    """Which days and nights count, and which are the weekend's.

    Attributes
    ----------
    valid_day_hours
        The wear that a day needs, to enter the rhythms, the regularity index, activity and light.
    valid_night_hours
        The wear that a complete night's day needs, for the night to enter the means.
    drop_doubtful
        Whether doubtful nights are left out of the means.
    min_valid_nights
        A participant with fewer is flagged, and has `included` False in a study's table.
    free_days
        A night is of the weekend if it ends on one of these.
    """

    valid_day_hours: float = MIN_WORN_HOURS_A_DAY
    valid_night_hours: float = 0
    drop_doubtful: bool = False
    min_valid_nights: int = 3
    free_days: tuple[str, ...] = ("sat", "sun")

    def __post_init__(self) -> None:
        for hours in (self.valid_day_hours, self.valid_night_hours):
            if not 0 <= hours <= 24:
                raise InputError(f"A day cannot be worn for {hours:g} hours. Choose from 0 to 24.")
        if not set(self.free_days) <= set(WEEKDAYS):
            raise InputError(f"Free days are among {', '.join(WEEKDAYS)}, not {self.free_days!r}.")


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
        Whether the day has a main rest that was seen from end to end.
    remark
        Why it is not complete, or is doubtful.
    bed_source, rise_source
        "diary", "button", "light", "search" or "tudor-locke".
    doubtful
        Whether the times may be wrong, and should be checked in the actogram.
    valid_day, valid_night, weekend
        By the `StudyRules`. Only valid ones enter averages.
    midpoint
        Halfway between sleep onset and the end of sleep.
    counts_per_min, enmo_mg, light_lux, bright_light_min
        Over the worn minutes of the day.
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
    bed_source: str | None = None
    rise_source: str | None = None
    doubtful: bool = False
    valid_day: bool = False
    valid_night: bool = False
    weekend: bool | None = None
    midpoint: datetime | None = None
    counts_per_min: float | None = None
    enmo_mg: float | None = None
    light_lux: float | None = None
    bright_light_min: float | None = None
    rest_light_lux: float | None = None

    def under(self, rules: StudyRules, *, date_known: bool = True) -> "Day":
        is_kept = self.complete and not (self.doubtful and rules.drop_doubtful)
        weekday = WEEKDAYS[self.rise.weekday()] if self.rise and date_known else None
        return replace(
            self,
            valid_day=self.worn_h > 0 and self.worn_h >= rules.valid_day_hours,
            valid_night=is_kept and self.worn_h >= rules.valid_night_hours,
            weekend=None if weekday is None else weekday in rules.free_days,
        )


def first_day_start_s(activity: Activity, day_start_s: float) -> float:
    """When the day that holds the first sample began, in seconds from that sample: 0 or less."""
    return -((seconds_of_day(activity.start) - day_start_s) % DAY_S)


def fitting_day_start_s(activity: Activity, rests: Sequence[Rest]) -> float:
    """Noon, unless that puts two main rests in one day or cuts many. Then a time far from them."""
    mains: list[Rest] = []
    for rest in sorted(rests, key=lambda rest: -rest.duration_s):
        is_apart = all(abs(rest.middle_s - m.middle_s) >= _BETWEEN_MAIN_RESTS_S for m in mains)
        if is_apart and rest.duration_s >= _SHORT_REST_S:
            mains.append(rest)
    if not mains:
        return NOON_S
    spans_s = np.array([rest.span for rest in mains])

    def faults(day_start_s: float) -> tuple[int, bool, bool, float]:
        days = (spans_s - first_day_start_s(activity, day_start_s)) / DAY_S
        middles = days.mean(axis=1)
        lost = len(mains) - len(np.unique(middles // 1))
        cuts_many = bool(np.mean(days[:, 0] // 1 != days[:, 1] // 1) > 1 / 3)
        return lost, cuts_many, day_start_s != NOON_S, float(np.cos(2 * np.pi * middles).mean())

    return min((hour * HOUR_S for hour in range(0, 24, 3)), key=faults)


def main_rests(activity: Activity, rests: Sequence[Rest], day_start_s: float) -> dict[int, Rest]:
    """Each day's rest by the day's number from 0: the longest in the diary, or else the longest."""
    origin_s = first_day_start_s(activity, day_start_s)
    ranked = sorted(rests, key=lambda rest: ("diary" in rest.sources, rest.duration_s))
    return {_day_of(rest.span, origin_s): rest for rest in ranked}


def find_naps(activity: Activity, rests: Sequence[Span]) -> list[Span]:
    """Sleep of half an hour or more that lies clear of every main rest and of non-wear."""
    periods = tudor_locke_periods(activity.stages, activity.counts.data, NAP_RULE)

    def is_clear(onset_s: float, end_s: float) -> bool:
        onset_s, end_s = onset_s - _NAP_CLEARANCE_S, end_s + _NAP_CLEARANCE_S
        worn = not activity.off[activity.epochs(onset_s, end_s)].any()
        return worn and all(end_s <= bed_s or onset_s >= rise_s for bed_s, rise_s in rests)

    return [(nap.onset_s, nap.end_s) for nap in periods if is_clear(nap.onset_s, nap.end_s)]


def daily_table(
    activity: Activity, rests: Sequence[Rest], naps: Sequence[Span], day_start_s: float
) -> list[Day]:
    """`rests` are all that were found, of which each day takes its main one."""
    origin_s, mains = (
        first_day_start_s(activity, day_start_s),
        main_rests(activity, rests, day_start_s),
    )
    worn, asleep = ~(activity.off | activity.missing), activity.stages.mask(Stage.SLEEP)
    minutes, middles_s = _Minutes.of(activity), np.array([r.middle_s for r in mains.values()])
    days = []
    for number in range(int(np.ceil((activity.duration_s - origin_s) / DAY_S))):
        span = (origin_s + number * DAY_S, origin_s + (number + 1) * DAY_S)
        own_naps = [nap for nap in naps if _day_of(nap, origin_s) == number]
        napped = sum(int(asleep[activity.epochs(*nap)].sum()) for nap in own_naps)
        worn_h = float(worn[activity.epochs(*span)].sum() * activity.epoch_s / HOUR_S)
        light = _known(minutes.light_lux, span)
        day = Day(
            date=activity.steady_clock(span[0]).date(),
            naps=len(own_naps),
            nap_min=napped * activity.epoch_s / 60,
            worn_h=worn_h,
            remark="no main rest found" if worn_h >= _FULL_DAY_H else "too little wear",
            counts_per_min=_mean(minutes.counts, span),
            enmo_mg=_mean(minutes.enmo_mg, span),
            light_lux=_mean(minutes.light_lux, span),
            bright_light_min=float((light >= BRIGHT_LUX).sum()) if len(light) else None,
        )
        if rest := mains.get(number):
            day = replace(
                _with_sleep(day, activity, rest), rest_light_lux=_mean(minutes.light_lux, rest.span)
            )
            others = [r for r in rests if r is not rest and _day_of(r.span, origin_s) == number]
            off_s = activity.off[activity.epochs(*span)].sum() * activity.epoch_s
            unseen, unlikely = _unseen(activity, rest), _unlikely(rest, worn_h, off_s, middles_s)
            doubts = [unlikely] * (not unseen) + _doubts(day, rest, others)
            remark = "; ".join(filter(None, [unseen, *doubts]))
            day = replace(
                day, complete=not (unseen or unlikely), doubtful=any(doubts), remark=remark
            )
        days.append(day)
    return days


@dataclass(frozen=True, eq=False)
class _Minutes:
    """One value a minute, NaN where the device was not worn, and empty if it has no such sensor."""

    counts: np.ndarray
    enmo_mg: np.ndarray
    light_lux: np.ndarray

    @classmethod
    def of(cls, activity: Activity) -> "_Minutes":
        def worn(values: np.ndarray | None) -> np.ndarray:
            if values is None:
                return np.zeros(0)
            return np.where(activity.worn_minutes(len(values)), values, np.nan)

        # A sensor that never reads above 0 was switched off.
        has_lux = (
            activity.light_in_lux and activity.light is not None and (activity.light > 0).any()
        )
        light = worn(activity.light if has_lux else None)
        return cls(activity.worn_counts(60), worn(activity.enmo_mg), light)


def _known(minutes: np.ndarray, span: Span) -> np.ndarray:
    first, stop = (max(round(time_s / 60), 0) for time_s in span)
    return minutes[first:stop][np.isfinite(minutes[first:stop])]


def _mean(minutes: np.ndarray, span: Span) -> float | None:
    return float(known.mean()) if len(known := _known(minutes, span)) else None


def _day_of(span: Span, origin_s: float) -> int:
    return int((sum(span) / 2 - origin_s) // DAY_S)


def _with_sleep(day: Day, activity: Activity, rest: Rest) -> Day:
    bed_s, rise_s = rest.span
    day = replace(
        day,
        bed=activity.clock(bed_s),
        rise=activity.clock(rise_s),
        in_bed_min=rest.duration_s / 60,
        bed_source=rest.bed.source,
        rise_source=rest.rise.source,
    )
    epochs = activity.epochs(bed_s, rise_s)
    scored_min = float(activity.stages.scored[epochs].sum() * activity.epoch_s / 60)
    if not scored_min:
        return day
    interval = _sleep_interval(activity, epochs)
    if interval is None:
        return replace(day, sleep_min=0.0, efficiency_pct=0.0)
    first, stop = (epochs.start + epoch for epoch in interval)
    sleep = describe_period(activity.stages, activity.counts.data, first, stop)
    return replace(
        day,
        sleep_onset=activity.clock(sleep.onset_s),
        sleep_end=activity.clock(sleep.end_s),
        midpoint=activity.clock((sleep.onset_s + sleep.end_s) / 2),
        latency_min=max(sleep.onset_s - bed_s, 0) / 60,
        sleep_min=sleep.sleep_min,
        efficiency_pct=100 * sleep.sleep_min / scored_min,
        wake_after_onset_min=sleep.wake_min,
        awakenings=sleep.awakenings,
        movement_index=sleep.movement_index,
        fragmentation_index=sleep.fragmentation_index,
    )


def _sleep_interval(activity: Activity, rest: slice) -> tuple[int, int] | None:
    if activity.counts.unit == "actiwatch":
        counts = np.where(activity.off[rest], np.nan, activity.counts.data[rest])
        return actiware_sleep_interval(counts, activity.epoch_s)
    asleep = activity.stages.mask(Stage.SLEEP)[rest]
    settled = runs_of(asleep, at_least=_SETTLED_SLEEP_S / activity.epoch_s)
    return (int(settled[0, 0]), int(runs_of(asleep)[-1, 1])) if len(settled) else None


def _unseen(activity: Activity, rest: Rest) -> str:
    """Why a part of the rest was not seen."""
    bed_s, rise_s = rest.span
    if bed_s < activity.epoch_s or rise_s > activity.duration_s - activity.epoch_s:
        return "cut by the start or end of the recording"
    unscored = ~activity.stages.scored
    inside = unscored[activity.epochs(bed_s, rise_s)]
    if inside.sum() > _MAX_UNSCORED_SHARE * len(inside):
        return f"{inside.mean():.0%} of the rest is unscored"
    for name, edge_s in (("bed", bed_s), ("rise", rise_s)):
        if unscored[activity.epochs(edge_s - _EDGE_S, edge_s + _EDGE_S)].any():
            return f"{name} time borders on non-wear or a gap"
    return ""


def _unlikely(rest: Rest, worn_h: float, off_s: float, middles_s: np.ndarray) -> str:
    """Why it may be only a part of the main rest, or another rest. The wearer's word is taken."""
    if rest.duration_s < _SHORT_REST_S and worn_h < _FULL_DAY_H:
        return "a short rest on a day that was not seen whole, so perhaps not the main one"
    if rest.sources <= {"diary", "button"}:
        return ""
    if rest.duration_s < _SHORT_REST_S:
        return "under 4 hours, so perhaps only a part of the night"
    if rest.duration_s >= _LONG_REST_S:
        return "14 hours or longer, so the device may have been lying about"
    is_at_a_usual_hour = np.mean(np.cos(2 * np.pi * (middles_s - rest.middle_s) / DAY_S)) > 0
    if worn_h < _FULL_DAY_H and not is_at_a_usual_hour:
        return "at an unusual hour on a day that was not seen whole, so perhaps not the main rest"
    if rest.is_restless and off_s >= _A_NIGHT_OFF_S:
        return "a restless time on a day with long non-wear, so perhaps not the main rest"
    return ""


def _doubts(day: Day, rest: Rest, others: Sequence[Rest]) -> list[str]:
    doubts = [rest.bed.doubt, rest.rise.doubt]
    if day.efficiency_pct is not None and day.efficiency_pct < 100 * _LEAST_SHARE_ASLEEP:
        doubts.append(f"only {day.efficiency_pct:.0f}% of it is scored as sleep")
    rival_s = max((other.duration_s for other in others), default=0)
    if rival_s >= max(rest.duration_s / 2, _SHORT_REST_S * 0.75):
        doubts.append(f"the day has another rest, of {rival_s / 60:.0f} min")
    return doubts
