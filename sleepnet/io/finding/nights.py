"""Which files are nights, and which others may hold their scoring. One rule for every command."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import filterfalse
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import listed, printable
from sleepnet.io.devices.formats import RECORDING_SUFFIXES, is_recording, recording_files
from sleepnet.io.exports.writing import is_export_name
from sleepnet.io.finding.lookalikes import is_table_name, strays_among, with_lookalikes
from sleepnet.io.finding.pairing import (
    find_events,
    find_hypnogram,
    is_bids_scoring,
    night_key,
    starts_as_edf,
    stem_of,
)

MAX_FILES = 500_000
# ISRUC's `1.rec` has the stages of its first and second scorer in these.
ISRUC_HYPNOGRAMS = ("{stem}_1.txt", "{stem}_2.txt")
_MOST_NAMED = 4
_OFTEN_EXPORTED = (".gt3x", ".cwa", ".bin", ".mtn", ".fif", ".vhdr", ".set")
_SYSTEM_NAMES = (".", "~$", "__MACOSX", "$RECYCLE.BIN", "lost+found")


@dataclass(frozen=True)
class NightFiles:
    """One night before it is read.

    If `hypnogram` or `events` is not given, it is sought among `candidates`, then in `recording`.
    The names of `near_misses` only begin like the night's, so they may be another night's.
    `other_scorings` are those of further experts, for the same night.
    """

    recording: Path
    person: str = ""
    hypnogram: Path | None = None
    events: Path | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    candidates: tuple[Path, ...] = ()
    near_misses: tuple[Path, ...] = ()
    other_scorings: tuple[Path, ...] = ()

    @property
    def scoring(self) -> tuple[Path, ...]:
        """Every other file that the night's labels may come from."""
        return (*filter(None, (self.hypnogram, self.events)), *self.candidates)


def find_nights(
    paths: Sequence[Path],
    *,
    annotations: Path | None = None,
    codes: object = None,
    leave_out: Callable[[Path], bool] = lambda _: False,
) -> list[NightFiles]:
    """Each night in these files and folders once, damaged ones included.

    `annotations` is a further folder of experts' files. `leave_out` applies to the files that are
    found in a folder, not to those that are named.
    """
    if annotations is not None and not annotations.is_dir():
        raise InputError(f"{annotations}: is not a folder. Give --annotations a folder.")
    named = dict.fromkeys(path for path in paths if not path.is_dir() and not _is_result(path))
    found = [f for path in paths if path.is_dir() for f in list_files(path) if not leave_out(f)]
    files = list(dict.fromkeys([*named, *found]))
    nights: dict[str, Path] = {}
    for night in with_lookalikes(recordings_among(files, named), files):
        nights.setdefault(os.path.realpath(night), night)
    if not nights:
        raise InputError(
            f"{paths[0]}: holds no recording. Give EDF, BDF or WFDB recordings, count files, or a "
            "folder with some. For a hypnogram, use 'sleepnet summarize'."
        )
    for folder in {path.parent for path in named}:
        files += list_files(folder, deep=False) if os.access(folder, os.R_OK) else []
    stated = list_files(annotations) if annotations else []
    paired = pair_by_name(list(nights.values()), files, stated=stated, codes=codes)
    if annotations and not {f for n in paired for f in (*n.scoring, *n.near_misses)} & set(stated):
        warn(
            f"{printable(str(annotations))}: no file in it is named after exactly one of these "
            "nights, so none is used. Name a night's files like its recording: n1.xml for n1.edf."
        )
    used = {f for n in paired for f in n.candidates if night_key(f) == night_key(n.recording)}
    used |= {file for night in paired for file in night.near_misses}
    tables = [file for file in found if is_table_name(file) and file not in used]
    if strays := strays_among(tables, list(nights.values())):
        warn(
            "These seem to be no recording and belong to none, so they are not used: "
            f"{printable(listed(strays))}. Name a file to have it tried."
        )
    return paired


def list_files(root: Path, *, skip: Path | None = None, deep: bool = True) -> list[Path]:
    """The files in or below `root`, in order, but for hidden ones, exports and those in `skip`."""
    files: list[Path] = []
    visited = {skip.resolve()} - {root.resolve()} if skip else set()

    def unlisted(error: OSError) -> None:
        folder = printable(str(error.filename))
        warn(f"{folder}: cannot be listed ({error.strerror}), so its nights are left out.")
        files.append(Path(error.filename))

    for folder, folders, names in os.walk(root, onerror=unlisted, followlinks=True):
        here = Path(folder)
        if (real := here.resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if deep and not name.startswith(_SYSTEM_NAMES))
        paths = (here / name for name in sorted(names) if not name.startswith(_SYSTEM_NAMES))
        # A broken link stays, to be reported. A pipe or a device would hang its reader.
        files += [p for p in paths if (p.is_file() or not p.exists()) and not _is_result(p)]
        if len(files) > MAX_FILES:
            raise InputError(
                f"{root}: holds over {MAX_FILES:,} files. Give the nights' own folder."
            )
    return files


def recordings_among(files: Sequence[Path], named: Collection[Path] = ()) -> list[Path]:
    """The files that are recordings by content, and those that are meant as one.

    A file is meant as one if the user `named` it or it has a recording's suffix, unless it holds
    the scoring of a recording beside it. A folder that could not be listed counts too.
    """
    files = [file for file in files if file in named or not _is_holter_copy(file)]
    recordings = set(filter(is_recording, files))
    parts = {part for file in recordings for part in _other_parts(file)}
    by_folder: dict[Path, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for recording in recordings - parts:
        by_folder[recording.parent][night_key(recording)].append(recording)

    def is_night(file: Path) -> bool:
        beside, has_suffix = by_folder[file.parent], file.suffix.lower() in RECORDING_SUFFIXES
        if file in recordings:
            # An EDF hypnogram with a damaged header cannot be told from a recording by content.
            return not (has_suffix and _is_scoring_of(file, beside[night_key(file)]))
        # An EDF that is no recording holds only annotations.
        if not (file in named or (has_suffix and not starts_as_edf(file))):
            return file.is_dir()
        only_night = next(iter(beside.values())) if len(beside) == 1 else []
        return not _is_scoring_of(file, beside.get(night_key(file), only_night))

    return _one_copy_each([file for file in files if file not in parts and is_night(file)], named)


def _one_copy_each(nights: list[Path], named: Collection[Path]) -> list[Path]:
    """ActiLife saves `p1.gt3x` and `p1.agd` together, and they are one participant."""
    originals = [f for f in nights if f.name.lower().removesuffix(".gz").endswith(_OFTEN_EXPORTED)]
    exported = {(night.parent, stem_of(night).casefold()) for night in {*nights} - {*originals}}
    spare = [
        f for f in originals if (f.parent, stem_of(f).casefold()) in exported and f not in named
    ]
    if spare:
        warn(
            "These lie beside an export of the same name, which is read in their place: "
            f"{printable(listed(spare))}. To read them, name them or move the exports away."
        )
    return list(filterfalse(set(spare).__contains__, nights))


def pair_by_name(
    nights: Sequence[Path],
    files: Iterable[Path],
    *,
    stated: Iterable[Path] = (),
    codes: object = None,
) -> list[NightFiles]:
    """Give each night the files under its name. Which is which is settled when they are read.

    Such a file is among those that the user `stated`, lies beside the recording, or lies in a
    folder that holds no recordings. They are listed in that order.
    """
    by_key, by_folder, not_these = defaultdict(list), defaultdict(list), set(nights)
    for night in nights:
        by_key[night_key(night)].append(night)
        by_folder[night.parent].append(night)

    def owners(file: Path, key: str) -> list[Path]:
        namesakes = by_key.get(key, [])
        beside = [night for night in namesakes if night.parent == file.parent]
        return beside if file.parent in by_folder else _most_alike(file, namesakes)

    candidates, near_misses = defaultdict(list), defaultdict(list)
    ordered = [*stated, *sorted(files, key=lambda file: file.parent not in by_folder)]
    for file in dict.fromkeys(ordered):
        if file in not_these:
            continue
        key, neighbours = night_key(file), by_folder.get(file.parent, [])
        # A night that has a folder to itself may have a bare `hypnogram.csv`.
        unnamed = neighbours if len(neighbours) == 1 or is_bids_scoring(file) else []
        for night in owners(file, key) or unnamed:
            candidates[night].append(file)
        for gap in re.finditer("[ _-]", "" if key in by_key else key):
            for night in owners(file, key[: gap.start()]):
                near_misses[night].append(file)
    paired = [
        NightFiles(n, candidates=tuple(candidates[n]), near_misses=tuple(near_misses[n]))
        for n in nights
    ]
    if str(codes).strip().lower() != "isruc":
        return paired
    return [replace(night, hypnogram=_isruc_hypnogram(night)) for night in paired]


def hypnogram_of(night: NightFiles) -> Path | None:
    """The file with the night's stages, other than its recording.

    Raises
    ------
    InputError
        If two files give different stages, or the only one is named just almost like the night.
    """
    if found := night.hypnogram or find_hypnogram(night.recording, night.candidates):
        return found
    of_other_nights = {night_key(file) for file in night.near_misses if is_recording(file)}
    unpaired = [
        file.name
        for file in night.near_misses
        # Asked as for a recording of the file's own name, so that only its content decides.
        if night_key(file) not in of_other_nights
        and find_hypnogram(file.with_name(f"{file.name}.edf"), [file])
    ]
    if not unpaired:
        return None
    raise InputError(
        f"{' or '.join(unpaired[:_MOST_NAMED])} may hold it, but only begins like "
        f"{night.recording.name}. Give the right file the recording's name, apart from its suffix."
        + (" For ISRUC, add --codes isruc instead." if _isruc_hypnogram(night) else "")
    )


def _isruc_hypnogram(night: NightFiles) -> Path | None:
    """A file under the night's very name comes first."""
    alike = {file.name: file for file in night.near_misses}
    names = (name.format(stem=night.recording.stem) for name in ISRUC_HYPNOGRAMS)
    found = next((alike[name] for name in names if name in alike), None)
    with suppress(InputError):
        return found if found and not find_hypnogram(night.recording, night.candidates) else None
    return None


def _most_alike(path: Path, namesakes: Sequence[Path]) -> list[Path]:
    """`scoring/site2/n1.tsv` goes with `edf/site2/n1.edf`. In a tie it goes with nobody."""
    likeness = {other: len(set(other.parent.parts) & set(path.parent.parts)) for other in namesakes}
    most = max(likeness.values(), default=0)
    best = [other for other in namesakes if likeness[other] == most]
    return best if len(best) == 1 else []


def _is_scoring_of(file: Path, recordings: Sequence[Path]) -> bool:
    others = (recording for recording in recordings if recording != file)
    return any(find_hypnogram(other, [file]) or find_events(other, [file]) for other in others)


def _is_result(file: Path) -> bool:
    if is_export_name(file):
        return not (file.suffix.lower() in RECORDING_SUFFIXES and is_recording(file))
    return file.name == "summary.csv" and not is_recording(file)


def _is_holter_copy(file: Path) -> bool:
    """UCDDB has `ucddb002_lifecard.edf` beside `ucddb002.rec`: the same night, with ECG only."""
    night = file.name.removesuffix("_lifecard.edf")
    return night != file.name and file.with_name(f"{night}.rec").is_file()


def _other_parts(recording: Path) -> set[Path]:
    """The signal files of a WFDB header."""
    with suppress(InputError):
        return set() if starts_as_edf(recording) else set(recording_files(recording)) - {recording}
    return set()
