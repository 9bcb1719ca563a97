"""One wearer in one row: mean times, their spread from night to night, and the week's pattern."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.days import Day
from sleepnet.actigraphy.rest.periods import Span
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S, HOUR_S, seconds_of_day

TIMES = ("bed", "sleep_onset", "midpoint", "sleep_end", "rise")
OF_NIGHTS = (
    *("in_bed_min", "sleep_min", "efficiency_pct", "latency_min", "wake_after_onset_min"),
    *("awakenings", "movement_index", "fragmentation_index", "naps", "nap_min", "worn_h"),
    "rest_light_lux",
)
OF_DAYS = ("counts_per_min", "enmo_mg", "light_lux", "bright_light_min")
SPREADS = (*TIMES, "sleep_min")
BY_KIND_OF_DAY = ("bed", "midpoint", "rise", "in_bed_min", "sleep_min")

Figures = dict[str, float | None]


def night_means(nights: Sequence[Day]) -> Figures:
    """Of these nights' `TIMES`, as in `hours_of`, and of `OF_NIGHTS`."""
    means = {name: _mean(nights, name) for name in OF_NIGHTS}
    rise_h = _mean_hour(nights, "rise")
    for name in TIMES:
        hour = _mean_hour(nights, name)
        means[name] = None if hour is None or rise_h is None else _up_to(hour, rise_h)
    return means


def day_means(days: Sequence[Day]) -> Figures:
    return {name: _mean(days, name) for name in OF_DAYS}


def spreads_min(nights: Sequence[Day]) -> Figures:
    """The sample standard deviation of each of `SPREADS`. Times are taken on the circle."""
    spreads: Figures = {}
    for name in SPREADS:
        minutes = np.array(_known(nights, name))
        if name in TIMES and len(minutes):
            hours = np.array([_hour_of_day(moment) for moment in minutes])
            minutes = 60 * _within_half_a_day(hours - _circular_mean(hours))
        spreads[name] = float(np.std(minutes, ddof=1)) if len(minutes) > 1 else None
    return spreads


def social_jet_lag_min(work: Sequence[Day], free: Sequence[Day]) -> float | None:
    """How much later the midpoint of sleep is before free days (Wittmann et al. 2006)."""
    work_h, free_h = _mean_hour(work, "midpoint"), _mean_hour(free, "midpoint")
    if work_h is None or free_h is None:
        return None
    return float(60 * _within_half_a_day(np.array(free_h - work_h)))


def sleep_regularity(activity: Activity, spans: Sequence[Span]) -> tuple[float | None, float]:
    """The index of Phillips et al. (2017) within these spans, and the days of pairs behind it.

    It is 100 if every epoch is in the same state as that 24 hours later, and 0 by chance. A pair
    counts only if both are scored, and there must be half a day of them.
    """
    inside = np.zeros(len(activity.off), dtype=bool)
    for span in spans:
        inside[activity.epochs(*span)] = True
    known, asleep = inside & activity.stages.scored, activity.stages.mask(Stage.SLEEP)
    day = round(DAY_S / activity.epoch_s)
    pairs = known[:-day] & known[day:]
    days = float(pairs.sum() / day)
    if days < 0.5:
        return None, days
    return float(200 * (asleep[:-day] == asleep[day:])[pairs].mean() - 100), days


def hours_of(moment: datetime, rise: datetime) -> float:
    """A time of the night as hours from the midnight before rising: 23:00 is -1, and 07:00 is 7.

    Unlike clock times, these can be averaged and compared.
    """
    return _up_to(_hour_of_day(moment), _hour_of_day(rise))


def _up_to(hour: float, rise_h: float) -> float:
    """The margin keeps an end of sleep that lies just after the rise time in its day."""
    return rise_h + 4 - (rise_h + 4 - hour) % 24


def _known(days: Sequence[Day], name: str) -> list:
    return [value for day in days if (value := getattr(day, name)) is not None]


def _mean(days: Sequence[Day], name: str) -> float | None:
    return float(np.mean(values)) if (values := _known(days, name)) else None


def _mean_hour(days: Sequence[Day], name: str) -> float | None:
    hours = np.array([_hour_of_day(moment) for moment in _known(days, name)])
    return _circular_mean(hours) if len(hours) else None


def _hour_of_day(moment: datetime) -> float:
    return seconds_of_day(moment) / HOUR_S


def _circular_mean(hours: np.ndarray) -> float:
    """So that 23:00 and 01:00 give midnight."""
    return float(np.angle(np.exp(2j * np.pi * hours / 24).sum()) * 24 / (2 * np.pi) % 24)


def _within_half_a_day(hours: np.ndarray) -> np.ndarray:
    return (hours + 12) % 24 - 12
