"""Telling the formats of recordings apart by their content. Each reader loads on first use."""

from os import PathLike
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.io.channels.matching import ChannelChoices
from sleepnet.io.devices.edf.header import looks_like_edf, read_header
from sleepnet.io.devices.edf.signals import open_edf
from sleepnet.io.devices.source import Source, reading
from sleepnet.io.text.decoding import GZIP_MAGIC, is_text, read_head, text_lines
from sleepnet.io.text.spreadsheets import is_workbook

_SQLITE_MAGIC = b"SQLite format 3\0"
# These are often given by mistake, so each gets its own advice.
_NOT_READ = {
    "gzipped edf": "is a gzipped EDF or BDF file. Unpack it first.",
    "gt3x": "is an ActiGraph GT3X archive. In ActiLife, export it as raw CSV or as AGD.",
    "unknown": "is not EDF, BDF, WFDB, AWD, AGD or a table. Export the recording as EDF or CSV.",
}


def open_source(
    path: Path,
    channels: ChannelChoices,
    *,
    date_order: str | None = None,
    rate_hz: float | None = None,
) -> Source:
    """Open a recording. `channels` lets a table be found by columns that only the user knows."""
    match _format_of(path):
        case "edf":
            return open_edf(path)
        case "wfdb" | "wfdb samples":
            from sleepnet.io.devices.wfdb import open_wfdb

            return open_wfdb(path.with_suffix(".hea"))
        case "agd":
            from sleepnet.io.devices.actigraph import open_agd

            return open_agd(path)
        case "awd":
            from sleepnet.io.devices.actiwatch import open_awd

            return open_awd(path, date_order)
        case "table":
            from sleepnet.io.devices.sample_table.reader import open_table

            return open_table(path, channels, date_order=date_order, rate_hz=rate_hz)
        case other:
            raise InputError(f"{path}: {_NOT_READ[other]}")


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether a file found in a folder is a night, and not its scoring or something else.

    A damaged recording is still one, so that it is reported instead of passed over. A WFDB record
    is its header.
    """
    path = Path(path)
    try:
        with reading(path):
            match kind := _format_of(path):
                case "edf":
                    return bool(read_header(path).waveforms)
                case "table":
                    from sleepnet.io.devices.sample_table.columns import is_sample_table

                    return is_sample_table(path) or _is_named_as_recording(path)
            return kind in ("wfdb", "agd", "awd", "gzipped edf") or _is_named_as_recording(path)
    except InputError:
        return _is_named_as_recording(path) and path.is_file()


def recording_files(path: str | PathLike[str]) -> list[Path]:
    """Every file whose bytes make up a recording."""
    path = Path(path)
    with reading(path):
        if not _format_of(path).startswith("wfdb"):
            return [path]
        from sleepnet.io.devices.wfdb import record_files

        return [file for file in record_files(path.with_suffix(".hea")) if file.is_file()]


def patient_of(path: str | PathLike[str]) -> str:
    """What a file's header says about who was recorded, or "". A `Recording` never holds this."""
    path = Path(path)
    with reading(path):
        if _format_of(path) == "table":
            from sleepnet.io.devices.sample_table.columns import table_patient

            return table_patient(path)
        return open_source(path, {}).patient


def _is_named_as_recording(path: Path) -> bool:
    """For a file too damaged to judge by content. `._night.edf` is macOS's note about a file."""
    suffixes = (".edf", ".bdf", ".rec", ".agd", ".awd")
    return path.suffix.lower() in suffixes and not path.name.startswith("._")


def _format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(256)
    if looks_like_edf(start):
        return "edf"

    from sleepnet.io.devices.actiwatch import looks_like_awd
    from sleepnet.io.devices.wfdb import belongs_to_record, looks_like_wfdb

    if belongs_to_record(path):
        return "wfdb samples"
    head = read_head(path)
    if start.startswith(GZIP_MAGIC) and looks_like_edf(head):
        return "gzipped edf"
    if head.startswith(_SQLITE_MAGIC):
        return "agd" if b"settings" in read_head(path, 2**16) else "unknown"
    if is_workbook(head):
        return "gt3x" if b"log.bin" in head or b"info.txt" in head else "table"
    if not is_text(head):
        return "unknown"
    lines = text_lines(head, path)
    if path.suffix == ".hea" and looks_like_wfdb(lines):
        return "wfdb"
    return "awd" if looks_like_awd(lines) else "table"
