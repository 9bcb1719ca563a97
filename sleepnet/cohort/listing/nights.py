"""Listing a source's nights and their people, without reading any night."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sleepnet.cohort.datasets.layouts import LAYOUTS, pair_by_layout, recognise_layout
from sleepnet.cohort.listing.manifest import read_manifest, with_participants
from sleepnet.cohort.listing.people import (
    doubts_about_people,
    with_one_spelling_each,
    with_people_by_name,
    with_people_by_pattern,
)
from sleepnet.cohort.simulation.cohort import simulated_listing
from sleepnet.cohort.source import DataSource, Listing
from sleepnet.core.errors import InputError
from sleepnet.core.labels import PERSON_COLUMNS, fold
from sleepnet.io.epoch_tables import has_stage_column
from sleepnet.io.finding.lookalikes import is_table_name, name_pattern, with_lookalikes
from sleepnet.io.finding.nights import NightFiles, list_files, pair_by_name, recordings_among
from sleepnet.io.finding.pairing import night_key
from sleepnet.io.scorings.scoring import MAX_FILE_BYTES
from sleepnet.io.text.decoding import MAX_TEXT_BYTES, read_bytes
from sleepnet.io.text.tables import find_table, sheets_of

GENERAL_LAYOUTS = ("folder", "table")
_OWN_MANIFEST = "manifest.csv"
_HEADER_WITHIN_LINES = 200


def list_nights(source: DataSource, cache_dir: Path, workers: int | None) -> Listing:
    if source.layout == "simulated":
        return simulated_listing(source, cache_dir, workers)
    if source.layout not in (*GENERAL_LAYOUTS, *LAYOUTS):
        known = ", ".join(["simulated", *GENERAL_LAYOUTS, *LAYOUTS])
        raise InputError(f"There is no data layout {source.layout!r}. Choose from {known}.")
    root = _root(source)
    if manifest := _manifest(source, root):
        return _from_manifest(source, root, manifest, cache_dir)
    files = list_files(root, skip=cache_dir)
    nights = _pair(source, root, files)
    if not nights:
        raise InputError(f"{root}: {_why_empty(source.layout, root, files)}")
    doubts = []
    if source.person:
        nights = with_people_by_pattern(nights, root, source.person)
    elif source.layout in GENERAL_LAYOUTS:
        nights = with_people_by_name(nights, root)
        doubts = doubts_about_people(nights, root, files)
    participants = [path for path in files if path.name == "participants.tsv"]
    if participants and not source.person and nights[0].person.lower().startswith("sub-"):
        nights = with_participants(nights, participants[0])
        files.remove(participants[0])
    return Listing(root, tuple(nights), _unused(files, nights), tuple(doubts))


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
        is_wanted = source.layout in GENERAL_LAYOUTS and not source.person
        return own if is_wanted and own.is_file() else None
    if source.person:
        raise InputError("data.person and data.manifest both say who is who. Keep one of them.")
    given = Path(source.manifest).expanduser()
    if found := next((path for path in (given, root / given) if path.is_file()), None):
        return found
    raise InputError(f"{given}: there is no such manifest, here or in {root}. Check its name.")


def _from_manifest(source: DataSource, root: Path, manifest: Path, cache_dir: Path) -> Listing:
    nights = read_manifest(manifest, [root, manifest.parent, Path()])
    # Without data.path the manifest may lie anywhere, and only the nights' own folders are listed.
    files = list_files(root, skip=cache_dir) if source.path else []
    unlisted = {night.recording.parent for night in nights} - {path.parent for path in files}
    for folder in sorted(filter(Path.is_dir, unlisted)):
        files += list_files(folder, skip=cache_dir, deep=False)
    files = [path for path in files if path != manifest]
    paired = []
    if source.layout in LAYOUTS:
        paired = pair_by_layout(LAYOUTS[source.layout], root, files)
    elif source.layout == "folder":
        # Recordings that the manifest leaves out still have first claim on their own scoring.
        paired = _pair_folder(recordings_among(files), files, source)
    known = {night.recording: night for night in paired}
    for row, own in enumerate(nights):
        other = known.get(own.recording, own)
        nights[row] = replace(
            own,
            hypnogram=own.hypnogram or other.hypnogram,
            events=own.events or other.events,
            candidates=other.candidates,
            other_scorings=() if own.hypnogram else other.other_scorings,
        )
    return Listing(root, tuple(nights), _unused(files, nights))


def _pair(source: DataSource, root: Path, files: Sequence[Path]) -> list[NightFiles]:
    if source.layout == "table":
        return tables_among(root, files)
    if source.layout in LAYOUTS:
        return pair_by_layout(LAYOUTS[source.layout], root, files)
    recordings = recordings_among(files)
    if _are_tables(root, files, recordings):
        raise InputError(
            f"{root}: holds tables of stages, but no recordings. Add the recordings, or use "
            "data=table if the tables hold features too."
        )
    return _pair_folder(with_lookalikes(recordings, files), files, source)


def _pair_folder(
    recordings: Sequence[Path], files: Sequence[Path], source: DataSource
) -> list[NightFiles]:
    # A table of counts under the name of an EDF is that night again, which must not count twice.
    keys = {night_key(path) for path in recordings if not is_table_name(path)}
    nights = [path for path in recordings if not (is_table_name(path) and night_key(path) in keys)]
    # The cache hashes every candidate, so those that are too large to be a scoring stay out.
    small = [path for path in files if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES]
    return pair_by_name(nights, small, codes=source.codes)


def _are_tables(root: Path, files: Sequence[Path], recordings: Sequence[Path]) -> bool:
    """Whether the folder's nights are per-epoch tables, beside at most a stray file of counts."""
    if not all(map(is_table_name, recordings)):
        return False
    return len(tables_among(root, _unused(files, pair_by_name(recordings, files)))) > len(
        recordings
    )


def guess_layout(root: Path, cache_dir: Path) -> str:
    """The layout that a folder seems to have."""
    files = list_files(root, skip=cache_dir) if root.is_dir() else []
    if layout := recognise_layout(root, files):
        return layout
    return "table" if _are_tables(root, files, recordings_among(files)) else "folder"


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


def _unused(files: Sequence[Path], nights: Sequence[NightFiles]) -> tuple[Path, ...]:
    used = {path for night in nights for path in (*night.scoring, *night.other_scorings)}
    # The stem covers the signal files of a WFDB record.
    stems = {night.recording.with_suffix("") for night in nights}
    return tuple(path for path in files if path not in used and path.with_suffix("") not in stems)


def tables_among(root: Path, files: Sequence[Path]) -> list[NightFiles]:
    """The tables with a stage column, and those that look like damaged ones, to be reported.

    If there are tables at the top, one in a sub-folder counts only if it has the same columns:
    sub-folders often hold the originals from which the tables were made. A night's person is that
    of its table's person column, or empty.
    """
    heads = {path: _table_head(path) for path in files if is_table_name(path)}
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


def _table_head(path: Path) -> tuple[frozenset[str], str]:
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
