"""ActiGraph AGD files: an SQLite database with the tables `settings` and `data`."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.sample_table.row_order import Rows
from sleepnet.io.devices.sample_table.timeline import lay_out_epochs
from sleepnet.io.devices.source import Channel, Head, ReadingOptions, Source
from sleepnet.io.text.decoding import decode, read_bytes, read_head

MAX_AGD_BYTES = 500 * 10**6

# Time is local, in .NET's ticks since the year 1.
_TICKS_PER_S = 10**7
_PLAUSIBLE_TICKS = range(5 * 10**17, 8 * 10**17)
_COLUMNS = {
    "axis1": ("actigraph", ("counts", 0)),
    "axis2": ("actigraph", None),
    "axis3": ("actigraph", None),
    "lux": ("lux", ("light", 0)),
}
_WAY_OUT = "Download the device again, or export the counts from ActiLife as CSV."


def recognises(head: Head) -> bool:
    is_database = head.content.startswith(b"SQLite format 3\0")
    return is_database and b"settings" in read_head(head.path, 2**16)


def open(path: Path, options: ReadingOptions) -> Source:
    try:
        with closing(_connect(path)) as database:
            settings = dict(database.execute("SELECT settingName, settingValue FROM settings"))
            present = {row[1].lower() for row in database.execute("PRAGMA table_info(data)")}
            labels = [label for label in _COLUMNS if label in present or label == "axis1"]
            ticks = _column(database, "dataTimestamp", np.int64)
            columns = [_column(database, label, np.float64) for label in labels]
    except InputError:
        raise
    except (sqlite3.Error, TypeError, ValueError, OverflowError) as error:
        cause = printable(str(error))[:100]
        raise InputError(f"{path}: is not a whole AGD file ({cause}). {_WAY_OUT}") from error
    if not len(ticks):
        raise InputError(f"{path}: holds no epochs. {_WAY_OUT}")
    if int(ticks.min()) not in _PLAUSIBLE_TICKS or int(ticks.max()) not in _PLAUSIBLE_TICKS:
        raise InputError(f"{path}: some of its time stamps are not dates. {_WAY_OUT}")

    rows = Rows(
        path=path,
        times_s=(ticks - ticks[0]) / _TICKS_PER_S,
        origin=datetime.min + timedelta(microseconds=int(ticks[0]) // 10),
        columns=[np.where(np.isfinite(column), column, np.nan) for column in columns],
        number=lambda row: row + 1,
        noun="epoch",
        zone=options.zone,
    )
    stated_s = str(settings.get("epochlength"))
    is_stated = stated_s.isdecimal() and len(stated_s) < 6 and int(stated_s) > 0
    timeline = lay_out_epochs(rows, int(stated_s) if is_stated else None)
    channels = [
        Channel(label, _COLUMNS[label][0], timeline.rate_hz, _COLUMNS[label][1]) for label in labels
    ]
    return Source(
        path=path,
        format="ActiGraph AGD",
        channels=tuple(channels),
        decode=lambda indices: [timeline.place(rows.columns[index]) for index in indices],
        duration_s=timeline.duration_s,
        start=timeline.start,
        repairs=timeline.repairs,
        notes=timeline.notes,
        patient=printable(str(settings.get("subjectname") or "")).strip(),
    )


def _connect(path: Path) -> sqlite3.Connection:
    """Open a copy in memory, so that SQLite leaves no journal or lock beside the user's file."""
    content = bytearray(read_bytes(path, MAX_AGD_BYTES))
    content[18:20] = b"\1\1"  # A database in memory cannot be in write-ahead mode.
    database = sqlite3.connect(":memory:")
    database.deserialize(content)
    database.text_factory = decode
    database.set_authorizer(_only_stored_values)
    return database


def _only_stored_values(action: int, *details: str | None) -> int:
    """A view or a generated column is a program in the file, and may never end."""
    inside_view = details[-1] is not None
    refused = inside_view or action in (sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
    return sqlite3.SQLITE_DENY if refused else sqlite3.SQLITE_OK


def _column(database: sqlite3.Connection, name: str, dtype: type) -> np.ndarray:
    cursor = database.execute(f"SELECT {name} FROM data ORDER BY rowid")
    return np.fromiter((value for (value,) in cursor), dtype)
