"""The formats of recordings, told apart by their content.

A format is one module in `FORMATS`, with

- `SUFFIXES`, the endings that mark a file as meant to be a recording, however damaged it is;
- `recognises(head: Head) -> bool`;
- `open(path: Path, options: ReadingOptions) -> Source`.

Where the default is wrong, it also has `is_night(path)` (by default, true), `files(path)` (just
that file) or `patient(path)` (that of its `Source`).
"""

from os import PathLike
from pathlib import Path
from types import ModuleType

from sleepnet.core.errors import InputError
from sleepnet.io.devices import actigraph, actiwatch, wfdb
from sleepnet.io.devices.edf import signals as edf
from sleepnet.io.devices.sample_table import reader as sample_table
from sleepnet.io.devices.source import Head, ReadingOptions, Source, reading
from sleepnet.io.text.decoding import read_head

# The first to recognise a file reads it. Any text may be a table, so that comes last.
FORMATS: tuple[ModuleType, ...] = (edf, wfdb, actigraph, actiwatch, sample_table)

RECORDING_SUFFIXES = tuple(suffix for reader in FORMATS for suffix in reader.SUFFIXES)


def open_source(path: Path, options: ReadingOptions) -> Source:
    return _reader_of(path).open(path, options)


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether a file found in a folder is a night, and not its scoring or something else.

    A damaged recording is still one, so that it is reported instead of passed over. A WFDB record
    is its header.
    """
    path = Path(path)
    # `._night.edf` is macOS's note about a file. A WFDB header may be only a scoring's clock.
    named_as_one = path.suffix.lower() in set(RECORDING_SUFFIXES) - set(wfdb.SUFFIXES)
    named_as_one &= not path.name.startswith("._")
    try:
        with reading(path):
            reader = _reader_of(path)
            is_night = not hasattr(reader, "is_night") or reader.is_night(path)
            return is_night or (named_as_one and reader is sample_table)
    except InputError:
        return named_as_one and path.is_file()


def recording_files(path: str | PathLike[str]) -> list[Path]:
    """Every file whose bytes make up a recording."""
    path = Path(path)
    with reading(path):
        reader = _find_reader(path)
        return reader.files(path) if reader and hasattr(reader, "files") else [path]


def patient_of(path: str | PathLike[str]) -> str:
    """What a file's header says about who was recorded, or "". A `Recording` never holds this."""
    path = Path(path)
    with reading(path):
        reader = _reader_of(path)
        if hasattr(reader, "patient"):
            return reader.patient(path)
        return reader.open(path, ReadingOptions()).patient


def _find_reader(path: Path) -> ModuleType | None:
    head = Head(path, read_head(path))
    return next((reader for reader in FORMATS if reader.recognises(head)), None)


def _reader_of(path: Path) -> ModuleType:
    if (reader := _find_reader(path)) is None:
        raise InputError(
            f"{path}: is not EDF, BDF, WFDB, AWD, AGD or a table. "
            "Export the recording as EDF or CSV."
        )
    return reader
