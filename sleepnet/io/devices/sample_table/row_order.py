"""Bringing time-stamped rows into order: repeats, shuffled rows and daylight-saving changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.times import HOUR_S
from sleepnet.io.devices.source import MAX_COUNT_DAYS, MAX_SIGNAL_DAYS, check_duration
from sleepnet.io.text.zones import undo_clock_changes

_SAME_S = 1e-6
_LONGEST_DISORDER_S = 1.0  # Wireless sensors deliver samples slightly out of order.
_FARTHEST_LONE_ROW_S = 3 * HOUR_S
_ROWS_TO_AN_ODD_ONE = 100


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
    zone: tzinfo | None = None

    def name(self, row: int) -> str:
        return f"{self.noun} {self.number(int(row))}"

    def where(self, row: int) -> str:
        return f"{self.path}, {self.name(row)}"

    def listed(self, rows: np.ndarray) -> str:
        """`line 7`, or `line 7 and 2 more`."""
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        return self.name(rows.min()) + more

    def only(self, kept: np.ndarray) -> "Rows":
        columns = [column[kept] for column in self.columns]
        return replace(
            self,
            times_s=self.times_s[kept],
            columns=columns,
            number=lambda row: self.number(int(kept[row])),
        )


@dataclass(frozen=True)
class Order:
    """The rows to keep, earliest first, with their times on the clock of the first."""

    rows: np.ndarray
    times_s: np.ndarray
    repairs: list[str]


def in_time_order(rows: Rows, *, exact: bool) -> Order:
    """Sort the rows and drop their copies.

    Different rows for one time are an error if the stamps must be `exact`, or if whole stretches
    overlap. Otherwise, and if they are scattered slips, they are left to the caller.
    """
    if rows.times_s.min() == rows.times_s.max():
        raise InputError(
            f"{rows.path}: has only one time stamp, so its sampling rate cannot be told. Check the "
            "time column, or export a longer recording."
        )
    repairs: list[str] = []
    if (apart := _repeated_hour_apart(rows)) is not None:
        in_order = in_time_order(rows.only(apart), exact=exact)
        return replace(in_order, rows=apart[in_order.rows])
    rows = replace(rows, times_s=_spread_shared_stamps(rows, repairs))
    times_s = _restamp_lone_rows(rows, 0 if exact else _LONGEST_DISORDER_S, repairs)
    kept = np.delete(np.arange(len(times_s)), _strays(rows, times_s, repairs))
    times_s = times_s[kept]
    check_duration(rows.path, np.ptp(times_s), MAX_COUNT_DAYS if exact else MAX_SIGNAL_DAYS)
    if rows.origin and not rows.absolute:
        first_s = times_s.min()
        times_s, changes = undo_clock_changes(
            times_s - first_s,
            rows.origin + timedelta(seconds=first_s),
            rows.zone,
            is_copy=lambda row, step_s: _hour_is_copied(rows, kept[row], step_s),
        )
        times_s += first_s
        repairs += changes

    step_s = typical_step_s(times_s if times_s[0] < times_s[-1] else times_s[::-1])
    setback_s = -np.diff(times_s).min()
    if setback_s > 0:
        order = np.argsort(times_s, kind="stable")
        kept, times_s = kept[order], times_s[order]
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


def are_few(odd_rows: int, rows: int) -> bool:
    """Whether so many odd rows are slips. More mean that the file is misunderstood."""
    return odd_rows * _ROWS_TO_AN_ODD_ONE <= rows


def are_scattered(odd: np.ndarray) -> bool:
    """Whether the odd rows in a mask are few, and come alone or in pairs and not in a stretch."""
    rows = np.flatnonzero(odd)
    return are_few(len(rows), len(odd)) and bool((rows[2:] - rows[:-2] > 10).all())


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
    if not are_scattered(clashes):
        first, second = sorted(kept[np.argmax(clashes) :][:2].tolist())
        raise InputError(
            f"{rows.where(second)}: repeats the time of {rows.name(first)}, with other values. "
            "Remove one of them. If a spreadsheet hid the seconds, export it again; if the clock "
            "was put back for daylight saving, give --timezone; if the file holds several "
            "recordings, split it."
        )


def _repeated_hour_apart(rows: Rows) -> np.ndarray | None:
    """The rows' true order, if sorting has interleaved the two hours of a clock put back."""
    if rows.absolute or not rows.origin:
        return None
    times_s = rows.times_s
    seconds = np.flatnonzero(np.diff(times_s) == 0) + 1
    if len(seconds) < 2 or (np.diff(seconds) != 2).any() or 2 * len(seconds) == len(times_s):
        return None
    if not np.isclose(len(seconds) * (times_s[seconds[1]] - times_s[seconds[0]]), HOUR_S):
        return None
    before, after = np.arange(seconds[0] - 1), np.arange(seconds[-1] + 1, len(times_s))
    return np.concatenate([before, seconds - 1, seconds, after])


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
    ends = [int(np.argmin(times_s[firsts])), int(np.argmax(times_s[firsts]))]
    shares[ends] = np.maximum(sizes[ends], np.median(sizes))
    ranks = np.arange(len(times_s)) - np.repeat(firsts, sizes)
    ranks[firsts[ends[0]] :][: sizes[ends[0]]] += shares[ends[0]] - sizes[ends[0]]
    repairs.append(f"Its rows share time stamps, and were spaced evenly within each {tick_s:g} s.")
    return times_s + tick_s * ranks / np.repeat(shares, sizes)


def _restamp_lone_rows(rows: Rows, least_s: float, repairs: list[str]) -> np.ndarray:
    """A row whose neighbours leave room for just one belongs between them, whatever its stamp."""
    times_s = rows.times_s
    step_s = typical_step_s(times_s)
    has_room = np.abs(times_s[2:] - times_s[:-2] - 2 * step_s) < 0.1 * step_s
    is_off = np.abs(np.diff(times_s[:-1]) - step_s) > max(0.25 * step_s, least_s)
    lone = np.flatnonzero(has_room & is_off) + 1
    if len(lone):
        lone = lone[~np.isin(times_s[lone - 1] + step_s, times_s)]  # Else the rows are shuffled.
    if not len(lone) or len(lone) > max(1, len(times_s) // 20):
        return times_s
    repairs.append(
        f"Put midway between the rows above and below, for a time that does not fit: "
        f"{rows.listed(lone)}."
    )
    times_s = times_s.copy()
    times_s[lone] = times_s[lone - 1] + step_s
    return times_s


def _strays(rows: Rows, times_s: np.ndarray, repairs: list[str]) -> np.ndarray:
    """An earliest or latest row far from the rest: its clock was not set, or its stamp is cut."""
    if not are_few(1, len(times_s)):
        return np.empty(0, int)
    ends_s = np.partition(times_s, [0, 1, -2, -1])[[0, 1, -2, -1]]
    is_far = ends_s[1::2] - ends_s[::2] > _FARTHEST_LONE_ROW_S
    strays = np.array([times_s.argmin(), times_s.argmax()])[is_far]
    if len(strays):
        repairs.append(f"Left out, as far from all other times: {rows.listed(strays)}.")
    return strays


def _hour_is_copied(rows: Rows, last: int, step_s: float) -> bool:
    count = min(round(HOUR_S / step_s), last + 1)
    again = np.arange(last + 1, min(last + 1 + count, len(rows.times_s)))
    return bool(_same_values(rows, again, again - count).all())
