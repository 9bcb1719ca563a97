"""Numbers and the one table type: rounded for the page and the terminal, and whole for CSV."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.labels import printable
from sleepnet.io.storage.atomic import plain, write_csv

_CSV_DIGITS = 6
MISSING = "\N{EN DASH}"


@dataclass(frozen=True)
class Column:
    """`key` heads the CSV file and `title` the page; without a title, the page leaves it out.

    Attributes
    ----------
    style
        A number's format specification, such as `.2f`.
    is_range
        Whether its values are `[low, high]`, which become two columns in the file.
    """

    key: str
    title: str = ""
    style: str = ""
    is_range: bool = False

    def text(self, value: Any) -> str:
        parts = plain(value) if self.is_range and value is not None else [plain(value)]
        return " to ".join(map(self._format, parts))

    def _format(self, value: Any) -> str:
        is_styled = self.style and isinstance(value, int | float)
        return format(value, self.style) if is_styled else format_cell(value)


def range_column(key: str, style: str, title: str = "95% interval") -> Column:
    return Column(key, title, style, is_range=True)


@dataclass(frozen=True)
class Table:
    """A row that is shorter than `columns` ends in a remark, such as "no accelerometer".

    A column may be given by its title alone. The page shows only the first `shown` rows, if that
    is given.
    """

    columns: Sequence[Column | str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    shown: int | None = None

    @classmethod
    def of_records(cls, keys: Sequence[str], records: Iterable[Mapping[str, Any]]) -> "Table":
        return cls(keys, [[record.get(key) for key in keys] for record in records])

    def __str__(self) -> str:
        return format_table(self.header, self.cells)

    @property
    def header(self) -> list[str]:
        return [printable(column.title) for column in self._columns if column.title]

    @property
    def cells(self) -> list[list[str]]:
        cells = []
        for row in self.rows[: self.shown]:
            values, remark = self._split(row)
            pairs = zip(self._columns, values, strict=False)
            cells.append([column.text(value) for column, value in pairs if column.title] + remark)
        return cells

    def write(self, path: Path, *, simulated: str | None = None) -> None:
        """As CSV. Every row says what is `simulated`, so that no row is copied without it."""
        mark = {} if simulated is None else {"simulated": simulated}
        header = [
            column.key + end
            for column in self._columns
            for end in (("_low", "_high") if column.is_range else ("",))
        ]
        header += ["remark"] * any(len(row) < len(self.columns) for row in self.rows)
        ranges = [index for index, column in enumerate(self._columns) if column.is_range]

        def line(row: Sequence[Any]) -> list[Any]:
            values, remark = self._split(row)
            cells = list(values)
            for index in reversed(ranges):
                if index < len(values):
                    cells[index : index + 1] = values[index] or [None, None]
            gap = [None] * (len(header) - len(cells) - len(remark))
            return [*map(_for_file, (*cells, *gap, *remark)), *mark.values()]

        write_csv(path, [*header, *mark], map(line, self.rows))

    @cached_property
    def _columns(self) -> list[Column]:
        return [Column(each, each) if isinstance(each, str) else each for each in self.columns]

    def _split(self, row: Sequence[Any]) -> tuple[Sequence[Any], list[Any]]:
        return (row, []) if len(row) == len(self.columns) else (row[:-1], [row[-1]])


def _for_file(value: Any) -> Any:
    if type(value) is int:  # Most of the millions of cells in a week of counts are.
        return value
    if isinstance(value, (float, np.floating)):
        return round(float(value), _CSV_DIGITS) + 0.0  # the sum turns -0.0 into 0.0
    return printable(value) if isinstance(value, str) else value


def format_number(value: float | None, digits: int = 1) -> str:
    """Fixed decimals, or a dash for None and NaN."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:z.{digits}f}"


def format_cell(value: Any) -> str:
    """A table cell: fractions get two decimals, so format them first if they need others."""
    if value is None or (isinstance(value, Real) and not hasattr(value, "denominator")):
        return format_number(value, 2)  # type: ignore[arg-type]
    return printable(str(value))


def hanging(lead: str, text: str) -> str:
    """Text that is wrapped for the terminal after `lead`, with paths and names kept whole."""
    indent = " " * len(lead)
    return textwrap.fill(
        lead + text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def right_aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[bool]:
    """For each column but the first, whether most of its filled cells start with a number."""
    whole = [row for row in rows if len(row) == len(header)]
    verdicts = []
    for column in zip(*whole or [header], strict=True):
        filled = [cell for cell in column if cell not in ("", MISSING)]
        numbers = sum(cell.lstrip("+-\N{MINUS SIGN}<>.")[:1].isdigit() for cell in filled)
        verdicts.append(2 * numbers >= len(filled))
    return [False, *verdicts[1:]]


def format_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns, numbers to the right.

    A row may be shorter than the header. Its last cell then runs on over the rest, which suits a
    remark such as "no accelerometer".
    """
    titles = [printable(title) for title in header]
    body = [[format_cell(value) for value in row] for row in rows]
    aligned = [row if len(row) == len(titles) else row[:-1] for row in body]
    padded = [row + [""] * (len(titles) - len(row)) for row in aligned]
    widths = [max(map(len, column)) for column in zip(titles, *padded, strict=True)]
    to_right = right_aligned(titles, padded)

    def line(cells: Sequence[str]) -> str:
        fitted = [
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(cells, widths, to_right, strict=False)
        ]
        if 0 < len(cells) < len(titles):
            fitted[-1] = cells[-1]
        return "  ".join(fitted).rstrip()

    return "\n".join(map(line, [titles, ["-" * width for width in widths], *body]))
