"""Sleep diaries: one row for each night, nap or time off the wrist."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from os import PathLike
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import PERSON_COLUMNS, fold, is_missing
from sleepnet.core.times import DAY_S, time_on
from sleepnet.io.text.dates import parse_datetimes, parse_stamp, parse_time_of_day
from sleepnet.io.text.tables import Table, find_column, read_table

_START_NAMES = ("start", "start time", "bed", "bed time", "in bed", "in bed time", "lights off")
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
_LONGEST_REST = timedelta(hours=18)


@dataclass(frozen=True)
class DiaryEntry:
    """`kind` is "night", "nap" or "off"."""

    kind: str
    start: datetime
    end: datetime


def read_diary(
    path: str | PathLike[str], *, date_order: str | None = None, near: datetime | None = None
) -> list[DiaryEntry]:
    """Read columns `start` and `end` (or `bed` and `rise`), and optionally `type` and `date`.

    Times without dates take theirs from `date`, which for a night is the date of its evening, or
    from `morning`, the date on which it ends. A row with neither time filled in is passed over.
    `near` is the start of the recording, which can settle the order of day and month.
    """
    table = read_table(
        Path(path), is_header=_is_header, expected="the columns start and end, or bed and rise"
    )
    start, end = table.require(*_START_NAMES), table.require(*_END_NAMES)
    _check_one_wearer(table)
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
        row: _entry(table, row, start, end, by_cell[first], last and by_cell[last])
        for row, first, last in zip(rows, cells[::2], cells[1::2], strict=True)
        if first is not None
    }
    _check_no_overlap(table, entries)
    return sorted(set(entries.values()), key=lambda entry: (entry.start, entry.kind))


def _is_header(cells: list[str]) -> bool:
    return None not in (find_column(cells, *_START_NAMES), find_column(cells, *_END_NAMES))


def _check_one_wearer(table: Table) -> None:
    column = table.find(*PERSON_COLUMNS)
    if column is not None and len(set(table.texts(column)) - {""}) > 1:
        raise InputError(
            f"{table.source}: the column {table.header[column]!r} names several people. "
            "Save this wearer's rows as a diary of their own."
        )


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
    date_column = table.find(*names)
    if date_column is None and not is_end:
        raise InputError(
            f"{table.where(row, column)}: the time has no date. Add one, or a column 'date'."
        )
    return None if date_column is None else (row, date_column)


def _entry(
    table: Table, row: int, start: int, end: int, start_day: datetime, end_day: datetime | None
) -> DiaryEntry:
    """`start_day` and `end_day` are whole moments already if their cells hold a date."""
    kind = _kind(table, row)
    start_s, end_s = (parse_time_of_day(table.rows[row][column]) for column in (start, end))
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
    if ended <= began or (kind != "off" and ended - began > _LONGEST_REST):
        raise InputError(
            f"{table.where(row)}: runs from {began:%Y-%m-%d %H:%M} to {ended:%Y-%m-%d %H:%M}, "
            f"which cannot be a {'period' if kind == 'off' else kind}. Correct the date, and write "
            "times on the 24-hour clock or with AM and PM."
        )
    return DiaryEntry(kind, began, ended)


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
