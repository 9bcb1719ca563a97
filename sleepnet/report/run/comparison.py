"""The comparison of several runs, as text for a terminal and as files for a paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.evaluation.statistics.comparison import OTHER_EXPERTS
from sleepnet.io.storage.atomic import write_text
from sleepnet.report.markup import LATEX_PACKAGES, latex_table, markdown_list, markdown_table
from sleepnet.report.page import render_page
from sleepnet.report.run.standings import standings_table, standings_title
from sleepnet.report.run.table import simulation_flag
from sleepnet.report.tables import Column, Table, hanging

SUFFIXES = (".csv", ".md", ".tex", ".html")


@dataclass(frozen=True, repr=False)
class Comparison:
    """Runs and other tools side by side. Print it, or `write` it to a file.

    Attributes
    ----------
    standings
        The figures of each table: its `classes`, `people`, `nights` and `rows`. A row has its
        `name`, the `mean` and `spread` of its seeds, its `difference`, and their intervals.
    """

    standings: Sequence[Mapping[str, Any]]
    notes: Sequence[str]
    simulated: bool = False
    simulated_model: bool = False

    def __repr__(self) -> str:
        tables = (f"{printable(table.caption)}\n{table}" for table in self._tables())
        notes = "\n".join(hanging("- ", printable(note)) for note in self._notes())
        return "\n\n".join([*tables, notes])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def write(self, path: str | PathLike[str]) -> None:
        """As CSV, Markdown, LaTeX or a page, by the suffix: `.csv`, `.md`, `.tex` or `.html`."""
        path, tables, notes = Path(path).expanduser(), self._tables(), self._notes()
        check_table_path(path)
        match path.suffix.lower():
            case ".csv":
                flag = simulation_flag(self.simulated, self.simulated_model)
                self._as_one_table().write(path, simulated=flag.cell)
            case ".md":
                blocks = [*map(markdown_table, tables), markdown_list(notes)]
                write_text(path, "\n\n".join(blocks) + "\n")
            case ".tex":
                floats = [latex_table(table, notes) for table in tables]
                write_text(path, "\n\n".join([f"% Needs {LATEX_PACKAGES}", *floats]) + "\n")
            case _:
                page = render_page(
                    "comparison.html", title="Comparison", tables=tables, notes=notes
                )
                write_text(path, page)

    def _tables(self) -> list[Table]:
        tag = simulation_flag(self.simulated, self.simulated_model).tag
        tables = (
            standings_table(each, "Scorings" if each["against"] == OTHER_EXPERTS else "Seeds")
            for each in self.standings
        )
        return [replace(table, caption=table.caption + tag) for table in tables]

    def _notes(self) -> list[str]:
        warning = simulation_flag(self.simulated, self.simulated_model).sentence
        return [*filter(None, [warning]), *self.notes]

    def _as_one_table(self) -> Table:
        """Every table's rows under all their columns, each with what its caption says."""
        records: list[dict[Column, Any]] = []
        for each in self.standings:
            about = {"table": standings_title(each)}
            about |= {key: each[key] for key in ("people", "nights", "against")}
            table = standings_table(each)
            columns = [*about, *table.columns]
            keys = [
                Column(c) if isinstance(c, str) else Column(c.key, is_range=c.is_range)
                for c in columns
            ]
            records += [dict(zip(keys, [*about.values(), *row], strict=True)) for row in table.rows]
        keys = list(dict.fromkeys(key for record in records for key in record))
        return Table(keys, [[record.get(key) for key in keys] for record in records])


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: names no format of a table. End it in {', '.join(SUFFIXES)}.")
