"""The one reader of delimited text: any separator, a title above the header, or an Excel file."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.io.text.decoding import MAX_LINES, MAX_TEXT_BYTES, read_bytes, text_lines
from sleepnet.io.text.numbers import parse_numbers
from sleepnet.io.text.spreadsheets import is_workbook, sheet_lines

MAX_PREAMBLE_LINES = 2000
MAX_PREAMBLE_CHARACTERS = 200_000
MAX_CELLS = 10_000_000

_MOST_LINES_IN_A_ROW = 20
_SEPARATORS = ("\t", ";", ",", "|")
_SPACES = " "
_NO_SEPARATOR = "\x00"  # never left in a line
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_BARE_UNITS = frozenset(
    {"", "-", "%", "s", "sec", "seconds", "ms", "min", "h", "hh:mm:ss", "g", "mg", "lux", "bpm"}
)
_TOTALS = frozenset({"total", "totals", "grandtotal", "sum", "summe", "gesamt"})
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|```")  # `#N/A` and `#REF!` are cells


def split_unit(heading: str) -> tuple[str, str]:
    """`Duration [s]` as `Duration` and `s`. The unit is empty if there is none in brackets."""
    heading = unicodedata.normalize("NFKC", heading).strip()
    found = _BRACKETED.search(heading)
    return (heading[: found.start()].strip(), found[1].strip()) if found else (heading, "")


def find_column(header: Sequence[str], *names: str) -> int | None:
    """The column with the first of these names that is there, folded, with or without its unit."""
    whole = [fold(heading) for heading in header]
    bare = [fold(split_unit(heading)[0]) for heading in header]
    for name in map(fold, names):
        for headings in (whole, bare):
            if name in headings:
                return headings.index(name)
    return None


@dataclass(frozen=True, eq=False)
class Table:
    """The cells under a header, stripped, with every row as wide as the header.

    Empty rows, comments, repeated headers, a row of units and a closing total are left out.

    Attributes
    ----------
    source
        The file, for messages.
    line_numbers
        Where each row starts in the file, counted from 1.
    preamble
        The cells of each line above the header that is not empty.
    units
        For each column, the unit in brackets after its name or in a row below it, or "".
    """

    source: str
    header: list[str]
    rows: list[list[str]] = field(repr=False)
    line_numbers: list[int] = field(repr=False)
    preamble: list[list[str]] = field(repr=False)
    units: list[str]
    separator: str

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The index of a column, by any of its names. See `find_column`."""
        return find_column(self.header, *names)

    def require(self, *names: str) -> int:
        """Like `find`, but a missing column is an `InputError` that lists those that are there."""
        if (column := self.find(*names)) is None:
            raise InputError(
                f"{self.source}: has no column {names[0]!r}, only "
                f"{', '.join(map(repr, self.header[:30]))}. Name one of those, or rename it."
            )
        return column

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int, cells: Sequence[str] | None = None) -> np.ndarray:
        """A column as float64, with decimal point or comma. Empty cells and `n/a` are NaN.

        `cells` stand in for the column's own, for a caller that has cut a unit off them.
        """
        return parse_numbers(
            self.texts(column) if cells is None else cells,
            lambda row: self.where(row, column),
            other_cells=chain.from_iterable(self.rows[:1000]),
            expect_point=self.separator != ";",
        )

    def continued(self, lines: Sequence[str], first_line: int) -> "Table":
        """The rows in some lines under the same header, of which the first is `first_line`."""
        width = len(self.header)
        if width * len(lines) > MAX_CELLS:
            raise InputError(
                f"{self.source}: has more than the limit of {MAX_CELLS:,} cells. Split it."
            )
        rows, line_numbers = [], []
        for index, cells in _records(lines, self.separator):
            if not any(cells) or _COMMENT.match(cells[0]):
                continue
            if len(cells) != width:
                if any(cells[width:]):
                    raise InputError(
                        f"{self.source}, line {first_line + index}: has more cells than the "
                        f"{width} in the header. Name every column, and put quotes around cells "
                        "that hold the separator."
                    )
                cells = cells[:width] + [""] * (width - len(cells))
            if cells != self.header:
                rows.append(cells)
                line_numbers.append(first_line + index)
        if rows and fold(next(filter(None, rows[-1]))) in _TOTALS:
            del rows[-1], line_numbers[-1]
        return replace(self, rows=rows, line_numbers=line_numbers)

    def refuse(self, faulty: np.ndarray, column: int, fault: str) -> None:
        """Raise for the first `faulty` row, if any. `{cell}` in the message is that row's cell."""
        if faulty.any():
            row = int(faulty.argmax())
            message = fault.format(cell=self.rows[row][column][:40])
            raise InputError(f"{self.where(row, column)}: {message}")

    def where(self, row: int, column: int | None = None) -> str:
        """The start of a message about a row or a cell: `night.csv, line 7, column 'onset'`."""
        line = f"{self.source}, line {self.line_numbers[row]}"
        return line if column is None else f"{line}, column {self.header[column]!r}"


def read_lines(path: Path | str, *, max_bytes: int = MAX_TEXT_BYTES) -> list[str]:
    """The lines of a text file, which may be gzipped, in any common encoding."""
    return text_lines(read_bytes(Path(path), max_bytes), path)


def read_table(
    path: Path | str,
    *,
    is_header: Callable[[list[str]], bool],
    expected: str = "the expected column names",
    max_bytes: int = MAX_TEXT_BYTES,
) -> Table:
    """Read the table under the first line whose cells `is_header` accepts, from text or Excel.

    `expected` describes that header, for the message if there is none.
    """
    for lines in sheets_of(read_bytes(Path(path), max_bytes), path):
        if (table := find_table(lines, path, is_header)) is not None:
            return table
    raise InputError(f"{path}: no line holds {expected}. Add or correct the header line.")


def sheets_of(content: bytes, source: object, max_lines: int = MAX_LINES) -> list[list[str]]:
    """The lines of each sheet of a workbook, or of a text file as its only sheet."""
    if is_workbook(content):
        return sheet_lines(content, source)
    return [text_lines(content, source, max_lines)]


def find_table(
    lines: Sequence[str], source: object, is_header: Callable[[list[str]], bool]
) -> Table | None:
    """`read_table` for lines that are already read, with None if no line is a header."""
    # A title splits at its spaces too, so spaces count only if no line has a proper header.
    for separators, fewest_names in ((_SEPARATORS, 2), ((*_SEPARATORS, _NO_SEPARATOR, _SPACES), 1)):
        for index, line in _possible_headers(lines):
            for separator in sorted(separators, key=lambda mark: _rank(mark, line)):
                if separator in line or separator == _NO_SEPARATOR:
                    header = split_cells(line, separator)
                    if sum(map(bool, header)) >= fewest_names and is_header(header):
                        return _table(lines, index, header, separator, str(source))
    return None


def _possible_headers(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    characters = 0
    for index, line in enumerate(islice(lines, MAX_PREAMBLE_LINES)):
        characters += len(line)
        if characters > MAX_PREAMBLE_CHARACTERS:
            return
        yield index, line.lstrip("# ")


def _rank(separator: str, line: str) -> tuple[bool, int]:
    return separator == _SPACES, -line.count(separator)


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line or len(line) > csv.field_size_limit():
        cells = line.split(None if separator == _SPACES else separator)
    else:
        line = line.strip() if separator == _SPACES else line
        cells = next(_csv_reader([line], separator, False))
    return [cell.strip() for cell in cells]


def _csv_reader(lines: Sequence[str], separator: str, strict: bool) -> Any:
    delimiter = "\x1f" if separator == _NO_SEPARATOR else separator
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _table(
    lines: Sequence[str], header_index: int, header: list[str], separator: str, source: str
) -> Table:
    while header and not header[-1]:
        header.pop()
    above = list(filter(any, (split_cells(line, separator) for line in lines[:header_index])))
    units = [split_unit(heading)[1] for heading in header]
    table = Table(source, header, [], [], above, units, separator)
    table = table.continued(lines[header_index + 1 :], header_index + 2)
    if table.rows and all(cell in _BARE_UNITS or _BRACKETED.match(cell) for cell in table.rows[0]):
        units[:] = [x.strip("[]() -") or unit for x, unit in zip(table.rows[0], units, strict=True)]
        del table.rows[0], table.line_numbers[0]
    return table


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line's index. A quoted cell may span lines; a stray quote takes none."""
    index = 0
    while index < len(lines):
        length = 1
        if lines[index].count('"') % 2:
            reader = _csv_reader(lines[index : index + _MOST_LINES_IN_A_ROW], separator, True)
            with suppress(csv.Error):
                next(reader)
                length = reader.line_num
        yield index, split_cells(" ".join(lines[index : index + length]), separator)
        index += length
