"""Whose night is whose."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sleepnet.cohort.datasets.layouts import LAYOUTS, pair_by_layout, recognise_layout
from sleepnet.cohort.listing.duplicates import made_unique, night_names
from sleepnet.core.errors import InputError
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.finding.pairing import night_key

# Names that leave no doubt: BIDS's, and Sleep-EDF's SC4001E0-PSG and SC4002E0-PSG.
_PERSON_IN_NAME = re.compile(r"sub-[a-z0-9+]+(?=[_.])|s[ct]\d{3}(?=\d[a-z]0-psg)", re.IGNORECASE)
_REPEAT_MARK = re.compile(
    r"[ _./-]*(?:night|nacht|nuit|visit|session|ses)[ _-]*\d+|(?<=\d)[_/-][nv]\d(?!\d)",
    re.IGNORECASE,
)


def with_people_by_pattern(
    nights: Sequence[NightFiles], root: Path, pattern: str
) -> list[NightFiles]:
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"data.person={pattern} is no regular expression ({error}). Correct it."
        ) from error

    def person(night: NightFiles) -> str:
        path = night.recording.relative_to(root).as_posix()
        found = expression.search(path)
        if not (name := found and found[min(expression.groups, 1)]):
            raise InputError(
                f"data.person={pattern} finds no person in {path}. Widen it, or use data.manifest."
            )
        return name

    return with_one_spelling_each([replace(night, person=person(night)) for night in nights])


def with_people_by_name(nights: Sequence[NightFiles], root: Path) -> list[NightFiles]:
    """As a rule each night is a person of its own. `n1.edf` and `n1.awd` are one night."""
    names = made_unique(night_names([night.recording for night in nights], root))
    people: dict[tuple[Path, str], str] = {}
    spellings: dict[str, str] = {}

    def person(recording: Path, name: str) -> str:
        if named := _PERSON_IN_NAME.match(recording.name):
            return spellings.setdefault(named[0].casefold(), named[0])
        return people.setdefault((recording.parent, night_key(recording)), name)

    return [
        replace(n, person=n.person or person(n.recording, name))
        for n, name in zip(nights, names, strict=True)
    ]


def with_one_spelling_each(nights: Sequence[NightFiles]) -> list[NightFiles]:
    people = in_one_spelling([night.person for night in nights])
    return [replace(night, person=person) for night, person in zip(nights, people, strict=True)]


def in_one_spelling(people: Sequence[str]) -> list[str]:
    """`P01` and `p 01` are one person, as are a spreadsheet's `007`, `7` and `7.0`."""
    spellings: dict[str, str] = {}
    return [spellings.setdefault(_person_key(person), person) for person in people]


def _person_key(person: str) -> str:
    number = re.fullmatch(r"0*([0-9]+)(?:[.,]0)?", person)
    return (
        number[1] if number else "".join(unicodedata.normalize("NFKC", person).casefold().split())
    )


def doubts_about_people(
    nights: Sequence[NightFiles], root: Path, files: Sequence[Path]
) -> list[str]:
    """Names that hint at repeat nights. They are not acted on: `lab_night1` may be anybody's."""
    layout = recognise_layout(root, files)
    known = pair_by_layout(LAYOUTS[layout], root, files) if layout else []
    by_layout = {night.recording: night.person for night in known}

    def by_path(path: Path) -> str:
        return _REPEAT_MARK.sub("", path.relative_to(root).with_suffix("").as_posix())

    def by_stem(path: Path) -> str:
        """One id in two folders. A word without a number, such as `psg`, is no id."""
        stem = _REPEAT_MARK.sub("", path.stem)
        return stem if any(map(str.isdigit, stem)) else ""

    for hint_of in (by_layout.get, by_path, by_stem):
        first_with: dict[str, NightFiles] = {}
        for night in nights:
            hint = hint_of(night.recording)
            if hint and (first := first_with.setdefault(hint, night)).person != night.person:
                remedy = f"use data={layout}" if layout else "say so with data.person or a manifest"
                return [
                    f"{first.recording} and {night.recording} count as two people, but may be one, "
                    f"which would flatter the results. If they are one, {remedy}."
                ]
    return []
