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
from sleepnet.io.channels.matching import MAIN_ROLES
from sleepnet.io.devices.sample_table.columns import HEAD_BYTES, Layout
from sleepnet.io.devices.sample_table.row_order import Rows
from sleepnet.io.devices.sample_table.stamps import STAMP_TYPE, StampColumn
from sleepnet.io.devices.source import ReadingOptions, check_samples
from sleepnet.io.text.decoding import encoding_of, read_head, text_blocks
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
    is_stamped = not all(are_mostly_numbers(layout.head.texts(index)) for index in times)
    most_rows = _count_lines(path, layout, len(roles))
    columns = {i: np.empty(most_rows, "f8" if layout.holds_counts else "f4") for i in roles}
    times_s = np.empty(most_rows if times else 0)
    stamps = StampColumn()
    first_rows = [0]
    lines: list[Sequence[int]] = []

    def line_of(row: int) -> int:
        block = bisect.bisect_right(first_rows, row) - 1
        return int(lines[block][row - first_rows[block]])

    faults: dict[int, str] = {}
    kinds = roles | dict.fromkeys(times, "stamp" if is_stamped else "time")
    for numbers, values in _blocks(path, layout, kinds, faults, most_rows > _ROWS_WORTH_PANDAS):
        span = slice(first_rows[-1], first_rows[-1] + len(numbers))
        lines.append(numbers)
        first_rows.append(span.stop)
        for index, column in columns.items():
            too_large = np.abs(values[index]) > _LARGEST_VALUE
            _refuse(path, numbers, too_large, "holds a number too large to be a measurement")
            column[span] = values[index]
        if times:
            parts = [values[index] for index in times]
            times_s[span] = stamps.add(parts, span.start) if is_stamped else parts[0]
            _refuse(path, numbers, ~(np.abs(times_s[span]) < 1e20), "has no usable time")

    repairs += faults.values()
    end = first_rows[-1]
    rows = Rows(path, times_s[:end], None, [column[:end] for column in columns.values()], line_of)
    return stamps.complete(rows, options, repairs) if is_stamped else rows


def _refuse(path: Path, lines: Sequence[int], faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        line = lines[int(np.argmax(faulty))]
        raise InputError(f"{path}, line {line}: {fault}. Correct or remove that row.")


def _count_lines(path: Path, layout: Layout, columns: int) -> int:
    if layout.whole:
        return len(layout.head)
    lines = characters = 0
    for text in text_blocks(path, encoding_of(read_head(path, HEAD_BYTES))):
        lines += text.count("\n") + 1
        characters += len(text)
        check_samples(path, total=lines * columns, recorded=np.inf)
        if characters > MAX_TABLE_BYTES:
            raise InputError(
                f"{path}: is past the limit of {MAX_TABLE_BYTES / 1e9:g} GB. Export it in parts."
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
    with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        rows = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if head.separator == " " else head.separator,
            decimal=mark or ("\x1f" if head.separator == ";" else "."),
            names=list(types),
            dtype=types | dict.fromkeys(numbers, "f8"),
            index_col=False,
            skipinitialspace=True,
            na_values=["NaN", "nan", "NA"],
            keep_default_na=False,
        )
        # A comment or a total can have the shape of a row.
        if len(rows) == length and "#" not in text and not text.rpartition("\n")[2][:1].isalpha():
            values = {index: rows[index].to_numpy() for index in kinds}
            marks = (index for index in kinds if kinds[index] == "marker")
            return values | {index: np.nan_to_num(values[index]) != 0 for index in marks}
    return None


def _values(table: Table, kinds: dict[int, str], faults: dict[int, str]) -> _Block:
    values = {}
    for index, kind in kinds.items():
        cells = table.texts(index)
        if kind == "stamp":
            values[index] = np.array([cell.encode() for cell in cells], STAMP_TYPE)
        elif kind == "marker":
            pressed = {cell: _is_pressed(cell) for cell in set(cells)}
            values[index] = np.array([pressed[cell] for cell in cells])
        else:
            values[index] = _numbers(table, index, kind in (*MAIN_ROLES, "time"), faults)
    return np.array(table.line_numbers).data, values


def _numbers(table: Table, index: int, needed: bool, faults: dict[int, str]) -> np.ndarray:
    """A bad cell in a column that is not `needed` is missing data."""
    try:
        return table.numbers(index)
    except InputError as error:
        if needed:
            raise
        fault = str(error).removeprefix(f"{table.source}, ")
        faults.setdefault(index, f"In {fault} Until then, such cells are missing data.")
    cells = [cell if parse_number(cell) is not None else "" for cell in table.texts(index)]
    with suppress(InputError):
        return table.numbers(index, cells)
    return np.full(len(cells), np.nan)


def _is_pressed(cell: str) -> bool:
    return not is_missing(cell) and parse_number(cell) != 0 and fold(cell) not in _NOT_PRESSED
