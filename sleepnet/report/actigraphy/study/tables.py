"""One row a participant, one row a night, what their columns mean, and the index page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sleepnet.core.labels import printable
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR
from sleepnet.io.storage.atomic import write_text
from sleepnet.report.page import render_page
from sleepnet.report.tables import Column, Table

Record = dict[str, Any]


@dataclass(frozen=True)
class Variable:
    """A column of a study's table, with its line in the dictionary."""

    name: str
    unit: str
    meaning: str


@dataclass(frozen=True)
class Person:
    """A participant's `row` and `nights`, what to check, and the index's marks for `days`."""

    row: Record
    nights: Sequence[Record] = ()
    flags: Sequence[str] = ()
    days: Sequence[Record] = ()


@dataclass(frozen=True)
class Layout:
    """What a command's study holds.

    Attributes
    ----------
    person
        From a report's JSON.
    compared
        Further flags by name, which only the whole study shows.
    shown
        The columns of the index and the terminal.
    """

    command: str
    title: str
    of_participants: Sequence[Variable]
    of_nights: Sequence[Variable]
    shown: Sequence[Column]
    person: Callable[[Record], Person]
    compared: Callable[[Mapping[str, Person]], Mapping[str, Sequence[str]]] = lambda _: {}
    note: str = ""


@dataclass(frozen=True)
class StudyTables:
    """The rows of the CSV files, and the `people` that did not fail."""

    participants: list[Record] = field(default_factory=list)
    nights: list[Record] = field(default_factory=list)
    people: Mapping[str, Person] = field(default_factory=dict)
    caveats: Sequence[str] = ()


_PARTICIPANT = Variable(
    "participant", "", "The name of the participant's files, from the recording's"
)
_REPORT = Variable("report", "", "The participant's page, in this folder")
_CLOSING = (
    Variable("flags", "", "What to check on the page"),
    Variable("caveats", "", "What qualifies the figures"),
    Variable("status", "", "reported, or failed"),
    Variable("error", "", "Why it failed"),
    Variable("file", "", "The recording's path, as it was given"),
)


def study_tables(
    layout: Layout,
    records: Mapping[str, Record],
    errors: Mapping[str, str],
    files: Mapping[str, str | None],
) -> StudyTables:
    """Each argument is by the participant's name. An error takes the place of an older record."""
    people, errors = {}, dict(errors)
    for name in sorted(records.keys() - errors.keys()):
        try:
            person = layout.person(records[name])
            people[name] = replace(person, row={**person.row, "report": records[name]["files"][-1]})
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            errors[name] = (
                f"{name}.{layout.command}.json cannot be read ({error}). Run its recording again."
            )
    # A caveat that all have is said once, and the others are flags.
    caveats = [person.row["caveats"] for person in people.values()]
    common = [caveat for caveat in next(iter(caveats), ()) if all(caveat in own for own in caveats)]
    compared, rows = layout.compared(people), []
    nights: list[dict[str, Any]] = []
    for name in sorted([*people, *errors], key=str.casefold):
        row = {"status": "failed", "error": errors.get(name)}
        if name in people:
            person = people[name]
            own = [caveat for caveat in person.row["caveats"] if caveat not in common]
            flags = [*person.flags, *compared.get(name, ())]
            people[name] = replace(person, flags=[*flags, *own])
            row = person.row | {
                "flags": CAVEAT_SEPARATOR.join(flags),
                "caveats": CAVEAT_SEPARATOR.join(person.row["caveats"]),
                "status": "reported",
            }
            nights += (_cells(_of_nights(layout), night, name) for night in person.nights)
        rows.append(_cells(_of_participants(layout), row | {"file": files.get(name)}, name))
    return StudyTables(rows, nights, people, common)


def study_files(layout: Layout, tables: StudyTables) -> list[tuple[str, Callable[[Path], None]]]:
    """What writes each file, by its name. The page comes last."""
    contents = {f"summary.{layout.command}.csv": (_of_participants(layout), tables.participants)}
    if layout.of_nights:
        contents[f"nights.{layout.command}.csv"] = (_of_nights(layout), tables.nights)
    files = {
        name: Table.of_records([variable.name for variable in variables], rows).write
        for name, (variables, rows) in contents.items()
    }
    lines = [(name, v.name, v.unit, v.meaning) for name in contents for v in contents[name][0]]
    dictionary = Table(["table", "column", "unit", "meaning"], lines)
    files[f"dictionary.{layout.command}.csv"] = dictionary.write
    page = render_page(
        "study.html",
        title=layout.title,
        note=layout.note,
        header=[column.title for column in layout.shown],
        caveats=tables.caveats,
        files=list(files),
        night_count=sum(night.get("valid_night", True) for night in tables.nights),
        people=[
            _index_row(layout, row, tables.people.get(row["participant"]))
            for row in tables.participants
        ],
    )
    return [*files.items(), (index_name(layout.command), partial(write_text, text=page))]


def index_name(command: str) -> str:
    return f"index.{command}.html"


def study_text(layout: Layout, tables: StudyTables, names: Sequence[str]) -> str:
    """These participants' rows and flags, and all failures, for the terminal."""
    rows = [
        [
            row["participant"],
            *([row[c.key] for c in layout.shown] if row["error"] is None else ["failed"]),
        ]
        for row in tables.participants
        if row["participant"] in names or row["error"]
    ]
    people = {name: person for name, person in tables.people.items() if name in names}
    return "\n".join(
        [
            str(Table(["Participant", *layout.shown], rows)),
            *(printable(f"Caution: {caveat}") for caveat in tables.caveats),
            *(printable(f"Caution ({n}): {flag}") for n, p in people.items() for flag in p.flags),
        ]
    )


def _of_participants(layout: Layout) -> list[Variable]:
    return [_PARTICIPANT, _REPORT, *layout.of_participants, *_CLOSING]


def _of_nights(layout: Layout) -> list[Variable]:
    return [_PARTICIPANT, *layout.of_nights]


def _cells(variables: Sequence[Variable], values: Record, name: str) -> Record:
    return {variable.name: values.get(variable.name) for variable in variables} | {
        "participant": name
    }


def _index_row(layout: Layout, row: Record, person: Person | None) -> Record:
    return {
        "name": row["participant"],
        "link": row["report"] and quote(row["report"], errors="replace"),
        "cells": [column.text(row[column.key]) for column in layout.shown],
        "flags": person.flags if person else [],
        "days": person.days if person else [],
        "error": row["error"],
    }
