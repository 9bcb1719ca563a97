"""The logs of Condor Instruments' ActTrust and ActLumus."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold, printable
from sleepnet.io.devices.sample_table.reader import source_of
from sleepnet.io.devices.sample_table.row_order import Rows, typical_step_s
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.vendor_tables.export import read_export

_HEADER = re.compile(r'"?DATE/TIME\b.*\bEVENT\b.*\b(?:PIM|ZCM|TAT)\b')
# From best to worst: of its three kinds of count, only zero crossings have a scoring rule.
_KINDS = {"zcm": "zcm", "pim": "pim", "tat": ""}
_ROLES = {"event": ("marker", ""), "temperature": ("temperature", "°C"), "light": ("light", "lux")}


def recognises(head: Head) -> bool:
    return any(map(_HEADER.match, head.lines))


def patient(path: Path) -> str:
    names = (line for line in read_export(path).lines[:50] if line.startswith("SUBJECT_NAME"))
    return printable(next(names, "").partition(":")[2]).strip(" ;,")


def open(path: Path, options: ReadingOptions) -> Source:
    export = read_export(path)
    header = next(number for number, line in enumerate(export.lines) if _HEADER.match(line))
    names = export.cells(header)
    folded = list(map(fold, names))
    roles = {place: _ROLES[name] for place, name in enumerate(folded) if name in _ROLES}
    modes = [folded.index(mode) for mode in _KINDS if mode in folded]
    roles |= {place: ("counts" * (place == modes[0]), _KINDS[folded[place]]) for place in modes}
    layout = export.layout(header + 1, names, [0], roles)
    read = partial(source_of, path, layout, mend=_without_delays)
    with suppress(InputError):
        return replace(read(options), format="ActTrust log")
    # The device writes the day first, which settles dates that could be read either way.
    source = read(replace(options, date_order=options.date_order or "dmy"))
    return replace(source, format="ActTrust log")


def _without_delays(rows: Rows) -> Rows:
    """A row in which the button was pressed is stamped with the press, not with its epoch."""
    step_s = round(typical_step_s(rows.times_s))
    if step_s < 2 or not len(rows.times_s):
        return rows
    phases_s, numbers = np.unique(rows.times_s % step_s, return_counts=True)
    return replace(
        rows, times_s=rows.times_s - (rows.times_s - phases_s[numbers.argmax()]) % step_s
    )
