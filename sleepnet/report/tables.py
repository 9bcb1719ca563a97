"""A table of values that is rounded for the page, and keeps its numbers for the CSV file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepnet.core.labels import printable
from sleepnet.io.storage.atomic import plain, write_csv
from sleepnet.report.terminal import MISSING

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
        return " to ".join(MISSING if part is None else self._format(part) for part in parts)

    def _format(self, value: Any) -> str:
        return printable(value) if isinstance(value, str) else format(value, self.style)


def range_column(key: str, style: str, title: str = "95% interval") -> Column:
    return Column(key, title, style, is_range=True)


@dataclass(frozen=True)
class Table:
    """A row that is shorter than `columns` ends in a remark, such as "no accelerometer".

    The page shows only the first `shown` rows, if that is given.
    """

    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    shown: int | None = None

    @property
    def header(self) -> list[str]:
        return [printable(column.title) for column in self.columns if column.title]

    @property
    def cells(self) -> list[list[str]]:
        cells = []
        for row in self.rows[: self.shown]:
            values, remark = self._split(row)
            pairs = zip(self.columns, values, strict=False)
            cells.append([column.text(value) for column, value in pairs if column.title] + remark)
        return cells

    def write(self, path: Path, *, simulated: str) -> None:
        """Every row says what is `simulated`, so that no row is copied without it."""
        header = [
            column.key + end
            for column in self.columns
            for end in (("_low", "_high") if column.is_range else ("",))
        ]
        has_remarks = any(len(row) < len(self.columns) for row in self.rows)
        lines = []
        for row in self.rows:
            values, remark = self._split(row)
            line: list[Any] = []
            for column, value in zip(self.columns, values, strict=False):
                line += (value or [None, None]) if column.is_range else [value]
            line += [None] * (len(header) - len(line)) + (remark or [None] * has_remarks)
            lines.append([*map(_for_file, plain(line)), simulated])
        write_csv(path, [*header, *["remark"] * has_remarks, "simulated"], lines)

    def _split(self, row: Sequence[Any]) -> tuple[Sequence[Any], list[Any]]:
        return (row, []) if len(row) == len(self.columns) else (row[:-1], [row[-1]])


def _for_file(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, _CSV_DIGITS) + 0.0  # the sum turns -0.0 into 0.0
    return printable(value) if isinstance(value, str) else value
