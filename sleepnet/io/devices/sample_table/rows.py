"""The rows of a table as arrays. A big table of samples is read in blocks, by NumPy's parser.

The tolerant reader sets the standard: NumPy's is used only if it gives the same values for the head
of the table, and any block that it cannot parse goes back to the tolerant one.
"""

import gzip
import io
import warnings
import zlib
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, count
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold, is_missing
from sleepnet.io.devices.sample_table.columns import Layout
from sleepnet.io.text.decoding import GZIP_MAGIC, MAX_LINE_LENGTH, read_head
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table, find_table, read_lines, split_cells

MAX_TABLE_BYTES = 16 * 10**9  # unpacked

_BLOCK_CHARACTERS = 2 * 2**20
_STAMP_BYTES = 48
_NOT_PRESSED = frozenset({"false", "no", "n", "f", "nein", "non", "falsch", "faux"})


@dataclass(frozen=True)
class Wanted:
    """The columns to read: as numbers, as button marks, and as stamps to be joined by a space.

    A bad cell in one of the `dispensable` columns of numbers is missing data, and not an error.
    """

    numbers: tuple[int, ...]
    marks: tuple[int, ...]
    stamps: tuple[int, ...]
    dispensable: tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """`lines` holds each row's line number, and `faults` what was wrong with a column."""

    values: dict[int, np.ndarray]
    stamps: np.ndarray | None
    lines: Sequence[int]
    faults: dict[int, str] = field(default_factory=dict)


def read_blocks(path: Path, layout: Layout, wanted: Wanted) -> Iterator[Block]:
    head = layout.head
    if layout.whole:
        yield _tolerant(head, wanted)
    elif layout.holds_counts or b"\0" in read_head(path, 200):
        # Count tables are small, and one decimal mark must hold for all of a column.
        lines = read_lines(path)
        table = find_table(lines, path, _is_header_of(head))
        assert table is not None
        yield _tolerant(table, wanted)
    else:
        parse = _fast_parser(head, wanted)
        for first_line, text in _text_blocks(path, head.line_numbers[0]):
            block = parse and parse(text, first_line)
            block = block or _tolerant(_as_table(head, text, first_line), wanted)
            if len(block.lines):
                yield block


def _is_header_of(head: Table) -> Callable[[list[str]], bool]:
    names = [fold(name) for name in head.header]
    return lambda cells: [fold(cell) for cell in cells[: len(names)]] == names


def _tolerant(table: Table, wanted: Wanted) -> Block:
    values, faults = {}, {}
    for index in wanted.numbers:
        try:
            values[index] = table.numbers(index)
        except InputError as error:
            if index not in wanted.dispensable:
                raise
            values[index] = _readable_numbers(table, index)
            fault = str(error).removeprefix(f"{table.source}, ")
            faults[index] = f"In {fault} Until then, such cells are missing data."
    for index in wanted.marks:
        pressed = {cell: _is_pressed(cell) for cell in set(table.texts(index))}
        values[index] = np.array([pressed[cell] for cell in table.texts(index)], float)
    stamps = None
    if wanted.stamps:
        parts = zip(*(table.texts(index) for index in wanted.stamps), strict=True)
        stamps = np.array([" ".join(cells)[:80].encode() for cells in parts], bytes)
    return Block(values, stamps, array("q", table.line_numbers), faults)


def _readable_numbers(table: Table, index: int) -> np.ndarray:
    cells = [cell if parse_number(cell) is not None else "" for cell in table.texts(index)]
    try:
        return table.numbers(index, cells)
    except InputError:
        return np.full(len(cells), np.nan)


def _is_pressed(cell: str) -> bool:
    return not is_missing(cell) and parse_number(cell) != 0 and fold(cell) not in _NOT_PRESSED


def _as_table(head: Table, text: str, first_line: int) -> Table:
    header = head.separator.join(f'"{name.replace(chr(34), "")}"' for name in head.header)
    lines = text.replace("\0", "").replace("\x1a", "").split("\n")
    try:
        table = find_table([header, *lines], head.source, _is_header_of(head))
    except InputError as error:
        width = len(head.header)
        too_wide = (any(split_cells(line, head.separator)[width:]) for line in lines)
        number = first_line + next(compress(count(), too_wide), 0)
        raise InputError(
            f"{head.source}, line {number}: has more cells than the {width} in the header. "
            "Correct or remove that row."
        ) from error
    assert table is not None
    return replace(table, line_numbers=[line + first_line - 2 for line in table.line_numbers])


def _text_blocks(path: Path, first_line: int) -> Iterator[tuple[int, str]]:
    """Whole lines from `first_line` on, each block with the number of its first."""
    with path.open("rb") as file:
        packed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
        file.seek(0)
        source = gzip.GzipFile(fileobj=file) if packed else file
        total = 0
        try:
            with io.TextIOWrapper(source, encoding="utf-8", errors="replace") as stream:
                for _ in range(first_line - 1):
                    stream.readline()
                while text := stream.read(_BLOCK_CHARACTERS):
                    rest = stream.readline(MAX_LINE_LENGTH)
                    total += len(text) + len(rest)
                    if len(rest) == MAX_LINE_LENGTH or total > MAX_TABLE_BYTES:
                        raise InputError(
                            f"{path}: is past the limit of {MAX_TABLE_BYTES / 1e9:g} GB a table or "
                            f"{MAX_LINE_LENGTH:,} characters a line. Export it in parts."
                        )
                    yield first_line, text + rest
                    first_line += text.count("\n") + 1
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path}: the gzip data is damaged. Copy it again.") from error


def _fast_parser(head: Table, wanted: Wanted) -> Callable[[str, int], Block | None] | None:
    cells = "".join(chain.from_iterable(map(head.texts, wanted.numbers)))
    decimal_comma = "," in cells
    if decimal_comma and head.separator == ",":
        return None
    # Among whole numbers, a later `1.004` may have a thousands separator.
    whole_numbers = head.separator == ";" and not decimal_comma and "." not in cells
    kinds = dict.fromkeys(range(len(head.header)), "S1")
    kinds |= dict.fromkeys((*wanted.numbers, *wanted.marks), "i8" if whole_numbers else "f8")
    kinds |= dict.fromkeys(wanted.stamps, f"S{_STAMP_BYTES}")
    dtype = np.dtype([(str(index), kind) for index, kind in kinds.items()])
    delimiter = head.separator if head.separator in ",;\t|" else None

    def parse(text: str, first_line: int) -> Block | None:
        lines = (text.replace(",", ".") if decimal_comma else text).removesuffix("\n").split("\n")
        if delimiter and lines[0].endswith(delimiter) and lines[0].count(delimiter) == len(kinds):
            lines = [line.removesuffix(delimiter) for line in lines]
        try:
            with warnings.catch_warnings(action="error"):
                rows = np.loadtxt(
                    lines, dtype, delimiter=delimiter, comments=None, quotechar='"', ndmin=1
                )
        except (ValueError, UserWarning, DeprecationWarning):
            return None
        values = {index: rows[str(index)] for index in (*wanted.numbers, *wanted.marks)}
        if len(rows) != len(lines) or any(np.isinf(each).any() for each in values.values()):
            return None
        values |= {index: np.nan_to_num(values[index]) != 0 for index in wanted.marks}
        stamps = None
        for index in wanted.stamps:
            part = rows[str(index)]
            stamps = part if stamps is None else np.strings.add(np.strings.add(stamps, b" "), part)
        return Block(values, stamps, range(first_line, first_line + len(rows)))

    return parse if _agree(head, wanted, decimal_comma) else None


def _agree(head: Table, wanted: Wanted, decimal_comma: bool) -> bool:
    """Whether the head's numbers mean what they plainly say, with no thousands separators."""
    values = _tolerant(head, wanted).values
    for index in wanted.numbers:
        for cell, value in zip(head.texts(index), values[index].tolist(), strict=True):
            try:
                plain = float(cell.replace(",", ".") if decimal_comma else cell)
            except ValueError:
                continue  # NumPy's parser refuses it too.
            if np.isfinite(plain) and plain != value:
                return False
    return True
