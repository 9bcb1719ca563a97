"""The formats of recordings, told apart by their content.

A format is one line in `FORMATS`, and one module with `recognises(head: Head) -> bool` and
`open(path: Path, options: ReadingOptions) -> Source`. A module is loaded only if those before it
do not recognise the file.

Where the default is wrong, it also has `is_night(path)` (by default, true), `files(path)` (just
that file) or `patient(path)` (that of its `Source`).
"""

from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType

from sleepnet.core.errors import InputError
from sleepnet.io.devices.source import Head, ReadingOptions, Source, checked_file
from sleepnet.io.text.decoding import read_head

# Each module, with the endings that mark a file as meant for it, however damaged the file is.
# The first to recognise a file reads it. Any text may be a table, so that comes last.
FORMATS: dict[str, tuple[str, ...]] = {
    "edf.signals": (".edf", ".bdf", ".rec"),
    "wfdb": (".hea",),
    "through_mne.files": (".vhdr", ".set", ".fif"),
    "accelerometers.gt3x": (".gt3x",),
    "accelerometers.axivity": (".cwa",),
    "accelerometers.geneactiv": (),
    "actigraph": (".agd",),
    "actiwatch": (".awd",),
    "motionwatch": (".mtn",),
    "vendor_tables.actiware": (),
    "vendor_tables.actical": (),
    "vendor_tables.actilife": (),
    "vendor_tables.acttrust": (),
    "vendor_tables.geneactiv": (),
    "vendor_tables.mesa": (),
    "vendor_tables.axivity": (),
    "sample_table.reader": (),
}
RECORDING_SUFFIXES = tuple(suffix for suffixes in FORMATS.values() for suffix in suffixes)


def open_source(path: Path, options: ReadingOptions) -> Source:
    return _reader_of(path).open(path, options)


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether a file found in a folder is a night, and not its scoring or something else.

    A damaged recording is still one, so that it is reported instead of passed over. A WFDB record
    is its header.
    """
    path = Path(path)
    # `._night.edf` is macOS's note about a file. A WFDB header may be only a scoring's clock.
    named_as_one = path.suffix.lower() in set(RECORDING_SUFFIXES) - {".hea"}
    named_as_one &= not path.name.startswith("._")
    try:
        with checked_file(path):
            reader = _reader_of(path)
            is_night = not hasattr(reader, "is_night") or reader.is_night(path)
            return is_night or (named_as_one and reader.__name__.endswith("sample_table.reader"))
    except InputError:
        return named_as_one and path.is_file()


def recording_files(path: str | PathLike[str]) -> list[Path]:
    """Every file whose bytes make up a recording."""
    path = Path(path)
    with checked_file(path):
        reader = _find_reader(path)
        return reader.files(path) if reader and hasattr(reader, "files") else [path]


def patient_of(path: str | PathLike[str]) -> str:
    """What a file's header says about who was recorded, or "". A `Recording` never holds this."""
    path = Path(path)
    with checked_file(path):
        reader = _reader_of(path)
        if hasattr(reader, "patient"):
            return reader.patient(path)
        return reader.open(path, ReadingOptions()).patient


def _find_reader(path: Path) -> ModuleType | None:
    head = Head(path, read_head(path))
    readers = (import_module(f"{__package__}.{name}") for name in FORMATS)
    return next((reader for reader in readers if reader.recognises(head)), None)


def _reader_of(path: Path) -> ModuleType:
    if (reader := _find_reader(path)) is None:
        raise InputError(
            f"{path}: is not EDF, BDF, WFDB, BrainVision, EEGLAB, FIF, an actigraph's file or a "
            "table. Export the recording as EDF or CSV."
        )
    return reader
