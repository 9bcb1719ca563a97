"""The actigraphy files of the MESA study, from an Actiwatch Spectrum. They have no dates."""

from dataclasses import replace
from pathlib import Path

from sleepnet.core.labels import fold
from sleepnet.io.devices.sample_table.reader import source_of
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import read_export

_ROLES = {
    "activity": ("counts", "actiwatch"),
    "marker": ("marker", ""),
    "whitelight": ("light", "lux"),
}
_WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")


def recognises(head: Head) -> bool:
    return any("linetime" in fold(line) and "activity" in fold(line) for line in head.lines[:3])


def patient(path: Path) -> str:
    return ""


def open(path: Path, options: ReadingOptions) -> Source:
    export = read_export(path)
    header = export.first_row(lambda cells: {"linetime", "activity"} <= set(map(fold, cells)))
    names = export.cells(header)
    folded = list(map(fold, names))
    roles = {place: _ROLES[name] for place, name in enumerate(folded) if name in _ROLES}
    layout = export.layout(header + 1, names, [folded.index("linetime")], roles)
    source = source_of(path, layout, options)
    notes = list(source.notes)
    day = dict(zip(folded, layout.head.rows[0], strict=True)).get("dayofweek")
    if weekday := {str(number): name for number, name in enumerate(_WEEKDAYS, 1)}.get(day or ""):
        notes.append(f"It begins on a {weekday}. To tell weekends apart, give one as its start.")
    return replace(source, format="MESA actigraphy", notes=notes)
