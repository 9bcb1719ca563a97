"""The one table type: rounded for the page and the terminal, with its numbers kept for CSV."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.labels import printable
from sleepnet.io.storage.atomic import plain, write_csv
from sleepnet.report.terminal import format_cell, format_table

_CSV_DIGITS = 6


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
