"""Tables that say more about nights than their names do: a manifest, and BIDS's participants."""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sleepnet.cohort.listing.people import in_one_spelling, with_one_spelling_each
from sleepnet.core.errors import InputError
from sleepnet.core.labels import PERSON_COLUMNS, fold, is_missing
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.text.tables import Table, find_column, read_table

_RECORDING = ("recording", "recordings", "recording file", "recording path", "edf", "edf file")
_HYPNOGRAM = ("hypnogram", "hypnograms", "hypnogram file", "hypnogram path", "stages")
_EVENTS = ("events", "events file", "event file", "events path")
_PARTICIPANT = "participant_id"


def read_manifest(path: Path, folders: Sequence[Path]) -> list[NightFiles]:
    """One night a row. A relative path starts in the first of `folders` that has the file."""
    table = read_table(
        path,
        is_header=lambda cells: (
            find_column(cells, *_RECORDING) is not None
            and find_column(cells, *PERSON_COLUMNS) is not None
        ),
        expected="the columns 'recording' and 'person'",
    )
    recording, person = table.require(*_RECORDING), table.require(*PERSON_COLUMNS)
    hypnogram, events = table.find(*_HYPNOGRAM), table.find(*_EVENTS)
    if not table.rows:
        raise InputError(f"{path}: lists no night. Add a row for each under the header.")

    def file_in(cells: Sequence[str], column: int | None) -> Path | None:
        return (
            None if column is None or is_missing(cells[column]) else _locate(cells[column], folders)
        )

    attributes = _attributes(table, but=(recording, person, hypnogram, events))
    nights = []
    for row, cells in enumerate(table.rows):
        for column in (recording, person):
            if is_missing(cells[column]):
                raise InputError(
                    f"{table.where(row, column)}: is empty. Fill it, or delete the row."
                )
        nights.append(
            NightFiles(
                _locate(cells[recording], folders),
                cells[person],
                file_in(cells, hypnogram),
                file_in(cells, events),
                attributes[row],
            )
        )
    return with_one_spelling_each(nights)


def with_participants(nights: Sequence[NightFiles], path: Path) -> list[NightFiles]:
    """Add the columns of a `participants.tsv`. Subjects that share a `pid` there are one person."""
    table = read_table(
        path,
        is_header=lambda cells: find_column(cells, _PARTICIPANT) is not None,
        expected=f"the column {_PARTICIPANT!r}",
    )
    subject, person = table.require(_PARTICIPANT), table.find("pid")
    rows = {_subject_key(cell): row for row, cell in enumerate(table.texts(subject))}
    attributes = _attributes(table, but=(subject, person))
    pids = [] if person is None else in_one_spelling([cells[person] for cells in table.rows])

    def described(night: NightFiles) -> NightFiles:
        if (row := rows.get(_subject_key(night.person))) is None:
            return night
        if pids and not is_missing(pids[row]):
            night = replace(night, person=f"pid-{pids[row]}")
        return replace(night, attributes=attributes[row])

    return [described(night) for night in nights]


def _subject_key(subject: str) -> str:
    return fold(subject).removeprefix("sub")


def _attributes(table: Table, but: Sequence[int | None]) -> list[dict[str, str]]:
    """For each row, its other cells by heading."""
    columns = {
        heading: _tidied(table, column)
        for column, heading in enumerate(table.header)
        if heading and column not in but
    }
    return [
        {heading: cells[row] for heading, cells in columns.items()} for row in range(len(table))
    ]


def _tidied(table: Table, column: int) -> list[str]:
    """A column in one spelling, so that `F` and `f` are one group and `54,5` is a number."""
    # "None" is an answer, as to which medication someone takes.
    cells = ["" if is_missing(c) and fold(c) != "none" else c for c in table.texts(column)]
    with suppress(InputError):
        return [
            cell if re.fullmatch(r"[0-9]*", cell) or math.isnan(number) else f"{number:.15g}"
            for cell, number in zip(cells, table.numbers(column), strict=True)
        ]
    spellings: dict[str, str] = {}
    return [spellings.setdefault(cell.casefold(), cell) for cell in cells]


def _locate(cell: str, folders: Sequence[Path]) -> Path:
    """A file that is nowhere keeps its first reading, and its night is skipped under that name."""
    spellings = (cell, cell.replace("\\", "/"))
    readings = [folder / os.path.expanduser(text) for text in spellings for folder in folders]  # noqa: PTH111
    return next(filter(os.path.isfile, readings), readings[0])
