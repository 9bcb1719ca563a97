"""ActiLife's CSV files without names or without times. The ten lines above the rows supply both."""

import re
from pathlib import Path

from sleepnet.io.devices.sample_table import reader
from sleepnet.io.devices.sample_table.columns import Layout
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import (
    AXES,
    BANNER_LINES,
    Export,
    date_column,
    is_stamp,
    padded,
    read_export,
)

_BANNER = re.compile(r"data (?:table )?file created by actigraph", re.IGNORECASE)
_RULE = re.compile(r'"?-{20,}[-",;\s]*')
# After axis 1, the columns in their order, each with its bit in the header's `Mode`.
_BIT_OF_COLUMN = {"Axis2": 4, "Axis3": 8, "Steps": 1, "HR": 2, "Lux": 16}
_ROLES = {
    **dict.fromkeys(("axis1", "activity"), ("counts", "actigraph")),
    **dict.fromkeys(("axis2", "axis3"), ("", "actigraph")),
    "lux": ("light", "lux"),
    **dict(zip(("accelerometer x", "accelerometer y", "accelerometer z"), AXES, strict=True)),
}


def recognises(head: Head) -> bool:
    return any(map(_BANNER.search, head.lines[:BANNER_LINES])) and any(
        map(_RULE.fullmatch, head.lines[:30])
    )


def patient(path: Path) -> str:
    return ""


def open(path: Path, options: ReadingOptions) -> Source:
    layout = _layout(read_export(path))
    return reader.source_of(path, layout, options) if layout else reader.open(path, options)


def _layout(export: Export) -> Layout | None:
    """None for a table that needs no help."""
    rule = next(n for n, line in enumerate(export.lines) if _RULE.fullmatch(line))
    first = export.first_row(bool, after=rule)
    cells = export.cells(first)
    above = " ".join(export.lines[:rule])
    is_raw = re.search(r"\(hh:mm:ss\) 0?0:00:00", above, re.IGNORECASE) is not None
    if all(cell[:1].isalpha() for cell in cells):
        if is_raw or cells[0].lower() not in ("axis1", "activity"):
            return None
        names, times, first = cells, [], first + 1
    else:
        times = [0, 1] if date_column(cells) == 0 else [0] * is_stamp(cells[0])
        mode = re.search(r"mode ?= ?(\d{1,3})", above, re.IGNORECASE)
        others = [name for name, bit in _BIT_OF_COLUMN.items() if mode and int(mode[1]) & bit]
        if len(cells) < len(times) + 1 + len(
            others
        ):  # Some were left out, and it cannot say which.
            others = []
        values = [f"Accelerometer {axis}" for axis in "XYZ"] if is_raw else ["Axis1", *others]
        names = padded([*["Date", "Time"][2 - len(times) :], *values], len(cells))
    roles = {i: _ROLES[name.lower()] for i, name in enumerate(names) if name.lower() in _ROLES}
    return export.layout(first, names, times, roles)
