"""Telling a folder's per-epoch tables from its other files."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sleepnet.errors import InputError
from sleepnet.io.decoding import MAX_TEXT_BYTES, read_bytes
from sleepnet.io.epoch_tables import has_stage_column
from sleepnet.io.text import find_table, fold, sheets_of

_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
_NEVER_A_NIGHT = re.compile(r"(?:readme|licen[cs]e|notice|manifest|participants)\b", re.IGNORECASE)
_HEADER_WITHIN_LINES = 200


def is_table_name(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    return name.endswith(_SUFFIXES) and not _NEVER_A_NIGHT.match(name)


def tables_among(root: Path, files: Sequence[Path]) -> list[Path]:
    """The tables with a stage column, and those that look like damaged ones, to be reported.

    If there are tables at the top, one in a sub-folder counts only if it has the same columns:
    sub-folders often hold the originals from which the tables were made.
    """
    headers = {path: _header(path) for path in files if is_table_name(path)}
    staged = {path: header for path, header in headers.items() if header}
    if at_top := {header for path, header in staged.items() if path.parent == root}:
        staged = {path: header for path, header in staged.items() if header in at_top}
    # With its header lost, only its name shows that a file is one of the nights.
    usual = {(path.parent, _name_pattern(path)) for path in staged}
    return [
        path for path in headers if path in staged or (path.parent, _name_pattern(path)) in usual
    ]


def _header(path: Path) -> frozenset[str]:
    """The folded names in the first line with a stage column. The rows are left to the reader."""
    found: set[str] = set()

    def is_header(cells: list[str]) -> bool:
        if not found and len(cells) > 1 and has_stage_column(cells):
            found.update(map(fold, filter(None, cells)))
        return bool(found)

    with suppress(InputError):
        for lines in sheets_of(read_bytes(path, MAX_TEXT_BYTES), path):
            find_table(lines[:_HEADER_WITHIN_LINES], path, is_header)
    return frozenset(found)


def _name_pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.casefold())
