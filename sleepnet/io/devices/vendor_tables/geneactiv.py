"""GENEActiv's CSV files, raw or in epochs: 100 lines of header, and columns without names."""

from dataclasses import replace
from pathlib import Path

from sleepnet.core.labels import fold
from sleepnet.io.devices.accelerometers.gravity import calibrated
from sleepnet.io.devices.sample_table.reader import source_of
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import (
    AXES,
    BANNER_LINES,
    is_stamp,
    padded,
    read_export,
)

_NAMES = ("Time", "X", "Y", "Z", "Light", "Button", "Temperature")
_EPOCH_NAMES = (*_NAMES, "SVM", "SD X", "SD Y", "SD Z", "Peak light")
_SLOW_ROLES = {4: ("light", "lux"), 5: ("marker", ""), 6: ("temperature", "°C")}
_SVM = "Its counts are sums of the acceleration (SVM), for which no scoring rule here was made."


def recognises(head: Head) -> bool:
    return any(fold(line).startswith("devicetypegeneactiv") for line in head.lines[:BANNER_LINES])


def patient(path: Path) -> str:
    return read_export(path).value("subject code")


def open(path: Path, options: ReadingOptions) -> Source:
    export = read_export(path)
    first = export.first_row(lambda cells: len(cells) > 3 and is_stamp(cells[0]))
    width = len(export.cells(first))
    in_epochs = width == len(_EPOCH_NAMES)
    names = _EPOCH_NAMES if in_epochs else padded(_NAMES, width)
    # The mean acceleration of an epoch shows no movement.
    roles = {_EPOCH_NAMES.index("SVM"): ("counts", "")} if in_epochs else dict(enumerate(AXES, 1))
    source = source_of(path, export.layout(first, names, [0], roles | _SLOW_ROLES), options)
    notes = [*source.notes, *[_SVM] * in_epochs]
    return calibrated(replace(source, format="GENEActiv export", notes=notes), options)
