"""A diary's cells as periods, whether it has a row for each night or numbered columns."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import fold
from sleepnet.io.diary import headings
from sleepnet.io.diary.headings import Meaning, is_diary_header, numbered
from sleepnet.io.text.dates import may_be_spreadsheet_date, parse_stamp
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table, read_table


@dataclass(frozen=True)
class Cell:
    text: str = ""
    where: str = ""


_NO_CELL = Cell()


@dataclass(frozen=True)
class Period:
    """The cells of one night, nap or time off the wrist.

    Attributes
    ----------
    day, is_morning
        A date that is neither time's own: that of the night's evening, or else of its morning.
    days_later
        For numbered nights: how long after `day`, or without one, after the recording's start.
    """

    kind: str
    start: Cell
    end: Cell
    where: str
    line: int
    start_date: Cell = _NO_CELL
    end_date: Cell = _NO_CELL
    day: Cell = _NO_CELL
    is_morning: bool = False
    days_later: int | None = None


@dataclass(frozen=True)
class _Night:
    """The columns of a night by their headings, from which its `number` is taken off."""

    table: Table
    columns: dict[int, str]
    number: int | None = None

    def all(self, meaning: Meaning) -> list[int]:
        places = list(self.columns)
        return [places[index] for index in meaning.columns(list(self.columns.values()))]

    def of_times(self, meaning: Meaning, but: int | None = None) -> int | None:
        found = [column for column in self.all(meaning) if column != but]
        filled = [c for c in found if any(map(_may_be_a_time, self.table.texts(c)))]
        return next(iter(filled or found), None)

    def of_dates(self, meaning: Meaning) -> int | None:
        """`Night` and `Day` may as well hold a number or a weekday."""
        return next(
            (c for c in self.all(meaning) if any(map(_has_date, self.table.texts(c)))), None
        )


def read_diary_table(path: Path) -> Table:
    expected = "the columns start and end, or bed and rise"
    return read_table(path, is_header=is_diary_header, expected=expected)


def periods_in(table: Table) -> list[Period]:
    nights = _numbered_nights(table) or [_Night(table, dict(enumerate(table.header)))]
    return [
        period
        for night, following in zip(nights, [*nights[1:], None], strict=True)
        for period in _periods(night, following)
    ]


def _numbered_nights(table: Table) -> list[_Night]:
    """As from REDCap, or in GGIR's sleep log: `bed_1, rise_1, bed_2, rise_2`."""
    groups: dict[int | None, dict[int, str]] = defaultdict(dict)
    for column, heading in enumerate(table.header):
        number, bare = numbered(heading)
        groups[number][column] = bare
    shared = groups.pop(None, {})
    numbers = sorted(
        n for n, own in groups.items() if n is not None and is_diary_header([*own.values()])
    )
    if len(numbers) < 2 and is_diary_header(list(shared.values())):
        return []
    return [_Night(table, groups[number] | shared, number) for number in numbers]


def _periods(night: _Night, following: _Night | None) -> Iterator[Period]:
    table = night.table
    start = night.of_times(headings.BED)
    end = night.of_times(headings.RISE, but=start)
    start_date, end_date = night.of_dates(headings.BED_DATE), night.of_dates(headings.RISE_DATE)
    morning = night.of_dates(headings.MORNING)
    day = night.of_dates(headings.EVENING) if morning is None else morning
    day = None if day in (start, end, start_date, end_date) else day
    if day is None and start_date is None and end_date is not None:
        day = morning = end_date
    has_own_date = any(c is not None and numbered(table.header[c])[0] for c in (day, start_date))
    # In GGIR's dated log, a day's columns begin with the waking that ends the night before.
    if has_own_date and night.number and morning is None and (end or 0) < (start or 0):
        end = following.of_times(headings.RISE) if following else None
        end_date = following.of_dates(headings.EVENING) if following else None
    _say_which(night, start, headings.BED, "bed")
    _say_which(night, end, headings.RISE, "rise")
    kind = next(iter(night.all(headings.KIND)), None)
    counting = night.all(headings.NIGHT_NUMBER) if day is None and start_date is None else []
    pairs = [
        (name, first, last)
        for name, (starts, ends) in headings.PAIRS.items()
        for first, last in zip(night.all(starts), night.all(ends), strict=False)
    ]
    for row, line in enumerate(table.line_numbers):
        numbers = [int(table.rows[row][c]) for c in counting if table.rows[row][c].isdecimal()]
        number = None if has_own_date else night.number or next(iter(numbers), None)
        period = Period(
            _kind(_cell(table, row, kind)),
            _cell(table, row, start),
            _cell(table, row, end),
            where=table.where(row),
            line=line,
            start_date=_cell(table, row, start_date),
            end_date=_cell(table, row, end_date),
            day=_cell(table, row, day),
            is_morning=morning is not None,
            days_later=None if number is None or number > 366 else number - 1,
        )
        yield period
        for name, *columns in pairs:
            first, last = (_cell(table, row, column) for column in columns)
            # What is written down in the morning happened on the day before.
            later = (period.days_later or 0) - 1 if period.is_morning else period.days_later
            yield replace(
                period, kind=name, start=first, end=last, end_date=Cell(), days_later=later
            )


def _say_which(night: _Night, chosen: int | None, meaning: Meaning, name: str) -> None:
    """Under one of the plain names, the choice is the documented one."""
    filled = [c for c in night.all(meaning) if any(map(parse_stamp, night.table.texts(c)))]
    if chosen in filled and len(filled) > 1 and chosen not in night.all(Meaning(meaning.names)):
        others = " or ".join(repr(night.columns[column]) for column in filled if column != chosen)
        warn(
            f"{night.table.source}: {name} time is read from {night.columns[chosen]!r}, not from "
            f"{others}. To use another column, rename it to {name!r}."
        )


def _cell(table: Table, row: int, column: int | None) -> Cell:
    return Cell() if column is None else Cell(table.rows[row][column], table.where(row, column))


def _kind(cell: Cell) -> str:
    if fold(cell.text) not in headings.KINDS:
        raise InputError(
            f"{cell.where}: {cell.text[:40]!r} is not a known type. Write night, nap or off."
        )
    return headings.KINDS[fold(cell.text)]


def _may_be_a_time(cell: str) -> bool:
    return parse_stamp(cell) is not None or parse_number(cell) is not None


def _has_date(cell: str) -> bool:
    stamp = parse_stamp(f"{cell} 0:00") or parse_stamp(cell)
    return bool(stamp and stamp.dates) or may_be_spreadsheet_date(parse_number(cell) or 0)
