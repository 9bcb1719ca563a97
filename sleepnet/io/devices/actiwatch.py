"""Actiwatch AWD files: seven lines of header, and then one count a line."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import is_missing, printable
from sleepnet.io.devices.source import (
    MAX_COUNT_DAYS,
    Channel,
    Head,
    ReadingOptions,
    Source,
    check_duration,
)
from sleepnet.io.text.dates import parse_datetime, parse_time_of_day
from sleepnet.io.text.numbers import plain_number
from sleepnet.io.text.tables import read_lines

# As pyActigraphy reads them. Only code 4 has been seen in a real file.
EPOCH_S_BY_CODE = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}

_HEADER_LINES = 7  # name, date, time, epoch code, age, serial number, sex
_LIGHT_MODELS = ("D", "L", "P")  # The serial number's first letter says what a second value is.
_EPOCH = re.compile(r"(\d{1,9})(?:\s*[,;\s]\s*(\d{1,9}(?:[.,]\d{1,9})?))?\s*,?\s*([Mm])?", re.A)
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")


def recognises(head: Head) -> bool:
    return _date_line(head.lines) is not None


def open(path: Path, options: ReadingOptions) -> Source:
    lines = [_cell(line) for line in read_lines(path)]
    date_line = _date_line(lines)
    assert date_line is not None
    day, time, code, _, serial = lines[date_line : date_line + 5]
    start = parse_datetime(
        f"{day} {time}", source=f"{path}, line {date_line + 1}", date_order=options.date_order
    )
    epoch_s = EPOCH_S_BY_CODE.get(code.upper().lstrip("0"))
    if epoch_s is None:
        raise InputError(
            f"{path}, line {date_line + 3}: the epoch code {code!r} is none of "
            f"{', '.join(EPOCH_S_BY_CODE)}. Correct it, or export the counts as CSV."
        )
    counts, second, marker = _epochs(path, lines, date_line - 1 + _HEADER_LINES)
    check_duration(path, len(counts) * epoch_s, MAX_COUNT_DAYS)

    columns = [("Activity", "actiwatch", "counts", counts), ("Marker", "", "marker", marker)]
    if np.isfinite(second).any() and serial.upper().startswith(_LIGHT_MODELS):
        columns.append(("Light", "lux", "light", second))
    return Source(
        path=path,
        format="Actiwatch AWD",
        channels=tuple(
            Channel(label, unit, 1 / epoch_s, (role, 0)) for label, unit, role, _ in columns
        ),
        decode=lambda indices: [columns[index][-1] for index in indices],
        duration_s=float(len(counts) * epoch_s),
        start=start,
        patient=printable(lines[date_line - 1]).strip(),
    )


def _cell(line: str) -> str:
    """A line without the quotes and empty cells that a spreadsheet adds."""
    return line.strip(' \t",;')


def _date_line(lines: Sequence[str]) -> int | None:
    """Where the header's date, time and epoch code begin: after the name, and any empty lines."""
    cells = [_cell(line) for line in lines[:20]]
    for index in range(1, len(cells) - _HEADER_LINES + 2):
        day, time, code = cells[index : index + 3]
        is_code = re.fullmatch(r"\w{1,3}", code)
        if is_code and _DATE.fullmatch(day) and parse_time_of_day(time) is not None:
            return index
    return None


def _epochs(path: Path, lines: list[str], first: int) -> np.ndarray:
    """Three rows: the counts, a second sensor's values and the button marks."""
    # Counts repeat, so each distinct line is parsed once.
    values: dict[str, tuple[float, float, float]] = {}
    for number, line in enumerate(lines[first:], first + 1):
        if line and line not in values:
            values[line] = _epoch(path, number, line)
    if not values:
        raise InputError(f"{path}: has a header but no counts. Download the watch again.")
    places = {line: place for place, line in enumerate(values)}
    return np.array([*values.values()])[[places[line] for line in lines[first:] if line]].T.copy()


def _epoch(path: Path, number: int, line: str) -> tuple[float, float, float]:
    if is_missing(line):
        return np.nan, np.nan, 0
    found = _EPOCH.fullmatch(" ".join(line.split()))
    if found is None:
        raise InputError(
            f"{path}, line {number}: {line[:40]!r} is not a count such as 71, or 71 M with a "
            "button press. Correct that line."
        )
    return int(found[1]), float(plain_number(found[2] or "") or "nan"), bool(found[3])
