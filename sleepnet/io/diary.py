"""Sleep diaries: one row for each night, nap or time off the wrist."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise, starmap
from os import PathLike
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import PERSON_COLUMNS, fold, is_missing
from sleepnet.core.times import DAY_S, time_on
from sleepnet.io.text import typed_times
from sleepnet.io.text.dates import (
    may_be_spreadsheet_date,
    parse_datetimes,
    parse_stamp,
    parse_time_of_day,
)
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table, find_column, read_table
from sleepnet.io.text.zones import as_zone, local_time

_START_NAMES = (
    "start",
    "start time",
    "bed",
    "bed time",
    "in bed",
    "in bed time",
    "lights off",
    "lights out",
    "went to bed",
)
_END_NAMES = (
    *("end", "end time", "rise", "rise time", "out of bed", "out bed time", "get up", "got up"),
    *("get up time", "lights on", "wake", "wake time"),
)
_START_DATE_NAMES = ("start date", "bed date", "in bed date")
_END_DATE_NAMES = ("end date", "rise date", "out bed date")
_EVENING_NAMES = ("evening", "night", "date", "day")
_KINDS = {
    **dict.fromkeys(("", "night", "sleep", "rest", "main", "mainsleep", "bed"), "night"),
    **dict.fromkeys(("nap", "naps"), "nap"),
    **dict.fromkeys(("off", "nowear", "nonwear", "notworn", "offwrist", "removed"), "off"),
}
_WEARER_NAMES = (
    *PERSON_COLUMNS,
    "id",
    "pid",
    "record",
    "recording",
    "file",
    "filename",
    "name",
    "record id",
    "study id",
    "participant no",
    "subject no",
    "proband",
    "teilnehmer",
)
_LONGEST_REST = timedelta(hours=18)
_LONGEST_USUAL_REST = timedelta(hours=14)
_HALF_DAY = timedelta(hours=12)
# An hour from 1 to 12 with neither AM nor PM may be either.
_ON_THE_DIAL = re.compile(r"(0?[1-9]|1[0-2])[:.h]\d\d[:.\d]*")


@dataclass(frozen=True)
class DiaryEntry:
    """`kind` is "night", "nap" or "off"."""

    kind: str
    start: datetime | None
    end: datetime | None

    @property
    def moment(self) -> datetime:
        return self.start or self.end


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
    from `morning`, the date on which it ends. A row with neither time filled in is passed over.

    Parameters
    ----------
    path
        A table, as text or Excel.
    date_order
        "dmy", "mdy" or "ymd", for dates that could be read in several ways.
    near
        The start of the recording, which can settle the order of day and month.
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
    table = read_table(
        Path(path), is_header=_is_header, expected="the columns start and end, or bed and rise"
    )
    start, end = table.require(*_START_NAMES), table.require(*_END_NAMES)
    table, zone = _with_numbers_as_times(_rows_of(table, person), start, end), as_zone(timezone)
    rows = [
        i for i, row in enumerate(table.rows) if not all(map(is_missing, (row[start], row[end])))
    ]
    if not rows:
        raise InputError(f"{path}: has no entries under its header. Fill in at least one night.")
    cells = [
        _dated_cell(table, row, column, column == end) for row in rows for column in (start, end)
    ]
    dated = [cell for cell in cells if cell is not None]
    moments = parse_datetimes(
        [table.rows[row][column] for row, column in dated],
        lambda index: table.where(*dated[index]),
        date_order=date_order,
        near=near,
    )
    by_cell = dict(zip(dated, moments, strict=True))
    entries = {
        row: _entry(table, row, start, end, by_cell[first], last and by_cell[last], zone)
        for row, first, last in zip(rows, cells[::2], cells[1::2], strict=True)
        if first is not None
    }
    _check_no_overlap(table, entries)
    if zone is None and any(_utc_offset_s(table.rows[row][start]) == 0 for row in rows):
        warn(f"{path}: its times are in UTC. If the recording's are not, give --timezone.")
    return sorted(set(entries.values()), key=lambda entry: (entry.start, entry.kind))


def _is_header(cells: list[str]) -> bool:
    return None not in (find_column(cells, *_START_NAMES), find_column(cells, *_END_NAMES))


def _rows_of(table: Table, person: str | None) -> Table:
    """An empty cell continues the name above it."""
    named = [c for c in dict.fromkeys(map(table.find, _WEARER_NAMES)) if c is not None]
    # Under any other heading, a column that holds this person's name holds the people.
    others = (c for c in range(len(table.header)) if _holds_the_name(table.texts(c), person or ""))
    for column in (*named, *others):
        names: list[str] = []
        for cell in table.texts(column):
            names.append(cell or "".join(names[-1:]))
        people = list(dict.fromkeys(filter(None, names)))
        counts_rows = names == [str(row + 1) for row in range(len(names))]
        if counts_rows and fold(table.header[column]) in ("id", "record"):
            continue
        if len(people) < 2:
            if people and person and not _fitting_names(people, person):
                warn(f"{table.source}: names {people[0]!r}, but is used for {person!r}.")
            return table
        if len(fitting := _fitting_names(people, person or "")) != 1:
            which = f", and not just one that fits {person!r}" if person else ""
            raise InputError(
                f"{table.source}: the column {table.header[column]!r} names several people{which}. "
                "Name the recording after its wearer, or save their rows as a diary of their own."
            )
        rows = [row for row, name in enumerate(names) if name == fitting[0]]
        lines = [table.line_numbers[row] for row in rows]
        return replace(table, rows=[table.rows[row] for row in rows], line_numbers=lines)
    return table


def _holds_the_name(cells: list[str], person: str) -> bool:
    return bool(
        _fitting_names([cell for cell in set(cells) if re.search(r"[^\W\d]", cell)], person)
    )


def _fitting_names(names: list[str], person: str) -> list[str]:
    """The whole name, or else its beginning: `p7` fits `P07_week1`, but not `p70`."""

    def parts(name: str) -> list[str]:
        bare = re.sub(r"\.[a-z]\w{1,3}$", "", name.casefold())
        return [part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", bare)]

    whole = parts(person)
    fitting = [name for name in names if parts(name) and parts(name) == whole[: len(parts(name))]]
    numbers = [part for part in whole if part.isdecimal()]
    by_number = [name for name in names if len(numbers) == 1 and parts(name) == numbers]
    return [name for name in fitting if parts(name) == whole] or fitting or by_number


def _with_numbers_as_times(table: Table, start: int, end: int) -> Table:
    """`2315`, `7`, `23,15`, and times and dates that lost their format in a spreadsheet."""
    cells = [row[column] for row in table.rows for column in (start, end)]
    numbers = [number for number in map(parse_number, cells) if number is not None]
    form = typed_times.number_form(numbers)
    halves = [cell for cell in cells if re.fullmatch(r"\d+[.,]5", cell)]
    if form is typed_times.DOTTED and halves and not any(number * 4 % 1 for number in numbers):
        raise InputError(
            f"{table.source}: the time {halves[0]} may end in 30 or in 50 minutes. "
            "Write the times like 23:30."
        )
    if form is typed_times.DECIMAL_HOURS:
        warn(f"{table.source}: its times are read as decimal hours, in which 23.5 is 23:30.")

    def rewritten(column: int, cell: str) -> str:
        if column in (start, end):
            return form.rewrite(cell) if form else cell
        is_serial = may_be_spreadsheet_date(parse_number(cell) or 0)
        return typed_times.SERIAL.rewrite(cell) if is_serial else cell

    return replace(table, rows=[list(starmap(rewritten, enumerate(row))) for row in table.rows])


def _dated_cell(table: Table, row: int, column: int, is_end: bool) -> tuple[int, int] | None:
    """The cell that holds this time's date. An end may have none: it follows its start."""
    stamp = parse_stamp(table.rows[row][column])
    if stamp is None or stamp.time_s is None:
        raise InputError(
            f"{table.where(row, column)}: {table.rows[row][column][:40]!r} is not a time. "
            "Write it like 23:15 or 2024-03-09 23:15."
        )
    if stamp.dates:
        return row, column
    names = _END_DATE_NAMES if is_end else (*_START_DATE_NAMES, "morning", *_EVENING_NAMES)
    # `Night` and `Day` may as well hold a number or a weekday.
    found = [c for c in map(table.find, names) if c is not None]
    date_column = max(found, key=lambda c: any(map(_has_date, table.texts(c))), default=None)
    if date_column is None and not is_end:
        raise InputError(
            f"{table.where(row, column)}: the time has no date. Add one, or a column 'date'."
        )
    return None if date_column is None else (row, date_column)


def _has_date(cell: str) -> bool:
    return parse_stamp(f"{cell} 0:00") is not None or bool((s := parse_stamp(cell)) and s.dates)


def _utc_offset_s(cell: str) -> float | None:
    stamp = parse_stamp(cell)
    return stamp.utc_offset_s if stamp else None


def _entry(
    table: Table,
    row: int,
    start: int,
    end: int,
    start_day: datetime,
    end_day: datetime | None,
    zone: tzinfo | None,
) -> DiaryEntry:
    """`start_day` and `end_day` are whole moments already if their cells hold a date."""
    kind, cells = _kind(table, row), (table.rows[row][start], table.rows[row][end])
    start_s, end_s = map(parse_time_of_day, cells)
    began = start_day if start_s is None else time_on(start_day, start_s)
    if kind == "night" and start_s is not None and table.find(*_START_DATE_NAMES) is None:
        if DAY_S / 4 <= start_s < DAY_S / 2:
            raise InputError(
                f"{table.where(row, start)}: a bed time of {began:%H:%M} in the morning could be "
                "on either of two dates. Write its date beside it, or use the 24-hour clock."
            )
        began += timedelta(days=(start_s < DAY_S / 2) - (table.find("morning") is not None))
    ended = end_day or began
    if end_s is not None:
        ended = time_on(ended, end_s)
        ended += timedelta(days=end_day is None and ended <= began)
    entry = DiaryEntry(kind, began, ended)
    if all(map(_ON_THE_DIAL.fullmatch, cells)):
        entry = _on_twelve_hour_clock(entry, cells[1].startswith("0"), table.where(row))
    began, ended = (
        local_time(moment, _utc_offset_s(cell), zone)
        for moment, cell in zip((entry.start, entry.end), cells, strict=True)
    )
    runs = f"{table.where(row)}: runs from {began:%Y-%m-%d %H:%M} to {ended:%Y-%m-%d %H:%M}"
    advice = "the date, and write times on the 24-hour clock or with AM and PM."
    if ended <= began or (kind != "off" and ended - began > _LONGEST_REST):
        what = "period" if kind == "off" else kind
        raise InputError(f"{runs}, which cannot be a {what}. Correct {advice}")
    if kind != "off" and ended - began > (_LONGEST_USUAL_REST if kind == "night" else _HALF_DAY):
        warn(f"{runs}, which is very long for a {kind}. Check {advice}")
    return DiaryEntry(kind, began, ended)


def _on_twelve_hour_clock(entry: DiaryEntry, is_padded: bool, where: str) -> DiaryEntry:
    """A row without AM and PM that makes little sense on the 24-hour clock, as it was meant."""
    length, meant = entry.end - entry.start, entry
    if entry.kind == "night" and length > _HALF_DAY and entry.start.hour == 12:
        meant = replace(entry, start=entry.start + _HALF_DAY)
    elif entry.kind == "nap" and entry.start.hour < 6 and length < _HALF_DAY and not is_padded:
        meant = DiaryEntry("nap", entry.start + _HALF_DAY, entry.end + _HALF_DAY)
    elif entry.kind != "night" and _HALF_DAY < length < 2 * _HALF_DAY:
        if entry.kind == "nap" or not is_padded:
            meant = replace(entry, end=entry.end - _HALF_DAY)
    else:
        return entry
    warn(
        f"{where}: is read as {meant.start:%H:%M} to {meant.end:%H:%M}. If that is not meant, "
        "write its times with AM and PM."
    )
    return meant


def _kind(table: Table, row: int) -> str:
    column = table.find("type", "kind", "interval type")
    text = "" if column is None else table.rows[row][column]
    if fold(text) not in _KINDS:
        raise InputError(
            f"{table.where(row, column)}: {text[:40]!r} is not a known type. "
            "Write night, nap or off."
        )
    return _KINDS[fold(text)]


def _check_no_overlap(table: Table, entries: dict[int, DiaryEntry]) -> None:
    rests = sorted((entry.start, row) for row, entry in entries.items() if entry.kind != "off")
    for (_, earlier), (start, later) in pairwise(rests):
        if start < entries[earlier].end and entries[earlier] != entries[later]:
            raise InputError(
                f"{table.where(later)}: overlaps line {table.line_numbers[earlier]}. Correct one "
                "of them; 'date' is a night's evening, and 'morning' its end."
            )
