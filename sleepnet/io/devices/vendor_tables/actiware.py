"""Philips Actiware's exports, in any language: the words change, but not the order of columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sleepnet.core.labels import fold, is_missing, printable
from sleepnet.io.channels.labels import meaning_of
from sleepnet.io.devices.sample_table import reader
from sleepnet.io.devices.sample_table.columns import Layout, table_patient
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import BANNER_LINES, Export, date_column, read_export
from sleepnet.io.text.numbers import parse_number

_ACTIVITY = re.compile(r"a[ckt]?t[iy][vw]|актив|活[動动]|アクティ|활동")
_MARKER = re.compile(r"mar[ckq]|маркер|マーカ|标记|標記")
_SECTION = re.compile(r'"?-{5,} ?[^-\s",;]')


def recognises(head: Head) -> bool:
    return any("actiware" in line.lower() for line in head.lines[:BANNER_LINES])


def is_night(path: Path) -> bool:
    """An export may hold nothing but statistics."""
    return _epochs_begin(read_export(path)) is not None or reader.is_night(path)


def patient(path: Path) -> str:
    """The first section begins with the wearer's identity."""
    export = read_export(path)
    section = next((n for n, line in enumerate(export.lines) if _SECTION.match(line)), None)
    line = None if section is None else export.find(bool, after=section)
    return table_patient(path) or printable("".join(export.cells(line)[1:2]) if line else "")


def open(path: Path, options: ReadingOptions) -> Source:
    export = read_export(path)
    if (begin := _epochs_begin(export)) is None:  # edited by hand, so a table like any other
        return reader.open(path, options)
    layout, notes = _layout(export, *begin)
    source = reader.source_of(path, layout, options)
    return replace(source, format="Actiware export", notes=[*source.notes, *notes])


def _epochs_begin(export: Export) -> tuple[int, int] | None:
    """The line of the epochs' header, and the column of dates."""

    def is_epoch(cells: list[str]) -> bool:
        # In the statistics and the list of markers, no number follows the first time.
        date = date_column(cells)
        after = cells[date + 2 : date + 3] if date is not None else []
        return any(is_missing(cell) or parse_number(cell) is not None for cell in after)

    sections = [number for number, line in enumerate(export.lines) if _SECTION.match(line)]
    if not sections or (first := export.find(is_epoch, after=sections[-1])) is None:
        return None
    date = date_column(export.cells(first)) or 0
    for header in range(first - 1, sections[-1], -1):
        names = export.cells(header)
        if len(names) > date + 2 and all(name[:1].isalpha() for name in names[: date + 3]):
            return header, date
    return None


def _layout(export: Export, header: int, date: int) -> tuple[Layout, list[str]]:
    names, first, times = export.cells(header), header + 1, (date, date + 1)
    later = range(date + 2, len(names))
    table = export.layout(first, names, times, {}).head
    activity = next((i for i in later if _ACTIVITY.match(fold(names[i]))), None)
    marker = next((i for i in later if _MARKER.search(fold(names[i]))), None)
    light = next((i for i in later if (meaning_of(names[i]) or [""])[0] == "light"), None)
    notes = []
    if activity is None:
        # Only the Spectrum says whether it is worn, and does so before its counts.
        is_spectrum = any("spectrum" in line.lower() for line in export.lines[:header])
        says_worn = is_spectrum and len(later) > 1 and set(table.texts(later[0])) <= {"0", "1"}
        activity = later[says_worn]
        notes.append(f"For its place among the columns, {names[activity]!r} was taken for counts.")
    # Sleep or wake is 0 or 1 as well, but only the interval's status follows that.
    if marker is None and activity + 3 < len(names) and notes:
        marker = activity + 1 if _is_flag(table.texts(activity + 1)) else None
    if light is None:  # White comes before the other colours.
        light = next((i for i in later if i > activity and _has_decimals(table.texts(i))), None)
    found = {marker: ("marker", ""), light: ("light", "lux"), activity: ("counts", "actiwatch")}
    roles = {index: role for index, role in found.items() if index is not None}
    return export.layout(first, names, times, roles), notes


def _is_flag(cells: Sequence[str]) -> bool:
    return all(cell in ("0", "1") or is_missing(cell) for cell in cells)


def _has_decimals(cells: Sequence[str]) -> bool:
    return any(re.fullmatch(r"\d+[.,]\d\d?", cell) for cell in cells)
