"""Writes recordings byte by byte, so that a test can put any fault into one."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

_SIGNAL_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "low": 8,
    "high": 8,
    "digital_low": 8,
    "digital_high": 8,
    "filters": 80,
    "samples": 8,
    "reserved": 32,
}


@dataclass
class Track:
    """Digital samples, one row a record. By default they equal the physical ones."""

    label: str | bytes
    records: np.ndarray
    fields: dict = field(default_factory=dict)


def track(label, values=None, *, per_record=10, records=10, **fields):
    values = wave(records * per_record) if values is None else values
    return Track(label, np.asarray(values).reshape(-1, per_record), fields)


def wave(length, phase=0.0):
    return np.round(1000 * np.sin(np.arange(length) * 0.37 + phase))


def annotation_track(lists, width=60, sample_bytes=2):
    """One byte string a record."""
    rows = np.array([list(each.ljust(width, b"\0")) for each in lists], np.uint8)
    label = "EDF Annotations" if sample_bytes == 2 else "BDF Annotations"
    return Track(label, rows, {"samples": width // sample_bytes})


def stamps(onsets):
    return [f"+{onset}\x14\x14\0".encode() for onset in onsets]


def edf_bytes(tracks, *, bdf=False, **changes):
    fields = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("", 80),
        "date": ("09.03.24", 8),
        "time": ("22.30.00", 8),
        "header_size": (256 * (len(tracks) + 1), 8),
        "reserved": ("", 44),
        "record_count": (len(tracks[0].records), 8),
        "record_s": (1, 8),
        "signal_count": (len(tracks), 4),
    }
    assert set(changes) <= set(fields)
    parts = [_pad(changes.get(name, value), width) for name, (value, width) in fields.items()]
    top = 8_388_607 if bdf else 32_767
    defaults = {"low": -top - 1, "high": top, "digital_low": -top - 1, "digital_high": top}
    entries = [
        defaults | {"label": each.label, "samples": each.records.shape[1]} | each.fields
        for each in tracks
    ]
    for name, width in _SIGNAL_WIDTHS.items():
        parts += [_pad(entry.get(name, ""), width) for entry in entries]
    return b"".join(parts) + np.hstack([_bytes(each.records, bdf) for each in tracks]).tobytes()


def write_edf(path, tracks, **changes):
    path.write_bytes(edf_bytes(tracks, **changes))
    return path


def _pad(value, width):
    raw = value if isinstance(value, bytes) else str(value).encode()
    return raw[:width].ljust(width)


def _bytes(records, bdf):
    if records.dtype == np.uint8:
        return records
    wide = records.astype("<i4").view(np.uint8).reshape(*records.shape, 4)
    return wide[..., : 3 if bdf else 2].reshape(len(records), -1)


def awd_bytes(epochs, code="4", serial="V664055"):
    header = ["Jane Doe  ", "23-Jan-2018", "13:58", code, "00", serial, "F"]
    return "\r\n".join([*header, *epochs, ""]).encode()


def agd_bytes(seconds):
    rows = [(634763912400000000 + s * 10**7, n, 7, 0) for n, s in enumerate(seconds)]
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            "PRAGMA page_size = 512; CREATE TABLE settings (settingName, settingValue);"
            "INSERT INTO settings VALUES ('epochlength', '10');"
            "CREATE TABLE data (dataTimestamp INTEGER, axis1 REAL, axis2 REAL, lux REAL);"
        )
        database.executemany("INSERT INTO data VALUES (?, ?, ?, ?)", rows)
        database.commit()
        return database.serialize()
