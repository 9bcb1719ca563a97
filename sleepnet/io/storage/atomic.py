"""Writing files so that a reader sees all of one or none of it."""

import csv
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError

PARTIAL_PREFIX = ".partial-"
# Where a spreadsheet may begin a cell. One that splits at semicolons or tabs also ignores our
# quotes, so for it a line break inside a cell begins a row.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"""(?=(?:"|[^\S\t\r\n])*[-+=@\uff0d\uff0b\uff1d\uff20])"""
_FORMULA_START = re.compile(_CELL_START + _FORMULA)


class WriteError(InputError):
    """The place that was to be written is at fault, as when its disk is full."""


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, with its suffix, which replaces `path` on success."""
    with _scratch(path.parent, path.suffix, path) as scratch:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`, for files that are to take their places together."""
    with _scratch(parent, "", parent) as scratch:
        scratch.mkdir()
        yield scratch


@contextmanager
def _scratch(folder: Path, suffix: str, target: Path) -> Iterator[Path]:
    scratch = folder / f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{suffix}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield scratch
    except OSError as error:
        raise WriteError(
            f"{target}: cannot be written ({error.strerror or error}). "
            "Choose another output folder, or make room in this one."
        ) from error
    finally:
        remove_scratch([scratch])


def clear_scratch(folder: Path) -> None:
    """Remove what a killed job left in or below a folder, to which no other job is writing."""
    remove_scratch(list(folder.rglob(f"{PARTIAL_PREFIX}*")))


def remove_scratch(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write strict JSON: NaN and infinity become null."""
    write_text(path, json.dumps(plain(content), indent=2, ensure_ascii=False) + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. None and NaN are empty cells, and text never becomes a spreadsheet formula."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(csv_cell, header))
        writer.writerows(map(csv_cell, row) for row in rows)


def csv_cell(value: Any) -> Any:
    """A number as it is, and text with an apostrophe wherever a formula could begin."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    if (value := plain(value)) is None or isinstance(value, (int, float)):
        return value
    return _guarded(str(value))


@lru_cache(maxsize=256)  # Every row of an export repeats its scorer and its caveats.
def _guarded(text: str) -> str:
    return _FORMULA_START.sub(lambda found: f"{found[1]}'", text)


def csv_text(cell: str) -> str:
    """The text that `csv_cell` was given."""
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", cell)


def plain(value: Any) -> Any:
    """The same content in Python's own types, with None for NaN and infinity."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value
