"""Everything that one analysis gives: a page, its pictures, its tables and its JSON."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.io.exports.writing import RESEARCH_USE
from sleepnet.io.storage.atomic import write_text
from sleepnet.report.page import with_caveat_on_top
from sleepnet.report.tables import Table

if TYPE_CHECKING:  # a study's tables are made from records alone, without Matplotlib
    from matplotlib.figure import Figure

Record = dict[str, Any]


@dataclass(frozen=True)
class Bundle:
    """`tables` become CSV files, and `text` is for the terminal."""

    record: Record
    page: str | None
    figures: Mapping[str, "Figure"]
    tables: Mapping[str, Table]
    text: str = ""

    def flagged(self, warning: str) -> "Bundle":
        """With a warning that holds for all of it: first in the record, page and each picture."""
        from sleepnet.report.style import flag_figure

        for figure in self.figures.values():
            flag_figure(figure, warning)
        record = self.record | {"caveats": [warning, *self.record["caveats"]]}
        return replace(
            self, record=record, page=self.page and with_caveat_on_top(self.page, warning)
        )

    def writers(self) -> dict[str, Callable[[Path], None]]:
        """What writes each file but the record's, by the end of its name. The page comes last."""
        from sleepnet.report.style import save_figure

        writers: dict[str, Callable[[Path], None]] = {
            **{f"{name}.csv": table.write for name, table in self.tables.items()},
            **{f"{name}.png": partial(save_figure, each) for name, each in self.figures.items()},
            **({"html": partial(write_text, text=self.page)} if self.page else {}),
        }
        return {ending.removeprefix("."): write for ending, write in writers.items()}


def versioned(kind: str, version: int = 1, **content: Any) -> Record:
    return {"format": f"sleepnet-{kind}", "version": version, "use": RESEARCH_USE, **content}


def record_of(value: Any, *, date_known: bool = True) -> Record:
    """A dataclass's fields, with times as text and numbers without spurious digits."""
    return {f.name: tidy(getattr(value, f.name), date_known=date_known) for f in fields(value)}


def tidy(value: Any, *, date_known: bool = True) -> Any:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}" if date_known else f"{value:%H:%M:%S}"
    if isinstance(value, date):
        return value.isoformat() if date_known else None
    return round(value, 4) if isinstance(value, float) else value


def clock_of(time_of_day_s: float) -> str:
    """Seconds since midnight as `23:05`."""
    hours, minutes = divmod(round(time_of_day_s / 60) % 1440, 60)
    return f"{hours:02d}:{minutes:02d}"
