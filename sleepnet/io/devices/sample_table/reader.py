"""Recordings kept as tables: Actiware and ActiLife exports, and plain counts or raw samples."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.core.times import DAY_S, PLACEHOLDER_DATE, time_on
from sleepnet.io.channels.labels import find_channels
from sleepnet.io.devices.sample_table.columns import (
    Layout,
    find_layout,
    is_sample_table,
    name_and_unit,
    table_patient,
)
from sleepnet.io.devices.sample_table.row_order import Rows, typical_step_s
from sleepnet.io.devices.sample_table.rows import read_rows
from sleepnet.io.devices.sample_table.stamp_column import on_one_night
from sleepnet.io.devices.sample_table.timeline import (
    Timeline,
    check_epoch,
    lay_out_epochs,
    lay_out_samples,
)
from sleepnet.io.devices.source import (
    MAX_COUNT_DAYS,
    MAX_SIGNAL_DAYS,
    Channel,
    Head,
    ReadingOptions,
    Source,
    check_duration,
    check_rate,
)
from sleepnet.io.text.dates import (
    TIME_UNITS_S,
    may_be_spreadsheet_date,
    parse_datetime,
    parse_time_of_day,
    spreadsheet_date,
)
from sleepnet.io.text.spreadsheets import is_workbook
from sleepnet.io.text.zones import unix_time, unix_unit_s

_LONGEST_STEP_OF_FRACTIONS_S = 65  # Elapsed hours or minutes would give far longer epochs.
_SLOWEST_SAMPLES_HZ = 0.9
_SLOWEST_OXIMETER_HZ = 0.09  # Rings and fingertip oximeters store a value every 1 to 10 s.


def recognises(head: Head) -> bool:
    return is_workbook(head.content) or bool(head.lines)


is_night, patient = is_sample_table, table_patient


def open(path: Path, options: ReadingOptions) -> Source:
    return source_of(path, find_layout(path, options.channels), options)


def source_of(
    path: Path,
    layout: Layout,
    options: ReadingOptions,
    mend: Callable[[Rows], Rows] = lambda rows: rows,
) -> Source:
    """The table that `layout` describes. `mend` corrects a vendor's habits in its stamps."""
    chosen = options.channels
    labels = [column.label for column in layout.columns]
    # Only the columns that may be asked for are parsed.
    roles = {i: column.meaning[0] for i, column in enumerate(layout.columns) if column.meaning}
    roles = {i: role for i, role in roles.items() if role not in chosen}
    roles |= {i: role for role, choice in chosen.items() for i in find_channels(labels, choice)}
    date_order = options.date_order or _stated_date_order(layout)
    rate_hz = options.rate_hz or _stated_rate_hz(layout.preamble)

    repairs: list[str] = []
    wanted = {layout.columns[index].index: role for index, role in roles.items()}
    rows = read_rows(path, layout, wanted, replace(options, date_order=date_order), repairs)
    values = dict(zip(roles, rows.columns, strict=True))
    for index, role in roles.items():
        if role == "counts" and (negative := values[index] < 0).any():
            values[index][negative] = np.nan
            repairs.append(f"{negative.sum()} negative counts were taken for missing ones.")
    timeline = _lay_out(layout, mend(rows), rate_hz, repairs)
    if options.rate_hz and abs(timeline.rate_hz / options.rate_hz - 1) > 0.02:
        raise InputError(
            f"{path}: its times are {1 / timeline.rate_hz:g} s apart, but --rate or --row-seconds "
            f"says {1 / options.rate_hz:g} s. Leave that out, or remove the column of times."
        )
    start = timeline.start or _stated_start(path, layout.preamble, date_order)

    def decode(indices: Sequence[int]) -> list[np.ndarray]:
        placed = {index: timeline.place(values[index]) for index in indices}
        return [np.nan_to_num(x) if roles[i] == "marker" else x for i, x in placed.items()]

    return Source(
        path=path,
        format=_format_name(layout),
        channels=tuple(
            Channel(column.label, column.unit, timeline.rate_hz, column.meaning)
            for column in layout.columns
        ),
        decode=decode,
        duration_s=timeline.duration_s,
        start=start,
        date_known=start is not None and start.date() != PLACEHOLDER_DATE,
        repairs=[*repairs, *timeline.repairs],
        notes=timeline.notes,
    )


def _format_name(layout: Layout) -> str:
    for maker in ("Actiware", "ActiLife"):
        if maker.lower() in layout.preamble.lower():
            return f"{maker} export"
    return "table of counts" if layout.holds_counts else "table of samples"


def _lay_out(layout: Layout, rows: Rows, rate_hz: float | None, repairs: list[str]) -> Timeline:
    if layout.time_columns and rows.origin is None:
        rows = _numbers_as_times(layout, rows, rate_hz, repairs)
    if not len(rows.times_s):
        return _untimed(layout, rows, rate_hz)
    if rows.origin == time_on(PLACEHOLDER_DATE, 0) and len(rows.times_s) > 1:
        rows = on_one_night(rows, repairs)
    if layout.holds_counts:
        return lay_out_epochs(rows, rate_hz and 1 / rate_hz)
    timeline = lay_out_samples(rows)
    if timeline.rate_hz < (
        _SLOWEST_OXIMETER_HZ if layout.is_from_oximeter else _SLOWEST_SAMPLES_HZ
    ):
        raise InputError(
            f"{rows.path}: its rows are {1 / timeline.rate_hz:g} s apart, too far for raw samples. "
            "If its times are not seconds, name their unit in the header, as in 'time (ms)'. If it "
            "holds counts, name their column with --channel counts=LABEL."
        )
    return timeline


def _untimed(layout: Layout, rows: Rows, rate_hz: float | None) -> Timeline:
    if rate_hz is None:
        what = "epoch length with --row-seconds" if layout.holds_counts else "rate with --rate"
        raise InputError(
            f"{rows.path}: has no column of times. Give its {what} (rate_hz in Python), or add a "
            "column 'time' with values like 2024-03-09 23:59:30."
        )
    length = len(rows.columns[0])
    check_rate(rows.path, "the table", rate_hz)
    if layout.holds_counts:
        check_epoch(rows.path, 1 / rate_hz)
    max_days = MAX_COUNT_DAYS if layout.holds_counts else MAX_SIGNAL_DAYS
    check_duration(rows.path, length / rate_hz, max_days)
    skipped = rows.number(length - 1) - rows.number(0) + 1 - length
    repairs = []
    if 0 < skipped != length - 1:
        repairs.append(
            f"{skipped} lines without values were skipped. If they stand for missing values, "
            "write NA in them, or later rows come too early."
        )
    return Timeline(rate_hz, length, None, repairs=repairs)


def _numbers_as_times(
    layout: Layout, rows: Rows, rate_hz: float | None, repairs: list[str]
) -> Rows:
    """Elapsed time, Unix time or a spreadsheet's days. Row numbers are no times at all."""
    (index,) = layout.time_columns
    name, unit = name_and_unit(layout.head.header[index])
    unit_s = TIME_UNITS_S.get(
        fold(layout.head.units[index] or unit or name).removesuffix("elapsed")
    )
    values = rows.times_s
    first = float(np.sort(values[:3])[len(values[:3]) // 2])  # The very first may be an odd one.
    step = typical_step_s(np.sort(values[:100_000]) * 1e3) / 1e3
    may_be_days = unit_s is None and step < (0.5 if layout.holds_counts else 1e-4)
    is_fraction = 0 <= first < 1 and step * DAY_S < _LONGEST_STEP_OF_FRACTIONS_S
    if may_be_days and (is_fraction or may_be_spreadsheet_date(first)):
        origin = spreadsheet_date(first // 1, decimals=0)
        if is_fraction:
            origin, values = time_on(PLACEHOLDER_DATE, 0), np.unwrap(values, period=1)
            repairs.append("Its times were read as a spreadsheet's fractions of a day.")
        times_s = np.round((values - first // 1) * DAY_S, 0 if layout.holds_counts else 3)
        return replace(rows, times_s=times_s, origin=origin)
    if unix_s := unix_unit_s(first, unit_s):
        # The clock is that of the earliest row, which in a file with the newest first is the last.
        first = float(values[(first - values) * unix_s < MAX_COUNT_DAYS * DAY_S].min())
        rows = replace(rows, origin=unix_time(first * unix_s, rows.zone), absolute=True)
        if rows.zone is None:
            repairs.append("Its times are Unix times, and were read as UTC for want of --timezone.")
    elif unit_s is None and step == 1:
        if rate_hz is None:
            return replace(rows, times_s=np.empty(0))
        unit_s = 1 / rate_hz
    values -= first
    values *= unix_s or unit_s or 1
    return rows


# ActiLife states above its table what the rows leave out.


def _stated_date_order(layout: Layout) -> str | None:
    """From `date format yy-MM-dd` above the table, or from a heading such as `Date (dd/mm/yy)`."""
    units = (f"date format {layout.head.units[index]}" for index in layout.time_columns)
    found = re.search(
        r"date format\W{1,3}([dmy])\1*[-/.]", " ".join([*units, layout.preamble]), re.I
    )
    return found and {"d": "dmy", "m": "mdy", "y": "ymd"}[found[1].lower()]


def _stated_rate_hz(preamble: str) -> float | None:
    epoch = re.search(r"epoch period \(hh:mm:ss\) (\S+)", preamble, re.IGNORECASE)
    if epoch and (epoch_s := parse_time_of_day(epoch[1])):
        return 1 / epoch_s
    rate = re.search(r"date format \S+ at (\d{1,4}) hz", preamble, re.IGNORECASE)
    return float(rate[1]) if rate else None


def _stated_start(path: Path, preamble: str, date_order: str | None) -> datetime | None:
    day, time = (re.search(rf"(?im)^start {part}:? (.+)", preamble) for part in ("date", "time"))
    if not (day and time):
        return None
    return parse_datetime(f"{day[1]} {time[1]}", source=path, date_order=date_order)
