"""Files that no reader recognises, but that look like recordings.

They count as nights, so that their reader's error is heard and no participant vanishes unseen.
"""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import PERSON_COLUMNS
from sleepnet.io.devices.formats import RECORDING_SUFFIXES
from sleepnet.io.devices.source import Head
from sleepnet.io.finding.pairing import is_named_as_scoring, night_key, stem_of
from sleepnet.io.text.decoding import read_head
from sleepnet.io.text.tables import find_column

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
_DEVICE_SUFFIXES = (
    *(".omx", ".bin", ".aw5", ".aw7", ".awf", ".awc", ".datx", ".fit"),
    *(".acq", ".gdf", ".xdf", ".nwb", ".ebm", ".ndf", ".edfz"),
)
# Packed, or not yet downloaded to the end.
_WRAPPER = re.compile(r"\.(?:gz|zip|bz2|xz|zst|7z|rar|part|crdownload)$")
_NEVER_A_NIGHT = re.compile(r"(?:readme|licen[cs]e|notice|manifest|participants)\b", re.IGNORECASE)
_NOTES_OR_RESULTS = re.compile(
    r"diary|diaries|sums\.txt|^sub-.*_(?:channels|electrodes|scans|sessions)\.tsv|"
    r"\.(?:actigraphy|posture|limbs)\.|^(?:edited-.*)?(?:summary|motion)\.csv",
    re.IGNORECASE,
)
_HEAD_BYTES = 1 << 16
_MANY_ROWS = 60
_SENSOR_HEADING = re.compile(
    r"\b(?:a[ck]tivi|counts?\b|axis|acc|thor|abd|chest|resp).{0,10}$", re.IGNORECASE
)
_DIARY_HEADING = re.compile(r"bed|lights.?o", re.IGNORECASE)


def is_table_name(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    return name.endswith(_TABLE_SUFFIXES) and not _NEVER_A_NIGHT.match(name)


def name_pattern(name: str) -> str:
    """What the files of a series share: `p0.csv` for `P01.csv` and `P17.csv`."""
    return re.sub(r"\d+", "0", name.casefold())


def strays_among(files: Sequence[Path], recordings: Sequence[Path]) -> list[Path]:
    """The files whose names tie them to no recording, and do not say what else they are."""
    folders, keys = {path.parent for path in recordings}, set(map(night_key, recordings))
    places = {(path.parent, night_key(path)) for path in recordings}
    suffixes = {path.suffix.lower() for path in recordings}

    def is_claimed(file: Path) -> bool:
        if file.parent in folders:
            name = stem_of(file) if _is_of_a_device(file) else file.name
            return (file.parent, night_key(name)) in places
        # `scoring/n1.txt` is of `edf/n1.edf`, but `p2/data.csv` is not of `p1/data.csv`.
        return night_key(file) in keys and file.suffix.lower() not in suffixes

    return [
        file
        for file in files
        if not (
            is_claimed(file) or is_named_as_scoring(file) or _NOTES_OR_RESULTS.search(file.name)
        )
    ]


def with_lookalikes(recordings: Sequence[Path], files: Sequence[Path]) -> list[Path]:
    """The recordings and the files that look like one, in the order of `files`."""
    series = {name_pattern(path.name) for path in recordings}
    stems = {(path.parent, name_pattern(stem_of(path))) for path in recordings}
    suffixes = {path.suffix.lower() for path in recordings}

    def looks_like_one(file: Path) -> bool:
        if _is_of_a_device(file):
            return True
        if not is_table_name(file):
            packed = _WRAPPER.search(file.name.lower())
            return bool(packed) and (file.parent, name_pattern(file.stem)) in stems
        lines = _first_lines(file)
        is_blank = not any(lines) and not file.suffix.lower().startswith(".xls")
        return (
            name_pattern(file.name) in series
            or (is_blank and file.suffix.lower() in suffixes)
            or _holds_samples(lines)
        ) and not _is_scoring(file)

    nights = {*recordings, *filter(looks_like_one, strays_among(files, recordings))}
    return [file for file in files if file in nights]


def _is_of_a_device(file: Path) -> bool:
    name = file.name.lower()
    inner = _WRAPPER.sub("", name)
    return inner.endswith(_DEVICE_SUFFIXES) or (
        inner != name and inner.endswith(RECORDING_SUFFIXES)
    )


def _first_lines(file: Path) -> list[str]:
    """No lines if it is empty, damaged or not text."""
    with suppress(InputError):
        return Head(file, read_head(file, _HEAD_BYTES)).lines
    return []


def _holds_samples(lines: list[str]) -> bool:
    """Rows of numbers that are many or lie under a sensor's name, and are not about people."""
    table = [cells for line in lines if (cells := re.findall(r'[^,;\t"]*\w[^,;\t"]*', line))]
    # The head may end inside a row, and an export with a remark.
    rows = list(takewhile(_are_mostly_numbers, reversed(table[:-1])))
    header = table[-len(rows) - 2] if len(table) > len(rows) + 1 else []
    if not rows or any(map(_DIARY_HEADING.search, header)):
        return False
    if find_column(header, *PERSON_COLUMNS, "id", "nsrrid", "record") is not None:
        return False
    return len(rows) >= _MANY_ROWS or any(map(_SENSOR_HEADING.search, header))


def _are_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(
        bool(re.match(r"\s*(?:[-+.]*\d|nan?$)", c, re.IGNORECASE)) for c in cells
    ) >= len(cells)


def _is_scoring(file: Path) -> bool:
    from sleepnet.io.scorings.event_labels import events_of
    from sleepnet.io.scorings.formats.detection import read_scoring

    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        scoring = read_scoring(file)
        return bool(scoring.stages or events_of(scoring.events))
    return False
