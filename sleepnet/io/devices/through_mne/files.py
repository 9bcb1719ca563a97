"""BrainVision, EEGLAB and FIF files. MNE reads all three as plain data, and unpickles nothing."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError, import_extra
from sleepnet.core.labels import printable
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.devices.through_mne.raw import source_of
from sleepnet.io.text.decoding import decode, read_head

_BRAINVISION = re.compile(rb"(?:\xef\xbb\xbf)?Brain ?Vision [\w -]*(Header|Marker) File")
_FIF = b"\0\0\0\x64\0\0\0\x1f"  # The first tag is the file's id.
# MNE saves these as FIF too. A long recording goes on in `night-1.fif`, or in BIDS `split-02`.
_OTHER_FIF = re.compile(r"[-_](?:annot|ave|cov|epo|eve|fwd|ica|inv|proj|src|trans)\.fif")
_LATER_FIF = re.compile(r"(.+)-\d+(\.fif(?:\.gz)?)")
_MOST_HEADER_BYTES = 2**20


def recognises(head: Head) -> bool:
    return _format(head) is not None


def is_night(path: Path) -> bool:
    if _format_of(path) != "FIF":
        return b"Marker File" not in read_head(path, 100)
    return not (_OTHER_FIF.search(path.name) or _continues_another(path))


def files(path: Path) -> list[Path]:
    if _format_of(path) == "BrainVision":
        parts = list(_brainvision_parts(path).values())
    elif _format_of(path) == "EEGLAB":
        parts = [path.with_suffix(".fdt")]
    else:
        parts = [path.with_name(part.name) for part in _read_raw(path).filenames[1:]]
    return [path, *(part for part in parts if part.is_file())]


def open(path: Path, options: ReadingOptions) -> Source:
    raw = _read_raw(path)
    source = source_of(raw, options, path)

    def decode(indices: Sequence[int]) -> list[np.ndarray]:
        with _explained(path):
            return source.decode(indices)

    return replace(source, format=str(_format_of(path)), decode=decode)


def _format(head: Head) -> str | None:
    if _BRAINVISION.match(head.content):
        return "BrainVision"
    if head.content.startswith(_FIF):
        return "FIF"
    is_matlab = head.content.startswith(b"MATLAB")
    return "EEGLAB" if is_matlab and head.path.suffix.lower() == ".set" else None


def _format_of(path: Path) -> str | None:
    return _format(Head(path, read_head(path)))


def _read_raw(path: Path) -> Any:
    import mne

    name = _format_of(path)
    if name == "BrainVision":
        if not is_night(path):
            raise InputError(f"{path}: holds only markers. Give the .vhdr file beside it.")
        _brainvision_parts(path)
    if name == "EEGLAB" and read_head(path, 10) == b"MATLAB 7.3":
        import_extra("pymatreader", extra="eeglab", purpose=f"{path}: a MATLAB 7.3 file")
    with _explained(path):
        read_raw = getattr(mne.io, f"read_raw_{str(name).lower()}")
        return read_raw(path, verbose="error")


def _brainvision_parts(path: Path) -> dict[str, Path]:
    """The files that a header names, which must lie beside it."""
    text = decode(read_head(path, _MOST_HEADER_BYTES))
    names = dict(re.findall(r"(?im)^\s*(DataFile|MarkerFile)\s*[=:]\s*?(\S.*?)\s*$", text))
    for key, name in names.items():
        is_missing = key.lower() == "datafile" and not (path.parent / name).is_file()
        if is_missing or Path(name).name != name:
            raise InputError(
                f"{path}: names {printable(name)!r} as its {key}, and no such file lies beside "
                f"it. If the files were renamed, correct the line {key}= in a text editor."
            )
    return {key: path.with_name(name) for key, name in names.items()}


def _continues_another(path: Path) -> bool:
    firsts = [re.sub(r"_split-\d+_", "_split-01_", path.name), _LATER_FIF.sub(r"\1\2", path.name)]
    others = (path.with_name(name) for name in firsts if name != path.name)
    return any(other.is_file() and path.name in {x.name for x in files(other)} for other in others)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """MNE and SciPy meet a damaged file with nearly every kind of exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = printable(str(error) or type(error).__name__)[:200].rstrip(". ")
        raise InputError(
            f"{path}: MNE cannot read it as a continuous {_format_of(path)} recording ({cause}). "
            "Copy all its files again, or export it as EDF."
        ) from error
