"""Whose rows are which, in a diary of several people."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import PERSON_COLUMNS, fold
from sleepnet.io.text.tables import Table

_WEARER_NAMES = (
    *PERSON_COLUMNS,
    *("id", "pid", "record", "recording", "file", "filename", "name", "record id", "study id"),
    *("participant no", "participant number", "participant code", "subject no", "subject number"),
    *("subj", "subj id", "proband", "teilnehmer"),
)


def names_of_rows(table: Table, expected: Sequence[str]) -> tuple[str, list[str]]:
    """The heading of the column of people, and each row's person. Nothing if there is none.

    An empty cell continues the name above it. Under an unknown heading, a column that holds one
    of the `expected` names holds the people.
    """
    named = [c for c in dict.fromkeys(map(table.find, _WEARER_NAMES)) if c is not None]
    others = (c for c in range(len(table.header)) if _holds_a_name(table.texts(c), expected))
    for column in (*named, *others):
        names: list[str] = []
        for cell in table.texts(column):
            names.append(cell or "".join(names[-1:]))
        counts_rows = names == [str(row + 1) for row in range(len(names))]
        is_wide = sum(bool(re.search(r"\d", heading)) for heading in table.header) >= 4
        if any(names) and not (
            counts_rows and not is_wide and fold(table.header[column]) in ("id", "record")
        ):
            return table.header[column], names
    return "", []


def rows_of(table: Table, person: str | None) -> Table:
    heading, names = names_of_rows(table, [person] if person else [])
    people = list(dict.fromkeys(filter(None, names)))
    if len(people) < 2:
        if people and person and not fitting_names(people, person):
            warn(f"{table.source}: names {people[0]!r}, but is used for {person!r}.")
        return table
    if not (fitting := fitting_names(people, person or "")):
        which = f", and not just one that fits {person!r}" if person else ""
        raise InputError(
            f"{table.source}: the column {heading!r} names several people{which}. "
            "Name the recording after its wearer, or save their rows as a diary of their own."
        )
    rows = [row for row, name in enumerate(names) if name in fitting]
    lines = [table.line_numbers[row] for row in rows]
    return replace(table, rows=[table.rows[row] for row in rows], line_numbers=lines)


def fitting_names(names: Sequence[str], person: str) -> list[str]:
    """The spellings of the whole name, or else of its longest beginning, or else of its number.

    `p7` and `P07` fit `P07_week1`, but not `p70`.
    """
    whole = name_parts(person)
    numbers = [part for part in whole if part.isdecimal()]
    for wanted in (*(whole[:length] for length in range(len(whole), 0, -1)), numbers):
        if wanted is numbers and len(numbers) != 1:
            break
        if fitting := [name for name in names if name_parts(name) == wanted]:
            return fitting
    return []


def name_parts(name: str) -> list[str]:
    """Its words and numbers, without a file's suffix, or the `.0` that a table gives a number."""
    bare = re.sub(r"\.[a-z]\w{1,3}$|(?<=\d)\.0$", "", name.casefold())
    return [part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", bare)]


def _holds_a_name(cells: list[str], expected: Sequence[str]) -> bool:
    words = [cell for cell in set(cells) if re.search(r"[^\W\d]", cell)]
    return any(fitting_names(words, person) for person in expected)
