"""Telling a folder's per-epoch tables from its other files."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sleepnet.cohort.listing.people import with_one_spelling_each
from sleepnet.core.errors import InputError
from sleepnet.core.labels import PERSON_COLUMNS, fold
from sleepnet.io.epoch_tables import has_stage_column
from sleepnet.io.finding.lookalikes import is_table_name, name_pattern
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.text.decoding import MAX_TEXT_BYTES, read_bytes
from sleepnet.io.text.tables import find_table, sheets_of

_HEADER_WITHIN_LINES = 200


def tables_among(root: Path, files: Sequence[Path]) -> list[NightFiles]:
    """The tables with a stage column, and those that look like damaged ones, to be reported.

    If there are tables at the top, one in a sub-folder counts only if it has the same columns:
    sub-folders often hold the originals from which the tables were made. A night's person is that
    of its table's person column, or empty.
    """
    heads = {path: _head(path) for path in files if is_table_name(path)}
    staged = {path: columns for path, (columns, _) in heads.items() if columns}
    if at_top := {columns for path, columns in staged.items() if path.parent == root}:
        staged = {path: columns for path, columns in staged.items() if columns in at_top}
    # With its header lost, only its name shows that a file is one of the nights.
    usual = {(path.parent, name_pattern(path.name)) for path in staged}
    return with_one_spelling_each(
        [
            NightFiles(path, person)
            for path, (_, person) in heads.items()
            if (path.parent, name_pattern(path.name)) in usual
        ]
    )


def _head(path: Path) -> tuple[frozenset[str], str]:
    """The folded names in the first line with a stage column, and the first row's person."""
    columns: set[str] = set()
    person = ""

    def is_header(cells: list[str]) -> bool:
        is_staged = len(cells) > 1 and has_stage_column(cells)
        if is_staged and not columns:
            columns.update(map(fold, filter(None, cells)))
        return is_staged

    with suppress(InputError):  # a faulty row is for the night's reader to report
        for lines in sheets_of(read_bytes(path, MAX_TEXT_BYTES), path):
            table = find_table(lines[:_HEADER_WITHIN_LINES], path, is_header)
            if table and (column := table.find(*PERSON_COLUMNS)) is not None:
                person = person or next(filter(None, table.texts(column)), "")
    return frozenset(columns), person
