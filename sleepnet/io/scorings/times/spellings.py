"""What a table's column of onsets may hold: seconds, elapsed time, or a clock however typed."""

import math
import re
from dataclasses import replace

import numpy as np

from sleepnet.core.labels import fold, is_missing
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.core.times import DAY_S, seconds_of_day
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.scoring import Context, Timing
from sleepnet.io.scorings.times.cells import holds_numbers, required, seconds_in, with_dates
from sleepnet.io.scorings.times.readings import RowTimes, clock_readings
from sleepnet.io.scorings.times.stamps import parse_elapsed
from sleepnet.io.text import typed_times
from sleepnet.io.text.dates import Stamp, in_utc, names_utc, parse_stamp
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table

_HH_MM = re.compile(r"\d{1,4}:\d\d")
# So many numbers of seconds do not all look like clock times by chance.
_TELLING_ROWS = 14


def column_readings(
    table: Table, column: int, context: Context, began: Stamp | None, *, counts_from_start: bool
) -> list[RowTimes]:
    """Every way to read a column, the plain one first."""
    texts = table.texts(column)
    if not holds_numbers(table, column):
        return _text_readings(table, column, texts, context, began, counts_from_start)
    numbers = np.array([parse_number(text) for text in texts], dtype=float)
    if not counts_from_start and len(texts) > 2 and 12 <= numbers.min() < 24 < numbers.max() < 38:
        # The hours run on past midnight, as in 22.5 to 30.0.
        texts = [re.sub(r"^\d+", lambda hour: str(int(hour[0]) % 24), text) for text in texts]
        numbers = numbers % 24
    form = typed_times.number_form(numbers)
    if form is typed_times.SERIAL and not (len(texts) > 1 and np.median(abs(np.diff(numbers))) < 1):
        form = None
    if form is None or (
        not form.is_dated and (len(texts) < 2 or headings.time_unit(table, column))
    ):
        return [_as_seconds(table, column, context)]
    written, example = [form.rewrite(text) for text in texts], int(numbers.argmax())
    note = (
        f"Its times are read as {form.name}: {texts[example]} is {written[example][:8]}. "
        "To be sure, write them like 23:59:30, or name their unit, as in time [s]."
    )
    typed = [
        _from_numbers(reading if form.is_dated else reading.noting(note), form)
        for reading in _text_readings(table, column, written, context, began, counts_from_start)
    ]
    if form.is_dated or (not counts_from_start and _are_surely_clock_times(texts, numbers)):
        return typed
    plain = _as_seconds(table, column, context)
    doubted = replace(plain, is_doubtful=True).noting(
        f"Its times are read as seconds, since as {form.name} they do not fit the night. "
        "If they are clock times, write them like 23:59:30 and check the recording's start."
    )
    if numbers.max() <= 24:  # As seconds, the whole table would lie within one epoch.
        is_count = len(set(np.diff(numbers))) == 1 and not numbers[0] and numbers[1] <= 1
        is_brief = counts_from_start and len(numbers) < 4 and (np.diff(numbers) >= 0).all()
        return [plain] if is_count or is_brief else [doubted, *typed]
    # Round numbers of seconds often look like a clock, so that needs a sign of its own.
    in_order = [reading for reading in typed if (np.diff(reading.onsets) >= 0).all()]
    if not numbers[0] or not in_order:
        return [plain]
    passes_midnight = (np.diff(numbers) < 0).any() and len(numbers) >= 3
    if passes_midnight or (not counts_from_start and _starts_with(in_order[0], context.recording)):
        return [doubted, *in_order]
    return [plain, *in_order] if context.recording and not counts_from_start else [plain]


def _are_surely_clock_times(texts: list[str], numbers: np.ndarray) -> bool:
    """By the zero of `0130`, or by many uneven numbers of which none has 60 or more minutes."""
    is_padded = {*map(len, texts)} in ({4}, {6}) and any(re.fullmatch(r"0\d+", t) for t in texts)
    is_telling = numbers.max() > 24 and len(set(numbers[numbers % 10 > 0])) >= _TELLING_ROWS
    return bool(is_telling or (is_padded and (numbers % 300).any()))


def _starts_with(reading: RowTimes, recording: Recording | None) -> bool:
    """Whether the first row is within minutes of the recording's start, and the rest span it."""
    if recording is None or recording.start is None or len(reading.onsets) < 3:
        return False
    apart_s = seconds_of_day(reading.starts[0]) - seconds_of_day(recording.start)
    is_near = abs((apart_s + DAY_S / 2) % DAY_S - DAY_S / 2) <= 1800
    return is_near and reading.onsets[-1] >= recording.duration_s / 2


def _as_seconds(table: Table, column: int, context: Context) -> RowTimes:
    onsets_s = required(table, column, seconds_in(table, column))
    plain = RowTimes(onsets_s, Timing.ELAPSED)
    night_s = context.recording.duration_s if context.recording else math.inf
    is_irregular = len(set(np.diff(onsets_s))) > 2
    if (
        is_irregular
        and not headings.time_unit(table, column)
        and 0.5 <= 60 * onsets_s.max() / night_s <= 1
    ):
        return plain.noting(
            f"Its times are read as seconds, so all lie in the first {onsets_s.max() / 60:.0f} "
            f"min. If they are minutes, call the column {table.header[column]} [min]."
        )
    return plain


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
    heading, unit = table.header[column], fold(table.units[column])
    elapsed_s = np.array([parse_elapsed(text) for text in texts], dtype=float)
    has_two_parts = not np.isnan(elapsed_s).any() and all(text.count(":") == 1 for text in texts)
    if has_two_parts and (unit in ("mmss", "mss", "mins") or not all(map(_HH_MM.fullmatch, texts))):
        return [_elapsed(elapsed_s, 1)]
    unit_s = 60 if has_two_parts else 1
    first_s = elapsed_s[next(row for row, text in enumerate(texts) if not is_missing(text))]

    readings = []
    if counts_from_start and first_s * unit_s < DAY_S / 2:
        if np.isnan(elapsed_s).any():
            required(table, column, seconds_in(table, column))  # which names the cell
        readings.append(_since_start(texts, elapsed_s, unit_s, heading, context.recording))
    may_be_minutes = has_two_parts and unit not in ("hhmm", "hmm")
    may_be_minutes &= counts_from_start or first_s < 60
    on_clock = with_dates(table, texts)
    if names_utc(heading) or names_utc(unit):
        on_clock = list(map(in_utc, on_clock))
    if not (readings or may_be_minutes) or all(map(parse_stamp, on_clock)):
        for clock in clock_readings(on_clock, table.where, context, began):
            from_zero = began is None and on_clock is texts and first_s == clock.onsets.min() == 0
            readings.append(replace(clock, timing=Timing.CLOCK_OR_ELAPSED) if from_zero else clock)
    if not may_be_minutes:
        return readings
    minutes = _minutes_and_seconds(texts, elapsed_s, heading, context.recording)
    is_per_epoch = len(texts) > 2 and np.median(np.diff(elapsed_s)) == EPOCH_S
    if is_per_epoch and context.recording is None:
        return [minutes]
    return [minutes, *readings] if counts_from_start else [*readings, minutes]


def _since_start(
    texts: list[str], onsets: np.ndarray, unit_s: float, heading: str, recording: Recording | None
) -> RowTimes:
    # Only a recording can show that `10:50` and then `1:30` lie within it after all.
    passes_twelve = onsets[0] * unit_s >= DAY_S / 3 and np.sum(np.diff(onsets) < 0) == 1
    reading = replace(_elapsed(onsets, unit_s), is_doubtful=passes_twelve and recording is None)
    if unit_s == 1 and (not onsets[0] or "elapsed" in fold(heading)):
        return reading
    example, what = (texts[0], "time") if unit_s == 1 else (texts[-1], "hours and minutes")
    return reading.noting(
        f"the onset {example} is read as {what} since the start of the recording. "
        "If it is a time of day, call the column time."
    )


def _minutes_and_seconds(
    texts: list[str], onsets_s: np.ndarray, heading: str, recording: Recording | None
) -> RowTimes:
    night_s = recording.duration_s if recording else DAY_S / 2
    reading = replace(_elapsed(onsets_s, 1), is_doubtful=onsets_s.max() < night_s / 20)
    if not reading.is_doubtful or 60 * onsets_s.max() > DAY_S:
        return reading
    return reading.noting(
        f"{texts[-1]} is read as minutes and seconds. If it is hours and minutes, call the "
        f"column {heading} [hh:mm]."
    )


def _elapsed(onsets: np.ndarray, unit_s: float) -> RowTimes:
    def span_s(start: str, end: str) -> float:
        first, last = parse_elapsed(start), parse_elapsed(end)
        return math.nan if first is None or last is None else (last - first) * unit_s

    return RowTimes(onsets * unit_s, Timing.ELAPSED, span_s=span_s)
