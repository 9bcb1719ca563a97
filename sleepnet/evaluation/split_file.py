"""A split as a table: each person's or night's side, fold, or both (docs/reference/splits.md)."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from sleepnet.cohort.listing.people import in_one_spelling
from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import PERSON_COLUMNS, fold, listed
from sleepnet.core.night import Night
from sleepnet.io.finding.pairing import night_key
from sleepnet.io.storage.atomic import csv_text, write_csv
from sleepnet.io.text.tables import Table, find_column, read_table

_NIGHT_COLUMNS = ("night", "recording", "record", "file")
_SIDE_COLUMNS = ("split", "side", "set", "subset", "partition")
_SIDES = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "val", "valid", "dev"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
    **dict.fromkeys(("heldout", "holdout"), "heldout"),
}
_FOLD = re.compile(r"(?:fold[ _]?)?(\d{1,9})(?:[.,]0+)?", re.IGNORECASE | re.ASCII)
# scikit-learn's PredefinedSplit, for someone who is in no fold.
_ALWAYS_TRAINING = re.compile(r"[-\N{MINUS SIGN}]1(?:[.,]0+)?")


@dataclass(frozen=True)
class Sides:
    """The people of one fold. Without any for `validation`, they are yet to be drawn."""

    train: list[str] = field(default_factory=list)
    validation: list[str] = field(default_factory=list)
    heldout: list[str] = field(default_factory=list)
    test: list[str] = field(default_factory=list)


def read_split_file(path: str, nights: Sequence[Night]) -> list[Sides]:
    """The folds, in the order of their numbers. Whom the file does not name is on no side."""
    table = read_table(
        Path(path).expanduser(),
        is_header=lambda cells: (
            find_column(cells, *PERSON_COLUMNS, *_NIGHT_COLUMNS) is not None
            and find_column(cells, "fold", *_SIDE_COLUMNS) is not None
        ),
        expected="a column 'person' or 'night', and a column 'split' or 'fold'",
    )
    people = _people_named(table, nights)
    folds = []
    for number, places in _places_by_fold(table).items():
        # A published "test" is what its paper reports on. Only beside "heldout" is it hidden.
        renamed = {} if "heldout" in places.values() else {"test": "heldout"}
        sides, first_rows = Sides(), dict[str, int]()
        for row, side in places.items():
            if (person := people[row]) is None:
                continue
            if (first := first_rows.setdefault(person, row)) == row:
                getattr(sides, renamed.get(side, side)).append(person)
            elif places[first] != side:
                raise InputError(
                    f"{table.where(row)}: puts {person} on another side than line "
                    f"{table.line_numbers[first]} does. Keep all nights of a person on one side."
                )
        if not sides.train or not sides.heldout:
            raise InputError(
                f"{path}: fold {number} has nobody to {'test' if sides.train else 'train'} on "
                "among these nights. Check its names, and that the cohort is complete."
            )
        folds.append(sides)
    hidden = {person for sides in folds for person in sides.test}
    used = {person for s in folds for person in (*s.train, *s.validation, *s.heldout)}
    if exposed := sorted(hidden & used):
        raise InputError(
            f"{path}: hides {listed(exposed)} as a test set in one fold, but uses them in another. "
            "Give them the side 'test' in every fold."
        )
    return folds


def write_split_file(path: Path, folds: Mapping[str, Mapping[str, Iterable[str]]]) -> None:
    """`folds` holds the people on each side of each fold, as a run's records do."""
    rows = (
        (name, person, side)
        for name, sides in folds.items()
        for side in vars(Sides())
        for person in sides[side]
    )
    write_csv(path, ("fold", "person", "split"), rows)


def _places_by_fold(table: Table) -> dict[int, dict[int, str]]:
    """For each fold's number, the side of each row that belongs to it."""
    fold_column, side_column = table.find("fold"), table.find(*_SIDE_COLUMNS)
    rows = range(len(table))
    if fold_column is None:
        return {0: {row: _side(table, row, table.require(*_SIDE_COLUMNS)) for row in rows}}
    cells = table.texts(fold_column)
    numbers = [int(found[1]) if (found := _FOLD.fullmatch(cell)) else None for cell in cells]
    in_every_fold = {}
    for row in (row for row in rows if numbers[row] is None):
        side = "train" if _ALWAYS_TRAINING.fullmatch(cells[row]) else _SIDES.get(fold(cells[row]))
        if side is None and side_column is not None and not cells[row]:
            side = _side(table, row, side_column)
        if side is None:
            raise InputError(
                f"{table.where(row, fold_column)}: {cells[row][:40]!r} is not a fold. Give its "
                "number, or 'train' or 'test' for someone who is in none."
            )
        in_every_fold[row] = side
    folds: dict[int, dict[int, str]] = {}
    for number in sorted({each for each in numbers if each is not None}) or [0]:
        if side_column is None:
            folds[number] = {row: "heldout" if numbers[row] == number else "train" for row in rows}
        else:
            own = (row for row in rows if numbers[row] == number)
            folds[number] = {row: _side(table, row, side_column) for row in own}
        folds[number] |= in_every_fold
    return folds


def _side(table: Table, row: int, column: int) -> str:
    cell = table.rows[row][column]
    if (side := _SIDES.get(fold(cell))) is None:
        raise InputError(
            f"{table.where(row, column)}: {cell[:40]!r} is not a side. Write train, validation or "
            "test; or for numbers of folds, name the column 'fold'."
        )
    return side


def _people_named(table: Table, nights: Sequence[Night]) -> list[str | None]:
    """For each row, the cohort's person; None if there is no such person or night."""
    column = table.require(*PERSON_COLUMNS, *_NIGHT_COLUMNS)
    cells = [csv_text(cell) for cell in table.texts(column)]
    # Among several cohorts, each name starts with that of its cohort, which a file may leave out.
    if table.find(*PERSON_COLUMNS) is not None:
        given = cells
        known = [(n.person, n.person) for n in nights]
        known += [(n.person.partition("/")[2], n.person) for n in nights if "/" in n.person]
    else:
        given = [night_key(PureWindowsPath(cell).name) for cell in cells]
        known = [(night_key(n.name), n.person) for n in nights]
        known += [(night_key(n.name.removeprefix(f"{n.cohort}_")), n.person) for n in nights]
    spellings = in_one_spelling([*(name for name, _ in known), *given])
    candidates: dict[str, set[str]] = {}
    for spelling, (_, person) in zip(spellings, known, strict=False):
        candidates.setdefault(spelling, set()).add(person)
    people = []
    for row, spelling in enumerate(spellings[len(known) :]):
        if len(found := sorted(candidates.get(spelling, ()))) > 1:
            raise InputError(
                f"{table.where(row, column)}: {cells[row]} may be {' or '.join(found[:3])}. "
                "Name people as the cohort does."
            )
        people.append(found[0] if found else None)
    if not any(people):
        raise InputError(
            f"{table.source}: names nobody in this cohort. Its column 'person' should hold names "
            f"such as {nights[0].person}, or its column 'night' such as {nights[0].name}."
        )
    if unknown := list(dict.fromkeys(c for c, who in zip(cells, people, strict=True) if not who)):
        warn(f"{table.source}: these are not among the nights: {listed(unknown)}.")
    return people
