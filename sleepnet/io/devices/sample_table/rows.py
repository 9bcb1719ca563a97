"""The wanted columns of a table as arrays. A large table is read in blocks."""

import bisect
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold, is_missing
from sleepnet.io.channels.labels import MAIN_ROLES
from sleepnet.io.devices.sample_table.columns import HEAD_BYTES, Layout, are_day_fractions
from sleepnet.io.devices.sample_table.row_order import Rows, are_few
from sleepnet.io.devices.sample_table.stamp_column import STAMP_TYPE, StampColumn
from sleepnet.io.devices.source import ReadingOptions, check_samples
from sleepnet.io.text.dates import may_be_spreadsheet_date, names_utc, spreadsheet_date
from sleepnet.io.text.decoding import MAX_TEXT_BYTES, encoding_of, read_head, text_blocks
from sleepnet.io.text.numbers import are_mostly_numbers, parse_number, proven_mark
from sleepnet.io.text.tables import Table

MAX_TABLE_BYTES = 16 * 10**9  # unpacked

_ROWS_WORTH_PANDAS = 50_000  # Fewer are read in the time that importing it takes.
_LARGEST_VALUE = 1e12
_NOT_PRESSED = frozenset({"false", "no", "n", "f", "nein", "non", "falsch", "faux"})

# Each row's line number, and the values by column.
_Block = tuple[Sequence[int], dict[int, np.ndarray]]


def read_rows(
    path: Path, layout: Layout, roles: dict[int, str], options: ReadingOptions, repairs: list[str]
) -> Rows:
    """The columns in `roles`, with times that are empty if the table has none."""
    times = layout.time_columns
    is_stamped = len(times) == 2 or not all(are_mostly_numbers(layout.head.texts(i)) for i in times)
    most_rows = _count_lines(path, layout, len(roles))
    columns = {i: np.empty(most_rows, "f8" if layout.holds_counts else "f4") for i in roles}
    times_s = np.empty(most_rows if times else 0)
    stamps = StampColumn(
        any(names_utc(f"{layout.head.header[i]} {layout.head.units[i]}") for i in times)
    )
    first_rows = [0]
    lines: list[Sequence[int]] = []

    def line_of(row: int) -> int:
        block = bisect.bisect_right(first_rows, row) - 1
        return int(lines[block][row - first_rows[block]])

    faults: dict[int, str] = {}
    kinds = roles | dict.fromkeys(times, "stamp" if is_stamped else "time")
    # A spreadsheet shows a date or a time as a number of days once the cell has lost its format.
    has_day_numbers = is_stamped and any(are_mostly_numbers(layout.head.texts(i)) for i in times)
    is_large = most_rows > _ROWS_WORTH_PANDAS and not has_day_numbers
    for numbers, values in _blocks(path, layout, kinds, faults, is_large):
        span = slice(first_rows[-1], first_rows[-1] + len(numbers))
        lines.append(numbers)
        first_rows.append(span.stop)
        for index, column in columns.items():
            if (too_large := np.abs(values[index]) > _LARGEST_VALUE).any():
                raise InputError(
                    f"{path}, line {numbers[int(np.argmax(too_large))]}: holds a number too large "
                    "to be a measurement. Correct or remove that row."
                )
            column[span] = values[index]
        if times:
            parts = [values[index] for index in times]
            times_s[span] = stamps.add(parts, span.start) if is_stamped else parts[0]

    repairs += faults.values()
    end = first_rows[-1]
    kept = [column[:end] for column in columns.values()]
    rows = Rows(path, times_s[:end], None, kept, line_of, zone=options.zone)
    if is_stamped:
        rows = stamps.complete(rows, options.date_order, layout.is_from_actilife, repairs)
    if (timeless := np.flatnonzero(~(np.abs(rows.times_s) < 1e20))).size:
        if not are_few(len(timeless), end):
            raise InputError(f"{rows.where(timeless[0])}: has no usable time. Correct that row.")
        repairs.append(f"Left out, for want of a usable time: {rows.listed(timeless)}.")
        rows = rows.only(np.delete(np.arange(end), timeless))
    return rows


def _count_lines(path: Path, layout: Layout, columns: int) -> int:
    """A quick pass, so that a table past a limit is refused before any of it is parsed."""
    if layout.whole:
        return len(layout.head)
    most_bytes = MAX_TEXT_BYTES if layout.holds_counts else MAX_TABLE_BYTES
    lines = size = 0
    for text in text_blocks(path, encoding_of(read_head(path, HEAD_BYTES))):
        lines += text.count("\n") + 1
        size += len(text) + 1
        check_samples(path, total=lines * columns, recorded=np.inf)
        if max(size, path.stat().st_size) > most_bytes:
            raise InputError(
                f"{path}: is larger than the limit of {most_bytes / 1e6:,.0f} MB for this kind of "
                "table. Export it in parts."
            )
    return lines


def _blocks(
    path: Path, layout: Layout, kinds: dict[int, str], faults: dict[int, str], is_large: bool
) -> Iterator[_Block]:
    head = layout.head
    if layout.whole:
        yield _values(head, kinds, faults)
        return
    first = 1
    for text in text_blocks(path, encoding_of(read_head(path, HEAD_BYTES))):
        following = first + text.count("\n") + 1
        if (above := head.line_numbers[0] - first) > 0:
            text, first = "".join(text.split("\n", above)[above:]), first + above
        if is_large and (values := _plain_values(text, following - first, head, kinds)):
            yield range(first, following), values
        elif table := head.continued(text.split("\n"), first):
            yield _values(table, kinds, faults)
        first = following


def _plain_values(
    text: str, length: int, head: Table, kinds: dict[int, str]
) -> dict[int, np.ndarray] | None:
    """A block through pandas, or None unless each of its lines is a full row of plain numbers."""
    import pandas as pd

    numbers = [index for index, kind in kinds.items() if kind != "stamp"]
    # Where the first rows show no decimal mark, a later `1.004` may have a thousands separator.
    mark = proven_mark(chain.from_iterable(map(head.texts, numbers)))
    types = dict.fromkeys(range(len(head.header)), "S1") | dict.fromkeys(kinds, STAMP_TYPE)
    types |= dict.fromkeys(numbers, "f8")
    with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        rows = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if head.separator == " " else head.separator,
            decimal=mark or ("\x1f" if head.separator == ";" else "."),
            names=list(types),
            dtype=types,
            index_col=False,
            skipinitialspace=True,
            na_values=["NaN", "nan", "NA"],
            keep_default_na=False,
        )
        # A comment or a total can have the shape of a row.
        has_words = "#" in text or text.rpartition("\n")[2][:1].isalpha()
        values = {index: rows[index].to_numpy(types[index]) for index in kinds}
        has_words = has_words or any(np.isinf(values[index]).any() for index in numbers)
        if len(rows) == length and not has_words:
            marks = (index for index in kinds if kinds[index] == "marker")
            return values | {index: np.nan_to_num(values[index]) != 0 for index in marks}
    return None


def _values(table: Table, kinds: dict[int, str], faults: dict[int, str]) -> _Block:
    values = {}
    for index, kind in kinds.items():
        cells = table.texts(index)
        if kind == "stamp":
            has_fractions = are_day_fractions(cells)
            stamps = [_as_stamp(cell, has_fractions).encode() for cell in cells]
            values[index] = np.array(stamps, STAMP_TYPE)
        elif kind == "marker":
            pressed = {cell: _is_pressed(cell) for cell in set(cells)}
            values[index] = np.array([pressed[cell] for cell in cells])
        else:
            values[index] = _numbers(table, index, kind in (*MAIN_ROLES, "time"), faults)
    return np.array(table.line_numbers).data, values


def _as_stamp(cell: str, has_fractions: bool) -> str:
    """A spreadsheet's number of days as the date or time that it stands for."""
    if ":" in cell or (days := parse_number(cell)) is None:
        return cell
    if may_be_spreadsheet_date(days):
        return str(spreadsheet_date(days, decimals=2)).removesuffix(" 00:00:00")
    is_time = has_fractions and 0 <= days < 1
    return str(spreadsheet_date(days, decimals=2).time()) if is_time else cell


def _numbers(table: Table, index: int, needed: bool, faults: dict[int, str]) -> np.ndarray:
    """A bad cell is missing data, unless the column is `needed` and has more than a few."""
    try:
        return table.numbers(index)
    except InputError as error:
        texts = table.texts(index)
        cells = [x if is_missing(x) or parse_number(x) is not None else "" for x in texts]
        if needed and not are_few(cells.count("") - texts.count(""), len(cells)):
            raise
        fault = str(error).removeprefix(f"{table.source}, ")
        faults.setdefault(index, f"In {fault} Until then, such cells are missing data.")
    if needed:
        return table.numbers(index, cells)
    with suppress(InputError):
        return table.numbers(index, cells)
    return np.full(len(cells), np.nan)


def _is_pressed(cell: str) -> bool:
    return not is_missing(cell) and parse_number(cell) != 0 and fold(cell) not in _NOT_PRESSED
