"""The CSV files of Axivity's OmGui and cwa-convert: a time, x, y and z in g, and no header."""

import math
import re
from dataclasses import replace
from pathlib import Path
from statistics import median

from sleepnet.io.devices.accelerometers.gravity import calibrated
from sleepnet.io.devices.sample_table.reader import source_of
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import AXES, padded, read_export
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import split_cells

# A stamp with parts of a second, a spreadsheet's days, or Unix time.
_TIME = re.compile(r"\d[\w ./-]{5,20}[ T]\d\d?:\d\d:\d\d[.,]\d+|\d{5}[.,]\d{6,}|\d{10}[.,]\d+")
_ASSUMED = "It has no header, and was read as Axivity's export: the time, and then x, y and z in g."


def recognises(head: Head) -> bool:
    """With no word to go by, the first three numbers must also show gravity."""
    lines = [line for line in head.lines[:-1] if line.strip()]
    separator = next((mark for mark in "\t;" if lines and mark in lines[0]), ",")
    sizes_g: list[float] = []
    for cells in (split_cells(line, separator) for line in lines):
        axes = [number for cell in cells[1:4] if (number := parse_number(cell)) is not None]
        if not (sizes_g or _TIME.fullmatch(cells[0])):
            return False
        if len(axes) == len(AXES):
            sizes_g.append(math.hypot(*axes))
    return 2 * len(sizes_g) > len(lines) and 0.5 < median(sizes_g) < 2


def patient(path: Path) -> str:
    return ""


def open(path: Path, options: ReadingOptions) -> Source:
    export = read_export(path)
    first = export.first_row(bool)
    names = padded(("Time", "X", "Y", "Z"), len(export.cells(first)))
    source = source_of(path, export.layout(first, names, [0], dict(enumerate(AXES, 1))), options)
    source = replace(source, format="Axivity export", notes=[_ASSUMED, *source.notes])
    return calibrated(source, options)
