"""Groups of nights: by cohort, by severity of apnoea, and by the columns of a manifest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.analysis.apnoea_indices import SEVERITY_BOUNDS
from sleepnet.core.labels import is_missing
from sleepnet.core.night import Night
from sleepnet.evaluation.results import EvaluatedNight
from sleepnet.io.text.numbers import parse_number

MOST_COLUMNS = 20
MOST_GROUPS = 12
NOT_GIVEN, OTHERS = "(not given)", "(others)"
SEVERITY = "apnoea index"

_SEVERITIES = ("under 5", "5 to under 15", "15 to under 30", "30 or more")
# With no more distinct numbers than this, they are codes or grades.
_MOST_CODES = 6
_MOST_BINS, _PEOPLE_IN_A_BIN = 4, 10
# An age column stays numeric with a few cells such as "90+".
_LEAST_NUMERIC_SHARE = 0.8
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_IDENTIFIER_HEADING = re.compile(r"id$|^mrn$|name$", re.IGNORECASE)
# Among two or three people, even sex or a grade can differ for everyone.
_MOST_VALUES_OF_ANY_CATEGORY = 3
_IDENTIFIER_DIGITS = 5


@dataclass(frozen=True)
class Group:
    """`members` are positions among the nights."""

    label: str
    members: list[int]


@dataclass(frozen=True)
class Grouping:
    """Two groups or more, which hold each night once."""

    by: str
    groups: list[Group]


def group_nights(
    nights: Sequence[EvaluatedNight], apnoea_index_per_h: np.ndarray
) -> tuple[list[Grouping], dict[str, str]]:
    """Every way to group the nights, and for each manifest column that gives none, the reason."""
    own = [
        Grouping("cohort", _by_text([night.cohort for night in nights], most=len(nights))),
        Grouping(SEVERITY, _by_severity(apnoea_index_per_h)),
    ]
    people = [night.person for night in nights]
    from_manifest: list[Grouping] = []
    left_out = {}
    for heading, cells in manifest_columns(nights):
        if len(from_manifest) == MOST_COLUMNS:
            left_out[heading] = f"beyond the first {MOST_COLUMNS} columns"
        elif _is_identifier(heading, cells, people):
            left_out[heading] = "an identifier, or different for nearly everyone"
        elif len(groups := groups_of_column(cells, len(set(people)))) < 2:
            left_out[heading] = "the same for every night"
        elif any(each.label == OTHERS and 2 * len(each.members) > len(cells) for each in groups):
            left_out[heading] = "text with too many different values"
        else:
            from_manifest.append(Grouping(heading, groups))
    return [each for each in own if len(each.groups) > 1] + from_manifest, left_out


def manifest_columns(nights: Sequence[EvaluatedNight | Night]) -> list[tuple[str, list[str]]]:
    """One cohort's `Age` is another's `age`. A missing value becomes an empty cell."""
    names = dict.fromkeys(heading for night in nights for heading in night.attributes)
    keys = {heading: heading.strip().casefold() for heading in names}
    columns = {key: (heading, [""] * len(nights)) for heading, key in reversed(keys.items())}
    for row, night in enumerate(nights):
        for heading, cell in night.attributes.items():
            # "None" is also a grade of severity.
            if not is_missing(text := " ".join(cell.split())) or text.casefold() == "none":
                columns[keys[heading]][1][row] = text
    return [columns[key] for key in dict.fromkeys(keys.values())]


def _is_identifier(heading: str, cells: Sequence[str], people: Sequence[str]) -> bool:
    """Whether most people have a value to themselves, and it is not a measurement."""
    # With a single person, nights take the place of people.
    owners: Sequence[object] = people if len(set(people)) > 1 else range(len(people))
    holders: dict[str, set[object]] = {}
    for cell, owner in zip(cells, owners, strict=True):
        if cell:
            holders.setdefault(cell.casefold(), set()).add(owner)
    alone = sum(len(each) == 1 for each in holders.values())
    if len(holders) < 2 or 2 * alone <= sum(map(len, holders.values())):
        return False
    if _IDENTIFIER_HEADING.search(heading.strip()):
        return True
    if _numbers(cells) is None:
        return len(holders) > _MOST_VALUES_OF_ANY_CATEGORY
    # A measurement differs for everyone too. A serial number is long, or counts up by one.
    if not all(cell.isascii() and cell.isdigit() for cell in holders):
        return False
    serials = sorted(map(float, holders))
    counts_up = len(serials) > _MOST_CODES and serials[-1] - serials[0] == len(serials) - 1
    return counts_up or min(map(len, holders)) >= _IDENTIFIER_DIGITS


def _numbers(cells: Sequence[str]) -> np.ndarray | None:
    """NaN for a cell that is no number, and None if too many are not."""
    commas = [cell for cell in cells if "," in cell]
    comma_means = "" if all(map(_THOUSANDS.fullmatch, commas)) else "."
    numbers = np.array([parse_number(cell.replace(",", comma_means)) for cell in cells], float)
    filled = sum(map(bool, cells))
    return numbers if np.isfinite(numbers).sum() >= _LEAST_NUMERIC_SHARE * max(filled, 1) else None


def groups_of_column(cells: Sequence[str], people: int, most: int = MOST_GROUPS) -> list[Group]:
    """By their text; or if they are measurements, in a few bins of about equal size."""
    numbers = _numbers(cells)
    if numbers is None:
        return _by_text(cells, most)
    known = np.isfinite(numbers)
    tops = np.unique(numbers[known])
    if len(tops) > _MOST_CODES:
        bins = min(max(people // _PEOPLE_IN_A_BIN, 2), _MOST_BINS)
        cuts = np.quantile(numbers[known], np.arange(1, bins) / bins, method="lower")
        # Where most nights share the highest value, it gets a bin of its own.
        tops = np.unique([*np.minimum(cuts, tops[-2]), tops[-1]])
    places = np.searchsorted(tops, numbers)
    groups = []
    for place in range(len(tops)):
        members = np.flatnonzero(known & (places == place))
        low, high = members[numbers[members].argmin()], members[numbers[members].argmax()]
        ends = dict.fromkeys((cells[low], cells[high]))
        groups.append(Group(" to ".join(ends), members.tolist()))
    rest = np.flatnonzero(~known).tolist()
    words = _by_text([cells[row] for row in rest], most=_MOST_BINS)
    return groups + [Group(each.label, [rest[row] for row in each.members]) for each in words]


def _by_text(cells: Sequence[str], most: int = MOST_GROUPS) -> list[Group]:
    """In alphabetical order. Beyond `most` values, the rarest share one group."""
    groups: dict[str, Group] = {}
    for row, cell in enumerate(cells):
        groups.setdefault(cell.casefold(), Group(cell or NOT_GIVEN, [])).members.append(row)
    last = [groups.pop("")] if "" in groups else []
    keys = sorted(groups, key=lambda key: (-len(groups[key].members), key))
    if len(keys) > most:
        keys, rare = keys[: most - 1], keys[most - 1 :]
        last.insert(0, Group(OTHERS, sorted(row for key in rare for row in groups[key].members)))
    return [groups[key] for key in sorted(keys)] + last


def _by_severity(index_per_h: np.ndarray) -> list[Group]:
    # Rounded, so that a night exactly on a cut is not put below it by the division.
    grades = np.digitize(index_per_h.round(6), SEVERITY_BOUNDS)
    grades[np.isnan(index_per_h)] = len(_SEVERITIES)
    return [
        Group(label, np.flatnonzero(grades == grade).tolist())
        for grade, label in enumerate((*_SEVERITIES, NOT_GIVEN))
        if grade in grades
    ]
