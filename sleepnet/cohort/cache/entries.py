"""The cache on disk: entries that are whole or absent, and never pickled.

An entry is an `.npz` of plain arrays and one member of JSON. Its name is a digest of all that it
was made from, so it is never updated, and jobs that race to write it write the same content. That
is why there are no locks, which cluster file systems honour poorly.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from sleepnet.core import versions
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.io.storage.archive import ArchiveFormat, open_archive, write_archive
from sleepnet.io.storage.digests import digest_of

# Not compressed: inflating a night takes several times as long as reading it.
_FORMAT = ArchiveFormat("cache", 1, max_bytes=1 << 31, remedy="", compressed=False)


class CacheWriteError(InputError):
    """The cache is at fault, not the night, so the run stops instead of skipping every night."""


@dataclass(frozen=True, eq=False)
class Entry:
    """Plain JSON values, arrays by name, and what the readers warned of while it was built."""

    facts: dict[str, Any]
    arrays: Mapping[str, np.ndarray]
    warnings: tuple[str, ...] = ()


@contextmanager
def writing_to_cache(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        cause = getattr(error.__cause__, "strerror", None) or error
        raise CacheWriteError(
            f"{folder}: the cache cannot be written ({cause}). Set SLEEPNET_CACHE to a folder "
            "that has room."
        ) from error


def default_cache_dir() -> Path:
    """`SLEEPNET_CACHE`, or else `sleepnet` in the user's cache folder."""
    if chosen := os.environ.get("SLEEPNET_CACHE"):
        return Path(chosen).expanduser()
    return platformdirs.user_cache_path("sleepnet", appauthor=False, opinion=False)


def entry_path(cache_dir: Path, kind: str, *made_from: Any) -> Path:
    """Where the entry made from these JSON values, by today's readers, belongs."""
    key = digest_of(_FORMAT.version, versions.READERS, *made_from)
    return cache_dir / kind / key[:2] / f"{key}.npz"


def cached(path: Path, build: Callable[[], Entry], files: Sequence[Path]) -> Entry:
    """The entry at `path`, built first if need be. A warm run warns as the cold one did.

    Warnings are stored without the paths of `files`, since a copy elsewhere shares the entry.
    """
    marks = sorted(((str(file), f"\0{n}\0") for n, file in enumerate(files)), reverse=True)
    if (entry := _read_entry(path)) is None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            entry = build()
        said = dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning)
        entry.facts["warnings"] = [_swapped(message, marks) for message in said]
        _write_entry(path, entry)
    names = [(mark, name) for name, mark in marks]
    return replace(entry, warnings=tuple(_swapped(text, names) for text in entry.facts["warnings"]))


def _swapped(text: str, pairs: Sequence[tuple[str, str]]) -> str:
    for old, new in pairs:
        text = text.replace(old, new)
    return text


def clock_facts(timed: Epochs | Hypnogram) -> dict[str, Any]:
    return {"start": timed.start and timed.start.isoformat(), "epoch_s": timed.epoch_s}


def clock_of(entry: Entry) -> tuple[datetime | None, float]:
    """The start and the epoch length that `clock_facts` stored."""
    start = entry.facts["start"]
    return start and datetime.fromisoformat(start), entry.facts["epoch_s"]


def _write_entry(path: Path, entry: Entry) -> None:
    header = {"key": path.stem, "arrays": list(entry.arrays), "facts": entry.facts}
    with writing_to_cache(path.parents[2]):
        write_archive(path, _FORMAT, header, entry.arrays)


def _read_entry(path: Path) -> Entry | None:
    """The entry, or None if it is absent or damaged."""
    with suppress(InputError), open_archive(path, _FORMAT) as (header, arrays):
        if header["key"] == path.stem and header["arrays"] == list(arrays):
            return Entry(header["facts"], arrays)
    return None
