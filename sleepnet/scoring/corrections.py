"""The reviewers' files in a folder of results. They are added to, and never changed or removed."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.edf.header import BLOCK_BYTES
from sleepnet.io.devices.formats import recording_files
from sleepnet.io.exports.corrections import (
    CORRECTIONS_MARK,
    Corrections,
    is_corrections_name,
    read_corrections,
)
from sleepnet.io.finding.pairing import starts_as_edf
from sleepnet.io.storage.atomic import atomic_path
from sleepnet.io.text.decoding import read_bytes

# Users' corrections are filed under what these give, so they never change.
_PIECES, _PIECE_BYTES = 64, 4096


def night_id_of(recording: Path) -> str:
    """A digest of pieces from all over a recording, since a full PSG takes long to read.

    It outlasts renaming, moving, and anonymising an EDF's header.
    """
    digest = hashlib.sha256()
    with suppress(InputError, OSError):  # reading the night will say what is wrong with it
        for path in recording_files(recording):
            size = path.stat().st_size
            digest.update(f"{size}:".encode())
            first = BLOCK_BYTES if starts_as_edf(path) else 0
            with path.open("rb") as file:
                for start in range(first, size, max(_PIECE_BYTES, size // _PIECES)):
                    file.seek(start)
                    digest.update(file.read(_PIECE_BYTES))
    return digest.hexdigest()[:32]


@dataclass(frozen=True)
class CorrectionFiles:
    """The `night_id` in each file of corrections, and the fault of each that cannot be read."""

    ids: Mapping[Path, str]
    faults: Mapping[Path, str]

    @classmethod
    def in_folder(cls, folder: Path) -> "CorrectionFiles":
        ids, faults = {}, {}
        for path in sorted(filter(is_corrections_name, folder.glob("[!.]*"))):
            try:
                ids[path] = read_corrections(path).night_id
            except InputError as error:
                faults[path] = str(error)
        return cls(ids, faults)

    def of_night(self, name: str, night_id: str) -> Corrections:
        """All that were made for this recording, whatever their files are called.

        Raises
        ------
        InputError
            If a file under the night's name is damaged: results without it would undo a review.
        """
        for path, fault in self.faults.items():
            if name_in(path) == name:
                raise InputError(fault)
        corrections = Corrections(name, night_id)
        for path in (path for path, its_id in self.ids.items() if its_id == night_id):
            corrections = corrections.joined(read_corrections(path))
        return corrections

    def misfits(self, name: str, night_id: str) -> tuple[str, ...]:
        return tuple(
            printable(f"{path.name} was not used: it corrects another recording than this one.")
            for path, its_id in self.ids.items()
            if name_in(path) == name and its_id != night_id
        )


def name_in(path: Path) -> str:
    """The night that a file of corrections is named after."""
    return path.name[: path.name.lower().rindex(CORRECTIONS_MARK)]


def keep_copy(source: Path, corrections: Corrections, folder: Path, name: str) -> None:
    """Copy a saved file into the folder, under a name that nothing else has."""
    stem = f"{name}{CORRECTIONS_MARK}-{corrections.changes[-1].at:%Y%m%d-%H%M%S}"
    paths = (folder / f"{stem}{f'-{number}' if number > 1 else ''}.json" for number in count(1))
    with atomic_path(next(path for path in paths if not path.exists())) as scratch:
        scratch.write_bytes(read_bytes(source))
