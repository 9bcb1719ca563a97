"""The cache on disk: entries that are whole or absent, and never pickled.

An entry is an `.npz` of plain arrays and one member of JSON. Its name is a digest of all that it
was made from, so it is never updated, and jobs that race to write it write the same content. That
is why there are no locks, which cluster file systems honour poorly.
"""

import io
import json
import os
import sys
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import sleepnet
from sleepnet.cohort.digests import digest_of
from sleepnet.errors import InputError
from sleepnet.io.output import atomic_path

FORMAT_VERSION = 1
_FACTS = "facts"


class CacheWriteError(InputError):
    """The cache is at fault, not the night, so the run stops instead of skipping every night."""

    def __init__(self, message: str | InputError) -> None:
        if isinstance(message, InputError):
            cause = str(message).rpartition(" Choose ")[0] or message
            message = f"{cause} Set SLEEPNET_CACHE to a folder with room that you may write to."
        super().__init__(message)


@dataclass(frozen=True, eq=False)
class Entry:
    """Plain JSON values, and arrays by name."""

    facts: dict[str, Any]
    arrays: Mapping[str, np.ndarray]


def default_cache_dir() -> Path:
    """`SLEEPNET_CACHE`, or else `sleepnet` in the user's cache folder."""
    if chosen := os.environ.get("SLEEPNET_CACHE"):
        return Path(chosen).expanduser()
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(home) / "sleepnet"


def entry_path(cache_dir: Path, kind: str, *made_from: Any) -> Path:
    """Where the entry made from these JSON values, by today's readers, belongs."""
    key = digest_of(FORMAT_VERSION, code_digest("io/**/*.py", "cohort/read*.py"), *made_from)
    return cache_dir / kind / key[:2] / f"{key}.npz"


@cache
def code_digest(*patterns: str) -> str:
    """A digest of some of the package's source, so that no entry outlives a fix to it."""
    package = Path(sleepnet.__file__).parent
    files = sorted(path for pattern in patterns for path in package.glob(pattern))
    return digest_of(sleepnet.__version__, *(path.read_text(encoding="utf-8") for path in files))


def write_entry(path: Path, entry: Entry) -> None:
    facts = json.dumps(
        {
            **entry.facts,
            "format_version": FORMAT_VERSION,
            "key": path.stem,
            "arrays": list(entry.arrays),
        }
    )
    members: dict[str, Any] = {**entry.arrays, _FACTS: np.frombuffer(facts.encode(), np.uint8)}
    try:
        with atomic_path(path) as scratch:
            np.savez(scratch, **members)
    except InputError as error:
        raise CacheWriteError(error) from error


def read_entry(path: Path) -> Entry | None:
    """The entry, or None if it is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Unlike numpy.load, this checks a member's CRC before believing its header.
            members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        arrays = {Path(n).stem: np.lib.format.read_array(data) for n, data in members.items()}
        facts = json.loads(arrays.pop(_FACTS).tobytes())
        return (
            Entry(facts, arrays)
            if facts["key"] == path.stem and facts["arrays"] == list(arrays)
            else None
        )
    except Exception:  # damage surfaces as any of a dozen types, from zipfile, zlib, NumPy or json
        return None
