"""From a server's list of files to the nights that it offers."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from sleepnet.cohort.datasets.layouts import LAYOUTS, one_format_each
from sleepnet.cohort.download.catalogue import OpenCohort
from sleepnet.io.text.decoding import decode
from sleepnet.io.text.tables import find_column, find_table

_CHECKSUM_LINE = re.compile(r"([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+)")


@dataclass(frozen=True)
class RemoteNight:
    """A night's files, by their paths in the cohort's folder.

    `signals` is the recording, and after it the samples if they lie in a file of their own.
    """

    signals: tuple[str, ...]
    scorings: tuple[str, ...]

    @property
    def name(self) -> str:
        return PurePosixPath(self.signals[0]).stem

    @property
    def slim(self) -> str:
        return str(PurePosixPath(self.signals[0]).with_suffix(".edf"))


@dataclass(frozen=True)
class Index:
    """`nights` leaves out those that the index itself shows to be `without_belt`."""

    nights: tuple[RemoteNight, ...]
    checksums: Mapping[str, str]
    without_belt: tuple[str, ...]


def read_index(path: Path, cohort: OpenCohort) -> Index:
    """The nights in the order of their ids: none, if the file is no index of this cohort."""
    text = decode(path.read_bytes())
    lines = text.splitlines()
    summed = filter(None, (_CHECKSUM_LINE.fullmatch(line.strip()) for line in lines))
    checksums = {line[2]: line[1].lower() for line in summed}
    ids = set(re.findall(rf"(?<![^\W_]){cohort.night}(?![^\W_])", text, re.ASCII))
    without_belt = ids & _ids_without_belt(lines, path, cohort.belt_column)
    nights = (
        _night(recording.format(each), cohort, checksums)
        for each in sorted(ids - without_belt, key=_by_number)
        for recording in cohort.recordings
        if not checksums or recording.format(each) in checksums
    )
    return Index(tuple(nights), checksums, tuple(sorted(without_belt, key=_by_number)))


def _ids_without_belt(lines: list[str], path: Path, column: str) -> set[str]:
    table = column and find_table(lines, path, lambda cells: find_column(cells, column) is not None)
    if not table:
        return set()
    marks = table.texts(table.require(column))
    return {each for each, mark in zip(table.texts(0), marks, strict=True) if mark == "0"}


def _by_number(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(6), name)


def _night(recording: str, cohort: OpenCohort, checksums: Mapping[str, str]) -> RemoteNight:
    layout, path = LAYOUTS[cohort.name], PurePosixPath(recording)
    found = layout.match(Path(recording))
    folder = PurePosixPath(posixpath.normpath(path.parent / cohort.scorings))
    scorings = [
        folder / name.format(stem=path.stem, **found.groupdict() if found else {})
        for name in (*layout.hypnograms, *layout.events)
    ]
    # What an index of checksums does not list, such as a twelfth scorer, need not be there.
    listed = [each for each in scorings if str(each) in checksums] or scorings
    samples = [str(path.with_suffix(cohort.signals))] if cohort.signals else []
    return RemoteNight((recording, *samples), tuple(map(str, one_format_each(listed))))
