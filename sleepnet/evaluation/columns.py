"""What a column of the manifest says about people: who belongs together, and who is alike."""

from collections.abc import Sequence

from sleepnet.core.errors import InputError
from sleepnet.core.labels import listed, printable
from sleepnet.core.night import Night
from sleepnet.evaluation.statistics.subgroups import groups_of_column, manifest_columns
from sleepnet.io.text.tables import find_column

PERSON, COHORT = "person", "cohort"


def cells_of(nights: Sequence[Night], column: str, key: str) -> list[str]:
    """Each night's value in lower case, or "". `key` is the `data.*` key that names the column."""
    columns = manifest_columns(nights)
    own = [(COHORT, [n.cohort for n in nights]), (PERSON, [n.person for n in nights])]
    # Among several cohorts, the word means them. Within one, it may be the manifest's own column.
    columns = own + columns if len({night.cohort for night in nights}) > 1 else columns + own
    headings = [heading for heading, _ in columns]
    if (found := find_column(headings, column)) is None or not any(columns[found][1]):
        filled = [printable(heading) for heading, cells in columns if any(cells)]
        raise InputError(
            f"data.{key}={column}: the nights have no such column, only {listed(filled, 20)}. "
            "Name one of those, or add the column to data.manifest."
        )
    return [cell.casefold() for cell in columns[found][1]]


def groups_by(nights: Sequence[Night], column: str) -> dict[str, str]:
    """For each person, the first member of their group. Someone in two groups makes them one."""
    sharing: dict[str, set[str]] = {}
    for night, cell in zip(nights, cells_of(nights, column, "group_by"), strict=True):
        if cell:
            sharing.setdefault(cell, set()).add(night.person)
    groups = {night.person: {night.person} for night in nights}
    for people in sharing.values():
        joined = set().union(*(groups[person] for person in people))
        groups |= dict.fromkeys(joined, joined)
    return {person: min(group) for person, group in groups.items()}


def strata_by(nights: Sequence[Night], column: str) -> dict[str, str]:
    """For each person, the stratum of their first night by name. Measurements are cut into bins."""
    nights = sorted(nights, key=lambda night: night.name)
    firsts: dict[str, str] = {}
    for night, cell in zip(nights, cells_of(nights, column, "stratify_by"), strict=True):
        firsts[night.person] = firsts.get(night.person) or cell
    people = list(firsts)
    strata = groups_of_column(list(firsts.values()), len(people), most=len(people))
    return {people[row]: stratum.label for stratum in strata for row in stratum.members}
