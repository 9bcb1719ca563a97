"""The daily rhythm of activity: IS, IV, L5, M10, RA and the cosinor.

Counts are not binarised, and variances are the population's.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sleepnet.core.arguments import as_series, require
from sleepnet.core.errors import InputError
from sleepnet.dsp.rolling import known_mean

DAY_MIN = 1440
MIN_WORN_HOURS_A_DAY = 16


@dataclass(frozen=True, eq=False)
class Rhythms:
    """Levels are in counts a minute, and times in hours after midnight.

    Attributes
    ----------
    days
        How many whole days went in.
    interdaily_stability
        From 0 to 1. NaN for one day, which always agrees with itself.
    cosinor_r_squared
        The share of the minutes' variance that the cosine explains.
    average_day
        The mean count of each minute from midnight.
    """

    days: int
    interdaily_stability: float
    intradaily_variability: float
    l5: float
    l5_start_h: float
    m10: float
    m10_start_h: float
    relative_amplitude: float
    mesor: float
    amplitude: float
    acrophase_h: float
    cosinor_r_squared: float
    average_day: np.ndarray


def rhythms(
    counts: np.ndarray, start: datetime, *, min_worn_h: float = MIN_WORN_HOURS_A_DAY
) -> Rhythms:
    """The rhythm of one count a minute, in which NaN marks gaps and non-wear.

    Days are counted from the first minute with data. Only whole ones with enough wear go in.

    Parameters
    ----------
    counts
        One activity count for each minute.
    start
        The local time of the first.
    min_worn_h
        The hours of wear that a day needs.

    Returns
    -------
    Rhythms
        Interdaily stability, intradaily variability, L5, M10 and the 24 h cosinor.

    Raises
    ------
    InputError
        If no such day is left, or the counts never vary.
    """
    counts = as_series("counts", counts).astype(float)
    require("start", start, datetime, "the datetime of the first count")
    days, first_minute = _whole_days(counts, start, min_worn_h)
    hourly = known_mean(days.reshape(len(days), 24, 60), axis=2, least=30)
    if np.isnan(hourly).all(axis=0).any():
        raise InputError("rhythms need each hour of the clock to be worn on at least one day")
    deviations = hourly - np.nanmean(hourly)
    variance = np.nanmean(deviations**2)
    if variance < 1e-12:
        raise InputError("the counts are the same in every hour, so they have no rhythm")
    # Weighting each hour by the days that have it keeps IS within 0 to 1 when some are missing.
    by_hour = np.average(
        known_mean(deviations, axis=0) ** 2, weights=np.isfinite(hourly).sum(axis=0)
    )
    worn_days = int(np.isfinite(days).any(axis=1).sum())

    from_midnight = np.roll(days, first_minute, axis=1)
    average_day = known_mean(from_midnight, axis=0)
    five_hours, ten_hours = (_means_ahead(average_day, hours * 60) for hours in (5, 10))
    l5, m10 = float(five_hours.min()), float(ten_hours.max())
    mesor, amplitude, acrophase_h, r_squared = _cosinor(from_midnight)
    return Rhythms(
        days=worn_days,
        interdaily_stability=float(by_hour / variance) if worn_days > 1 else np.nan,
        intradaily_variability=float(np.nanmean(np.diff(hourly.ravel()) ** 2) / variance),
        l5=l5,
        l5_start_h=int(five_hours.argmin()) / 60,
        m10=m10,
        m10_start_h=int(ten_hours.argmax()) / 60,
        relative_amplitude=(m10 - l5) / (m10 + l5),
        mesor=mesor,
        amplitude=amplitude,
        acrophase_h=acrophase_h,
        cosinor_r_squared=r_squared,
        average_day=average_day,
    )


def _whole_days(counts: np.ndarray, start: datetime, min_worn_h: float) -> tuple[np.ndarray, int]:
    """One row a day, all NaN if it was worn too little, and the minute at which the rows start."""
    first = int(np.isfinite(counts).argmax()) if len(counts) else 0
    day_count = (len(counts) - first) // DAY_MIN
    if not day_count:
        raise InputError("rhythms need 24 hours, counted from the start of wear")
    days = counts[first : first + day_count * DAY_MIN].reshape(day_count, DAY_MIN).copy()
    too_little = np.isfinite(days).sum(axis=1) < min_worn_h * 60
    if too_little.all():
        raise InputError(f"rhythms need a day with {min_worn_h:g} hours of wear")
    days[too_little] = np.nan
    return days, start.hour * 60 + start.minute + first


def _means_ahead(day: np.ndarray, minutes: int) -> np.ndarray:
    """The mean of the window that starts at each minute, wrapping at midnight."""
    wrapped = np.concatenate([day, day[: minutes - 1]])
    return known_mean(np.lib.stride_tricks.sliding_window_view(wrapped, minutes), axis=1)


def _cosinor(days: np.ndarray) -> tuple[float, float, float, float]:
    """Mesor, amplitude, hour of the peak and R squared of a least-squares 24-hour cosine."""
    day, minute = np.nonzero(np.isfinite(days))
    counts, phase = days[day, minute], 2 * np.pi * minute / DAY_MIN
    design = np.column_stack([np.ones_like(phase), np.cos(phase), np.sin(phase)])
    mesor, cosine, sine = fit = np.linalg.lstsq(design, counts)[0]
    acrophase_h = np.arctan2(sine, cosine) * 24 / (2 * np.pi) % 24
    r_squared = 1 - np.var(counts - design @ fit) / np.var(counts)
    return float(mesor), float(np.hypot(cosine, sine)), float(acrophase_h), float(r_squared)
