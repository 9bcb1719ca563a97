"""Bringing time-stamped rows into order: repeats, shuffled rows and daylight-saving changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError

_HOUR_S = 3600.0
_SAME_S = 1e-6
_LONGEST_DISORDER_S = 1.0  # Wireless sensors deliver samples slightly out of order.
# Europe, North America, Australia and New Zealand change their clocks in these months, on a Sunday.
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6
_MAX_JUMPS_EXAMINED = 1000


@dataclass(frozen=True)
class Rows:
    """A file's rows as they stand.

    `times_s` counts from `origin`, which is None if the file has no clock. `number` gives the
    number by which the user finds a row, and `noun` says what it numbers. `absolute` times, such as
    those with a UTC offset, cannot jump for daylight saving.
    """

    path: Path
    times_s: np.ndarray
    origin: datetime | None
    columns: Sequence[np.ndarray]
    number: Callable[[int], int]
    noun: str = "line"
    absolute: bool = False

    def name(self, row: int) -> str:
        return f"{self.noun} {self.number(int(row))}"

    def where(self, row: int) -> str:
        return f"{self.path}, {self.name(row)}"


@dataclass(frozen=True)
class Order:
    """The rows to keep, earliest first, with their times on the clock of the first."""

    rows: np.ndarray
    times_s: np.ndarray
    repairs: list[str]


def in_time_order(rows: Rows, *, exact: bool) -> Order:
    """Sort the rows and drop their copies.

    Different rows for one time are an error if the stamps must be `exact`, or if whole stretches
    overlap. Otherwise they are jitter.
    """
    if rows.times_s.min() == rows.times_s.max():
        raise InputError(
            f"{rows.path}: has only one time stamp, so its sampling rate cannot be told. Check the "
            "time column, or export a longer recording."
        )
    repairs: list[str] = []
    times_s = _spread_shared_stamps(rows, repairs)
    times_s = _undo_clock_changes(rows, times_s, repairs)

    step_s = typical_step_s(times_s if times_s[0] < times_s[-1] else times_s[::-1])
    kept = np.arange(len(times_s))
    setback_s = -np.diff(times_s).min()
    if setback_s > 0:
        kept = np.argsort(times_s, kind="stable")
        times_s = times_s[kept]
    repeats = np.flatnonzero(np.diff(times_s) < _SAME_S) + 1
    copies = repeats[_same_values(rows, kept[repeats], kept[repeats - 1])]
    if len(copies):
        repairs.append(f"{len(copies)} rows repeat another's time and values, and were dropped.")
        kept, times_s = np.delete(kept, copies), np.delete(times_s, copies)
    if (np.diff(kept) < 0).any():
        repairs.append("Its rows are not in the order of time, and were sorted.")

    if exact or setback_s > _LONGEST_DISORDER_S:
        closest_s = _SAME_S if exact else 0.6 * step_s
        _refuse_clashes(rows, kept, np.diff(times_s) < closest_s)
    return Order(kept, times_s, repairs)


def typical_step_s(times_s: np.ndarray) -> float:
    """The median step forward: of two middle values the shorter, as the longer may be a gap."""
    steps_s = np.diff(times_s)
    steps_s = steps_s[steps_s >= _SAME_S]
    return float(np.quantile(steps_s, 0.5, method="lower")) if len(steps_s) else _SAME_S


def _same_values(rows: Rows, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    same = np.ones(len(these), bool)
    for column in rows.columns:
        ours, theirs = column[these], column[those]
        same &= (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    return same


def _refuse_clashes(rows: Rows, kept: np.ndarray, clashes: np.ndarray) -> None:
    if clashes.any():
        first, second = sorted(kept[np.argmax(clashes) :][:2].tolist())
        raise InputError(
            f"{rows.where(second)}: repeats the time of {rows.name(first)}, with other values. "
            "Remove one of them. If the clock was put back, as for daylight saving, write the "
            "times with their UTC offset; if the file holds several recordings, split it."
        )


def _spread_shared_stamps(rows: Rows, repairs: list[str]) -> np.ndarray:
    """Space out rows whose stamps lack their last digits, as after a spreadsheet hid them."""
    times_s = rows.times_s
    repeated = np.diff(times_s) == 0
    if repeated.mean() < 0.4:
        return times_s
    repeats = np.flatnonzero(repeated)
    tick_s = typical_step_s(times_s)
    is_clock_digit = any(np.isclose(tick_s, unit, rtol=1e-3) for unit in (0.01, 0.1, 1, 60))
    if not is_clock_digit or _same_values(rows, repeats, repeats + 1).all():
        return times_s
    firsts = np.concatenate([[0], np.flatnonzero(~repeated) + 1])
    sizes = np.diff(firsts, append=len(times_s))
    # The first and last ticks are only partly covered.
    shares = sizes.copy()
    shares[[0, -1]] = np.maximum(sizes[[0, -1]], np.median(sizes))
    ranks = np.arange(len(times_s)) - np.repeat(firsts, sizes)
    ranks[: sizes[0]] += shares[0] - sizes[0]
    repairs.append(f"Its rows share time stamps, and were spaced evenly within each {tick_s:g} s.")
    return times_s + tick_s * ranks / np.repeat(shares, sizes)


def _undo_clock_changes(rows: Rows, times_s: np.ndarray, repairs: list[str]) -> np.ndarray:
    """Take out jumps of exactly an hour, made on the hour in the small hours."""
    if rows.origin is None or rows.absolute:
        return times_s
    step_s = typical_step_s(times_s)
    jumps_s = np.diff(times_s) - step_s
    slack_s = min(max(step_s / 2, 0.05), 2)
    candidates = np.flatnonzero(np.abs(np.abs(jumps_s) - _HOUR_S) < slack_s)
    mended_s = times_s.copy() if len(candidates) else times_s
    for row in candidates[:_MAX_JUMPS_EXAMINED].tolist():
        moment = rows.origin + timedelta(seconds=times_s[row] + step_s + slack_s)
        past_hour_s = moment.minute * 60 + moment.second
        if moment.hour > 4 or past_hour_s > step_s + 2 * slack_s:
            continue
        forward = jumps_s[row] > 0
        on_change_day = moment.weekday() == _SUNDAY and moment.month in _CHANGE_MONTHS
        if forward and not on_change_day:
            repairs.append(
                f"The hour from {moment:%H}:00 is absent, and was kept as a gap. If it is a "
                "daylight-saving change, write the times with their date and UTC offset."
            )
        if not on_change_day and (forward or _hour_is_copied(rows, row, step_s)):
            continue
        mended_s[row + 1 :] -= np.sign(jumps_s[row]) * _HOUR_S
        repairs.append(
            f"The clock goes {'forward' if forward else 'back'} an hour at {moment:%H}:00 on "
            f"{moment:%Y-%m-%d}, which was taken for a daylight-saving change. The rows were kept "
            "in unbroken order, so later times are on the clock of the start."
        )
    return mended_s


def _hour_is_copied(rows: Rows, last: int, step_s: float) -> bool:
    count = min(round(_HOUR_S / step_s), last + 1)
    again = np.arange(last + 1, min(last + 1 + count, len(rows.times_s)))
    return bool(_same_values(rows, again, again - count).all())
