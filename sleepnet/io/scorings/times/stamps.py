"""Single times in a file of stages or events: its stated start, a span, an elapsed time."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from sleepnet.core.labels import fold
from sleepnet.core.times import DAY_S, HOUR_S, PLACEHOLDER_DATE, time_on
from sleepnet.io.scorings.scoring import Context
from sleepnet.io.text.dates import Stamp, Where, parse_stamp, possible_datetimes
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.zones import local_time

_FARTHEST_MOVE_S = 500 * 365 * DAY_S
_START_NAMES = frozenset(
    {"start", "starttime", "recordingstart", "recordingstarttime", "startzeit", "aufnahmebeginn"}
)
_DATE_NAMES = frozenset(
    {"recordingdate", "startdate", "studydate", "aufnahmedatum", "datedenregistrement"}
)
_EPOCH_NAMES = frozenset({"epochlength", "epochlengths", "epochduration", "epochenlange"})
_SECONDS = re.compile(r"\s*(?:s|sec|secs|seconds|sek)\.?$", re.IGNORECASE)
_ELAPSED = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d{1,9})?)")


def stated_starts(stamp: Stamp | None, source: str, context: Context) -> tuple[datetime, ...]:
    """The local times that a stated start may mean; none if it has no time of day."""
    if stamp is None or stamp.time_s is None:
        return ()
    starts = first_row_times(stamp.time_s, stamp, lambda _: source, context.date_order)
    offset_s = stamp.utc_offset_s if stamp.dates else None
    return tuple(local_time(start, offset_s, context.zone) for start in starts)


def moved(starts: Sequence[datetime], seconds: float) -> tuple[datetime, ...]:
    """The same starts, later. One without a date stays so, even if it passes midnight."""
    if not abs(seconds) <= _FARTHEST_MOVE_S:
        return ()
    later = (start + timedelta(seconds=seconds) for start in starts)
    return tuple(
        datetime.combine(PLACEHOLDER_DATE, new.time()) if old.date() == PLACEHOLDER_DATE else new
        for old, new in zip(starts, later, strict=True)
    )


def span_s(start: str, end: str, period_s: float = DAY_S) -> float:
    """Seconds between two times of day, which may lie across midnight; NaN if one is no time.

    An end up to a quarter of the period before its start gives a negative span.
    """
    first, last = parse_stamp(start), parse_stamp(end)
    if first is None or last is None:
        return math.nan
    seconds = (last.time_s or 0.0) - (first.time_s or 0.0)
    if first.utc_offset_s is not None and last.utc_offset_s is not None:
        seconds -= last.utc_offset_s - first.utc_offset_s
    return round((seconds + period_s / 4) % period_s - period_s / 4, 3)


def parse_elapsed(text: str) -> float | None:
    """Seconds from `1:02:03.5` or `2:03.5`."""
    found = _ELAPSED.fullmatch(text)
    if not found:
        return None
    return int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))


def first_row_times(
    time_s: float, began: Stamp | None, where: Where, date_order: str | None
) -> tuple[datetime, ...]:
    """What a first row's time of day may mean, given the date or start that the file states."""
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


def stated_start(preamble: list[list[str]]) -> Stamp | None:
    """The start in lines such as `Recording Date: 09/03/2024` and `Start Time: 23:00:00`."""
    day, start = (parse_stamp(_stated(preamble, names)) for names in (_DATE_NAMES, _START_NAMES))
    if day is not None and start is not None and start.dates is None:
        return replace(start, dates=day.dates)
    return start or (day if day is not None and day.dates else None)


def stated_epoch_s(preamble: list[list[str]]) -> float | None:
    epoch_s = parse_number(_SECONDS.sub("", _stated(preamble, _EPOCH_NAMES)))
    return epoch_s if epoch_s is not None and epoch_s > 0 else None


def _stated(preamble: list[list[str]], names: frozenset[str]) -> str:
    for first, *others in preamble:
        name, _, value = first[:200].partition(":")
        if fold(name) in names:
            return " ".join([value, *others]).strip()[:80]
    return ""
