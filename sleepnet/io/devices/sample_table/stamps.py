"""Millions of time stamps, in any spelling that `io.text.dates` knows.

NumPy parses the minutes and seconds. The rest of a stamp changes once an hour, and goes to `dates`.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.times import DAY_S, PLACEHOLDER_DATE, time_on
from sleepnet.io.devices.sample_table.row_order import Rows
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.text.dates import Where, parse_datetimes, parse_stamp

STAMP_TYPE = "S48"


@dataclass
class StampColumn:
    """Collects a column of stamps block by block, as the first row and the text of each hour."""

    _runs: list[tuple[int, bytes]] = field(default_factory=list)

    def add(self, parts: Sequence[np.ndarray], first_row: int) -> np.ndarray:
        """Take the stamps, or the dates and the times, and return the seconds past the hour."""
        stamps = parts[0] if len(parts) == 1 else parts[0] + b" " + parts[1]
        try:
            hours, seconds = _hours_and_seconds(stamps)
        except (ValueError, UserWarning):
            hours, seconds = stamps, np.zeros(len(stamps))
        firsts = np.append(0, np.flatnonzero(hours[1:] != hours[:-1]) + 1)
        self._runs += zip((firsts + first_row).tolist(), hours[firsts].tolist(), strict=True)
        return seconds

    def complete(self, rows: Rows, options: ReadingOptions, repairs: list[str]) -> Rows:
        """Give the rows an origin. Their `times_s`, all that `add` returned, change in place.

        Times of day without dates begin on `PLACEHOLDER_DATE`, and run on past midnight.
        """
        firsts = [row for row, _ in self._runs]
        texts = [text.decode(errors="replace") for _, text in self._runs]

        def where(run: int) -> str:
            return rows.where(firsts[run])

        first = parse_stamp(texts[0])
        has_offsets = bool(first and first.dates and first.utc_offset_s is not None)
        if first and first.dates is None:
            origin = time_on(PLACEHOLDER_DATE, 0)
            runs_s = np.unwrap(_times_of_day_s(texts, where), period=DAY_S)
            runs_s -= runs_s.min() // DAY_S * DAY_S  # The first row need not be the earliest.
        else:
            moments = parse_datetimes(texts, where, date_order=options.date_order, continuous=True)
            origin = moments[0]
            runs_s = np.array([(moment - origin).total_seconds() for moment in moments])
            repairs += _offset_notes(texts, moments) if has_offsets else []
        for start, stop, run_s in zip(firsts, [*firsts[1:], None], runs_s, strict=True):
            rows.times_s[start:stop] += run_s
        return replace(rows, origin=origin, absolute=has_offsets)


def _hours_and_seconds(stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`3/9/2024 11:59:30 PM` as `3/9/2024 11:00 PM` and 3570."""
    hours, _, rest = np.strings.partition(stamps, b":")
    suffixes = np.strings.lstrip(rest, b"0123456789:.,")
    if (suffixes != b"").any():
        rest = np.strings.replace(rest, suffixes, b"")
    if b"," in rest.tobytes():
        rest = np.strings.replace(rest, b",", b".")
    with warnings.catch_warnings(action="error"):
        # From a list: NumPy 2.4 crashes when it casts a long array that holds a bad stamp.
        times = np.array((b"1970-01-01T00:" + rest).tolist(), "datetime64[ns]")
    return hours + b":00" + suffixes, times.astype(np.int64) / 1e9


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
