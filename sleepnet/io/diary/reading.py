"""A diary's periods as moments: which date a time has, and which half of the day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from os import PathLike
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import is_missing
from sleepnet.core.times import DAY_S, HOUR_S, time_on
from sleepnet.io.diary.layouts import Cell, Period, periods_in, read_diary_table
from sleepnet.io.diary.people import rows_of
from sleepnet.io.text import typed_times
from sleepnet.io.text.dates import (
    may_be_spreadsheet_date,
    parse_datetimes,
    parse_stamp,
    parse_time_of_day,
)
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.zones import as_zone, local_time

_LONGEST_REST = timedelta(hours=18)
_LONGEST_USUAL_REST = timedelta(hours=14)
_HALF_DAY = timedelta(hours=12)
_DAY = timedelta(days=1)
# An hour from 1 to 12 with neither AM nor PM may be either.
_ON_THE_DIAL = re.compile(r"(0?[1-9]|1[0-2])[:.h]\d\d[:.\d]*")
# Words such as "forgot", and the codes that statisticians give to a missing value.
_NO_TIME = re.compile(r"\D*|9{2,4}|99:99|-\d+")

Span = tuple[datetime, datetime]


class UnfittingDiaryError(InputError):
    """A diary can be read, but has no night for this recording."""


@dataclass(frozen=True)
class DiaryEntry:
    """`kind` is "night", "nap" or "off". A night may lack one of its two times."""

    kind: str
    start: datetime | None
    end: datetime | None

    def __post_init__(self) -> None:
        if not (self.start or self.end):
            raise InputError("A DiaryEntry needs a start, an end or both.")

    @property
    def moment(self) -> datetime:
        """The first of its times."""
        return min(filter(None, (self.start, self.end)))


def read_diary(
    path: str | PathLike[str],
    *,
    date_order: str | None = None,
    near: datetime | None = None,
    person: str | None = None,
    timezone: tzinfo | str | None = None,
) -> list[DiaryEntry]:
    """Read columns `start` and `end` (or `bed` and `rise`), and optionally `type` and `date`.

    Times without dates take theirs from `date`, which for a night is the date of its evening, or
    from `morning`, the date on which it ends. A time may be left blank.

    Parameters
    ----------
    path
        A table, as text or Excel.
    date_order
        "dmy", "mdy" or "ymd", for dates that could be read in several ways.
    near
        The start of the recording, which can settle the order of day and month, and dates
        nights that are only numbered.
    person
        Whose rows to take from a diary of several people: their ID, or the name of a recording
        that holds it, such as `p07_week1`.
    timezone
        A name such as "Europe/Berlin". Stamps with an offset or in Unix time are converted to it.

    Returns
    -------
    list of DiaryEntry
        In order of time, on the wearer's wall clock.

    Raises
    ------
    InputError
        If a row cannot be understood beyond doubt, or two rests overlap.
    """
    periods = periods_in(rows_of(read_diary_table(Path(path)), person))
    periods = _with_numbers_as_times(list(filter(_is_usable, map(_with_blanks, periods))), path)
    if not periods:
        whose = f" for {person!r}" if person else ""
        raise UnfittingDiaryError(
            f"{path}: has no entries{whose} under its header. Fill in at least one night."
        )
    cells = list(dict.fromkeys(cell for period in periods for cell in _dated_cells(period)))
    texts = [cell.text for cell in cells]
    moments = (
        parse_datetimes(texts, lambda i: cells[i].where, date_order=date_order, near=near)
        if cells
        else []
    )
    dates, zone = dict(zip(cells, moments, strict=True)), as_zone(timezone)
    if any(period.days_later is not None and not _dated_cells(period) for period in periods):
        dates[Cell()] = _first_evening(path, near)
    by_day = [period for period in periods if _starts_in_the_morning(period)]
    if by_day and not by_day[0].start_date.text:
        warn(
            f"{by_day[0].start.where}: a bed time in the morning is read as on the row's own date. "
            "If the day after is meant, write the date beside the time."
        )
    sleeps_by_day = 2 * len(by_day) > sum(p.kind == "night" and bool(p.end.text) for p in periods)
    entries = [(_entry(period, dates, zone, sleeps_by_day), period) for period in periods]
    _check_no_overlap(entries)
    if zone is None and any(_utc_offset_s(period.start.text) == 0 for period in periods):
        warn(f"{path}: its times are in UTC. If the recording's are not, give --timezone.")
    return sorted({entry for entry, _ in entries}, key=lambda entry: (entry.moment, entry.kind))


def _with_blanks(period: Period) -> Period:
    """Whatever stands for "not known" becomes an empty cell."""

    def time(cell: Cell) -> Cell:
        if not is_missing(cell.text):
            if not _NO_TIME.fullmatch(cell.text) or parse_stamp(cell.text):
                return cell
            warn(f"{cell.where}: {cell.text[:40]!r} is no time, so it is read as blank.")
        return replace(cell, text="")

    def date(cell: Cell) -> Cell:
        is_serial = may_be_spreadsheet_date(parse_number(cell.text) or 0)
        text = typed_times.SERIAL.rewrite(cell.text) if is_serial else cell.text
        return replace(cell, text="" if is_missing(text) else text)

    return replace(
        period,
        start=time(period.start),
        end=time(period.end),
        start_date=date(period.start_date),
        end_date=date(period.end_date),
        day=date(period.day),
    )


def _is_usable(period: Period) -> bool:
    times = [cell.text for cell in (period.start, period.end) if cell.text]
    date_cells = (period.start_date, period.end_date, period.day)
    if len(times) == 1 and period.kind != "night":
        warn(f"{period.where}: a nap or time off needs its start and its end, so it is left out.")
        return False
    lacks_its_date = any(c.where for c in date_cells) and not any(c.text for c in date_cells)
    if times and lacks_its_date and not any(map(_holds_a_date, times)):
        warn(f"{period.where}: has times but no date, so it is left out.")
        return False
    return bool(times)


def _with_numbers_as_times(periods: Sequence[Period], path: object) -> list[Period]:
    """`2315`, `7`, `23,15`, and times and dates that lost their format in a spreadsheet."""
    cells = [cell.text for period in periods for cell in (period.start, period.end)]
    numbers = [number for number in map(parse_number, cells) if number is not None]
    form = typed_times.number_form(numbers)
    halves = [cell for cell in cells if re.fullmatch(r"\d+[.,]5", cell)]
    if form is typed_times.DOTTED and halves and not any(number * 4 % 1 for number in numbers):
        raise InputError(
            f"{path}: the time {halves[0]} may end in 30 or in 50 minutes. "
            "Write the times like 23:30."
        )
    if form is typed_times.DECIMAL_HOURS:
        warn(f"{path}: its times are read as decimal hours, in which 23.5 is 23:30.")

    def rewritten(cell: Cell) -> Cell:
        text = form.rewrite(cell.text) if form else cell.text
        if text and ((stamp := parse_stamp(text)) is None or stamp.time_s is None):
            raise InputError(
                f"{cell.where}: {text[:40]!r} is not a time. "
                "Write it like 23:15 or 2024-03-09 23:15, or leave it blank."
            )
        return replace(cell, text=text)

    return [replace(p, start=rewritten(p.start), end=rewritten(p.end)) for p in periods]


def _holds_a_date(text: str) -> bool:
    return bool((stamp := parse_stamp(text)) and stamp.dates)


def _dated_cells(period: Period) -> list[Cell]:
    """Those that `_entry` takes a date from."""
    start = [period.start] if _holds_a_date(period.start.text) else [period.start_date, period.day]
    end = [period.end] if _holds_a_date(period.end.text) else [period.end_date]
    return [cell for cells in (start, end) for cell in [c for c in cells if c.text][:1]]


def _first_evening(path: object, near: datetime | None) -> datetime:
    if near is None:
        raise InputError(
            f"{path}: its nights are numbered, and have no dates. Add a column 'date'."
        )
    warn(f"{path}: has no dates, so night 1 is taken to begin on the recording's first day.")
    return time_on(near, 0)


def _starts_in_the_morning(period: Period) -> bool:
    """`8:00` to `16:00` does. `10:30` to `6:30` is an evening on the twelve-hour clock."""
    start_s, end_s = (parse_time_of_day(cell.text) for cell in (period.start, period.end))
    if period.kind != "night" or start_s is None or not DAY_S / 4 <= start_s < DAY_S / 2:
        return False
    if not _ON_THE_DIAL.fullmatch(period.start.text) or _holds_a_date(period.end.text):
        return True
    return end_s is not None and end_s - start_s >= 2 * HOUR_S


def _entry(
    period: Period, dates: dict[Cell, datetime], zone: tzinfo | None, sleeps_by_day: bool
) -> DiaryEntry:
    began = _began(period, dates, sleeps_by_day) if period.start.text else None
    ended = _ended(period, dates, began, sleeps_by_day) if period.end.text else None
    if began and ended and all(_ON_THE_DIAL.fullmatch(c.text) for c in (period.start, period.end)):
        began, ended = _on_twelve_hour_clock(period, began, ended)
    began, ended = (
        moment and local_time(moment, _utc_offset_s(cell.text), zone)
        for moment, cell in ((began, period.start), (ended, period.end))
    )
    if began and ended:
        _check_length(period, began, ended)
    return DiaryEntry(period.kind, began, ended)


def _day_of(period: Period, dates: dict[Cell, datetime]) -> datetime:
    """The midnight of the row's own date."""
    cell = next((c for c in (period.start_date, period.day) if c.text), Cell())
    if cell not in dates and period.end_date.text:
        return time_on(dates[period.end_date], 0) - (period.kind == "night") * _DAY
    if cell not in dates:
        raise InputError(
            f"{period.start.where}: the time has no date. Add one, or a column 'date'."
        )
    return time_on(dates[cell], 0) + (period.days_later or 0) * _DAY


def _began(period: Period, dates: dict[Cell, datetime], sleeps_by_day: bool) -> datetime:
    if (start_s := parse_time_of_day(period.start.text)) is None:
        return dates[period.start]
    began = time_on(_day_of(period, dates), start_s)
    if period.kind != "night" or _starts_in_the_morning(period):
        return began
    if DAY_S / 4 <= start_s < DAY_S / 2:
        if sleeps_by_day and not period.end.text:
            return began
        began += _HALF_DAY
        warn(
            f"{period.start.where}: {period.start.text} is read as {began:%H:%M}. If that is not "
            "meant, use the 24-hour clock, or AM and PM."
        )
    if period.start_date.text:
        return began
    return began + ((start_s < DAY_S / 4) - period.is_morning) * _DAY


def _ended(
    period: Period, dates: dict[Cell, datetime], began: datetime | None, sleeps_by_day: bool
) -> datetime:
    if (end_s := parse_time_of_day(period.end.text)) is None:
        return dates[period.end]
    if period.end_date.text:
        return time_on(dates[period.end_date], end_s)
    if began is None:
        return (
            time_on(_day_of(period, dates), end_s)
            + (not period.is_morning and not sleeps_by_day) * _DAY
        )
    return time_on(began, end_s) + (time_on(began, end_s) <= began) * _DAY


def _on_twelve_hour_clock(period: Period, start: datetime, end: datetime) -> Span:
    """A row without AM and PM that makes little sense on the 24-hour clock, as it was meant."""
    kind, length, is_padded = period.kind, end - start, period.end.text.startswith("0")
    if kind == "night" and length > _HALF_DAY and start.hour == 12:
        start += _HALF_DAY
    elif kind == "nap" and start.hour < 6 and length < _HALF_DAY and not is_padded:
        start, end = start + _HALF_DAY, end + _HALF_DAY
    elif kind != "night" and _HALF_DAY < length < _DAY:
        if kind == "nap" or not is_padded:
            end -= _HALF_DAY
    else:
        return start, end
    warn(
        f"{period.where}: is read as {start:%H:%M} to {end:%H:%M}. If that is not meant, "
        "write its times with AM and PM."
    )
    return start, end


def _check_length(period: Period, began: datetime, ended: datetime) -> None:
    kind = period.kind
    runs = f"{period.where}: runs from {began:%Y-%m-%d %H:%M} to {ended:%Y-%m-%d %H:%M}"
    advice = "the date, and write times on the 24-hour clock or with AM and PM."
    if ended <= began or (kind != "off" and ended - began > _LONGEST_REST):
        what = "period" if kind == "off" else kind
        raise InputError(f"{runs}, which cannot be a {what}. Correct {advice}")
    if kind != "off" and ended - began > (_LONGEST_USUAL_REST if kind == "night" else _HALF_DAY):
        warn(f"{runs}, which is very long for a {kind}. Check {advice}")


def _utc_offset_s(text: str) -> float | None:
    stamp = parse_stamp(text)
    return stamp.utc_offset_s if stamp else None


def _check_no_overlap(entries: Sequence[tuple[DiaryEntry, Period]]) -> None:
    rests = [pair for pair in entries if pair[0].kind != "off" and pair[0].start and pair[0].end]
    for (earlier, above), (later, period) in pairwise(sorted(rests, key=lambda p: p[0].moment)):
        if earlier.end and later.moment < earlier.end and earlier != later:
            raise InputError(
                f"{period.where}: overlaps line {above.line}. Correct one "
                "of them; 'date' is a night's evening, and 'morning' its end."
            )
