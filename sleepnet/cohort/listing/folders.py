"""Finding the nights in a user's own folder, and the files that may hold their scoring."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sleepnet.cohort.listing.tables import is_table_name
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.io.devices.edf.header import looks_like_edf
from sleepnet.io.exports.writing import is_export_name
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.finding.pairing import night_key
from sleepnet.io.recordings import is_recording
from sleepnet.io.scorings.scoring import MAX_FILE_BYTES
from sleepnet.io.text.decoding import read_head

MAX_FILES = 500_000
_SIGNAL_SUFFIXES = (".edf", ".bdf", ".rec", ".hea")
_SYSTEM_NAMES = (".", "~$", "__MACOSX", "$RECYCLE.BIN", "lost+found")


def list_files(root: Path, *, cache_dir: Path, deep: bool = True) -> list[Path]:
    """The files in or below `root`, in order, but for hidden ones and sleepnet's own."""
    files: list[Path] = []
    visited = {cache_dir.resolve()} - {root.resolve()}
    for folder, folders, names in os.walk(root, onerror=_warn_of_folder, followlinks=True):
        here = Path(folder)
        if (real := here.resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if deep and not name.startswith(_SYSTEM_NAMES))
        paths = (here / name for name in sorted(names) if not name.startswith(_SYSTEM_NAMES))
        # A broken link stays, to be reported. A pipe or a device would hang its reader.
        files += [p for p in paths if not is_export_name(p) and (p.is_file() or not p.exists())]
        if len(files) > MAX_FILES:
            raise InputError(
                f"{root}: holds over {MAX_FILES:,} files. Give the nights' own folder."
            )
    return files


def _warn_of_folder(error: OSError) -> None:
    message = f"{error.filename}: cannot be listed ({error.strerror}), so its nights are left out."
    warnings.warn(message, InputWarning, stacklevel=2)


def pair_by_name(files: Sequence[Path]) -> list[NightFiles]:
    """A night for each recording. A damaged one counts too, so that it is named and not missed."""
    recordings = {path for path in files if not is_table_name(path) and _is_night(path)}
    # A table under the name of an EDF belongs to that night, even if it holds counts too.
    keys = set(map(night_key, recordings))
    recordings |= {
        p for p in files if is_table_name(p) and night_key(p) not in keys and _is_night(p)
    }
    return _with_candidates([NightFiles(path, "") for path in files if path in recordings], files)


def _is_night(path: Path) -> bool:
    try:
        if is_recording(path):
            return True
        # An EDF that is no recording holds annotations, unless it is no EDF at all.
        return path.suffix.lower() in _SIGNAL_SUFFIXES and not looks_like_edf(read_head(path, 256))
    except (OSError, InputError):
        return path.suffix.lower() in _SIGNAL_SUFFIXES


def _with_candidates(nights: Sequence[NightFiles], files: Sequence[Path]) -> list[NightFiles]:
    """Give each night the files under its name. Which is which is settled when they are read.

    Such a file lies beside the recording, or in a folder that holds no recordings.
    """
    recordings = {night.recording for night in nights}
    by_key, by_folder = defaultdict(list), defaultdict(list)
    for path in recordings:
        by_key[night_key(path)].append(path)
        by_folder[path.parent].append(path)

    candidates = defaultdict(list)
    for path in files:
        namesakes = by_key.get(night_key(path), [])
        if path.parent not in by_folder:
            owners = _most_alike(path, namesakes)
        elif len(by_folder[path.parent]) == 1:
            owners = by_folder[path.parent]  # alone in its folder, it may have a bare hypnogram.csv
        else:
            owners = [owner for owner in namesakes if owner.parent == path.parent]
        if owners and path not in recordings and _is_small(path):
            for owner in owners:
                candidates[owner].append(path)
    return [replace(night, candidates=tuple(candidates[night.recording])) for night in nights]


def _most_alike(path: Path, namesakes: Sequence[Path]) -> list[Path]:
    """`scoring/site2/n1.tsv` goes with `edf/site2/n1.edf`. In a tie it goes with nobody."""
    likeness = {other: len(set(other.parent.parts) & set(path.parent.parts)) for other in namesakes}
    most = max(likeness.values(), default=0)
    best = [other for other in namesakes if likeness[other] == most]
    return best if len(best) == 1 else []


def _is_small(path: Path) -> bool:
    return path.is_file() and path.stat().st_size <= MAX_FILE_BYTES
