"""Which night owns which name in a folder of scored nights, and which nights are finished.

Each name has an entry in the hidden index. It is written before the night's files, to claim the
name, and again after them. A name whose files have no entry is not given out.
"""

import hashlib
import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.io.devices.formats import recording_files
from sleepnet.io.exports.corrections import is_corrections_name
from sleepnet.io.exports.writing import EXPORT_MARK
from sleepnet.io.finding.pairing import stem_of
from sleepnet.io.storage.atomic import write_json
from sleepnet.scoring.folder import INDEX

_ENTRY_VERSION = 1
_LONGEST_NAME_BYTES = 200

Row = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """What became of one night.

    Attributes
    ----------
    source
        See `source_ids`.
    fingerprint
        Of the inputs and options behind the night's files; empty until all of them are written.
    warnings
        Repeated when the night is skipped, since they still hold.
    """

    source: list[str]
    fingerprint: str = ""
    row: Row = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def write(self, path: Path) -> None:
        write_json(path, {"version": _ENTRY_VERSION, **asdict(self)})


def digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


def source_ids(night: Path, folder: Path) -> list[str]:
    """A night's path, absolute and from the results, so that it is known if either or both move."""
    absolute = os.path.realpath(night)
    ids = [digest(absolute)]
    with suppress(ValueError):  # on another drive
        ids.append(digest(os.path.relpath(absolute, os.path.realpath(folder))))
    return ids


def file_states(recording: Path, *others: Path | None) -> list[tuple[str, int, int, int]]:
    """Files count by size and times: hashing a full PSG takes longer than scoring it.

    The change time is among them, as even `cp -p` and `touch` cannot set that back.
    """
    files = [recording]
    with suppress(InputError):  # reading the night will say what is wrong with it
        files = recording_files(recording)
    states = []
    for file in filter(None, (*files, *others)):
        with suppress(OSError):
            status = file.stat()
            states.append((file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return states


def entry_file(name: str, command: str = "") -> str:
    """Each `command` has entries of its own. Those of `score` name none."""
    return f"{INDEX}/{name}.{command}-receipt" if command else f"{INDEX}/{name}.receipt"


def read_entries(folder: Path, command: str = "") -> dict[str, Entry]:
    entries = {}
    for path in folder.glob(entry_file("[!.]*", command)):
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            content = json.loads(path.read_bytes())
            if content.pop("version") == _ENTRY_VERSION:
                entries[path.stem] = Entry(**content)
    return entries


def choose_names(
    nights: Sequence[Path], folder: Path, entries: Mapping[str, Entry], mark: str = EXPORT_MARK
) -> list[str]:
    """A name for each night's files: the one it had before, else one that nothing else has.

    The files are named `NAME{mark}.*`.
    """
    owners = {source: name for name, entry in entries.items() for source in entry.source}
    # Folded, because Windows and macOS take N1 and n1 for one file.
    taken = {name.casefold() for name in entries}
    files = folder.glob(f"*{mark}.*" if mark == EXPORT_MARK else f"*{mark}.json")
    taken |= {
        path.name.rpartition(f"{mark}.")[0].casefold()
        for path in files
        if not is_corrections_name(path)
    }
    namesakes: dict[str, Counter[Path]] = defaultdict(Counter)
    for night in nights:
        namesakes[stem_of(night).casefold()][_folder_of(night)] += 1
    shared_depths = {stem: _shared_depth(parents) for stem, parents in namesakes.items()}
    names: dict[str, None] = {}
    for night in nights:
        earlier = (owners[source] for source in source_ids(night, folder) if source in owners)
        stem = stem_of(night).casefold()
        has_twin = namesakes[stem][_folder_of(night)] > 1
        candidates = _candidate_names(night, shared_depths[stem], with_suffix=has_twin)
        name = next((name for name in earlier if name not in names), None) or next(
            name for name in candidates if name.casefold() not in taken
        )
        taken.add(name.casefold())
        names[name] = None
    return list(names)


def _folder_of(night: Path) -> Path:
    return Path(os.path.normpath(night.absolute())).parent


def _shared_depth(folders: Iterable[Path]) -> int:
    levels = zip(*(folder.parts for folder in folders), strict=False)
    return sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, levels))


def _candidate_names(night: Path, shared_depth: int, *, with_suffix: bool) -> Iterator[str]:
    """What tells a night from its namesakes is part of its name: `site1_night`, `night_bdf`."""
    own = night.name.replace(".", "_") if with_suffix else stem_of(night)
    folders = _folder_of(night).parts
    shortest = _safe_name([*folders[max(shared_depth, 1) :], own])
    yield shortest
    yield _safe_name([*folders[max(shared_depth - 1, 1) :], own])
    yield from (f"{shortest}-{number}" for number in count(2))


def _safe_name(parts: Sequence[str]) -> str:
    text = "".join(character if character.isprintable() else "_" for character in "_".join(parts))
    return text.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore").lstrip("._") or "night"
