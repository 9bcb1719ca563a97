"""A column of clock times as seconds, across midnight and with or without dates."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.times import DAY_S, HOUR_S, PLACEHOLDER_DATE, time_on
from sleepnet.io.scorings.scoring import MAX_DAYS
from sleepnet.io.text.dates import (
    Stamp,
    Where,
    ambiguous_date_error,
    parse_stamp,
    possible_datetimes,
)

_ELAPSED = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d{1,9})?)")


def clock_onsets(
    texts: Sequence[str], where: Where, *, date_order: str | None, began: Stamp | None = None
) -> tuple[np.ndarray, tuple[datetime, ...]]:
    """Seconds from the first row, and the one or more local times that this row may mean.

    `began` is the date or start that the file states above its rows, for rows that have no date.
    """
    stamps = []
    for row, text in enumerate(texts):
        if (stamp := parse_stamp(text)) is None:
            raise InputError(
                f"{where(row)}: {text[:40]!r} is not a time such as 23:59:30 or "
                "2024-03-09 23:59:30. Correct that line."
            )
        stamps.append(stamp)
    if all(stamp.dates for stamp in stamps):
        readings = possible_datetimes(stamps, where, date_order=date_order, continuous=True)
        onsets_s = [[(t - times[0]).total_seconds() for t in times] for times in readings]
        if onsets_s[0] != onsets_s[-1]:
            raise ambiguous_date_error(readings, where)
        return np.array(onsets_s[0]), tuple(times[0] for times in readings)

    times_s = np.array([stamp.time_s or 0.0 for stamp in stamps])
    return _unwrapped(times_s), _first_row_times(times_s[0], began, where, date_order)


def stated_starts(stamp: Stamp | None, source: str, date_order: str | None) -> tuple[datetime, ...]:
    """The local times that a stated start may mean; none if it has no time of day."""
    if stamp is None or stamp.time_s is None:
        return ()
    return _first_row_times(stamp.time_s, stamp, lambda _: source, date_order)


def moved(starts: Sequence[datetime], seconds: float) -> tuple[datetime, ...]:
    """The same starts, later. One without a date stays so, even if it passes midnight."""
    if not abs(seconds) <= MAX_DAYS * DAY_S:
        return ()
    later = (start + timedelta(seconds=seconds) for start in starts)
    return tuple(
        datetime.combine(PLACEHOLDER_DATE, new.time()) if old.date() == PLACEHOLDER_DATE else new
        for old, new in zip(starts, later, strict=True)
    )


def span_s(start: str, end: str) -> float:
    """Seconds between two times of day, which may lie across midnight; NaN if one is no time.

    An end up to six hours before its start gives a negative span, which the caller can refuse.
    """
    first, last = parse_stamp(start), parse_stamp(end)
    if first is None or last is None:
        return math.nan
    seconds = (last.time_s or 0.0) - (first.time_s or 0.0)
    if first.utc_offset_s is not None and last.utc_offset_s is not None:
        seconds -= last.utc_offset_s - first.utc_offset_s
    return round((seconds + DAY_S / 4) % DAY_S - DAY_S / 4, 3)


def parse_elapsed(text: str) -> float | None:
    """Seconds from `1:02:03.5` or `2:03.5`."""
    found = _ELAPSED.fullmatch(text)
    if not found:
        return None
    return int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))


def _unwrapped(times_s: np.ndarray) -> np.ndarray:
    steps_s = (np.diff(times_s) + HOUR_S) % DAY_S - HOUR_S
    onsets_s = np.append(0.0, np.cumsum(steps_s))
    if np.ptp(onsets_s) < DAY_S or steps_s.max() < DAY_S / 4:
        return onsets_s
    # The rows are sorted by something else, so the night lies opposite the longest pause.
    ordered_s = np.sort(times_s)
    pauses_s = np.diff(ordered_s, prepend=ordered_s[-1] - DAY_S)
    onsets_s = (times_s - ordered_s[pauses_s.argmax()]) % DAY_S
    return onsets_s - onsets_s[0]


def _first_row_times(
    time_s: float, began: Stamp | None, where: Where, date_order: str | None
) -> tuple[datetime, ...]:
    if began is None or began.dates is None:
        return (time_on(PLACEHOLDER_DATE, time_s % DAY_S),)
    readings = possible_datetimes([began], where, date_order=date_order, continuous=False)
    if began.time_s is not None:
        later_s = [(time_s - began.time_s + HOUR_S) % DAY_S - HOUR_S]
    elif time_s < DAY_S / 2:  # The recording may have begun before or after midnight.
        later_s = [time_s, time_s + DAY_S]
    else:
        later_s = [time_s]
    return tuple(times[0] + timedelta(seconds=s) for times in readings for s in later_s)
