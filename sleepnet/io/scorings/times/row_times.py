"""When each row of a table begins and how long it lasts, from whichever columns it has."""

import re
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import is_missing
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.times import DAY_S
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.scoring import Context, Timing
from sleepnet.io.scorings.times import stamps
from sleepnet.io.scorings.times.cells import (
    UNIT_IN_CELL,
    epoch_numbers,
    filled_column,
    holds_numbers,
    required,
    seconds_in,
    with_dates,
)
from sleepnet.io.scorings.times.readings import RowTimes, best_reading, clock_readings
from sleepnet.io.scorings.times.repairs import across_clock_change, without_negative_durations
from sleepnet.io.scorings.times.spellings import column_readings
from sleepnet.io.scorings.times.stamps import moved, stated_epoch_s, stated_start, stated_starts
from sleepnet.io.text.dates import Stamp, parse_stamp
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table

# So many durations do not rise from row to row by chance.
_TELLING_RISE = 7
_ROWS_TO_A_TIMELESS_ONE = 50


def row_times(table: Table, context: Context) -> RowTimes:
    """Seconds are trusted most, then clock times, then epoch numbers, then the order of rows."""
    began = stated_start(table.preamble)
    elapsed, clock = (filled_column(table, names) for names in (headings.ELAPSED, headings.CLOCK))
    if elapsed is None and clock is None:
        clock = _unnamed_clock(table)
    if (column := clock if elapsed is None else elapsed) is None:
        return _without_onsets(table, context, began)
    if _lost_their_hours(table.texts(column)):
        if filled_column(table, headings.EPOCH) is None:
            raise InputError(
                f"{table.source}: its times, such as {table.rows[0][column]}, have lost their "
                "hours, as when Excel shows them as mm:ss.0. Save them as hh:mm:ss."
            )
        return _without_onsets(table, context, began)
    readings = column_readings(table, column, context, began, counts_from_start=column == elapsed)
    times = best_reading(readings, context, _steps_s(table) if len(readings) > 1 else None)
    times.warn(table.source)
    if times.timing is not Timing.ELAPSED:
        return times
    starts = stated_starts(began, table.source, context)
    if clock not in (None, column) and not holds_numbers(table, clock):
        starts = _starts_by_clock(table, clock, context, began, times.onsets)
    return replace(times, starts=starts)


def without_timeless_rows(table: Table) -> Table:
    """In a long table, a remark, a signature or a torn last line costs only itself."""
    column = headings.find_timed(table.header, *headings.ELAPSED, *headings.CLOCK)
    if column is None or len(table) < _ROWS_TO_A_TIMELESS_ONE:
        return table
    odd = [row for row, cell in enumerate(table.texts(column)) if not _is_a_time(cell)]
    if not odd or len(odd) * _ROWS_TO_A_TIMELESS_ONE > len(table):
        return table
    lines = ", ".join(str(table.line_numbers[row]) for row in odd[:5]) + (
        ", ..." if odd[5:] else ""
    )
    warn(f"{table.source}: left out, for want of a readable time: line {lines}.")
    kept = sorted(set(range(len(table))) - set(odd))
    return replace(
        table,
        rows=[table.rows[row] for row in kept],
        line_numbers=[table.line_numbers[row] for row in kept],
    )


def row_durations_s(table: Table, times: RowTimes) -> np.ndarray:
    """From a column of durations or else of ends; 0 where neither says."""
    durations_s = np.full(len(table), np.nan)
    if times.durations_s is not None:
        durations_s = times.durations_s
    elif (duration := filled_column(table, headings.DURATION)) is not None:
        durations_s = _lengths_s(table, duration, longest_days=0.01)
    end, lacking = filled_column(table, headings.END), ~(durations_s >= 0)
    if end is not None and lacking.any():
        gaps_s = _gaps_s(table, end, times)
        durations_s = np.where(lacking & ~np.isnan(gaps_s), gaps_s, durations_s)
    durations_s = np.nan_to_num(durations_s)
    if times.changes_s is not None:
        durations_s = across_clock_change(times.onsets, durations_s, times.changes_s)
    return without_negative_durations(durations_s, table.where)


def _is_a_time(cell: str) -> bool:
    as_seconds = parse_number(UNIT_IN_CELL.sub("", cell[:80])), stamps.parse_elapsed(cell)
    return as_seconds != (None, None) or parse_stamp(cell) is not None


def _lost_their_hours(cells: list[str]) -> bool:
    if not all(re.fullmatch(r"[0-5]\d:[0-5]\d[.,]\d", cell) for cell in cells):
        return False
    return sum(later < earlier for earlier, later in pairwise(cells)) > 1


def _unnamed_clock(table: Table) -> int | None:
    """A column of clock times under a heading that is not known, in a table that has no other."""
    if filled_column(table, (*headings.EPOCH, *headings.DURATION, *headings.END)) is not None:
        return None
    clocks = (
        column
        for column in range(len(table.header))
        if all(":" in cell and parse_stamp(cell) for cell in table.texts(column))
        and len(set(table.texts(column))) > 1
    )
    return next(clocks, None)


def _without_onsets(table: Table, context: Context, began: Stamp | None) -> RowTimes:
    if (epoch := filled_column(table, headings.EPOCH)) is not None:
        starts = stated_starts(began, table.source, context)
        return RowTimes(epoch_numbers(table, epoch), Timing.EPOCHS, starts)
    duration, end = (filled_column(table, names) for names in (headings.DURATION, headings.END))
    if (column := end if duration is None else duration) is None:
        return RowTimes(np.arange(len(table), dtype=float), Timing.EPOCHS)
    values_s = required(table, column, _lengths_s(table, column, longest_days=0.45))
    rises = bool((np.diff(values_s) > 0).all())
    if duration is None and not (rises and values_s[0] < DAY_S / 2):
        raise InputError(
            f"{table.source}: says when each row ends, but not when the first begins. "
            "Add a column start."
        )

    def lasting(durations_s: np.ndarray, *notes: str) -> RowTimes:
        onsets_s = np.cumsum(durations_s) - durations_s
        return RowTimes(onsets_s, Timing.ELAPSED, notes=notes, durations_s=durations_s)

    as_ends_s = np.diff(values_s, prepend=0.0)
    night_s = context.recording.duration_s if context.recording else None
    times = lasting(as_ends_s if duration is None else values_s)
    fits_as_ends = night_s and abs(values_s[-1] - night_s) <= EPOCH_S and len(table) > 1
    if duration is not None and rises and (fits_as_ends or len(table) >= _TELLING_RISE):
        times = lasting(as_ends_s, "Its durations only rise, so they are read as each row's end.")
    elif _are_minutes(as_ends_s if duration is None else values_s, night_s):
        note = "Its durations are read as minutes, or hours and minutes, which fill the night."
        times = lasting(60 * (as_ends_s if duration is None else values_s), note)
    times.warn(table.source)
    return times


def _lengths_s(table: Table, column: int, longest_days: float) -> np.ndarray:
    """Numbers too small for seconds are a spreadsheet's times that lost their format."""
    lengths = seconds_in(table, column)
    return np.round(lengths * DAY_S) if 0 < np.nanmax(lengths) < longest_days else lengths


def _are_minutes(durations: np.ndarray, night_s: float | None) -> bool:
    """Whether they fill the recording only as minutes; or a night, and are no whole epochs."""
    as_minutes_s = 60 * float(durations.sum())
    if night_s is None:
        return DAY_S / 8 <= as_minutes_s <= DAY_S / 2 and len(set(durations % EPOCH_S)) > 1
    return night_s / 2 <= as_minutes_s <= 1.1 * night_s


def _steps_s(table: Table) -> np.ndarray | None:
    """The time from each row to the next, by its epoch numbers or else its durations."""
    for names in (headings.EPOCH, headings.DURATION):
        if (column := filled_column(table, names)) is not None:
            values = np.array([parse_number(cell) for cell in table.texts(column)], dtype=float)
            if names is headings.EPOCH:
                return np.diff(values) * (stated_epoch_s(table.preamble) or EPOCH_S)
            return values[:-1] * headings.seconds_per_unit(table, column)
    return None


def _starts_by_clock(
    table: Table, column: int, context: Context, began: Stamp | None, onsets_s: np.ndarray
) -> tuple[datetime, ...]:
    """The clock time of onset 0, if the two columns keep step."""
    readings = clock_readings(with_dates(table, table.texts(column)), table.where, context, began)
    clock = best_reading(readings, context, np.diff(onsets_s))
    keeps_step = np.ptp(clock.onsets - onsets_s) <= 1.5
    return moved(clock.starts, -onsets_s[0]) if keeps_step else ()


def _gaps_s(table: Table, end: int, times: RowTimes) -> np.ndarray:
    """From each row's start to its end, by a column of starts that is written like the ends."""
    starts = [filled_column(table, names) for names in (headings.ELAPSED, headings.CLOCK)]
    is_numeric = holds_numbers(table, end)
    start = next(
        (s for s in starts if s is not None and holds_numbers(table, s) == is_numeric), None
    )
    if start is None:
        return np.full(len(table), np.nan)
    ends = table.texts(end)
    if is_numeric and times.span_s is stamps.span_s:
        # Luna writes a duration as an end with a plus sign.
        is_duration = [cell.startswith("+") for cell in ends]
        return seconds_in(table, end) - np.where(is_duration, 0, seconds_in(table, start))
    span_s = times.span_s if start == next(s for s in starts if s is not None) else stamps.span_s
    spans_s = np.array(list(map(span_s, table.texts(start), ends)))
    for row in np.flatnonzero(np.isnan(spans_s)).tolist():
        if not is_missing(ends[row]) and parse_stamp(ends[row]) is None:
            raise InputError(
                f"{table.where(row, end)}: {ends[row][:40]!r} is not a time such as 23:59:30. "
                "Correct that cell."
            )
    return spans_s
