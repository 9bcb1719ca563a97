"""EDF+ and BDF+ annotations, and the time stamps of the records that are stored among them.

A list is `+onset[<15>duration]<14>text<14>...<00>`. The first list of a record has an empty first
text, and its onset is the record's time stamp. See https://www.edfplus.info/specs/edfplus.html
"""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.labels import printable
from sleepnet.io.devices.edf.header import Header, SignalHeader, read_header
from sleepnet.io.devices.edf.records import read_blocks
from sleepnet.io.devices.source import Annotations, checked_file
from sleepnet.io.text.decoding import decode

MAX_ANNOTATIONS = 1_000_000

_BLOCK_BYTES = 2 * 2**20
_END_OF_TEXT = 0x14
_SECONDS = rb"(?:\d{1,12}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][+-]?\d\d?)?"
_TIMING = re.compile(rb" *([+-]?%s) *(?:\x15 *\+?(%s)? *)?" % (_SECONDS, _SECONDS))
_STAMP_BYTES = 48
_LONGEST_OFFSET_S = 366 * 86_400


def read_annotations(path: str | PathLike[str]) -> tuple[datetime | None, list[Event]]:
    """The start and the annotations, in the file's own wording, of a file with or without signals.

    If the file withholds its date, the start falls on `PLACEHOLDER_DATE`.
    """
    with checked_file(Path(path)):
        reader = AnnotationReader(read_header(Path(path)))
        return reader.start, reader.annotations().events


class AnnotationReader:
    """Gathers a file's annotations. All times count from `start`, the first sample.

    They are spread over every record, so fetching them means a pass over the whole file. Whoever
    makes that pass for the signals can bring `missing_tracks` along, and hand them to `add`.
    """

    def __init__(self, header: Header) -> None:
        self._header = header
        self._tracks = [x for x in header.signals if x.holds_annotations and x.samples]
        self._stamps_s: list[np.ndarray] = []
        self._entries: list[tuple[float, float, str]] = []
        self._unreadable = 0
        first_s, self._last_s = map(self._stamp_s, (0, header.records - 1))
        # Without signals, only a sub-second start can be meant.
        limit_s = _LONGEST_OFFSET_S if header.waveforms else 1.0
        self._origin_s = first_s if abs(first_s) < limit_s else 0.0

    @property
    def start(self) -> datetime | None:
        return self._header.start and self._header.start + timedelta(seconds=self._origin_s)

    @property
    def last_onset_s(self) -> float:
        """The last record's time, or NaN. This costs no pass."""
        return self._last_s - self._origin_s

    @property
    def missing_tracks(self) -> list[SignalHeader]:
        return [] if self._stamps_s else self._tracks

    def add(self, block: Sequence[np.ndarray]) -> None:
        """Take the next block of `missing_tracks` from `read_blocks`."""
        self._stamps_s.append(_record_stamps_s(block[0]))
        for rows in block:
            self._unreadable += _collect(self._header.path, _rows_with_text(rows), self._entries)

    def record_onsets_s(self) -> np.ndarray:
        """Each record's time, or NaN where it has no stamp."""
        self._fetch()
        if not self._tracks:
            return np.full(self._header.records, np.nan)
        return np.concatenate(self._stamps_s) - self._origin_s

    def annotations(self) -> Annotations:
        self._fetch()
        events = [
            Event(round(at - self._origin_s, 7), span, text) for at, span, text in self._entries
        ]
        events.sort(key=lambda event: event.onset_s)
        lost = f"{self._unreadable} annotations have no readable time, and are lost."
        return Annotations(events, [lost] if self._unreadable else [])

    def _fetch(self) -> None:
        if tracks := self.missing_tracks:
            for _, block in read_blocks(self._header, tracks, _BLOCK_BYTES):
                self.add(block)

    def _stamp_s(self, record: int) -> float:
        if not self._tracks:
            return math.nan
        span = self._tracks[0].record_bytes
        with self._header.path.open("rb") as file:
            file.seek(self._header.size + record * self._header.record_size + span.start)
            raw = file.read(min(span.stop - span.start, _STAMP_BYTES))
        return float(_record_stamps_s(np.frombuffer(raw, np.uint8)[None])[0])


def _record_stamps_s(rows: np.ndarray) -> np.ndarray:
    """Parse the stamps of all records together, a character at a time: a week has 600,000."""
    digits = np.zeros(len(rows))
    scale = np.ones(len(rows))
    after_point = np.zeros(len(rows), bool)
    found = np.zeros(len(rows), bool)
    unfinished = (rows[:, 0] == ord("+")) | (rows[:, 0] == ord("-"))
    for column, following in pairwise(rows.T[1:_STAMP_BYTES]):
        if not unfinished.any():
            break
        value = column - np.uint8(ord("0"))
        is_digit = unfinished & (value < 10)
        is_point = (column == ord(".")) | (column == ord(","))
        digits = np.where(is_digit, digits * 10 + value, digits)
        scale[is_digit & after_point] *= 10
        after_point |= is_point
        no_text = (following == _END_OF_TEXT) | (following == 0)
        found |= unfinished & (column == _END_OF_TEXT) & no_text
        unfinished &= is_digit | is_point
    sign = np.where(rows[:, 0] == ord("-"), -1, 1)
    return np.where(found, sign * digits / scale, np.nan)


def _rows_with_text(rows: np.ndarray) -> bytes:
    """Leave out the records that hold only their stamp, which are nearly all."""
    stamp_lengths = np.argmax(rows == _END_OF_TEXT, axis=1) + 2
    has_text = np.count_nonzero(rows, axis=1) > stamp_lengths
    # A full record has no closing zero, and must not run into the next.
    return np.pad(rows[has_text], ((0, 0), (0, 1))).tobytes()


def _collect(path: Path, raw: bytes, entries: list[tuple[float, float, str]]) -> int:
    """Add the onset, duration and text of each annotation. Returns how many made no sense."""
    unreadable = 0
    for found in re.finditer(rb"[^\0]+", raw):
        first, *texts = found[0].split(b"\x14", MAX_ANNOTATIONS + 1)
        timing = _TIMING.fullmatch(first)
        if timing is None:
            unreadable += bool(texts)
            continue
        previous = first
        for text in texts:
            # Some writers leave out the zero between the record's stamp and the next list.
            if not previous and text[:1] in b"+-" and (next_timing := _TIMING.fullmatch(text)):
                timing = next_timing
            elif text.strip():
                onset, duration = (float((x or b"0").replace(b",", b".")) for x in timing.groups())
                entries.append((onset, duration, printable(decode(text)).strip()))
            previous = text
        if len(entries) > MAX_ANNOTATIONS:
            raise InputError(
                f"{path}: holds more than {MAX_ANNOTATIONS:,} annotations, which is the limit. "
                "Export it with just the stages and scored events."
            )
    return unreadable
