"""Dates and times as people write them. Day and month are never told apart by a guess."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.core.times import DAY_S, time_on

DATE_ORDERS = ("dmy", "mdy")
TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours", "stunden", "heures"), 3600.0),
}

_TIME = re.compile(
    r"(?P<hour>\d{1,2})"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
    r" ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?"
)
_PART = r"(\d{1,4}|[^\W\d_]{3,10})"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??{_PART}(?:st|nd|rd|th)?([-/. ]) ?{_PART}(?:st|nd|rd|th)?"
    r"[-/., ] ?(\d{4}|\d{1,2})(?![\d:])\.?(?:t|,? |$)"
)
_MONTH_NAMES = (
    "jan january januar janv janvier",
    "feb february februar fev fevr fevrier",
    "mar march mrz marz mars",
    "apr april avr avril",
    "may mai",
    "jun june juni juin",
    "jul july juli juil juillet",
    "aug august aout",
    "sep sept september septembre",
    "oct october okt oktober octobre",
    "nov november novembre",
    "dec december dez dezember decembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FIRST_YEAR_OF_TWO_DIGITS = 1985  # as in EDF
_YEARS = range(1800, 2200)
# Swapping day and month moves a date by at least 26 days, so a week tells the readings apart.
_NEAR = timedelta(days=7)
_SPREADSHEET_ZERO = datetime(1899, 12, 30)

Where = Callable[[int], str]


@dataclass(frozen=True, slots=True)
class Stamp:
    """A date, a time of day or both, before day and month are settled.

    `dates` holds the date read day first and month first, with None for a reading that cannot be.
    """

    dates: tuple[date | None, date | None] | None
    time_s: float | None
    utc_offset_s: float | None = None
    dotted: bool = False


def parse_time_of_day(text: str) -> float | None:
    """Seconds since midnight from `23:59:30`, `23.59.30`, `23:59:30,25` or `11:59 PM`, or None."""
    clock = _parse_clock(_tidy(text))
    return None if clock is None else clock[0]


def parse_stamp(text: str) -> Stamp | None:
    """A date, a time of day or both, or None. `09.03.24` alone is taken for a time of day."""
    text = _tidy(text)
    if clock := _parse_clock(text):
        return Stamp(None, *clock)
    return _parse_dated(text)


def parse_datetime(
    text: str, *, source: object, date_order: str | None = None, near: datetime | None = None
) -> datetime:
    """One date with or without its time. See `parse_datetimes`."""
    return parse_datetimes([text], lambda _: str(source), date_order=date_order, near=near)[0]


def parse_datetimes(
    texts: Sequence[str],
    where: Where,
    *,
    date_order: str | None = None,
    near: datetime | None = None,
    continuous: bool = False,
) -> list[datetime]:
    """A column of dates as naive local times. A date without a time is its midnight.

    One order of day and month holds for all. It is settled by `date_order`, by a day above 12, by
    `near`, by `continuous`, or by dots, which only day-first countries write; else it is an error.

    Parameters
    ----------
    where
        Names the file and line of a text, given its index; `Table.where` does.
    near
        A time within a week of the first date, such as the start of the recording.
    continuous
        The stamps are one unbroken series, in which a step from 3/9 to 3/10 is a day and not a
        month. If their UTC offset changes, all are given on the earliest one's clock.
    """
    stamps = []
    for index, text in enumerate(texts):
        if (stamp := _parse_dated(_tidy(text))) is None:
            raise InputError(
                f"{where(index)}: {text[:40]!r} is not a date. Write it like 2024-03-09 23:59:30."
            )
        stamps.append(stamp)
    readings = possible_datetimes(stamps, where, date_order=date_order, continuous=continuous)
    if len(readings) > 1 and near is not None:
        readings = [times for times in readings if abs(times[0] - near) <= _NEAR] or readings
    if len(readings) > 1 and not all(stamp.dotted for stamp in stamps):
        raise ambiguous_date_error(readings, where)
    return readings[0]


def possible_datetimes(
    stamps: Sequence[Stamp], where: Where, *, date_order: str | None, continuous: bool
) -> list[list[datetime]]:
    """The one or two readings of stamps that all have a date: day first, month first."""
    check_date_order(date_order)
    dates = list(dict.fromkeys(stamp.dates for stamp in stamps if stamp.dates))
    asked = range(2) if date_order is None else [DATE_ORDERS.index(date_order)]
    orders = [order for order in asked if all(pair[order] for pair in dates)]
    if not orders:
        index = next(i for i, s in enumerate(stamps) if not (s.dates and s.dates[asked[0]]))
        cause = f"the date order {date_order}" if date_order else "that of the other dates"
        raise InputError(
            f"{where(index)}: the order of day and month does not fit {cause}. "
            "Correct the date or --date-order."
        )
    if len(orders) > 1:
        if all(first == second for first, second in dates):
            orders = orders[:1]
        elif continuous:
            orders = [o for o in orders if _is_unbroken([pair[o] for pair in dates])] or orders
    return [_datetimes(stamps, order, continuous) for order in orders]


def ambiguous_date_error(readings: Sequence[Sequence[datetime]], where: Where) -> InputError:
    index, first, second = next(
        (index, *pair) for index, pair in enumerate(zip(*readings, strict=True)) if len({*pair}) > 1
    )
    return InputError(
        f"{where(index)}: the date may be {first:%d %B %Y} or {second:%d %B %Y}. "
        "Say which with --date-order dmy or mdy (date_order in Python and configs)."
    )


def check_date_order(date_order: str | None) -> None:
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"The date order is {date_order!r}, but should be dmy or mdy.")


def may_be_spreadsheet_date(number: float) -> bool:
    """A spreadsheet keeps a date as a count of days. These are the years 1954 to 2119."""
    return 20_000 < number < 80_000


def spreadsheet_date(days: float, *, decimals: int) -> datetime:
    """The moment that a spreadsheet's count of days means, with the seconds rounded."""
    return _SPREADSHEET_ZERO + timedelta(seconds=round(days * DAY_S, decimals))


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:80]).lower().split())


@lru_cache(maxsize=4096)
def _parse_clock(text: str) -> tuple[float, float | None] | None:
    found = _TIME.fullmatch(text)
    if not found or not (found["minute"] or found["half"]):
        return None
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    time_s = hour * 3600 + minute * 60 + second + float(f"0.{found['fraction'] or 0}")
    if minute > 59 or second > 60 or time_s > DAY_S:
        return None
    return time_s, _utc_offset_s(found["zone"])


def _utc_offset_s(zone: str | None) -> float | None:
    if zone is None:
        return None
    digits = "".join(filter(str.isdecimal, zone)).ljust(4, "0")
    return (-60 if zone.startswith("-") else 60) * (int(digits[:2]) * 60 + int(digits[2:]))


def _parse_dated(text: str) -> Stamp | None:
    found = _DATE.match(text)
    if not found or not any(dates := _dates(found[1], found[3], found[4])):
        return None
    rest = text[found.end() :]
    clock = _parse_clock(rest) if rest else (None, None)
    return None if clock is None else Stamp(dates, clock[0], clock[1], dotted=found[2] == ".")


@lru_cache(maxsize=4096)
def _dates(first: str, second: str, third: str) -> tuple[date | None, date | None]:
    if first.isdecimal() and len(first) > 2:
        return (_date(first, second, third),) * 2
    day_first, month_first = _date(third, second, first), _date(third, first, second)
    if first.isdecimal() and second.isdecimal():
        return day_first, month_first
    return (day_first or month_first,) * 2


def _date(year: str, month: str, day: str) -> date | None:
    number = int(year)
    if len(year) == 2:
        number = _FIRST_YEAR_OF_TWO_DIGITS + (number - _FIRST_YEAR_OF_TWO_DIGITS) % 100
    try:
        found = date(number, _MONTHS.get(fold(month)) or int(month), int(day))
    except ValueError:
        return None
    return found if found.year in _YEARS else None


def _is_unbroken(days: Sequence[date | None]) -> bool:
    return all(later - earlier <= _NEAR for earlier, later in pairwise(sorted(filter(None, days))))


def _datetimes(stamps: Sequence[Stamp], order: int, continuous: bool) -> list[datetime]:
    times = []
    for stamp in stamps:
        day = stamp.dates and stamp.dates[order]
        assert day is not None
        times.append(time_on(day, stamp.time_s or 0.0))
    return _on_one_clock(times, [stamp.utc_offset_s for stamp in stamps]) if continuous else times


def _on_one_clock(times: list[datetime], offsets_s: list[float | None]) -> list[datetime]:
    """Local times with several UTC offsets, as the clock of the earliest would show them."""
    if len(set(offsets_s) - {None}) < 2:
        return times
    pairs = list(zip(times, offsets_s, strict=True))
    _, first_s = min((local - timedelta(seconds=s), s) for local, s in pairs if s is not None)
    return [local if s is None else local + timedelta(seconds=first_s - s) for local, s in pairs]
