"""Millions of time stamps in any spelling that `clock` knows, at the speed of NumPy.

The seconds are cut out of each stamp as numbers. What is left changes once a minute, so there is
little for the tolerant parser to do.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.times import DAY_S, PLACEHOLDER_DATE, time_on
from sleepnet.io.devices.sample_table.row_order import Rows
from sleepnet.io.text.dates import Where, parse_datetimes, parse_stamp

_ZERO, _COLON, _SPACE = b"0: "
_MAX_DECIMALS = 9


@dataclass
class StampColumn:
    """Collects a column of stamps block by block."""

    _minutes: dict[bytes, int] = field(default_factory=dict)
    _first_rows: list[int] = field(default_factory=list)
    _runs: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    _count: int = 0

    def add(self, stamps: np.ndarray) -> np.ndarray:
        """Take an array of byte strings, and return their seconds, for `complete` to add to."""
        stamps = stamps.astype(f"S{np.strings.str_len(stamps).max() + _MAX_DECIMALS + 1}")
        letters = stamps.view(np.uint8).reshape(len(stamps), -1)
        seconds = _cut_out_seconds(letters)
        firsts = np.concatenate([[0], np.flatnonzero(stamps[1:] != stamps[:-1]) + 1])
        minutes = []
        for row, text in zip(firsts.tolist(), stamps[firsts].tolist(), strict=True):
            minutes.append(self._minutes.setdefault(b" ".join(text.split()), len(self._minutes)))
            if len(self._minutes) > len(self._first_rows):
                self._first_rows.append(self._count + row)
        self._runs.append((np.array(minutes), np.diff(firsts, append=len(stamps))))
        self._count += len(stamps)
        return seconds

    def complete(self, rows: Rows, date_order: str | None, repairs: list[str]) -> Rows:
        """Give the rows an origin. Their `times_s`, all that `add` returned, change in place.

        Times of day without dates begin on `PLACEHOLDER_DATE`, and run on past midnight.
        """
        texts = [text.decode(errors="replace") for text in self._minutes]

        def where(minute: int) -> str:
            return rows.where(self._first_rows[minute])

        first = parse_stamp(texts[0])
        if first is not None and first.dates is None:
            seconds = rows.times_s
            self._add_minutes(seconds, _times_of_day_s(texts, where), wraps=True)
            seconds -= seconds.min() // DAY_S * DAY_S  # The first row need not be the earliest.
            return replace(rows, origin=time_on(PLACEHOLDER_DATE, 0))

        moments = parse_datetimes(texts, where, date_order=date_order, continuous=True)
        minutes_s = np.array([(moment - moments[0]).total_seconds() for moment in moments])
        self._add_minutes(rows.times_s, minutes_s, wraps=False)
        has_offsets = first is not None and first.utc_offset_s is not None
        if has_offsets:
            repairs += _offset_notes(texts, moments)
        return replace(rows, origin=moments[0], absolute=has_offsets)

    def _add_minutes(self, seconds: np.ndarray, minutes_s: np.ndarray, *, wraps: bool) -> None:
        row = 0
        previous_s = minutes_s[0]
        for minutes, lengths in self._runs:
            runs_s = minutes_s[minutes]
            if wraps:
                runs_s = np.unwrap([previous_s, *runs_s], period=DAY_S)[1:]
                previous_s = runs_s[-1]
            seconds[row : row + lengths.sum()] += np.repeat(runs_s, lengths)
            row += lengths.sum()


def _offset_notes(texts: list[str], moments: list[datetime]) -> list[str]:
    """A sentence on the first change of UTC offset, if there is one."""
    offsets_s = [
        (moment, stamp.utc_offset_s)
        for moment, stamp in zip(moments, map(parse_stamp, texts), strict=True)
        if stamp and stamp.utc_offset_s is not None
    ]
    _, first_s = min(offsets_s)
    changes = [(moment, s - first_s) for moment, s in offsets_s if s != first_s]
    if not changes:
        return []
    moment, change_s = min(changes)
    return [
        f"Its UTC offset changes at {moment:%H:%M on %Y-%m-%d}, as for daylight saving. Durations "
        f"are right, but later times are on the clock of the start, {abs(change_s) / 3600:g} h "
        f"{'behind' if change_s > 0 else 'ahead of'} the file's."
    ]


def _times_of_day_s(texts: list[str], where: Where) -> np.ndarray:
    times_s = []
    for index, text in enumerate(texts):
        stamp = parse_stamp(text)
        if stamp is None or stamp.dates or stamp.time_s is None:
            raise InputError(
                f"{where(index)}: {text[:40]!r} is not a time of day like the first row's. "
                "Write every time like 2024-03-09 23:59:30."
            )
        times_s.append(stamp.time_s)
    return np.array(times_s)


def _cut_out_seconds(letters: np.ndarray) -> np.ndarray:
    """Read `ss.fff` in `hh:mm:ss.fff` and overwrite it with `00`. Other rows stay, and give 0."""
    seconds = np.zeros(len(letters))
    colons = np.argmax(letters == _COLON, axis=1)
    for colon in np.flatnonzero(np.bincount(colons)).tolist():
        rows = np.flatnonzero(colons == colon)
        picked = slice(None) if len(rows) == len(letters) else rows
        # One row of `tail` for each character from the second colon on.
        span = slice(colon + 3, colon + 7 + _MAX_DECIMALS)
        tail = letters[picked, span].T.copy()
        if colon and len(tail) > 3:
            seconds[picked] = _take_seconds(tail)
            letters[picked, span] = tail.T
    letters[letters == 0] = _SPACE
    return seconds


def _take_seconds(tail: np.ndarray) -> np.ndarray:
    digits = tail - np.uint8(_ZERO)
    found = (tail[0] == _COLON) & (digits[1] < 6) & (digits[2] < 10)
    seconds = np.where(found, digits[1] * 10.0 + digits[2], 0)
    tail[1:3, found] = _ZERO
    found &= (tail[3] == ord(".")) | (tail[3] == ord(",")) | (tail[3] == _COLON)
    tail[3, found] = _SPACE
    for place in range(4, len(tail)):
        found &= digits[place] < 10
        if not found.any():
            break
        seconds += (digits[place] * found) / 10 ** (place - 3)
        tail[place, found] = _SPACE
    return seconds
