"""Dates and times as people write them. Day and month are never told apart by a guess."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.core.times import DAY_S, time_on
from sleepnet.io.text.zones import local_time

# A year of two digits is taken to come first only if the user or the file says so.
DATE_ORDERS = ("dmy", "mdy", "ymd")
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
    r" ?(?:(?P<half>[ap])(?:\.? ?m\.?)?|uhr|h|hrs?)?"
    r" ?(?:(?:utc|gmt)(?=[+-]))?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_NO_COLON = re.compile(r"^(\d\d?)(\d\d)(?= ?(?:[ap]\.? ?m|h|uhr))")  # 1050pm, 2250 hrs
_COMPACT_ISO = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)")
_SAS = re.compile(r"^(\d\d)([a-z]{3})(\d{4}):")  # 07nov2023:22:40:00
# 11:05:00pm mar 09, 2024
_TIME_FIRST = re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.{3,16}[-/., ]\d{4})$")
_TIME_WORDS = {"midnight": "0:00", "12 midnight": "0:00", "noon": "12:00", "12 noon": "12:00"}
_PART = r"(\d{1,4}|[^\W\d_]{3,12})(?:st|nd|rd|th|er)?"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,12}}(?:-feira)?\.?,? )??{_PART}(\.?[-/ ]|\.) ?{_PART}"
    r"\.?[-/., ] ?(\d{4}|\d{1,2})(?![\d:])\.?(?:t|,? |$)"
)
# As in `9 de marzo de 2024 a las 23:00`.
_FILLER = re.compile(r" (?:del?|of|den|at|um|om|à|às|a las|alle|klo?\.?|\u0433\.?|r\.)(?= |$)")
_YEAR_MONTH_DAY_SIGNS = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?")
# English, German, French, Spanish, Italian, Portuguese, Dutch, the Nordic languages, Polish, Czech,
# Turkish and Russian. A word may be cut short, as long as it then fits one month only.
_MONTH_NAMES = (
    "january janner jaenner janvier enero gennaio janeiro januari tammikuuta styczen stycznia "
    "leden ledna ocak январь января",
    "february feber fevrier febrero febbraio fevereiro februari helmikuuta luty lutego unor unora "
    "subat февраль февраля",
    "mar march mrz marz maerz mars marzo marco maart mrt marts maaliskuuta marzec marca brezen "
    "brezna mart март марта",
    "april avril abril aprile huhtikuuta kwiecien kwietnia duben dubna nisan апрель апреля",
    "may mai mayo maggio maio mei maj toukokuuta maja kveten kvetna mayis may\u0131s май мая",
    "june juni juin junio giugno junho kesakuuta czerwiec czerwca cerven cervna cvn haziran июнь "
    "июня",
    "july juli juillet julio luglio julho heinakuuta lipiec lipca cervenec cervence cvc temmuz "
    "июль июля",
    "august aout agosto augustus augusti elokuuta sierpien sierpnia srpen srpna agustos августа",
    "september septembre septiembre setiembre settembre setembro syyskuuta wrzesien wrzesnia zari "
    "eylul сентябрь сентября",
    "october oktober octobre octubre ottobre outubro lokakuuta pazdziernika rijen rijna ekim "
    "октябрь октября",
    "november novembre noviembre novembro marraskuuta listopada listopadu kasim kas\u0131m "
    "ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro desember joulukuuta grudzien grudnia "
    "prosinec prosince aralik aral\u0131k декабрь декабря",
)
_MONTHS = {
    fold(name): month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()
}
_FIRST_YEAR_OF_TWO_DIGITS = 1985  # as in EDF
_YEARS = range(1800, 2200)
# Swapping day and month moves a date by at least 26 days, so a week tells the readings apart.
_NEAR = timedelta(days=7)
_SPREADSHEET_ZERO = datetime(1899, 12, 30)

Where = Callable[[int], str]


@dataclass(frozen=True, slots=True)
class Stamp:
    """A date, a time of day or both, before day and month are settled.

    `dates` holds the date read in each of `DATE_ORDERS`, with None for a reading that cannot be.
    """

    dates: tuple[date | None, ...] | None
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
    stamp = _parse_dated(text)
    # A spreadsheet gives a bare time the date from which it counts, and the next after 24:00.
    day = stamp and stamp.dates and (stamp.dates[0] or stamp.dates[1])
    if stamp and day and 0 <= (day - _SPREADSHEET_ZERO.date()).days <= 3:
        return Stamp(None, stamp.time_s or 0.0)
    return stamp


def names_utc(heading: str) -> bool:
    """Whether a column's heading, such as `time (UTC)` or `timestamp_utc`, says so."""
    return re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])", heading.lower()) is not None


def in_utc(text: str) -> str:
    """A stamp from such a column, with the offset that it lacks."""
    stamp = parse_stamp(text)
    lacks_it = stamp is not None and stamp.time_s is not None and stamp.utc_offset_s is None
    return f"{text}+00:00" if lacks_it else text


def parse_datetime(
    text: str,
    *,
    source: object,
    date_order: str | None = None,
    near: datetime | None = None,
    zone: tzinfo | None = None,
) -> datetime:
    """One date with or without its time. See `parse_datetimes`."""
    return parse_datetimes(
        [text], lambda _: str(source), date_order=date_order, near=near, zone=zone
    )[0]


def parse_datetimes(
    texts: Sequence[str],
    where: Where,
    *,
    date_order: str | None = None,
    near: datetime | None = None,
    continuous: bool = False,
    zone: tzinfo | None = None,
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
    zone
        Stamps with a UTC offset are converted to it.
    """
    stamps = []
    for index, text in enumerate(texts):
        if (stamp := _parse_dated(_tidy(text))) is None:
            raise InputError(
                f"{where(index)}: {text[:40]!r} is not a date. Write it like 2024-03-09 23:59:30."
            )
        stamps.append(stamp)
    readings = possible_datetimes(
        stamps, where, date_order=date_order, continuous=continuous, zone=zone
    )
    if len(readings) > 1 and near is not None:
        readings = [times for times in readings if abs(times[0] - near) <= _NEAR] or readings
    if len(readings) > 1 and not all(stamp.dotted for stamp in stamps):
        raise ambiguous_date_error(readings, where)
    return readings[0]


def possible_datetimes(
    stamps: Sequence[Stamp],
    where: Where,
    *,
    date_order: str | None,
    continuous: bool,
    zone: tzinfo | None = None,
) -> list[list[datetime]]:
    """The one or two readings of stamps that all have a date: day first, month first."""
    check_date_order(date_order)
    dates = list(dict.fromkeys(stamp.dates for stamp in stamps if stamp.dates))
    if date_order == "ymd" and not any(readings[2] for readings in dates):
        date_order = None  # It was meant for another file: these end in a year of four digits.
    asked = range(2) if date_order is None else [DATE_ORDERS.index(date_order)]
    orders = [order for order in asked if all(pair[order] for pair in dates)]
    if not orders:
        index = next(i for i, s in enumerate(stamps) if not (s.dates and s.dates[asked[0]]))
        cause = f"the date order {date_order}" if date_order else "that of the other dates"
        raise InputError(
            f"{where(index)}: the order of day and month does not fit {cause}. "
            "Correct the date, or give --date-order dmy, mdy or ymd."
        )
    if len(orders) > 1:
        if all(first == second for first, second, _ in dates):
            orders = orders[:1]
        elif continuous:
            orders = [o for o in orders if _is_unbroken([pair[o] for pair in dates])] or orders
    return [_datetimes(stamps, order, continuous, zone) for order in orders]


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
        raise InputError(f"The date order is {date_order!r}, but should be dmy, mdy or ymd.")


def may_be_spreadsheet_date(number: float) -> bool:
    """A spreadsheet keeps a date as a count of days. These are the years 1954 to 2119."""
    return 20_000 < number < 80_000


def spreadsheet_date(days: float, *, decimals: int) -> datetime:
    """The moment that a spreadsheet's count of days means, with the seconds rounded."""
    return _SPREADSHEET_ZERO + timedelta(seconds=round(days * DAY_S, decimals))


def _tidy(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text[:80]).lower().split())
    text = _COMPACT_ISO.sub(r"\1-\2-\3 \4:\5:\6", _SAS.sub(r"\1-\2-\3 ", text))
    text = _TIME_FIRST.sub(r"\2 \1", text)
    return text.removeprefix("1900-01-00 ")  # how Excel shows a time that has no date


@lru_cache(maxsize=4096)
def _parse_clock(text: str) -> tuple[float, float | None] | None:
    found = _TIME.fullmatch(_NO_COLON.sub(r"\1:\2", _TIME_WORDS.get(text, text)))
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
    text = _FILLER.sub("", _YEAR_MONTH_DAY_SIGNS.sub(r"\1-\2-\3 ", text)).rstrip()
    found = _DATE.match(text)
    if not found or not any(dates := _dates(found[1], found[3], found[4])):
        return None
    rest = text[found.end() :]
    clock = _parse_clock(rest) if rest else (None, None)
    return None if clock is None else Stamp(dates, clock[0], clock[1], dotted=found[2][0] == ".")


@lru_cache(maxsize=4096)
def _dates(first: str, second: str, third: str) -> tuple[date | None, ...]:
    year_first = _date(first, second, third) if first.isdecimal() else None
    if first.isdecimal() and len(first) > 2:
        return (year_first,) * 3
    day_first, month_first = _date(third, second, first), _date(third, first, second)
    if first.isdecimal() and second.isdecimal():
        return day_first, month_first, year_first
    return day_first or month_first, day_first or month_first, year_first


def _date(year: str, month: str, day: str) -> date | None:
    number = int(year)
    if len(year) == 2:
        number = _FIRST_YEAR_OF_TWO_DIGITS + (number - _FIRST_YEAR_OF_TWO_DIGITS) % 100
    try:
        found = date(number, _month_number(fold(month)), int(day))
    except ValueError:
        return None
    return found if found.year in _YEARS else None


def _month_number(word: str) -> int:
    fitting = {month for name, month in _MONTHS.items() if name.startswith(word)}
    return _MONTHS.get(word) or (fitting.pop() if len(fitting) == 1 else int(word))


def _is_unbroken(days: Sequence[date | None]) -> bool:
    return all(later - earlier <= _NEAR for earlier, later in pairwise(sorted(filter(None, days))))


def _datetimes(
    stamps: Sequence[Stamp], order: int, continuous: bool, zone: tzinfo | None
) -> list[datetime]:
    pairs = []
    for stamp in stamps:
        day = stamp.dates and stamp.dates[order]
        assert day
        pairs.append((time_on(day, stamp.time_s or 0.0), stamp.utc_offset_s))
    universal = [(t - timedelta(seconds=s), t, s) for t, s in pairs if s is not None]
    if not continuous or not universal:
        return [local_time(written, offset_s, zone) for written, offset_s in pairs]
    earliest, written, offset_s = min(universal)
    first = local_time(written, offset_s, zone)
    times = [t if s is None else first + (t - timedelta(seconds=s) - earliest) for t, s in pairs]
    return [first if t == first else t for t in times]  # `first` knows which of two hours it is in
