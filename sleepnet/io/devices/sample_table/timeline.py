"""Putting time-stamped rows on an even grid, with NaN where rows are missing."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.io.devices.sample_table.row_order import (
    Order,
    Rows,
    are_scattered,
    in_time_order,
    typical_step_s,
)
from sleepnet.io.devices.source import MAX_SIGNAL_DAYS, check_duration, check_rate, check_samples

MIN_EPOCH_S = 0.5
MAX_EPOCH_S = 3600

_ON_GRID = 0.35  # of a step: stamps are rounded, at 30 Hz often to 10 ms
_LONGEST_JITTER_STEPS = 5
_ROWS_THAT_SHOW_A_NEW_EPOCH = 10
_CHUNK = 2**20


@dataclass(frozen=True)
class Timeline:
    """`rows` gives the row for each place on the grid, or -1. None means the rows as they are."""

    rate_hz: float
    length: int
    start: datetime | None
    rows: np.ndarray | None = None
    repairs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return round(self.length / self.rate_hz, 7)

    def place(self, column: np.ndarray) -> np.ndarray:
        if self.rows is None:
            return column
        placed = column[self.rows]
        placed[self.rows < 0] = np.nan
        return placed


def lay_out_epochs(rows: Rows, epoch_s: float | None) -> Timeline:
    """Rows of counts. `epoch_s` serves only if the stamps are too few to show it."""
    if len(rows.times_s) == 1 and epoch_s:
        return Timeline(1 / epoch_s, 1, _start(rows, rows.times_s[0]))
    order = in_time_order(rows, exact=True)
    steps_s = np.diff(order.times_s)
    step_s = typical_step_s(order.times_s)
    check_epoch(rows.path, step_s)
    usual = np.abs(steps_s / step_s - 1) < 0.4
    if len(steps_s) >= 100:  # Stamps that were rounded show the true step only on average.
        step_s = float(steps_s[usual].mean())
    step_s = round(step_s, 0 if step_s > 1.5 else 2)
    # The grid is that of the first regular row, since the very first may be an odd one.
    anchor_s = order.times_s[np.argmax(np.abs(steps_s / step_s - 1) < 0.2)]
    exact = (order.times_s - anchor_s) / step_s
    places = np.floor(exact + 0.499).astype(np.int64)
    if (change := _change_of_epoch(steps_s / step_s, places)) is not None:
        raise InputError(
            f"{rows.where(order.rows[change + 1])}: comes {steps_s[change]:.6g} s after the "
            f"row before, but most epochs last {step_s:g} s. Counts need one epoch length: "
            "correct the time, or split the file here."
        )
    offsets = np.abs(exact - places)
    shared = np.flatnonzero(np.diff(places) == 0)
    spare = shared + (offsets[shared] <= offsets[shared + 1])
    if len(spare):
        order.repairs.append(
            f"Left out, since another row has the same epoch: {rows.listed(order.rows[spare])}."
        )
    if (shift_s := np.delete(offsets, spare).max() * step_s) > 0.1 * step_s:
        order.repairs.append(f"Some rows were moved by up to {shift_s:.3g} s, to whole epochs.")
    places = np.delete(places, spare)
    order = Order(np.delete(order.rows, spare), anchor_s + places * step_s, order.repairs)
    return _timeline(rows, order, 1 / step_s, _scatter(rows, order, places - places[0]))


def lay_out_samples(rows: Rows) -> Timeline:
    """Rows of a waveform. Where the stamps are uneven, each place gets the nearest row."""
    times_s = rows.times_s
    span_s = times_s[-1] - times_s[0]
    if span_s > 0:
        rate_hz = _round_rate((len(times_s) - 1) / span_s, span_s)
        if _is_even(times_s, rate_hz):
            check_rate(rows.path, "the table", rate_hz)
            check_duration(rows.path, span_s, MAX_SIGNAL_DAYS)
            return Timeline(rate_hz, len(times_s), _start(rows, times_s[0]))

    order = in_time_order(rows, exact=False)
    elapsed_s = order.times_s - order.times_s[0]
    rate_hz = _usual_rate_hz(elapsed_s)
    check_rate(rows.path, "the table", rate_hz)
    exact = elapsed_s * rate_hz
    places = np.round(exact).astype(np.int64)
    if np.abs(exact - places).max() < _ON_GRID and np.diff(places).all():
        return _timeline(rows, order, rate_hz, _scatter(rows, order, places))
    order.repairs.append(
        f"Its time stamps are uneven; the nearest rows were taken to make an even {rate_hz:g} Hz."
    )
    return _timeline(rows, order, rate_hz, _nearest(rows, order, exact))


def check_epoch(path: Path, epoch_s: float) -> None:
    if not MIN_EPOCH_S <= round(epoch_s, 2) <= MAX_EPOCH_S:
        raise InputError(
            f"{path}: its rows are {epoch_s:.4g} s apart, but an epoch of counts lasts "
            f"{MIN_EPOCH_S} to {MAX_EPOCH_S} s. Check the times and their unit. If it holds raw "
            "acceleration, name its columns x, y and z."
        )


def _start(rows: Rows, first_s: float) -> datetime | None:
    return rows.origin and rows.origin + timedelta(seconds=float(first_s))


def _timeline(rows: Rows, order: Order, rate_hz: float, grid: np.ndarray) -> Timeline:
    start = _start(rows, order.times_s[0])
    missing = grid < 0
    notes = []
    if missing.any():
        gaps = np.count_nonzero(missing[1:] & ~missing[:-1])
        first = rows.name(grid[np.argmax(missing) - 1])
        notes.append(
            f"{missing.sum() / rate_hz:.6g} s are missing, in {gaps} gap{'s' * int(gaps > 1)} in "
            f"the time stamps; the first follows {first}."
        )
    return Timeline(rate_hz, len(grid), start, grid, order.repairs, notes)


def _change_of_epoch(steps: np.ndarray, places: np.ndarray) -> int | None:
    """The first step that no gap explains: one of many short ones, or of many long ones."""
    short = (steps < 0.75) | (np.diff(places) == 0)
    if not are_scattered(short):
        return int(np.argmax(short))
    long_so_far = np.concatenate([[0], np.cumsum(steps > 1.25)])
    count = _ROWS_THAT_SHOW_A_NEW_EPOCH
    all_long = long_so_far[count:] - long_so_far[:-count] == count
    return int(np.argmax(all_long)) if all_long.any() else None


def _empty_grid(rows: Rows, order: Order, length: int) -> np.ndarray:
    width = len(rows.columns) + 1  # The grid itself is as large as a column.
    check_samples(rows.path, total=length * width, recorded=len(order.rows) * width)
    return np.full(length, -1, np.int32)


def _scatter(rows: Rows, order: Order, places: np.ndarray) -> np.ndarray:
    grid = _empty_grid(rows, order, int(places[-1]) + 1)
    grid[places] = order.rows
    return grid


def _nearest(rows: Rows, order: Order, exact: np.ndarray) -> np.ndarray:
    grid = _empty_grid(rows, order, round(exact[-1]) + 1)
    for first in range(0, len(grid), _CHUNK):
        # A little early, so that rows which lie midway between places all go the same way.
        places = np.arange(first, min(first + _CHUNK, len(grid))) - 0.01
        after = np.searchsorted(exact, places).clip(1, len(exact) - 1)
        early, late = places - exact[after - 1], exact[after] - places
        in_gap = (early + late > _LONGEST_JITTER_STEPS) & (np.minimum(early, late) > 0.5)
        grid[first : first + _CHUNK] = np.where(in_gap, -1, order.rows[after - (early <= late)])
    return grid


def _is_even(times_s: np.ndarray, rate_hz: float) -> bool:
    """The usual case, checked in parts: a week at 100 Hz has half a gigabyte of stamps."""
    for first in range(0, len(times_s), _CHUNK):
        places = (times_s[first : first + _CHUNK] - times_s[0]) * rate_hz
        if np.abs(places - np.arange(first, first + len(places))).max() >= _ON_GRID:
            return False
    return True


def _usual_rate_hz(elapsed_s: np.ndarray) -> float:
    step_s = typical_step_s(elapsed_s)
    steps = np.diff(elapsed_s) / step_s
    steps = steps[steps < _LONGEST_JITTER_STEPS]
    # Where nearly all steps are alike, a double one is a lost sample and not a slower rate.
    is_steady = np.mean(np.abs(steps - 1) < 0.2) > 0.9
    samples = np.round(steps).sum() if is_steady else len(steps)
    span_s = steps.sum() * step_s
    return _round_rate(samples / span_s, span_s)


def _round_rate(rate_hz: float, span_s: float) -> float:
    """The roundest rate that fits the stamps, or else the nominal rate of a clock that drifts."""
    for digits in (0, 1) if rate_hz >= 10 else (0, 1, 2):
        rounded = round(float(rate_hz), digits)
        if rounded and abs(rounded - rate_hz) * span_s < _ON_GRID:
            return rounded
    return float(round(rate_hz)) if rate_hz >= 10 else float(f"{rate_hz:.4g}")
