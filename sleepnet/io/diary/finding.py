"""Which diary is whose in a study: one for all with a column of people, or one for each."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import fold, listed, printable
from sleepnet.io.diary.layouts import read_diary_table
from sleepnet.io.diary.people import fitting_names, name_parts, names_of_rows
from sleepnet.io.finding.lookalikes import is_table_name
from sleepnet.io.finding.nights import list_files, recordings_among
from sleepnet.io.finding.pairing import stem_of

_WORD = re.compile(
    r"(?:(?:sleep|schlaf|slaap)[ _-]?)?(?:diary|diaries|tagebuch|dagboek|diario|agenda)|"
    r"sleep[ _-]?logs?|schlafprotokoll",
    re.IGNORECASE,
)
_LARGEST_UNNAMED_BYTES = 100_000


@dataclass(frozen=True)
class DiaryPart:
    """A wearer's part of a diary. `cells` tell whether it has changed, whatever others' rows do."""

    path: Path
    person: str | None = None
    cells: tuple[tuple[str, ...], ...] = ()


def is_named_as_diary(file: Path) -> bool:
    """Or lies in a folder that is named for diaries and nothing else."""
    is_named = _WORD.search(file.name) or _WORD.fullmatch(file.parent.name)
    return bool(is_named) and is_table_name(file)


def diaries_among(files: Sequence[Path], recordings: Sequence[Path]) -> list[Path]:
    """Those named as one, and those with a recording's own name that have a column for bed."""
    places, taken = {(path.parent, stem_of(path)) for path in recordings}, set(recordings)

    def is_one(file: Path) -> bool:
        if is_named_as_diary(file):
            return True
        with suppress(InputError, OSError):
            if (file.parent, stem_of(file)) in places and is_table_name(file):
                is_small = file.stat().st_size <= _LARGEST_UNNAMED_BYTES
                return is_small and any("bed" in fold(h) for h in read_diary_table(file).header)
        return False

    return [file for file in files if file not in taken and is_one(file)]


def share_out(
    diaries: Sequence[Path],
    recordings: Sequence[Path],
    *,
    is_whole_study: bool,
    are_stated: bool = False,
) -> dict[Path, list[DiaryPart]]:
    """Each recording's parts: by the diary's column of people, else by its name or its folder.

    If these recordings are the whole study, a diary or a person that fits none is warned of.
    A diary that was not stated by the user holds only for the recordings around it.
    """
    parts: dict[Path, list[DiaryPart]] = {recording: [] for recording in recordings}
    for diary in diaries:
        near = list(recordings) if are_stated else _within_reach(diary, recordings)
        owners = _owners(diary, diaries, near, is_whole_study=is_whole_study)
        try:
            shares, unused = _shares(diary, near, owners)
        except InputError as error:
            if are_stated and len(diaries) == 1:
                raise
            # Its owners meet the error when they read it.
            shares = dict.fromkeys(owners, DiaryPart(diary))
            unused = "" if owners else f"{error} This diary is not used."
        for recording, part in shares.items():
            parts[recording].append(part)
        if unused and is_whole_study:
            warn(printable(unused))
    return parts


def _shares(
    diary: Path, recordings: Sequence[Path], owners: Sequence[Path]
) -> tuple[dict[Path, DiaryPart], str]:
    """Who has which part of a diary, and a sentence on what nobody has."""
    table = read_diary_table(diary)
    of_rows = names_of_rows(table, [name for path in recordings for name in _names_of(path)])[1]
    people = list(dict.fromkeys(filter(None, of_rows)))

    def part(person: str, rows: Iterable[list[str]]) -> DiaryPart:
        return DiaryPart(diary, person, tuple(map(tuple, [table.header, *rows])))

    if len(people) < 2 and owners:
        return {
            path: part(next(iter(_fitting(people, path)), stem_of(path)), table.rows)
            for path in owners
        }, ""
    if not people:
        return {}, (
            f"{diary}: names nobody and fits no one recording, so it is not used. Add a column "
            "'id', or name it like p01_diary.csv."
        )
    fitting = {path: names for path in recordings if (names := _fitting(people, path))}
    shares = {
        path: part(names[0], compress(table.rows, (name in names for name in of_rows)))
        for path, names in fitting.items()
    }
    left = [name for name in people if not any(name in names for names in fitting.values())]
    return shares, f"{diary}: no recording fits {listed(left)}, whose rows are not used." * bool(
        left
    )


def _names_of(recording: Path) -> tuple[str, str]:
    """`p01/data.csv` goes by its folder."""
    return stem_of(recording), f"{recording.absolute().parent.name}_{stem_of(recording)}"


def _fitting(names: Sequence[str], recording: Path) -> list[str]:
    """By the file's name or its folder's. A bare number comes last: `p01/week2.AWD` is not 2's."""
    own, by_folder = _names_of(recording)
    folder = name_parts(recording.absolute().parent.name)
    if any(name_parts(name) == folder for name in names):
        return fitting_names(names, by_folder)
    return fitting_names(names, own)


def _within_reach(diary: Path, recordings: Sequence[Path]) -> list[Path]:
    """The recordings in or below the nearest folder around the diary that has any."""
    for folder in diary.absolute().parents:
        if below := [path for path in recordings if folder in path.absolute().parents]:
            return below
    return list(recordings)


def _title(diary: Path) -> str:
    """Its name without the word for a diary."""
    return " ".join(name_parts(_WORD.sub(" ", stem_of(diary))))


def _is_alone(diary: Path) -> bool:
    """Whether at most one recording lies beside it, whichever of them this run is about."""
    return len(recordings_among(list_files(diary.parent, deep=False))) <= 1


def _owners(
    diary: Path, diaries: Sequence[Path], near: Sequence[Path], *, is_whole_study: bool
) -> list[Path]:
    """Those whose name it has, more fully than any other diary; or the only one beside it."""
    if title := _title(diary):
        titles = [_title(other) for other in diaries if other.parent == diary.parent]
        return [recording for recording in near if title in _fitting(titles, recording)]
    return list(near) if len(near) == 1 and (is_whole_study or _is_alone(diary)) else []
