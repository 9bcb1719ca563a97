"""Actical's list exports, whose column names are spread over several lines."""

from dataclasses import replace
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.io.devices.sample_table.reader import source_of
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import BANNER_LINES, date_column, padded, read_export


def recognises(head: Head) -> bool:
    return any("actical list export" in line.lower() for line in head.lines[:BANNER_LINES])


def patient(path: Path) -> str:
    return read_export(path).value("identity")


def open(path: Path, options: ReadingOptions) -> Source:
    export = read_export(path)
    header = export.first_row(lambda cells: {"date", "time", "activity"} <= set(map(fold, cells)))
    first = export.first_row(lambda cells: ":" in "".join(cells), after=header)
    tops = export.cells(header)
    seconds = export.cells(header + 1) if first > header + 1 else []
    names = [" ".join([top, *seconds[place : place + 1]]).strip() for place, top in enumerate(tops)]
    if (date := date_column(export.cells(first))) is None:
        raise InputError(f"{path}, line {first + 1}: has no date and time. Export it again.")
    # The second `Activity` is the intensity's class.
    roles = {[*map(fold, tops)].index("activity"): ("counts", "")}
    roles |= {place: ("marker", "") for place, top in enumerate(tops) if "marker" in fold(top)}
    names = padded(names, max(len(names), len(export.cells(first))))
    layout = export.layout(first, names, (date, date + 1), roles)
    return replace(source_of(path, layout, options), format="Actical export")
