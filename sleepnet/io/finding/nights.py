"""From the paths on the command line to the nights that they hold."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.io.devices.edf.header import BLOCK_BYTES, looks_like_edf
from sleepnet.io.devices.formats import RECORDING_SUFFIXES
from sleepnet.io.exports.writing import is_export_name
from sleepnet.io.finding.pairing import find_events, find_hypnogram, night_key
from sleepnet.io.recordings import is_recording, recording_files


def find_nights(paths: Sequence[Path]) -> list[Path]:
    """Each night once, damaged ones included, without the files that only accompany one.

    A folder is searched at every depth.
    """
    named = dict.fromkeys(path for path in paths if not path.is_dir())
    found = [file for path in paths if path.is_dir() for file in _files_under(path)]
    found = [file for file in found if not _is_holter_copy(file)]
    files = [file for file in dict.fromkeys([*named, *found]) if not _is_result(file)]
    recordings = {file for file in files if _is_recording(file)}
    parts = {part for file in recordings for part in _other_parts(file)}
    by_folder: dict[Path, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for recording in recordings - parts:
        by_folder[recording.parent][night_key(recording)].append(recording)

    def is_night(file: Path) -> bool:
        if file in recordings:
            # An EDF hypnogram with a damaged header cannot be told from a recording by content.
            namesakes = by_folder[file.parent].get(night_key(file), [])
            return not (_has_recording_name(file) and _accompanies(file, namesakes))
        # An EDF that is no recording holds only annotations.
        if not (file in named or (_has_recording_name(file) and not starts_as_edf(file))):
            return False
        beside = by_folder[file.parent]
        only_night = next(iter(beside.values())) if len(beside) == 1 else []
        return not _accompanies(file, beside.get(night_key(file), only_night))

    nights: dict[str, Path] = {}
    for file in files:
        if file not in parts and is_night(file):
            nights.setdefault(os.path.realpath(file), file)
    if not nights:
        raise InputError(
            f"{paths[0]}: holds no recording. Give EDF, BDF or WFDB recordings, count files, or a "
            "folder with some. For a hypnogram, use 'sleepnet summarize'."
        )
    return list(nights.values())


def companion_candidates(nights: Sequence[Path], annotations: Path | None) -> list[list[Path]]:
    """For each night, the few files that may be its hypnogram or events."""
    if annotations is not None and not annotations.is_dir():
        raise InputError(f"{annotations}: is not a folder. Give --annotations a folder.")
    namesakes, not_these = Counter(map(night_key, nights)), set(nights)
    elsewhere = _by_key(_files_under(annotations) if annotations else (), namesakes)
    elsewhere = {key: files for key, files in elsewhere.items() if namesakes[key] == 1}
    if annotations and not elsewhere:
        warnings.warn(
            f"{annotations}: no file in it is named after exactly one of these nights, so none "
            "is used. Name a night's files like its recording: n1.xml for n1.edf.",
            InputWarning,
            stacklevel=2,
        )
    neighbours = Counter(night.parent for night in nights)
    beside = {folder: _by_key(_files_in(folder), namesakes) for folder in neighbours}
    candidates = []
    for night in nights:
        key, files = night_key(night), beside[night.parent]
        # A night that has a folder to itself may have a bare `hypnogram.csv`.
        near = chain(*files.values()) if neighbours[night.parent] == 1 else files[key]
        far = elsewhere.get(key, [])
        distinct = {os.path.realpath(file): file for file in (*far, *near) if file not in not_these}
        candidates.append(list(distinct.values()))
    return candidates


def unpaired_hypnograms(night: Path, candidates: Sequence[Path]) -> list[Path]:
    """Hypnograms whose names only begin like the night's, as ISRUC's `1_2.txt` beside `1.rec`."""
    key = night_key(night)
    alike = [file for file in candidates if key in _beginnings(night_key(file))]
    of_other_nights = {night_key(file) for file in alike if _is_recording(file)}
    return [
        file
        for file in alike
        # Asked as for a recording of the file's own name, so that only its content decides.
        if night_key(file) not in of_other_nights
        and find_hypnogram(file.with_name(f"{file.name}.edf"), [file])
    ]


def _by_key(files: Iterable[Path], nights: Container[str]) -> dict[str, list[Path]]:
    """A file whose key is not among the `nights` is also listed under each beginning of it."""
    groups = defaultdict(list)
    for file in files:
        key = night_key(file)
        for each in [key] if key in nights else [key, *_beginnings(key)]:
            groups[each].append(file)
    return groups


def _beginnings(key: str) -> list[str]:
    return [key[: gap.start()] for gap in re.finditer("[ _-]", key)]


def _files_in(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.iterdir())
    return []


def _accompanies(file: Path, recordings: Sequence[Path]) -> bool:
    return any(
        find_hypnogram(recording, [file]) or find_events(recording, [file])
        for recording in recordings
        if recording != file
    )


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(
            f"{error.filename}: cannot be listed ({error.strerror}). Check its rights."
        )

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        seen.add(os.path.realpath(parent))
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and os.path.realpath(Path(parent, name)) not in seen
        )
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _is_result(file: Path) -> bool:
    if is_export_name(file):
        return not (_has_recording_name(file) and _is_recording(file))
    return file.name == "summary.csv"


def _is_holter_copy(file: Path) -> bool:
    """UCDDB has `ucddb002_lifecard.edf` beside `ucddb002.rec`: the same night, with ECG only."""
    night = file.name.removesuffix("_lifecard.edf")
    return night != file.name and file.with_name(f"{night}.rec").is_file()


def _has_recording_name(file: Path) -> bool:
    """Such a file is meant as a night, so if it is not one, the user must hear of it."""
    return file.suffix.lower() in RECORDING_SUFFIXES


def _is_recording(file: Path) -> bool:
    try:
        return is_recording(file)
    except (InputError, OSError):
        return _has_recording_name(file)


def starts_as_edf(file: Path) -> bool:
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as opened:
                return looks_like_edf(opened.read(BLOCK_BYTES))
    return False


def _other_parts(recording: Path) -> set[Path]:
    """The signal files of a WFDB header."""
    with suppress(InputError, OSError):
        return set(recording_files(recording)) - {recording}
    return set()


@dataclass(frozen=True)
class NightFiles:
    """One night before it is read.

    If `hypnogram` or `events` is not given, it is sought among `candidates`, then in `recording`.
    """

    recording: Path
    person: str
    hypnogram: Path | None = None
    events: Path | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    candidates: tuple[Path, ...] = ()

    @property
    def scoring(self) -> tuple[Path, ...]:
        """Every other file that the night's labels may come from."""
        return (*filter(None, (self.hypnogram, self.events)), *self.candidates)
