"""Millions of time stamps, in any spelling that `io.text.dates` knows.

NumPy parses the minutes and seconds. The rest of a stamp changes once an hour, and goes to `dates`.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.times import DAY_S, HOUR_S, PLACEHOLDER_DATE, time_on
from sleepnet.io.devices.sample_table.row_order import Rows, are_few
from sleepnet.io.text.dates import Stamp, Where, in_utc, parse_datetimes, parse_stamp
from sleepnet.io.text.decoding import decode

STAMP_TYPE = "S48"


@dataclass
class StampColumn:
    """Collects a column of stamps block by block, as the first row and the text of each hour."""

    is_utc: bool = False  # by its heading
    _runs: list[tuple[int, bytes]] = field(default_factory=list)

    def add(self, parts: Sequence[np.ndarray], first_row: int) -> np.ndarray:
        """Take the stamps, or the dates and the times, and return the seconds past the hour."""
        stamps = parts[0]
        if len(parts) == 2:  # A spreadsheet's date is a midnight.
            stamps = np.strings.replace(stamps, b" 00:00:00", b"") + b" " + parts[1]
        try:
            hours, seconds = _hours_and_seconds(stamps)
        except (ValueError, UserWarning):
            hours, seconds = stamps, np.zeros(len(stamps))
        firsts = np.append(0, np.flatnonzero(hours[1:] != hours[:-1]) + 1)
        self._runs += zip((firsts + first_row).tolist(), hours[firsts].tolist(), strict=True)
        return seconds

    def complete(
        self, rows: Rows, date_order: str | None, is_actilife: bool, repairs: list[str]
    ) -> Rows:
        """Give the rows an origin. Their `times_s`, all that `add` returned, change in place.

        Times of day without dates begin on `PLACEHOLDER_DATE`, and run on past midnight. If a few
        stamps are unreadable, their times are NaN.
        """
        bounds = np.array([*(row for row, _ in self._runs), len(rows.times_s)])
        texts = [decode(text) for _, text in self._runs]
        texts = list(map(in_utc, texts)) if self.is_utc else texts
        stamps, runs = _readable(texts, bounds, rows)

        def where(index: int) -> str:
            return rows.where(bounds[runs[index]])

        runs_s = np.full(len(texts), np.nan)
        texts, first = [texts[run] for run in runs], stamps[0]
        _check_halves_of_day(stamps, texts, where)
        if first.dates is None:
            origin, is_absolute = time_on(PLACEHOLDER_DATE, 0), False
            runs_s[runs] = np.unwrap([stamp.time_s or 0 for stamp in stamps], period=DAY_S)
        else:
            zone, is_absolute = rows.zone, first.utc_offset_s is not None
            if zone and is_actilife and texts[0].endswith("Z"):
                zone, is_absolute = None, False
                repairs.append(
                    "Its times end in Z, but ActiLife writes that after the device's own clock, so "
                    "they were not converted. If they are UTC, replace Z by +00:00."
                )
            moments = parse_datetimes(
                texts, where, date_order=date_order, continuous=True, zone=zone
            )
            origin = min(moments) if is_absolute else moments[0]
            runs_s[runs] = [(moment - origin).total_seconds() for moment in moments]
            repairs += _offset_notes(stamps, moments) if is_absolute and not zone else []
        if rows.zone and first.utc_offset_s is not None and first.dates is None:
            repairs.append("Its times have a UTC offset but no date, so they were not converted.")
        for start, stop, run_s in zip(bounds, bounds[1:], runs_s, strict=False):
            rows.times_s[start:stop] += run_s
        return replace(rows, origin=origin, absolute=is_absolute)


def _readable(texts: list[str], bounds: np.ndarray, rows: Rows) -> tuple[list[Stamp], list[int]]:
    """The stamps that are like most, with or without a date, and their places among the texts."""
    stamps = [parse_stamp(text) for text in texts]
    is_dated = 2 * sum(bool(stamp and stamp.dates) for stamp in stamps) >= sum(map(bool, stamps))
    if is_dated:  # `09.03.24` is then no time of day, but a midnight that lost its zeros.
        stamps = [
            stamp if stamp and stamp.dates else None if ":" in text else parse_stamp(f"{text} 0:00")
            for stamp, text in zip(stamps, texts, strict=True)
        ]
    good = {run: x for run, x in enumerate(stamps) if x and bool(x.dates) == is_dated}
    bad = [run for run in range(len(texts)) if run not in good]
    if not are_few(np.diff(bounds)[bad].sum(), bounds[-1]):
        raise InputError(
            f"{rows.where(bounds[bad[0]])}: {texts[bad[0]][:40]!r} is not a "
            f"{'date' if is_dated else 'time of day like the others'}. "
            "Write every time like 2024-03-09 23:59:30."
        )
    return list(good.values()), list(good)


def _check_halves_of_day(stamps: list[Stamp], texts: list[str], where: Where) -> None:
    hours = np.array([(stamp.time_s or 0) // HOUR_S for stamp in stamps])
    turns = np.flatnonzero((hours[:-1] == 12) & (hours[1:] == 1))
    if len(turns) and hours.min() >= 1 and hours.max() <= 12 and "m" not in texts[0][-4:].lower():
        raise InputError(
            f"{where(turns[0] + 1)}: one o'clock follows twelve, so the times are on a 12-hour "
            "clock without AM and PM. Export them with AM and PM, or on a 24-hour clock."
        )


def on_one_night(rows: Rows, repairs: list[str]) -> Rows:
    """Settle the day of times without a date, which have been unwrapped in the file's order."""
    times_s = rows.times_s
    steps_s = np.diff(times_s)
    if steps_s.min(initial=0) < -HOUR_S and steps_s.max() > 0:
        # Sorted as text, perhaps. If no time comes twice, the longest pause is the day.
        clock_s = times_s % DAY_S
        firsts_s = np.sort(clock_s[np.append(True, steps_s != 0)])
        pauses_s = np.diff(firsts_s, prepend=firsts_s[-1] - DAY_S)
        if pauses_s.min() > 1e-6 and pauses_s.max() > HOUR_S:
            times_s = clock_s + DAY_S * (clock_s < firsts_s[np.argmax(pauses_s)])
    elif times_s[0] < 60 and 0 < DAY_S - times_s[-1] <= 60 and steps_s.max() > HOUR_S:
        repairs.append(
            "Its times have no date, and run from midnight to midnight with a gap. If they are one "
            "night whose rows were sorted as text, put the evening's rows first."
        )
    times_s -= times_s.min() // DAY_S * DAY_S  # The first row need not be the earliest.
    return replace(rows, times_s=times_s)


def _hours_and_seconds(stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`3/9/2024 11:59:30 PM` as `3/9/2024 11:00 PM` and 3570."""
    hours, _, rest = np.strings.partition(stamps, b":")
    suffixes = np.strings.lstrip(rest, b"0123456789:.,")
    if (suffixes != b"").any():
        rest = np.strings.replace(rest, suffixes, b"")
    if b"," in rest.tobytes():
        rest = np.strings.replace(rest, b",", b".")
    if rest[0].count(b":") == 2:  # GENEActiv puts a colon before the milliseconds.
        rest = np.strings.replace(np.strings.replace(rest, b":", b"."), b".", b":", 1)
    with warnings.catch_warnings(action="error"):
        # From a list: NumPy 2.4 crashes when it casts a long array that holds a bad stamp.
        times = np.array((b"1970-01-01T00:" + rest).tolist(), "datetime64[ns]")
    return hours + b":00" + suffixes, times.astype(np.int64) / 1e9


def _offset_notes(stamps: list[Stamp], moments: list[datetime]) -> list[str]:
    """A sentence on the first change of UTC offset, if there is one."""
    offsets_s = [
        (moment, stamp.utc_offset_s)
        for moment, stamp in zip(moments, stamps, strict=True)
        if stamp.utc_offset_s is not None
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
