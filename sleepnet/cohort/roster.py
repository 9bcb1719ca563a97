"""Listing a source's nights and their people, without reading any night."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sleepnet.cohort.folders import list_files, pair_by_name
from sleepnet.cohort.identity import made_unique, night_names
from sleepnet.cohort.layouts import LAYOUTS, pair_by_layout, recognise_layout
from sleepnet.cohort.manifest import read_manifest, with_participants
from sleepnet.cohort.simulated_cohort import simulated_roster
from sleepnet.cohort.source import DataSource, NightFiles, Roster
from sleepnet.cohort.tables import is_table_name, tables_among
from sleepnet.errors import InputError
from sleepnet.io.companions import night_key

GENERAL_LAYOUTS = ("folder", "table")
_OWN_MANIFEST = "manifest.csv"
# Names that leave no doubt about the person: BIDS's, and Sleep-EDF's SC4001E0-PSG and SC4002E0-PSG.
_PERSON_IN_NAME = re.compile(r"sub-[a-z0-9+]+(?=[_.])|s[ct]\d{3}(?=\d[a-z]0-psg)", re.IGNORECASE)
_REPEAT_MARK = re.compile(r"[ _./-]*(?:night|nacht|nuit|visit|session|ses)[ _-]*\d+", re.IGNORECASE)


def list_nights(source: DataSource, cache_dir: Path, workers: int | None) -> Roster:
    if source.layout == "simulated":
        return simulated_roster(source, cache_dir, workers)
    if source.layout not in (*GENERAL_LAYOUTS, *LAYOUTS):
        known = ", ".join(["simulated", *GENERAL_LAYOUTS, *LAYOUTS])
        raise InputError(f"There is no data layout {source.layout!r}. Choose from {known}.")
    root = _root(source)
    if manifest := _manifest(source, root):
        return _from_manifest(source, root, manifest, cache_dir)
    files = list_files(root, cache_dir=cache_dir)
    nights = _pair(source.layout, root, files)
    if not nights:
        raise InputError(f"{root}: {_why_empty(source.layout, root, files)}")
    doubts = []
    if source.person:
        nights = [_with_person(night, root, source.person) for night in nights]
    elif source.layout in GENERAL_LAYOUTS:
        nights = _with_people_by_name(nights, root)
        doubts = _doubts_about_people(nights, root, files)
    if not source.person and (participants := _participants(source.layout, files)):
        nights = with_participants(nights, participants)
    return Roster(root, tuple(nights), _unused(files, nights), tuple(doubts))


def _root(source: DataSource) -> Path:
    if source.path is None and source.manifest:
        return Path(source.manifest).expanduser().parent
    if not source.path:
        raise InputError(f"data={source.layout} needs a folder. Add data.path=DIR.")
    root = Path(source.path).expanduser()
    if root.is_file():
        raise InputError(f"{root}: is a file. Give the folder of nights, or use data.manifest.")
    if not root.is_dir():
        download = (
            " data/README.md says how to get this cohort." if source.layout in LAYOUTS else ""
        )
        raise InputError(f"{root}: there is no such folder. Check the path.{download}")
    return root


def _manifest(source: DataSource, root: Path) -> Path | None:
    """A folder's own manifest counts unasked: ignoring it would split its people between folds."""
    if not source.manifest:
        own = root / _OWN_MANIFEST
        return (
            own
            if source.layout in GENERAL_LAYOUTS and not source.person and own.is_file()
            else None
        )
    if source.person:
        raise InputError("data.person and data.manifest both say who is who. Keep one of them.")
    given = Path(source.manifest).expanduser()
    if found := next((path for path in (given, root / given) if path.is_file()), None):
        return found
    raise InputError(f"{given}: there is no such manifest, here or in {root}. Check its name.")


def _from_manifest(source: DataSource, root: Path, manifest: Path, cache_dir: Path) -> Roster:
    nights = read_manifest(manifest, [root, manifest.parent, Path()])
    files = [path for path in list_files(root, cache_dir=cache_dir) if path != manifest]
    if source.layout in LAYOUTS:
        known = {n.recording: n for n in pair_by_layout(LAYOUTS[source.layout], root, files)}
        paired = [known.get(night.recording, night) for night in nights]
        nights = [
            replace(
                own, hypnogram=own.hypnogram or other.hypnogram, events=own.events or other.events
            )
            for own, other in zip(nights, paired, strict=True)
        ]
    elif source.layout == "folder":
        # Recordings that the manifest leaves out still have first claim on their own scoring.
        candidates = {night.recording: night.candidates for night in pair_by_name(files)}
        nights = [replace(n, candidates=candidates.get(n.recording, ())) for n in nights]
    return Roster(root, tuple(nights), _unused(files, nights))


def _pair(layout: str, root: Path, files: Sequence[Path]) -> list[NightFiles]:
    if layout == "folder":
        nights = pair_by_name(files)
        if _are_tables(root, files, nights):
            raise InputError(
                f"{root}: holds tables of stages, but no recordings. Add the recordings, or use "
                "data=table if the tables hold features too."
            )
        return nights
    if layout == "table":
        return [NightFiles(path, "") for path in tables_among(root, files)]
    return pair_by_layout(LAYOUTS[layout], root, files)


def _are_tables(root: Path, files: Sequence[Path], nights: Sequence[NightFiles]) -> bool:
    """Whether the folder's nights are per-epoch tables, beside at most a stray file of counts."""
    if not all(is_table_name(night.recording) for night in nights):
        return False
    return len(tables_among(root, _unused(files, nights))) > len(nights)


def guess_layout(root: Path, cache_dir: Path) -> str:
    """The layout that a folder seems to have."""
    files = list_files(root, cache_dir=cache_dir) if root.is_dir() else []
    if layout := recognise_layout(root, files):
        return layout
    return "table" if _are_tables(root, files, pair_by_name(files)) else "folder"


def _why_empty(layout: str, root: Path, files: Sequence[Path]) -> str:
    if not files:
        return "is empty. Give the folder that holds the nights."
    if layout in LAYOUTS:
        return (
            f"holds no recording named as in {layout}, such as {LAYOUTS[layout].example}. "
            "Give the folder as it was downloaded, or use data=folder."
        )
    if layout == "table":
        return (
            "holds no table with a column 'stage' beside its features. For recordings, use "
            "data=folder."
        )
    return "holds no recording (EDF, BDF, WFDB or counts). Check the path."


def _with_person(night: NightFiles, root: Path, pattern: str) -> NightFiles:
    path = night.recording.relative_to(root).as_posix()
    try:
        found = re.search(pattern, path)
    except re.error as error:
        raise InputError(
            f"data.person={pattern} is no regular expression ({error}). Correct it."
        ) from error
    if not found or not (person := found[1 if found.re.groups else 0]):
        raise InputError(
            f"data.person={pattern} finds no person in {path}. Widen it, or use data.manifest."
        )
    return replace(night, person=person)


def _with_people_by_name(nights: Sequence[NightFiles], root: Path) -> list[NightFiles]:
    """Each night is a person of its own. `n1.edf` and `n1_counts.csv` are one night."""
    names = made_unique(night_names([night.recording for night in nights], root))
    people: dict[tuple[Path, str], str] = {}

    def person(recording: Path, name: str) -> str:
        if named := _PERSON_IN_NAME.match(recording.name):
            return named[0]
        return people.setdefault((recording.parent, night_key(recording)), name)

    return [
        replace(n, person=person(n.recording, name)) for n, name in zip(nights, names, strict=True)
    ]


def _doubts_about_people(
    nights: Sequence[NightFiles], root: Path, files: Sequence[Path]
) -> list[str]:
    """Names that hint at repeat nights. Acting on a hint could make everyone one person."""
    layout = recognise_layout(root, files)
    by_layout = (
        {n.recording: n.person for n in pair_by_layout(LAYOUTS[layout], root, files)}
        if layout
        else {}
    )
    first_of: dict[str, NightFiles] = {}
    for night in nights:
        path = night.recording.relative_to(root).as_posix()
        stems = (
            _REPEAT_MARK.sub("", path.partition(".")[0]),
            _REPEAT_MARK.sub("", night.recording.stem),
        )
        hints = [f"layout {by_layout[night.recording]}"] if night.recording in by_layout else stems
        for hint in filter(None, hints):
            first = first_of.setdefault(hint.casefold(), night)
            if first.person != night.person:
                remedy = (
                    f"use data={layout}"
                    if layout
                    else "name the people with data.person or data.manifest"
                )
                return [
                    f"{first.recording} and {path} may be one person's nights, but count as two "
                    f"people, which would flatter the results. If they are, {remedy}."
                ]
    return []


def _participants(layout: str, files: Sequence[Path]) -> Path | None:
    tables = [path for path in files if path.name == "participants.tsv"]
    return min(tables, key=lambda path: len(path.parts)) if tables and layout != "table" else None


def _unused(files: Sequence[Path], nights: Sequence[NightFiles]) -> tuple[Path, ...]:
    used = {path for night in nights for path in night.scoring}
    # The stem covers the signal files of a WFDB record.
    stems = {night.recording.with_suffix("") for night in nights}
    return tuple(path for path in files if path not in used and path.with_suffix("") not in stems)
