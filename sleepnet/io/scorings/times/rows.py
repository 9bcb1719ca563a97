"""When each row of a table begins and how long it lasts, from whichever columns it has."""

import math
import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold, is_missing
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.times import DAY_S
from sleepnet.io.scorings import columns
from sleepnet.io.scorings.scoring import Context, Timing
from sleepnet.io.scorings.times import stamps
from sleepnet.io.scorings.times.readings import (
    LONGEST_NIGHT_S,
    RowTimes,
    best_reading,
    clock_readings,
)
from sleepnet.io.scorings.times.repairs import across_clock_change, without_negative_durations
from sleepnet.io.scorings.times.stamps import moved, parse_elapsed, stated_starts
from sleepnet.io.text import typed_times
from sleepnet.io.text.dates import TIME_UNITS_S, Stamp, parse_stamp
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table

_START_NAMES = frozenset(
    {"start", "starttime", "recordingstart", "recordingstarttime", "startzeit", "aufnahmebeginn"}
)
_DATE_NAMES = frozenset(
    {"recordingdate", "startdate", "studydate", "aufnahmedatum", "datedenregistrement"}
)
_EPOCH_NAMES = frozenset({"epochlength", "epochlengths", "epochduration", "epochenlange"})
_UNIT = re.compile(rf"(?<=\d)\s*({'|'.join(TIME_UNITS_S)})\.?$", re.IGNORECASE)
_TWO_PARTS = re.compile(r"\d{1,4}:\d\d")
_LARGEST_TIME = 1e13  # Unix time in milliseconds is below this
# So many numbers of seconds do not all look like clock times by chance.
_TELLING_ROWS = 14


def row_times(table: Table, context: Context) -> RowTimes:
    """Seconds are trusted most, then clock times, then epoch numbers, then the order of rows."""
    began = stated_start(table.preamble)
    elapsed, clock = (_filled(table, names) for names in (columns.ELAPSED, columns.CLOCK))
    if elapsed is None and clock is None:
        clock = _unnamed_clock(table)
    if (column := clock if elapsed is None else elapsed) is None:
        return _without_onsets(table, context, began)
    readings = _readings(table, column, context, began, counts_from_start=column == elapsed)
    times = best_reading(readings, context, _steps_s(table) if len(readings) > 1 else None)
    times.warn(table.source)
    if times.timing is not Timing.ELAPSED:
        return times
    starts = stated_starts(began, table.source, context)
    if clock not in (None, column) and not _holds_numbers(table, clock):
        starts = _starts_by_clock(table, clock, context, began, times.onsets)
    return replace(times, starts=starts)


def row_durations_s(table: Table, times: RowTimes) -> np.ndarray:
    """From a column of durations or else of ends; 0 where neither says."""
    durations_s = np.full(len(table), np.nan)
    if times.durations_s is not None:
        durations_s = times.durations_s
    elif (duration := _filled(table, columns.DURATION)) is not None:
        durations_s = seconds_in(table, duration)
        if 0 < np.nanmax(durations_s) < 0.01:  # a spreadsheet's times without their format
            durations_s = np.round(durations_s * DAY_S, 1)
    end, lacking = _filled(table, columns.END), ~(durations_s >= 0)
    if end is not None and lacking.any():
        gaps_s = _gaps_s(table, end, times)
        durations_s = np.where(lacking & ~np.isnan(gaps_s), gaps_s, durations_s)
    durations_s = np.nan_to_num(durations_s)
    if times.changes_s is not None:
        durations_s = across_clock_change(times.onsets, durations_s, times.changes_s)
    return without_negative_durations(durations_s, table.where)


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
        scale = 60 if _is_hours_and_minutes(table, column) else 1
        return scale * np.array([_colon_seconds(table, row, column) for row in range(len(table))])
    units_s = columns.seconds_per_unit(table, column)
    if not any(text[-1:].isalpha() for text in texts):
        return _bounded_numbers(table, column) * units_s
    units = (_UNIT.search(text[:80]) for text in texts)
    scales = [TIME_UNITS_S.get(unit[1].lower(), 1.0) if unit else units_s for unit in units]
    return _bounded_numbers(table, column, [_UNIT.sub("", text[:80]) for text in texts]) * scales


def stated_start(preamble: list[list[str]]) -> Stamp | None:
    """The start in lines such as `Recording Date: 09/03/2024` and `Start Time: 23:00:00`."""
    day, start = (parse_stamp(_stated(preamble, names)) for names in (_DATE_NAMES, _START_NAMES))
    if day is not None and start is not None and start.dates is None:
        return replace(start, dates=day.dates)
    return start or (day if day is not None and day.dates else None)


def stated_epoch_s(preamble: list[list[str]]) -> float | None:
    epoch_s = parse_number(_UNIT.sub("", _stated(preamble, _EPOCH_NAMES)))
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


def _holds_numbers(table: Table, column: int) -> bool:
    """By the first cell, unless that is `22.50` above `23:20`, or `22h` above `23h20`."""
    cells = [cell[:80] for cell in table.texts(column) if not is_missing(cell)]
    if parse_number(_UNIT.sub("", cells[0])) is None:
        return False
    is_stamp = parse_stamp(cells[0]) is not None
    return not is_stamp or all(parse_number(cell) is not None for cell in cells)


def _is_hours_and_minutes(table: Table, column: int) -> bool:
    is_stated = fold(table.units[column]) in ("hhmm", "hmm", "hmin")
    return is_stated and all(cell.count(":") < 2 for cell in table.texts(column))


def _unnamed_clock(table: Table) -> int | None:
    """A column of clock times under a heading that is not known, in a table that has no other."""
    if _filled(table, (*columns.EPOCH, *columns.DURATION, *columns.END)) is not None:
        return None
    clocks = (
        column
        for column in range(len(table.header))
        if all(":" in cell and parse_stamp(cell) for cell in table.texts(column))
        and len(set(table.texts(column))) > 1
    )
    return next(clocks, None)


def _without_onsets(table: Table, context: Context, began: Stamp | None) -> RowTimes:
    if (epoch := _filled(table, columns.EPOCH)) is not None:
        starts = stated_starts(began, table.source, context)
        return RowTimes(epoch_numbers(table, epoch), Timing.EPOCHS, starts)
    duration, end = (_filled(table, names) for names in (columns.DURATION, columns.END))
    if (column := end if duration is None else duration) is None:
        return RowTimes(np.arange(len(table), dtype=float), Timing.EPOCHS)
    values_s = _required(table, column, seconds_in(table, column))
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
    if duration is not None and rises and (fits_as_ends or len(table) >= _TELLING_ROWS / 2):
        times = lasting(as_ends_s, "Its durations only rise, so they are read as each row's end.")
    elif night_s and night_s / 2 <= 60 * (times.onsets[-1] + values_s[-1]) <= 1.1 * night_s:
        note = "Its durations are read as minutes, or hours and minutes, which fill the night."
        times = lasting(60 * (as_ends_s if duration is None else values_s), note)
    times.warn(table.source)
    return times


def _steps_s(table: Table) -> np.ndarray | None:
    """The time from each row to the next, by its epoch numbers or else its durations."""
    for names in (columns.EPOCH, columns.DURATION):
        if (column := _filled(table, names)) is not None:
            values = np.array([parse_number(cell) for cell in table.texts(column)], dtype=float)
            if names is columns.EPOCH:
                return np.diff(values) * (stated_epoch_s(table.preamble) or EPOCH_S)
            return values[:-1] * columns.seconds_per_unit(table, column)
    return None


def _readings(
    table: Table, column: int, context: Context, began: Stamp | None, *, counts_from_start: bool
) -> list[RowTimes]:
    """Every way to read a column, the plain one first."""
    texts = table.texts(column)
    if not _holds_numbers(table, column):
        return _text_readings(table, column, texts, context, began, counts_from_start)
    numbers = np.array([parse_number(text) for text in texts], dtype=float)
    form = typed_times.number_form(numbers)
    if form is typed_times.SERIAL and not (len(texts) > 1 and np.median(abs(np.diff(numbers))) < 1):
        form = None
    rewritten = []
    if form and (
        form.is_dated or _may_be_typed(table, column, numbers, context, counts_from_start)
    ):
        written = [form.rewrite(text) for text in texts]
        example = int(numbers.argmax())
        note = (
            f"Its times are read as {form.name}: {texts[example]} is {written[example][:8]}. "
            "To be sure, write them like 23:59:30, or name their unit, as in time [s]."
        )
        for reading in _text_readings(table, column, written, context, began, counts_from_start):
            rewritten.append(
                _from_numbers(reading if form.is_dated else reading.noting(note), form)
            )
        is_padded = form is typed_times.HHMM and any(re.match(r"0\d{3}$", t) for t in texts)
        is_telling = (
            form is not typed_times.DOTTED and len(set(numbers[numbers % 10 > 0])) >= _TELLING_ROWS
        )
        if form.is_dated or (
            not counts_from_start and (is_padded or (is_telling and numbers.max() > 24))
        ):
            return rewritten
    return [_as_seconds(table, column, context), *rewritten]


def _as_seconds(table: Table, column: int, context: Context) -> RowTimes:
    onsets_s = _required(table, column, seconds_in(table, column))
    plain = RowTimes(onsets_s, Timing.ELAPSED)
    night_s = context.recording.duration_s if context.recording else math.inf
    is_irregular = len(set(np.diff(onsets_s))) > 2
    if (
        is_irregular
        and not columns.time_unit(table, column)
        and 0.5 <= 60 * onsets_s.max() / night_s <= 1
    ):
        return plain.noting(
            f"Its times are read as seconds, so all lie in the first {onsets_s.max() / 60:.0f} "
            f"min. If they are minutes, call the column {table.header[column]} [min]."
        )
    return plain


def _may_be_typed(
    table: Table, column: int, numbers: np.ndarray, context: Context, counts_from_start: bool
) -> bool:
    """Whether anything speaks against seconds. Round numbers of them often look like a clock."""
    if columns.time_unit(table, column) or len(numbers) < 2:
        return False
    steps, recording = np.diff(numbers), context.recording
    if (steps < 0).any() and (steps > 0).any():
        return True
    if numbers.max() <= 24:
        return bool((numbers % 1).any()) and (len(numbers) >= 4 or not counts_from_start)
    if counts_from_start:
        return False
    if numbers[0] or table.rows[0][column] == "0000":
        return bool((numbers % 30).any()) or bool(recording and numbers[0] > recording.duration_s)
    return False


def _from_numbers(reading: RowTimes, form: typed_times.NumberForm) -> RowTimes:
    return replace(reading, span_s=lambda *cells: reading.span_s(*map(form.rewrite, cells)))


def _text_readings(
    table: Table,
    column: int,
    texts: list[str],
    context: Context,
    began: Stamp | None,
    counts_from_start: bool,
) -> list[RowTimes]:
    """`00:01:30` under `onset` is elapsed time, but `23:00:00` is on the clock."""
    unit = fold(table.units[column])
    elapsed_s = np.array([parse_elapsed(text) for text in texts], dtype=float)
    is_short = not np.isnan(elapsed_s).any() and all(text.count(":") == 1 for text in texts)
    first = next(row for row, text in enumerate(texts) if not is_missing(text))
    if is_short and unit in ("mmss", "mss", "mins"):
        return [_elapsed(elapsed_s, 1)]
    scale = 60 if is_short else 1
    is_elapsed = counts_from_start and elapsed_s[first] * scale < DAY_S / 2
    if is_elapsed and np.isnan(elapsed_s).any():
        _required(table, column, seconds_in(table, column))  # which names the cell

    readings = []
    if is_elapsed and all(map(_TWO_PARTS.fullmatch, texts) if is_short else [True]):
        readings.append(_elapsed(elapsed_s, scale))
        if is_short or (elapsed_s[0] and "elapsed" not in fold(table.header[column])):
            readings[0] = readings[0].noting(
                f"the onset {texts[-1] if is_short else texts[0]} is read as "
                f"{'hours and minutes' if is_short else 'time'} since the start of the recording. "
                "If it is a time of day, call the column time."
            )
    on_clock = _dated(table, texts)
    may_be_minutes = (
        is_short and unit not in ("hhmm", "hmm") and (counts_from_start or elapsed_s[0] < 60)
    )
    if not (is_elapsed or may_be_minutes) or all(map(parse_stamp, on_clock)):
        clock = clock_readings(on_clock, table.where, context, began)
        if began is None and on_clock is texts and elapsed_s[0] == 0:
            clock = [replace(each, timing=Timing.CLOCK_OR_ELAPSED) for each in clock]
        readings += clock
    if not may_be_minutes:
        return readings
    minutes = _elapsed(elapsed_s, 1)
    if 60 * elapsed_s.max() <= LONGEST_NIGHT_S:
        minutes = minutes.noting(
            f"{texts[-1]} is read as minutes and seconds. If it is hours and minutes, call the "
            f"column {table.header[column]} [hh:mm]."
        )
    is_per_epoch = len(texts) > 2 and np.median(np.diff(elapsed_s)) == EPOCH_S
    if is_per_epoch and context.recording is None:
        return [minutes]
    return [minutes, *readings] if counts_from_start else [*readings, minutes]


def _elapsed(onsets: np.ndarray, unit_s: float) -> RowTimes:
    def span_s(start: str, end: str) -> float:
        first, last = parse_elapsed(start), parse_elapsed(end)
        return math.nan if first is None or last is None else (last - first) * unit_s

    return RowTimes(onsets * unit_s, Timing.ELAPSED, span_s=span_s)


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


def _dated(table: Table, texts: list[str]) -> list[str]:
    """Times of day with the dates of another column before them, if there is one."""
    day, first = _filled(table, columns.DATE), parse_stamp(texts[0])
    if day is None or first is None or first.dates or not all(table.texts(day)):
        return texts
    days = (typed_times.SERIAL.rewrite(cell).removesuffix(" 00:00:00") for cell in table.texts(day))
    dated = [f"{day} {text}" for day, text in zip(days, texts, strict=True)]
    return dated if parse_stamp(dated[0]) else texts


def _starts_by_clock(
    table: Table, column: int, context: Context, began: Stamp | None, onsets_s: np.ndarray
) -> tuple[datetime, ...]:
    """The clock time of onset 0, if the two columns keep step."""
    readings = clock_readings(_dated(table, table.texts(column)), table.where, context, began)
    clock = best_reading(readings, context, np.diff(onsets_s))
    keeps_step = np.ptp(clock.onsets - onsets_s) <= 1.5
    return moved(clock.starts, -onsets_s[0]) if keeps_step else ()


def _gaps_s(table: Table, end: int, times: RowTimes) -> np.ndarray:
    """From each row's start to its end, by a column of starts that is written like the ends."""
    starts = [_filled(table, names) for names in (columns.ELAPSED, columns.CLOCK)]
    is_numeric = _holds_numbers(table, end)
    start = next(
        (s for s in starts if s is not None and _holds_numbers(table, s) == is_numeric), None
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
