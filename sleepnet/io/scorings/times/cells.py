"""A table's columns of times, durations and epoch numbers, cell by cell."""

import re

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold, is_missing
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.times.stamps import parse_elapsed
from sleepnet.io.text import typed_times
from sleepnet.io.text.dates import TIME_UNITS_S, parse_stamp
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table

UNIT_IN_CELL = re.compile(rf"(?<=\d)\s*({'|'.join(TIME_UNITS_S)})\.?$", re.IGNORECASE)
_LARGEST_TIME = 1e13  # Unix time in milliseconds is below this


def epoch_numbers(table: Table, column: int) -> np.ndarray:
    numbers = required(table, column, bounded_numbers(table, column))
    fault = "{cell!r} is not an epoch's number. Number the epochs in whole steps from 0 or 1."
    table.refuse((numbers < 0) | (numbers % 1 != 0), column, fault)
    return numbers


def seconds_in(table: Table, column: int) -> np.ndarray:
    """A column of numbers in its unit of time, of `30 s`, or of `00:00:30`."""
    texts = table.texts(column)
    if any(":" in text for text in texts):
        scale = 60 if _is_hours_and_minutes(table, column) else 1
        return scale * np.array([_colon_seconds(table, row, column) for row in range(len(table))])
    units_s = headings.seconds_per_unit(table, column)
    if not any(text[-1:].isalpha() for text in texts):
        return bounded_numbers(table, column) * units_s
    units = (UNIT_IN_CELL.search(text[:80]) for text in texts)
    scales = [TIME_UNITS_S.get(unit[1].lower(), 1.0) if unit else units_s for unit in units]
    return (
        bounded_numbers(table, column, [UNIT_IN_CELL.sub("", text[:80]) for text in texts]) * scales
    )


def filled_column(table: Table, names: tuple[str, ...]) -> int | None:
    column = headings.find_timed(table.header, *names)
    is_empty = column is None or all(is_missing(row[column]) for row in table.rows)
    return None if is_empty else column


def bounded_numbers(table: Table, column: int, cells: list[str] | None = None) -> np.ndarray:
    numbers = table.numbers(column, cells)
    fault = "{cell!r} is outside the limits of any time. Correct that cell."
    table.refuse(np.abs(numbers) > _LARGEST_TIME, column, fault)
    return numbers


def required(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    table.refuse(np.isnan(values), column, "has no value. Fill it in, or delete the row.")
    return values


def holds_numbers(table: Table, column: int) -> bool:
    """By the first cell, unless that is `22.50` above `23:20`, or `22h` above `23h20`."""
    cells = [cell[:80] for cell in table.texts(column) if not is_missing(cell)]
    if parse_number(UNIT_IN_CELL.sub("", cells[0])) is None:
        return False
    is_stamp = parse_stamp(cells[0]) is not None
    return not is_stamp or all(parse_number(cell) is not None for cell in cells)


def _is_hours_and_minutes(table: Table, column: int) -> bool:
    is_stated = fold(table.units[column]) in ("hhmm", "hmm", "hmin")
    return is_stated and all(cell.count(":") < 2 for cell in table.texts(column))


def _colon_seconds(table: Table, row: int, column: int) -> float:
    text = table.rows[row][column]
    if is_missing(text):
        return np.nan
    if (seconds := parse_elapsed(text)) is None:
        raise InputError(
            f"{table.where(row, column)}: {text[:40]!r} is not a time such as 00:01:30, as the "
            "others are. Correct that cell."
        )
    return seconds


def with_dates(table: Table, texts: list[str]) -> list[str]:
    """Times of day with the dates of another column before them, if there is one."""
    day, first = filled_column(table, headings.DATE), parse_stamp(texts[0])
    if day is None or first is None or first.dates or not all(table.texts(day)):
        return texts
    days = (typed_times.SERIAL.rewrite(cell).removesuffix(" 00:00:00") for cell in table.texts(day))
    dated = [f"{day} {text}" for day, text in zip(days, texts, strict=True)]
    return dated if parse_stamp(dated[0]) else texts
