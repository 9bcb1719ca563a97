"""Versioned `.npz` archives: one JSON header and plain arrays, never a pickle."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.io.storage.atomic import atomic_path, plain

_HEADER = "header"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    OverflowError,
)


@dataclass(frozen=True)
class ArchiveFormat:
    name: str
    version: int
    max_bytes: int
    remedy: str
    compressed: bool = True
    max_header_bytes: int | None = None


def write_archive(
    path: Path, kind: ArchiveFormat, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"format": kind.name, "format_version": kind.version, **plain(header)})
    members: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        (np.savez_compressed if kind.compressed else np.savez)(file, **members)


@contextmanager
def open_archive(
    path: Path, kind: ArchiveFormat
) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Yield the header and arrays. A missing or malformed entry met inside counts as damage."""
    try:
        arrays = _read_arrays(path, kind)
        header = json.loads(arrays.pop(_HEADER).tobytes())
        if header["format"] != kind.name:
            raise ValueError(f"it is a {header['format']} file")
        if header["format_version"] > kind.version:
            raise InputError(
                f"{path}: has {kind.name} format {header['format_version']}, and this sleepnet "
                f"reads up to {kind.version}. Upgrade sleepnet."
            )
        yield header, arrays
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path}: is damaged, or is not a {kind.name} file ({error}). {kind.remedy}"
        ) from error


def _read_arrays(path: Path, kind: ArchiveFormat) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        # Parsed, JSON can take thirty times its size.
        if sizes.get(f"{_HEADER}.npy", 0) > (limit := kind.max_header_bytes or kind.max_bytes):
            raise ValueError(f"its header is over the limit of {limit >> 20} MB")
        if sum(member.file_size for member in archive.infolist()) > kind.max_bytes:
            raise ValueError(f"it unpacks to more than the limit of {kind.max_bytes >> 20} MB")
        return {
            name.removesuffix(".npy"): _read_array(archive, name) for name in archive.namelist()
        }


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    # np.load would allocate whatever shape the member claims, and stop short of its checksum.
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype.hasobject:
            raise ValueError("it holds a pickle")
        if math.prod(shape) * dtype.itemsize > archive.getinfo(name).file_size:
            raise ValueError(f"{name} claims more values than it holds")
        values = np.frombuffer(bytearray(member.read()), dtype, count=math.prod(shape))
    return values.reshape(shape, order="F" if fortran_order else "C")
