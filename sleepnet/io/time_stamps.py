"""Millions of time stamps in any spelling that `clock` knows, at the speed of NumPy.

The seconds are cut out of each stamp as numbers. What is left changes once a minute, so there is
little for the tolerant parser to do.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, time

import numpy as np

from sleepnet.errors import InputError
from sleepnet.io.clock import DAY_S, parse_datetimes, parse_stamp
from sleepnet.io.source import PLACEHOLDER_DATE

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

    def complete(
        self, seconds: np.ndarray, where: Callable[[int], str], date_order: str | None
    ) -> datetime:
        """Turn all that `add` returned into seconds from the returned origin, in place.

        Times of day without dates get an origin on `PLACEHOLDER_DATE`, and run on past midnight.
        """
        texts = [text.decode(errors="replace") for text in self._minutes]

        def where_minute(index: int) -> str:
            return where(self._first_rows[index])

        first = parse_stamp(texts[0])
        undated = first is not None and first.dates is None
        if undated:
            origin = datetime.combine(PLACEHOLDER_DATE, time())
            minutes_s = _times_of_day_s(texts, where_minute)
        else:
            moments = parse_datetimes(texts, where_minute, date_order=date_order, continuous=True)
            origin = moments[0]
            minutes_s = np.array([(moment - origin).total_seconds() for moment in moments])

        row = 0
        previous_s = minutes_s[0]
        for minutes, lengths in self._runs:
            runs_s = minutes_s[minutes]
            if undated:
                runs_s = np.unwrap([previous_s, *runs_s], period=DAY_S)[1:]
                previous_s = runs_s[-1]
            seconds[row : row + lengths.sum()] += np.repeat(runs_s, lengths)
            row += lengths.sum()
        return origin


def _times_of_day_s(texts: list[str], where: Callable[[int], str]) -> np.ndarray:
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
