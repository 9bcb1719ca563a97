"""The folder of results: which night owns which name, which are finished, and the batch table.

Each name has a receipt in the hidden folder `.sleepnet`. It is written before the night's files,
to claim the name, and again after them. A file without a receipt is never replaced.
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
from sleepnet.io.exports.writing import EXPORT_MARK
from sleepnet.io.storage.atomic import PARTIAL_PREFIX, write_csv, write_json
from sleepnet.report.night.records import TABLE_COLUMNS

TABLE_NAME = "summary.csv"
EXPORT_SUFFIXES = (".csv", ".edf", ".json")
PAGE_SUFFIX = ".html"

_RECEIPTS = ".sleepnet"
_RECEIPT_VERSION = 1
_LONGEST_NAME_BYTES = 200

Row = dict[str, Any]


@dataclass(frozen=True)
class Receipt:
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


def digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


def source_ids(night: Path, folder: Path) -> list[str]:
    """A night's path, absolute and from the results, so that it is known if either or both move."""
    absolute = os.path.realpath(night)
    ids = [digest(absolute)]
    with suppress(ValueError):  # on another drive
        ids.append(digest(os.path.relpath(absolute, os.path.realpath(folder))))
    return ids


def result_path(folder: Path, name: str, suffix: str) -> Path:
    return folder / f"{name}{EXPORT_MARK}{suffix}"


def prepare_folder(folder: Path) -> None:
    """Refuse at once what would otherwise fail after the last night."""
    table = folder / TABLE_NAME
    if os.path.lexists(table) and not is_batch_table(table):
        raise InputError(
            f"{table}: is not as sleepnet wrote it, and would be replaced. "
            "Rename it, or choose another folder with --out."
        )
    try:
        (folder / _RECEIPTS).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold the results ({error.strerror}). Choose another with --out."
        ) from error


def leftovers(folder: Path) -> list[Path]:
    """Scratch files, which only a killed run leaves behind for long."""
    return [*folder.glob(f"{PARTIAL_PREFIX}*"), *(folder / _RECEIPTS).glob(f"{PARTIAL_PREFIX}*")]


def read_receipts(folder: Path) -> dict[str, Receipt]:
    receipts = {}
    for path in (folder / _RECEIPTS).glob("[!.]*.receipt"):
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            content = json.loads(path.read_bytes())
            if content.pop("version") == _RECEIPT_VERSION:
                receipts[path.stem] = Receipt(**content)
    return receipts


def write_receipt(folder: Path, name: str, receipt: Receipt) -> None:
    content = {"version": _RECEIPT_VERSION, **asdict(receipt)}
    write_json(folder / _RECEIPTS / f"{name}.receipt", content)


def choose_names(
    nights: Sequence[Path], folder: Path, receipts: Mapping[str, Receipt]
) -> list[str]:
    """A name for each night's files: the one it had before, else one that nothing else has."""
    owners = {source: name for name, receipt in receipts.items() for source in receipt.source}
    # Folded, because Windows and macOS take N1 and n1 for one file.
    taken = {name.casefold() for name in receipts}
    taken |= {
        path.stem[: -len(EXPORT_MARK)].casefold() for path in folder.glob(f"*{EXPORT_MARK}.*")
    }
    namesakes: dict[str, Counter[Path]] = defaultdict(Counter)
    for night in nights:
        namesakes[_stem(night).casefold()][_folder_of(night)] += 1
    shared_depths = {stem: _shared_depth(parents) for stem, parents in namesakes.items()}
    names: dict[str, None] = {}
    for night in nights:
        earlier = (owners[source] for source in source_ids(night, folder) if source in owners)
        stem = _stem(night).casefold()
        has_twin = namesakes[stem][_folder_of(night)] > 1
        candidates = _candidate_names(night, shared_depths[stem], with_suffix=has_twin)
        name = next((name for name in earlier if name not in names), None) or next(
            name for name in candidates if name.casefold() not in taken
        )
        taken.add(name.casefold())
        names[name] = None
    return list(names)


def _stem(night: Path) -> str:
    return Path(night.stem).stem if night.suffix.lower() == ".gz" else night.stem


def _folder_of(night: Path) -> Path:
    return Path(os.path.normpath(night.absolute())).parent


def _shared_depth(folders: Iterable[Path]) -> int:
    levels = zip(*(folder.parts for folder in folders), strict=False)
    return sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, levels))


def _candidate_names(night: Path, shared_depth: int, *, with_suffix: bool) -> Iterator[str]:
    """What tells a night from its namesakes is part of its name: `site1_night`, `night_bdf`."""
    own = night.name.replace(".", "_") if with_suffix else _stem(night)
    folders = _folder_of(night).parts
    shortest = _file_name([*folders[max(shared_depth, 1) :], own])
    yield shortest
    yield _file_name([*folders[max(shared_depth - 1, 1) :], own])
    yield from (f"{shortest}-{number}" for number in count(2))


def _file_name(parts: Sequence[str]) -> str:
    text = "".join(character if character.isprintable() else "_" for character in "_".join(parts))
    return text.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore").lstrip("._") or "night"


def is_batch_table(path: Path) -> bool:
    with suppress(OSError):
        if path.name == TABLE_NAME and path.is_file():
            with path.open("rb") as file:
                return file.readline(200).startswith(",".join(TABLE_COLUMNS[:3]).encode())
    return False


def write_batch_table(folder: Path, failures: Sequence[Row], *, with_patient: bool) -> None:
    """One row for each night that the folder holds, from any run, and for this run's failures."""
    rows = {
        name: receipt.row
        for name, receipt in read_receipts(folder).items()
        if receipt.fingerprint and result_path(folder, name, ".json").exists()
    }
    rows |= {row["night"]: row for row in failures}
    columns = [*TABLE_COLUMNS, *(["patient"] if with_patient else [])]
    cells = ([rows[name].get(column) for column in columns] for name in sorted(rows))
    write_csv(folder / TABLE_NAME, columns, cells)
