"""Finding a table of counts or samples in a text file, and what each of its columns is."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold, printable
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, COUNT_KINDS
from sleepnet.io.channels.labels import MAIN_ROLES, ChannelChoices, find_channels, meaning_of
from sleepnet.io.text.dates import TIME_UNITS_S, parse_stamp, parse_time_of_day
from sleepnet.io.text.decoding import read_bytes, read_head
from sleepnet.io.text.numbers import are_mostly_numbers, parse_number
from sleepnet.io.text.spreadsheets import is_workbook
from sleepnet.io.text.tables import (
    MAX_PREAMBLE_LINES,
    Table,
    find_column,
    find_table,
    sheets_of,
    split_cells,
    split_unit,
)

HEAD_BYTES = 2**17

_DATES = ("date", "datum", "fecha", "data")
_STAMPS = (
    *("timestamp", "datetime", "date and time", "time", "local time", "time of day", "clock time"),
    *("zeitstempel", "zeit", "uhrzeit", "heure", "horodatage", "hora", "header time stamp"),
    *("unix time", "unix timestamp", "start time", "epoch start", "onset"),
    *("elapsed", "elapsed time", "seconds elapsed", "t", "ts", "seconds", "minutes", "minute"),
)
# From best to worst, with the kind of count where the name tells it.
_COUNTS = {
    **dict.fromkeys(("counts", "count", "activitycounts", "activitycount"), ""),
    **dict.fromkeys(("axis1", "axis1counts", "actigraphcounts"), "actigraph"),
    **dict.fromkeys(("actiwatchcounts", "actiwatchactivitycounts"), "actiwatch"),
    **{name: kind for kind in COUNT_KINDS for name in (kind, f"counts{kind}")},
    **dict.fromkeys(("activity", "aktivitat", "activite", "actividad", "attivita"), ""),
}
_COUNT_RANKS = {name: rank for rank, name in enumerate(_COUNTS)}
_MARKERS = frozenset(
    {"marker", "markers", "mark", "eventmarker", "button", "markierung", "marqueur"}
)
# A list of events or stages may have a column of saturations too.
_SCORING_COLUMNS = ("stage", "event", "type", "duration")
_FEWEST_OXIMETER_ROWS = 60
_DATA_ROW = re.compile(r'"?-?\d|$')
_UNIT_SUFFIX = re.compile(r"(.+?)[_ /]+(m[/_ ]?s\^?2|[^\W\d_]{1,12})")
_SUFFIX_UNITS = frozenset({"g", "mg", "ms2", "raw", "adu", "lsb", "lux", *TIME_UNITS_S})
_NAME_KEYS = ("identity", "fullname", "identitat", "vollstandigername", "identite", "nomcomplet")

_EXPECTED = (
    "A table needs a header line that names counts (such as 'activity'), acceleration (such as "
    "'x', 'y' and 'z'), a belt (such as 'thorax') or 'SpO2'. Rename the columns, or name them "
    "as in --channel counts=LABEL. For a hypnogram, use 'sleepnet summarize'."
)


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str
    meaning: tuple[str, int] | None


@dataclass(frozen=True)
class Layout:
    """A table's columns.

    Attributes
    ----------
    head
        The table as far as it was read to find the header.
    whole
        Whether that is all of it.
    time_columns
        None, one, or those of the date and the time of day.
    columns
        All the others.
    """

    head: Table
    whole: bool
    time_columns: tuple[int, ...]
    columns: tuple[Column, ...]
    holds_counts: bool

    @property
    def preamble(self) -> str:
        return "\n".join(" ".join(cells).strip() for cells in self.head.preamble)

    @property
    def is_from_oximeter(self) -> bool:
        roles = {column.meaning[0] for column in self.columns if column.meaning}
        return "spo2" in roles and not roles & set(MAIN_ROLES)

    @property
    def is_from_actilife(self) -> bool:
        has_its_columns = all(self.head.find(f"axis{axis}") is not None for axis in "123")
        return has_its_columns or "actilife" in self.preamble.lower()


def find_layout(path: Path, chosen: ChannelChoices) -> Layout:
    head, whole = _find_head(path, chosen)
    if head is None:
        raise InputError(f"{path}: is not a recording in a known format. {_EXPECTED}")
    return _layout(path, head, whole, chosen)


def is_sample_table(path: Path) -> bool:
    try:
        head, whole = _find_head(path, {})
    except InputError:
        # Damaged rows under a clear header are a night to report.
        is_header = _header_test({}, MAIN_ROLES, strict=True)
        lines = sheets_of(read_head(path), path)[0][:20]
        return any(is_header(split_cells(line, mark)) for line in lines for mark in ",;\t")
    if head is None:
        return False
    try:
        layout = _layout(path, head, whole, {})
    except InputError:
        return False
    roles = {column.meaning[0] for column in layout.columns if column.meaning}
    if roles >= set(ACCEL_ROLES) or (layout.holds_counts and layout.time_columns):
        return True
    if layout.is_from_oximeter:
        is_series = bool(layout.time_columns) and len(head) >= _FEWEST_OXIMETER_ROWS
        return is_series and head.find(*_SCORING_COLUMNS) is None
    # Other tables with stages hold scoring, or features to train on.
    return bool(roles & {*BREATHING_ROLES, "counts"}) and layout.head.find("stage") is None


def table_patient(path: Path) -> str:
    head, _ = _find_head(path, {})
    rows = head.preamble if head else []
    names = [cells[1] for cells in rows if len(cells) > 1 and fold(cells[0]) in _NAME_KEYS]
    return printable(" ".join(dict.fromkeys(names))).strip()


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split `x (mg)`, `x_mg` and `time/ms` alike."""
    name, unit = split_unit(heading)
    found = _UNIT_SUFFIX.fullmatch(name[:80])
    if not unit and found and fold(found[2]) in _SUFFIX_UNITS:
        return found[1], found[2]
    return name, unit


def _find_head(path: Path, chosen: ChannelChoices) -> tuple[Table | None, bool]:
    """The table as far as the head of the file goes, and whether that is all of it."""
    content = read_head(path, HEAD_BYTES)
    whole = len(content) < HEAD_BYTES or is_workbook(content)
    sheets = sheets_of(read_bytes(path) if whole else content, path)
    # A title or a legend can name a sensor too, so a line that is clearly a header comes first.
    for strict, sensors in ((True, MAIN_ROLES), (False, MAIN_ROLES), (True, ("spo2",))):
        is_header = _header_test(chosen, sensors, strict=strict)
        for lines in sheets:
            # Most files in a folder are not such tables, and their wordy lines soon show it.
            wordy = [line for line in lines[:MAX_PREAMBLE_LINES] if not _DATA_ROW.match(line)]
            if any(find_table([line], path, is_header) is not None for line in wordy):
                return find_table(lines if whole else lines[:-1], path, is_header), whole
    return None, whole


def _meaning(heading: str) -> tuple[str, int] | None:
    name, unit = name_and_unit(heading)
    if fold(name) in _COUNT_RANKS:
        return "counts", _COUNT_RANKS[fold(name)]
    if fold(name) in _MARKERS:
        return "marker", 0
    return meaning_of(heading, unit) or (meaning_of(name, unit) if unit else None)


def _time_columns(header: Sequence[str]) -> tuple[int, ...]:
    names = [name_and_unit(heading)[0] for heading in header]
    found = (find_column(names, *_DATES), find_column(names, *_STAMPS))
    return tuple(index for index in found if index is not None)


def _header_test(
    chosen: ChannelChoices, sensors: Sequence[str], *, strict: bool
) -> Callable[[list[str]], bool]:
    labels = {fold(str(chosen[role])) for role in sensors if chosen.get(role) is not None}
    by_index = any(label.isdecimal() for label in labels)

    def is_header(cells: list[str]) -> bool:
        if not cells or cells[0].endswith(":") or not any(map(str.isalpha, "".join(cells))):
            return False
        roles = {meaning[0] for meaning in map(_meaning, cells) if meaning}
        has_sensor = roles & set(sensors) or labels & set(map(fold, cells)) - {"0"}
        if not strict:
            return bool(has_sensor or (by_index and _time_columns(cells)))
        return bool(has_sensor and (_time_columns(cells) or roles >= set(ACCEL_ROLES)))

    return is_header


def _layout(path: Path, head: Table, whole: bool, chosen: ChannelChoices) -> Layout:
    if not len(head):
        raise InputError(f"{path}: has a header line but no rows under it. Export it again.")
    time_columns = _settled_time_columns(head)
    others = [index for index in range(len(head.header)) if index not in time_columns]
    from_actiware = any("actiware" in fold(cells[0]) for cells in head.preamble[:20])
    columns = [_column(head, index, from_actiware) for index in others]

    labels = [column.label for column in columns]
    given = {role for role in MAIN_ROLES if find_channels(labels, chosen.get(role))}
    meanings = {column.meaning for column in columns if column.meaning}
    roles = given or {role for role, _ in meanings} & set(MAIN_ROLES)
    has_spo2 = find_channels(labels, chosen.get("spo2")) or any(r == "spo2" for r, _ in meanings)
    if not (roles or has_spo2):
        raise InputError(f"{path}: has no column of numbers from a known sensor. {_EXPECTED}")
    # Beside raw samples, a column called `activity` says what the wearer was doing.
    named_counts = any(r == "counts" and rank < _COUNT_RANKS["activity"] for r, rank in meanings)
    holds_counts = "counts" in roles and (len(roles) == 1 or named_counts)
    columns = [
        column
        if column.meaning is None
        or column.meaning[0] not in MAIN_ROLES
        or (column.meaning[0] == "counts") == holds_counts
        else Column(column.index, column.label, column.unit, None)
        for column in columns
    ]
    return Layout(head, whole, time_columns, tuple(columns), holds_counts)


def _settled_time_columns(head: Table) -> tuple[int, ...]:
    """By their names if they have any, and by the first row that has them."""
    named = _time_columns(head.header)
    first = next((row for row in head.rows[:10] if all(row[i] for i in named)), head.rows[0])
    if not named:
        stamps = (parse_stamp(cell) if ":" in cell else None for cell in first)
        return tuple(index for index, stamp in enumerate(stamps) if stamp and stamp.dates)[:1]
    if len(named) == 2 and parse_time_of_day(first[named[1]]) is None:
        if are_day_fractions(head.texts(named[1])) and ":" not in first[named[0]]:
            return named
        # One of the two holds the whole stamp.
        return named[:1] if ":" in first[named[0]] else named[1:]
    return named


def are_day_fractions(cells: Sequence[str]) -> bool:
    """Whether cells are times of day as a spreadsheet keeps them: 0.958333 is 23:00."""
    numbers = [parse_number(cell) for cell in cells[:100]]
    are_below_one = all(number is not None and 0 <= number < 1 for number in numbers)
    return are_below_one and any(len(cell) > len("0.125") for cell in cells[:100])


def _column(head: Table, index: int, from_actiware: bool) -> Column:
    heading = head.header[index]
    name, unit = name_and_unit(heading)
    unit = head.units[index] or unit
    meaning = _meaning(heading)
    # `activity` and `position` often hold words. An axis that does is a fault, to be named later.
    may_hold_words = meaning is not None and meaning[0] not in ("marker", *ACCEL_ROLES)
    if may_hold_words and not are_mostly_numbers(head.texts(index)):
        meaning = None
    if meaning and meaning[0] == "light" and (from_actiware or fold(name) == "lux"):
        unit = "lux"
    elif fold(name) in ("axis2", "axis3"):
        unit = "actigraph"
    elif fold(name) in _COUNTS:
        unit = "actiwatch" if from_actiware else _COUNTS[fold(name)] or unit.lower()
    return Column(index, printable(heading).strip(), printable(unit).strip(), meaning)
