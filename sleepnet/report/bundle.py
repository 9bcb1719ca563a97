"""Everything that one analysis hands over: a page, its pictures, its tables and its JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from typing import Any

from matplotlib.figure import Figure

from sleepnet.io.exports.writing import RESEARCH_USE
from sleepnet.report.page import with_caveat_on_top
from sleepnet.report.style import flag_figure
from sleepnet.report.tables import Table

FORMAT_VERSION = 1

Record = dict[str, Any]


@dataclass(frozen=True)
class Bundle:
    """`tables` become CSV files, and `text` is for the terminal."""

    record: Record
    page: str
    figures: Mapping[str, Figure]
    tables: Mapping[str, Table]
    text: str


def flagged(bundle: Bundle, warning: str) -> Bundle:
    """With a warning that holds for all of it: first in the record, the page and each picture."""
    for figure in bundle.figures.values():
        flag_figure(figure, warning)
    record = bundle.record | {"caveats": [warning, *bundle.record["caveats"]]}
    return replace(bundle, record=record, page=with_caveat_on_top(bundle.page, warning))


def versioned(kind: str, **content: Any) -> Record:
    return {"format": f"sleepnet-{kind}", "version": FORMAT_VERSION, "use": RESEARCH_USE, **content}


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
