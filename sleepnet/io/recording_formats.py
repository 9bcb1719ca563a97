"""Telling the formats of recordings apart by their content."""

from os import PathLike
from pathlib import Path

from sleepnet.errors import InputError
from sleepnet.io.edf import open_edf
from sleepnet.io.edf_header import looks_like_edf, read_header
from sleepnet.io.source import Source


def open_source(path: Path, *, date_order: str | None, rate_hz: float | None) -> Source:
    return open_edf(path)


def is_recording(path: str | PathLike[str]) -> bool:
    path = Path(path)
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if not looks_like_edf(file.read(256)):
            return False
    try:
        return bool(read_header(path).waveforms)
    except InputError:
        return True


def recording_files(path: str | PathLike[str]) -> list[Path]:
    return [Path(path)]
