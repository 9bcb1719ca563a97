"""Acceleration from a sensor's lines of text, one sample a line, read as they come.

The first ten seconds settle the separator, the columns and the unit.
"""

import codecs
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, dropwhile, islice, repeat
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError, import_extra, warn
from sleepnet.core.labels import fold, is_missing
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.core.times import HOUR_S
from sleepnet.io.channels.acceleration import LEAST_GRAVITY_G, find_scales, units_per_g
from sleepnet.io.channels.labels import meaning_of
from sleepnet.io.devices.sample_table.columns import name_and_unit
from sleepnet.io.text.decoding import encoding_of
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import split_cells

_LEAD_IN_S = 10
_SEPARATORS = (";", "\t", ",", "|", " ")
_TIME_HEADINGS = ("t", "time", "times", "timems", "timestamp", "datetime", "seconds", "millis")
# Radio links deliver in bursts, so a shorter jump in the time stamps need not be a gap.
_SHORTEST_GAP_S = 2
_STALE_S = 5  # of lines that may have waited in a buffer before the port was opened
_LONGEST_GAP_S = 86_400


@dataclass(frozen=True)
class Pause:
    """Stands among a stream's bytes or lines for a time in which its link was down."""

    seconds: float


@dataclass(frozen=True)
class _Layout:
    separator: str
    width: int
    axes: tuple[int, ...]
    units: tuple[str, ...]
    time: int | None


def samples_of(
    lines: Iterator[str | Pause],
    *,
    source: str,
    rate_hz: float,
    columns: Sequence[int] | None = None,
    unit: str | None = None,
) -> Iterator[list[float]]:
    """One list of axes in g for each tick of the sensor's clock, with NaN for a lost sample.

    `columns` are the places of the axes in a line, from 0, if no header names them.
    """
    lead_in = list(islice(lines, round(_LEAD_IN_S * rate_hz)))
    texts = [line for line in lead_in if isinstance(line, str)]
    layout = _find_layout(texts, columns, source)
    # Titles and headers come before the first line that has an axis, or says that it lacks one.
    lead_in = list(dropwhile(lambda line: not _holds_axes(line, layout), lead_in))
    pauses_s: list[float] = []
    first_rows = list(_rows(lead_in, layout, rate_hz, pauses_s))
    scales = _scales(first_rows, layout, unit, source)
    per_second = _stamps_per_second([stamp for stamp, _ in first_rows], rate_hz, source)
    later_rows = _rows(lines, layout, rate_hz, pauses_s)
    rows = ((stamp / per_second, values) for stamp, values in chain(first_rows, later_rows))
    previous, warned = [0.0], False
    for values, is_gap in _with_gaps(
        rows, rate_hz, source, _is_wall_clock(texts, layout), pauses_s
    ):
        if not (warned or is_gap) and math.isnan(sum(values)):
            warn(f"{source}: some values are missing or unreadable, and count as lost samples.")
            warned = True
        sample = [value / scale for value, scale in zip(values, scales, strict=True)]
        is_idle = sample == [0, 0, 0] and math.hypot(*previous) > LEAST_GRAVITY_G
        yield (previous := previous if is_idle else sample)


def _with_gaps(
    rows: Iterable[tuple[float, list[float]]],
    rate_hz: float,
    source: str,
    is_wall_clock: bool,
    pauses_s: list[float],
) -> Iterator[tuple[list[float], bool]]:
    """The samples, and NaN where their stamps jump.

    A stamp counts once the next one agrees with it: a port opens in mid-line, and noise changes
    digits. A lag is how far a stamp is ahead of the count of lines. `pauses_s` grows while
    the link is down, and serves if the sensor's clock has restarted meanwhile.
    """
    trusted_lag_s = latest_lag_s = math.nan
    waiting: list[list[float]] = []
    for tick, (time_s, values) in enumerate(rows):
        lag_s = time_s - tick / rate_hz
        if abs(lag_s - latest_lag_s) < _SHORTEST_GAP_S - 1 / rate_hz:
            jump_s = latest_lag_s - trusted_lag_s
            if tick <= _STALE_S * rate_hz and jump_s > _SHORTEST_GAP_S:
                warn(f"{source}: its first lines are stale, so their time is not used.")
            elif is_wall_clock and abs(abs(jump_s) - HOUR_S) < _SHORTEST_GAP_S:
                warn(f"{source}: its clock moved by an hour, which is taken for daylight saving.")
            elif 0 < jump_s <= _LONGEST_GAP_S and jump_s >= _SHORTEST_GAP_S - 1 / rate_hz:
                yield from repeat(([math.nan] * len(values), True), round(jump_s * rate_hz))
            elif abs(jump_s) > _SHORTEST_GAP_S and pauses_s:
                yield from repeat(([math.nan] * len(values), True), round(sum(pauses_s) * rate_hz))
            elif abs(jump_s) > _SHORTEST_GAP_S:
                warn(f"{source}: its clock was reset, so the length of any pause is unknown.")
            trusted_lag_s = lag_s
            pauses_s.clear()
        yield from ((sample, False) for sample in waiting)
        waiting = [] if math.isnan(lag_s) or lag_s == trusted_lag_s else [values]
        if not waiting:
            yield values, False
        latest_lag_s = latest_lag_s if math.isnan(lag_s) else lag_s
    yield from ((sample, False) for sample in waiting)


def _is_wall_clock(lines: Sequence[str], layout: _Layout) -> bool:
    """Whether the stamps are local times without a UTC offset."""
    with suppress(ValueError, IndexError):
        if layout.time is not None and ":" in (
            cell := split_cells(lines[-1], layout.separator)[layout.time]
        ):
            return datetime.fromisoformat(cell).tzinfo is None
    return False


def _rows(
    lines: Iterable[str | Pause], layout: _Layout, rate_hz: float, pauses_s: list[float]
) -> Iterator[tuple[float, list[float]]]:
    """A damaged line still took one tick. A line of words, such as a greeting, took none."""
    for line in lines:
        if isinstance(line, Pause):
            if layout.time is None:
                lost = round(line.seconds * rate_hz)
                yield from repeat((math.nan, [math.nan] * len(layout.axes)), lost)
            pauses_s.append(line.seconds)
            continue
        cells = split_cells(line, layout.separator)
        if len(cells) == layout.width:
            values = [_number(cells[place]) for place in layout.axes]
            stamp = math.nan if layout.time is None else _stamp(cells[layout.time])
            is_gap = layout.time is None and is_missing(cells[layout.axes[0]])
            if is_gap or not all(map(math.isnan, (stamp, *values))):
                yield stamp, values
        elif not line.lstrip().startswith("#") and not math.isnan(_number(cells[0])):
            yield math.nan, [math.nan] * len(layout.axes)


def _holds_axes(line: str | Pause, layout: _Layout) -> bool:
    cells = split_cells(line, layout.separator) if isinstance(line, str) else []
    return len(cells) == layout.width and all(
        cells[place].lower() == "nan" or not math.isnan(_number(cells[place]))
        for place in layout.axes
    )


def _find_layout(lines: list[str], columns: Sequence[int] | None, source: str) -> _Layout:
    def numbers_in(line: str, separator: str) -> int:
        return sum(not math.isnan(_number(cell)) for cell in split_cells(line, separator))

    separator = max(_SEPARATORS, key=lambda mark: sum(numbers_in(line, mark) for line in lines))
    rows = [split_cells(line, separator) for line in lines if numbers_in(line, separator) > 1]
    if not rows:
        found = f"sent lines such as {lines[-1][:40]!r}" if lines else "sent nothing"
        raise InputError(
            f"{source}: {found}, but should send one sample a line, such as 0.01,-0.02,0.99. "
            "On a serial port, check --baud."
        )
    ((width, _),) = Counter(map(len, rows)).most_common(1)
    rows = [cells for cells in rows if len(cells) == width]
    headers = (split_cells(line, separator) for line in lines if not numbers_in(line, separator))
    fitting = [cells for cells in headers if len(cells) == width]
    header = max(fitting, key=_sensors_named, default=None)
    names, units = zip(*map(name_and_unit, header or [""] * width), strict=True)
    time = next((place for place, name in enumerate(names) if fold(name) in _TIME_HEADINGS), None)
    if time is None and width > 2 and _is_a_clock([_stamp(cells[0]) for cells in rows]):
        time = 0
    axes = tuple(columns or _axis_columns(names, time, rows[0]))
    if not 1 < len(axes) <= len(ACCEL_ROLES) or max(axes) >= width:
        raise InputError(
            f"{source}: its lines have {width} columns, and the acceleration was not found among "
            "them. Give the places of x, y and z, as in --columns 2,3,4."
        )
    for place in axes:
        _check_numbers([cells[place] for cells in rows], f"{source}: column {place + 1}")
    return _Layout(separator, width, axes, tuple(units[place] for place in axes), time)


def _sensors_named(cells: Sequence[str]) -> int:
    return sum(meaning_of(name_and_unit(cell)[0]) is not None for cell in cells)


def _check_numbers(cells: Sequence[str], where: str) -> None:
    """A few damaged values are lost samples. Many mean that the lines are misunderstood."""
    unreadable = [cell for cell in cells if math.isnan(_number(cell))]
    filled = [cell for cell in unreadable if not is_missing(cell)]
    if len(unreadable) == len(cells) or len(filled) > max(2, len(cells) // 10):
        raise InputError(
            f"{where} holds {(filled or unreadable)[0][:20]!r}, but should hold numbers such as "
            "-0.02. Correct what is sent, or choose the axes with --columns."
        )


def _axis_columns(names: Sequence[str], time: int | None, example: Sequence[str]) -> list[int]:
    roles = [meaning[0] if (meaning := meaning_of(name)) else None for name in names]
    named = [roles.index(role) for role in ACCEL_ROLES if role in roles]
    numeric = [place for place, cell in enumerate(example) if not math.isnan(_number(cell))]
    if len(named) == 2 and not names[0] and time != 0:  # A header that was joined in mid-line.
        return [0, *named]
    return named or [place for place in numeric if place != time]


def _is_a_clock(stamps: Sequence[float]) -> bool:
    """Acceleration goes up and down; a clock does not."""
    steps = np.diff(stamps)
    return bool(np.nansum(steps) >= 2 and np.sum(steps < 0) <= 1 and np.sum(steps > 0) > 4)


def _scales(
    rows: Sequence[tuple[float, list[float]]], layout: _Layout, unit: str | None, source: str
) -> list[float]:
    if unit is not None:
        return [units_per_g(unit)] * len(layout.axes)
    samples = np.array([values for _, values in rows] or [[math.nan] * len(layout.axes)])
    scales, note = find_scales(list(samples.T), layout.units)
    if scales is None:
        raise InputError(f"{source}: {note}")
    return scales


def _stamps_per_second(stamps: Sequence[float], rate_hz: float, source: str) -> float:
    """Whether the stamps count seconds, ms, microseconds or samples; NaN if there are none."""
    lag = round(rate_hz)
    steps = (np.array(stamps[lag:]) - np.array(stamps[:-lag])) * rate_hz / lag
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    step = float(np.median(steps))
    unit = min((1, 1e3, 1e6, 1e9, rate_hz), key=lambda unit: abs(math.log(step / unit)))
    if abs(step / unit - 1) > 0.1:
        raise InputError(
            f"{source}: its time stamps advance by {step / rate_hz:.4g} a sample, which does not "
            f"fit {rate_hz:g} samples a second. Give the sensor's true rate with --rate."
        )
    return unit


def _number(cell: str) -> float:
    value = parse_number(cell)
    return value if value is not None and abs(value) < 1e30 else math.nan


def _stamp(cell: str) -> float:
    if ":" in cell:
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            # Counted in UTC, so that a change to daylight saving is no gap.
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return math.nan
    return _number(cell)


_CHUNK_BYTES = 1 << 16
LONGEST_LINE = 4096
# A radio link can drop without an error. Waiting on would stop the clock, which counts samples.
LONGEST_SILENCE_S = 30
_LINE_END = re.compile(r"[\r\n]+")


class ConnectionLostError(Exception):
    """A stream broke off. What came before it is good."""


def standard_input() -> Iterator[bytes]:
    try:
        while chunk := sys.stdin.buffer.read1(_CHUNK_BYTES):  # type: ignore[union-attr]
            yield chunk
    except OSError as error:
        raise ConnectionLostError(f"standard input broke off ({error.strerror})") from error


@contextmanager
def serial_port(device: str, baud: int) -> Iterator[Iterator[bytes]]:
    serial = import_extra("serial", extra="serial", purpose="Reading a serial port")
    try:
        port = serial.Serial(device, baud, timeout=LONGEST_SILENCE_S, exclusive=True)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{device}: cannot be opened as a serial port ({error}). List the ports with "
            "'python -m serial.tools.list_ports', or send a file to standard input."
        ) from error
    with port:
        yield _port_chunks(port, device)


def _port_chunks(port: Any, device: str) -> Iterator[bytes]:
    started = False
    try:
        while (chunk := port.read(port.in_waiting or 1)) or not started:
            if chunk:
                started = True
                yield chunk
    except OSError as error:
        raise ConnectionLostError(f"the connection to {device} was lost") from error
    raise ConnectionLostError(f"{device} sent nothing for {LONGEST_SILENCE_S} s")


def lines_of(chunks: Iterable[bytes | Pause]) -> Iterator[str | Pause]:
    """The lines that are not blank. An endless line is cut short, so it cannot fill the memory."""
    decoder, pending = None, ""
    for chunk in chunks:
        if isinstance(chunk, Pause):
            pending = ""  # Joined to what follows, half a line could pass for a sample.
            yield chunk
            continue
        decoder = decoder or codecs.getincrementaldecoder(encoding_of(chunk))("replace")
        *lines, pending = _LINE_END.split(pending + decoder.decode(chunk).lstrip("\ufeff"))
        pending = pending[:LONGEST_LINE]
        yield from (line[:LONGEST_LINE] for line in lines if line.strip())
    if pending.strip():
        yield pending
