"""A vendor's export as a table, once its module has named the columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, pairwise
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.sample_table.columns import HEAD_BYTES, Column, Layout
from sleepnet.io.text.dates import parse_stamp
from sleepnet.io.text.decoding import read_head, text_lines
from sleepnet.io.text.tables import Table, split_cells

# For some of a table's columns, the role (or "" for none) and the unit.
Roles = Mapping[int, tuple[str, str]]
BANNER_LINES = 8  # A spreadsheet or a person may put a few lines above the vendor's first.
AXES = (("accel_x", "g"), ("accel_y", "g"), ("accel_z", "g"))


@dataclass(frozen=True)
class Export:
    """The lines at the head of a file, and whether they are all of it."""

    path: Path
    lines: list[str]
    whole: bool

    @cached_property
    def separator(self) -> str:
        """That of the last rows. Decimal commas may outnumber semicolons, so they come last."""
        last = self.lines[-20:]
        in_most = (x for x in "\t;" if 2 * sum(x in line for line in last) >= sum(map(bool, last)))
        return next(in_most, ",")

    def cells(self, line: int) -> list[str]:
        """Without the empty cells that a spreadsheet adds at the end."""
        cells = split_cells(self.lines[line], self.separator)
        return list(dropwhile(lambda cell: not cell, reversed(cells)))[::-1]

    def find(self, test: Callable[[list[str]], object], after: int = -1) -> int | None:
        """The first line that is not empty and whose cells pass."""
        places = range(after + 1, len(self.lines))
        return next((line for line in places if (x := self.cells(line)) and test(x)), None)

    def first_row(self, test: Callable[[list[str]], object], after: int = -1) -> int:
        if (line := self.find(test, after)) is None:
            raise InputError(f"{self.path}: has a header but no rows under it. Export it again.")
        return line

    def value(self, *keys: str) -> str:
        """The cell after one of these, in the lines above the table."""
        line = self.find(lambda cells: len(cells) > 1 and cells[0].rstrip(":").lower() in keys)
        return "" if line is None else printable(self.cells(line)[1])

    def layout(
        self, first_row: int, header: Sequence[str], times: Sequence[int], roles: Roles
    ) -> Layout:
        above = list(filter(None, map(self.cells, range(first_row))))
        table = Table(
            str(self.path), list(header), [], [], above, [""] * len(header), self.separator
        )
        table = table.continued(self.lines[first_row:], first_row + 1)
        if not len(table):
            raise InputError(f"{self.path}: has a header but no rows under it. Export it again.")
        columns = []
        for index, heading in enumerate(header):
            role, unit = roles.get(index, ("", ""))
            if index not in times:
                columns.append(Column(index, printable(heading), unit, (role, 0) if role else None))
        holds_counts = any(role == "counts" for role, _ in roles.values())
        return Layout(table, self.whole, tuple(times), tuple(columns), holds_counts)


def read_export(path: Path) -> Export:
    content = read_head(path, HEAD_BYTES)
    lines, whole = text_lines(content, path), len(content) < HEAD_BYTES
    return Export(path, lines if whole else lines[:-1], whole)


def is_stamp(cell: str) -> bool:
    """Whether it has both a date and a time."""
    stamp = parse_stamp(cell)
    return stamp is not None and stamp.dates is not None and stamp.time_s is not None


def date_column(cells: Sequence[str]) -> int | None:
    """The first date that is followed by a time of day."""
    for place, (day, time) in enumerate(pairwise(cells[:7])):
        # A spreadsheet's date is a midnight.
        if ":" in time and is_stamp(f"{day.removesuffix(' 00:00:00')} {time}"):
            return place
    return None


def padded(names: Sequence[str], width: int) -> list[str]:
    """A name for each of so many columns."""
    return [*names[:width], *(f"Column {place + 1}" for place in range(len(names), width))]
