"""When each row of a table begins and how long it lasts, from whichever columns it has."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.labels import fold, is_missing
from sleepnet.core.times import DAY_S
from sleepnet.io.scorings import columns
from sleepnet.io.scorings.scoring import Timing
from sleepnet.io.scorings.times.stamps import (
    clock_onsets,
    moved,
    parse_elapsed,
    span_s,
    stated_starts,
)
from sleepnet.io.text.dates import Stamp, may_be_spreadsheet_date, parse_stamp, spreadsheet_date
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table

_START_NAMES = frozenset(
    {"start", "starttime", "recordingstart", "recordingstarttime", "startzeit", "aufnahmebeginn"}
)
_DATE_NAMES = frozenset(
    {"recordingdate", "startdate", "studydate", "aufnahmedatum", "datedenregistrement"}
)
_EPOCH_NAMES = frozenset({"epochlength", "epochlengths", "epochduration", "epochenlange"})
_SECONDS = re.compile(r"\s*(?:s|sec|secs|seconds|sek)\.?$", re.IGNORECASE)
_LARGEST_TIME = 1e13  # Unix time in milliseconds is below this


@dataclass(frozen=True, eq=False)
class RowTimes:
    onsets: np.ndarray
    timing: Timing
    starts: tuple[datetime, ...] = ()


def row_times(table: Table, date_order: str | None) -> RowTimes:
    """Seconds are trusted most, then clock times, then epoch numbers, then the order of rows."""
    began = stated_start(table.preamble)
    elapsed, clock = (_filled(table, names) for names in (columns.ELAPSED, columns.CLOCK))
    if elapsed is not None and _is_clock(table, elapsed) and not _counts_from_start(table, elapsed):
        elapsed, clock = None, elapsed
    if elapsed is None and clock is not None and not _is_clock(table, clock):
        elapsed, clock = clock, None

    if elapsed is not None:
        onsets_s = _required(table, elapsed, seconds_in(table, elapsed))
        starts = stated_starts(began, table.source, date_order)
        if clock is not None and _is_clock(table, clock):
            starts = _starts_by_clock(_clock_times(table, clock, began, date_order), onsets_s)
        return RowTimes(onsets_s, Timing.ELAPSED, starts)
    if clock is not None:
        return _clock_times(table, clock, began, date_order)
    if (epoch := _filled(table, columns.EPOCH)) is not None:
        starts = stated_starts(began, table.source, date_order)
        return RowTimes(epoch_numbers(table, epoch), Timing.EPOCHS, starts)
    if (duration := _filled(table, columns.DURATION)) is not None:
        durations_s = _required(table, duration, seconds_in(table, duration))
        return RowTimes(np.cumsum(durations_s) - durations_s, Timing.ELAPSED)
    return RowTimes(np.arange(len(table), dtype=float), Timing.EPOCHS)


def row_durations_s(table: Table) -> np.ndarray:
    """From a column of durations or else of ends; 0 where neither says."""
    durations_s = np.full(len(table), np.nan)
    if (duration := _filled(table, columns.DURATION)) is not None:
        durations_s = seconds_in(table, duration)
    end = _filled(table, columns.END)
    if end is not None and np.isnan(durations_s).any():
        starts = (_filled(table, names) for names in (columns.ELAPSED, columns.CLOCK))
        alike = [
            s for s in starts if s is not None and _is_clock(table, s) == _is_clock(table, end)
        ]
        if alike:
            durations_s = np.where(
                np.isnan(durations_s), _gaps_s(table, alike[0], end), durations_s
            )
    if (durations_s < 0).any():
        raise InputError(
            f"{table.where(int((durations_s < 0).argmax()))}: ends before it begins. Correct it."
        )
    return np.nan_to_num(durations_s)


def epoch_numbers(table: Table, column: int) -> np.ndarray:
    numbers = _required(table, column, _bounded_numbers(table, column))
    if (faulty := (numbers < 0) | (numbers % 1 != 0)).any():
        row = int(faulty.argmax())
        raise InputError(
            f"{table.where(row, column)}: {table.rows[row][column]!r} is not an epoch's number. "
            "Number the epochs in whole steps from 0 or 1."
        )
    return numbers


def seconds_in(table: Table, column: int) -> np.ndarray:
    """A column of numbers in its unit of time, of `30 s`, or of `00:00:30`."""
    texts = table.texts(column)
    if any(":" in text for text in texts):
        return np.array([_colon_seconds(table, row, column) for row in range(len(table))])
    if any(text[-1:].isalpha() for text in texts):
        bare = [_SECONDS.sub("", text[:80]) for text in texts]
        if bare != texts:
            return _bounded_numbers(table, column, bare)
    return _bounded_numbers(table, column) * columns.seconds_per_unit(table, column)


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


def _filled(table: Table, names: tuple[str, ...]) -> int | None:
    column = columns.find_timed(table.header, *names)
    is_empty = column is None or all(is_missing(row[column]) for row in table.rows)
    return None if is_empty else column


def _bounded_numbers(table: Table, column: int, cells: list[str] | None = None) -> np.ndarray:
    numbers = table.numbers(column, cells)
    if (absurd := np.abs(numbers) > _LARGEST_TIME).any():
        row = int(absurd.argmax())
        raise InputError(
            f"{table.where(row, column)}: {table.rows[row][column][:40]!r} is outside the limits "
            "of any time. Correct that cell."
        )
    return numbers


def _required(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise InputError(
            f"{table.where(row, column)}: has no value. Fill it in, or delete the row."
        )
    return values


def _first_cell(table: Table, column: int) -> str:
    return next(row[column] for row in table.rows if not is_missing(row[column]))


def _is_clock(table: Table, column: int) -> bool:
    first = _first_cell(table, column)
    if parse_number(_SECONDS.sub("", first[:80])) is None:
        return True
    return _spreadsheet_dates(table, column) is not None


def _counts_from_start(table: Table, column: int) -> bool:
    """`00:01:30` under `onset` is elapsed time, but `23:00:00` is on the clock."""
    first = _first_cell(table, column)
    first_s = parse_elapsed(first)
    if first_s is None or first_s >= DAY_S / 2:
        return False
    if first_s > 0 and "elapsed" not in fold(table.header[column]):
        warnings.warn(
            f"{table.source}: the onset {first} is read as time since the start of the recording. "
            "If it is a time of day, call the column time.",
            InputWarning,
            stacklevel=2,
        )
    return True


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


def _spreadsheet_dates(table: Table, column: int) -> list[str] | None:
    """A date in a cell without a date format is a count of days, which hardly moves in a night."""
    if not may_be_spreadsheet_date(parse_number(_first_cell(table, column)) or 0):
        return None
    days = _bounded_numbers(table, column)
    if len(days) < 2 or not np.ptp(days) < 2 or not (days % 1).any():
        return None
    return [str(spreadsheet_date(day, decimals=1)) for day in days]


def _clock_texts(table: Table, column: int) -> list[str]:
    texts = _spreadsheet_dates(table, column) or table.texts(column)
    day = _filled(table, columns.DATE)
    first = parse_stamp(texts[0])
    if day is None or first is None or first.dates or not all(table.texts(day)):
        return texts
    dated = [
        f"{row[day].removesuffix(' 00:00:00')} {t}"
        for row, t in zip(table.rows, texts, strict=True)
    ]
    return dated if parse_stamp(dated[0]) else texts


def _clock_times(
    table: Table, column: int, began: Stamp | None, date_order: str | None
) -> RowTimes:
    texts = _clock_texts(table, column)
    onsets_s, starts = clock_onsets(texts, table.where, date_order=date_order, began=began)
    may_be_elapsed = began is None and parse_elapsed(texts[0]) == 0
    return RowTimes(onsets_s, Timing.CLOCK_OR_ELAPSED if may_be_elapsed else Timing.CLOCK, starts)


def _starts_by_clock(clock: RowTimes, onsets_s: np.ndarray) -> tuple[datetime, ...]:
    """The clock time of onset 0, if the two columns keep step."""
    keeps_step = np.ptp(clock.onsets - onsets_s) <= 1.5
    return moved(clock.starts, -onsets_s[0]) if keeps_step else ()


def _gaps_s(table: Table, start: int, end: int) -> np.ndarray:
    if not _is_clock(table, end):
        return seconds_in(table, end) - seconds_in(table, start)
    starts, ends = (_spreadsheet_dates(table, each) or table.texts(each) for each in (start, end))
    spans_s = np.array(list(map(span_s, starts, ends)))
    for row in np.flatnonzero(np.isnan(spans_s)).tolist():
        if not is_missing(ends[row]) and parse_stamp(ends[row]) is None:
            raise InputError(
                f"{table.where(row, end)}: {ends[row][:40]!r} is not a time such as 23:59:30. "
                "Correct that cell."
            )
    return spans_s
