"""The ways in which a column of times can be read, and the one that fits what else is known.

The plain reading stands unless another fits the recording, the table's other columns or a plausible
night better. A reading that is a guess carries a note for the user.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.recording import Recording
from sleepnet.core.times import DAY_S, HOUR_S, PLACEHOLDER_DATE
from sleepnet.io.scorings.alignment import candidate_offsets_s
from sleepnet.io.scorings.scoring import Context, Timing
from sleepnet.io.scorings.times.stamps import first_row_times, moved, span_s
from sleepnet.io.text.dates import (
    Stamp,
    Where,
    ambiguous_date_error,
    parse_stamp,
    possible_datetimes,
)
from sleepnet.io.text.zones import seconds_between, undo_clock_changes

_LONGEST_NIGHT_S = 14 * HOUR_S
_HALF_DAY_S = DAY_S / 2
_AM_OR_PM = re.compile(r"[ap]\.? ?m\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class RowTimes:
    """One reading of a table's times.

    Attributes
    ----------
    onsets, timing, starts
        As in `Scoring`. On the clock, onset 0 is the first row.
    span_s
        The seconds from a cell of this column to one that is written alike, such as the row's end.
    notes
        What was assumed, one sentence each.
    utc_offset_s
        That of the first row, if the stamps have any.
    changes_s
        What was added to each onset to undo a change of clock.
    durations_s
        Of each row, if the onsets were worked out from them.
    is_doubtful
        Something speaks against this reading, so any other that fits is preferred.
    """

    onsets: np.ndarray
    timing: Timing
    starts: tuple[datetime, ...] = ()
    span_s: Callable[[str, str], float] = span_s
    notes: tuple[str, ...] = ()
    utc_offset_s: float | None = None
    changes_s: np.ndarray | None = None
    durations_s: np.ndarray | None = None
    is_doubtful: bool = False

    def noting(self, note: str) -> "RowTimes":
        return replace(self, notes=(*self.notes, note))

    def warn(self, source: str) -> None:
        for note in self.notes:
            warn(f"{source}: {note}")


def clock_readings(
    texts: Sequence[str], where: Where, context: Context, began: Stamp | None = None
) -> list[RowTimes]:
    """The readings of stamps as clock times, the plain one first.

    `began` is the date or start that the file states above its rows, for rows that have no date.
    """
    stamps = []
    for row, text in enumerate(texts):
        if (stamp := parse_stamp(text)) is None:
            raise InputError(
                f"{where(row)}: {text[:40]!r} is not a time such as 23:59:30 or "
                "2024-03-09 23:59:30. Correct that line."
            )
        stamps.append(stamp)
    times_s = np.array([stamp.time_s or 0.0 for stamp in stamps])
    if all(stamp.dates for stamp in stamps):
        readings = _dated_readings(stamps, where, context)
        if stamps[0].utc_offset_s is not None:
            return readings
        dates = {stamp.dates for stamp in stamps if stamp.dates}
        if context.date_order is None and all(ymd not in (None, dmy) for dmy, _, ymd in dates):
            (year_first,) = _dated_readings(stamps, where, replace(context, date_order="ymd"))
            readings.append(year_first.noting("Its dates are read with the year first."))
        note = "Its dates do not follow its times, so the rows are taken to run on from the first."
        readings.append(replace(readings[0], onsets=_unwrapped(times_s, DAY_S)).noting(note))
    else:
        starts = first_row_times(times_s[0], began, where, context.date_order)
        plain = RowTimes(_unwrapped(times_s, DAY_S), Timing.CLOCK, starts)
        if stamps[0].utc_offset_s is not None:
            plain = plain.noting("Its times have no dates, so their UTC offset is not used.")
        readings = _in_any_order(plain, texts, times_s, context.recording)
    return [readings[0], *_on_twelve_hour_clock(readings[0], texts, times_s), *readings[1:]]


def best_reading(
    readings: Sequence[RowTimes], context: Context, steps_s: np.ndarray | None = None
) -> RowTimes:
    """The reading that fits best, on one unbroken clock.

    `steps_s` is the time from each row to the next by the table's other columns.
    """
    recording = context.recording
    night_s = recording.duration_s if recording else 0.0

    def fit(reading: RowTimes) -> tuple[float, ...]:
        own_s, length_s = np.diff(reading.onsets), float(np.ptp(reading.onsets))
        inside = _placed(reading, recording)[0]
        agrees = (
            np.mean(np.abs(own_s - steps_s) <= 1.5) if steps_s is not None and len(own_s) else 0
        )
        return (
            inside >= 0.9 and length_s <= max(_LONGEST_NIGHT_S, night_s + 2 * HOUR_S),
            agrees if agrees > 0.5 else 0,
            not reading.is_doubtful,
            recording is not None or np.abs(own_s).max(initial=0) < _HALF_DAY_S,
            inside,
        )

    fitting = [(fit(reading), reading) for reading in readings] if len(readings) > 1 else []
    fitting = [(figures, reading) for figures, reading in fitting if figures[0]]
    best = max(fitting, key=lambda pair: pair[0])[1] if fitting else readings[0]
    return best if best.timing is Timing.ELAPSED else _on_one_clock(best, context)


def _dated_readings(stamps: Sequence[Stamp], where: Where, context: Context) -> list[RowTimes]:
    by_order = possible_datetimes(
        stamps, where, date_order=context.date_order, continuous=True, zone=context.zone
    )
    readings = [
        RowTimes(
            np.array([(time - times[0]).total_seconds() for time in times]),
            Timing.CLOCK,
            (times[0],),
            utc_offset_s=stamps[0].utc_offset_s,
        )
        for times in by_order
    ]
    if np.array_equal(readings[0].onsets, readings[-1].onsets):
        return [replace(readings[0], starts=tuple(times[0] for times in by_order))]
    settled = [reading for reading in readings if _placed(reading, context.recording)[0] >= 0.5]
    if len(settled) != 1:
        raise ambiguous_date_error(by_order, where)
    return settled


def _unwrapped(times_s: np.ndarray, period_s: float) -> np.ndarray:
    """Each row follows the one before. Rows that are a little out of order step back less."""
    return np.append(0.0, np.cumsum((np.diff(times_s) + HOUR_S) % period_s - HOUR_S))


def _in_any_order(
    plain: RowTimes, texts: Sequence[str], times_s: np.ndarray, recording: Recording | None
) -> list[RowTimes]:
    """If rows are sorted by something else, the night lies opposite the longest pause."""

    def beginning_at(first_s: float) -> RowTimes:
        onsets_s = (times_s - first_s) % DAY_S
        return replace(plain, onsets=onsets_s - onsets_s[0])

    ordered_s = np.sort(times_s)
    pauses_s = np.diff(ordered_s, prepend=ordered_s[-1] - DAY_S)
    compact = beginning_at(ordered_s[pauses_s.argmax()])
    readings = [plain]
    if np.ptp(plain.onsets) >= DAY_S and np.diff(plain.onsets).max() >= DAY_S / 4:
        readings = [compact]
    elif recording is not None:
        readings.append(compact)
    elif np.array_equal(times_s, ordered_s) or sorted(texts) in (texts, texts[::-1]):
        note = "Its rows seem to be sorted as text, and are read as one night across midnight."
        readings.append(compact.noting(note))
    if recording is not None and recording.start is not None:
        start = recording.start
        readings.append(beginning_at(start.hour * HOUR_S + start.minute * 60 - 60))
    return readings


def _on_twelve_hour_clock(
    plain: RowTimes, texts: Sequence[str], times_s: np.ndarray
) -> list[RowTimes]:
    """Readings of hours from 1 to 12 whose AM and PM are missing, or wrong in a few rows."""
    is_marked = np.array([bool(_AM_OR_PM.search(text)) for text in texts])
    if not (is_marked | ((times_s >= HOUR_S) & (times_s < _HALF_DAY_S + HOUR_S))).all():
        return []
    onsets_s = _unwrapped(times_s, _HALF_DAY_S)
    on_dial_s = times_s[0] % _HALF_DAY_S
    halves_s = (_HALF_DAY_S, 0.0) if on_dial_s >= 6 * HOUR_S else (0.0, _HALF_DAY_S)
    readings = []
    for first_s in (on_dial_s + half_s for half_s in halves_s):
        is_changed = np.abs((first_s + onsets_s - times_s + 1) % DAY_S - 1) > 1
        if is_changed.any() and (is_changed & is_marked).sum() <= is_marked.sum() / 4:
            starts = moved(plain.starts, first_s - times_s[0])
            note = (
                f"Its times are read on the 12-hour clock, from {starts[0]:%H:%M} to "
                f"{starts[0] + timedelta(seconds=onsets_s[-1]):%H:%M}. To be sure, write them on "
                "the 24-hour clock."
            )
            span = partial(span_s, period_s=_HALF_DAY_S)
            readings.append(RowTimes(onsets_s, Timing.CLOCK, starts, span, (note,)))
    return readings


def _placed(reading: RowTimes, recording: Recording | None) -> tuple[float, float]:
    """The share of rows within an hour of the recording, and the offset that gives the largest."""
    if recording is None or (recording.start is None and reading.timing is not Timing.ELAPSED):
        return 1.0, 0.0
    first_s, last_s = np.quantile(reading.onsets, [0.05, 0.95], method="nearest")
    offsets_s = candidate_offsets_s(reading.timing, reading.starts, recording, first_s, last_s)
    slack_s = min(HOUR_S, recording.duration_s / 4)

    def share(offset_s: float) -> float:
        from_middle_s = np.abs(reading.onsets + offset_s - recording.duration_s / 2)
        return float(np.mean(from_middle_s <= recording.duration_s / 2 + slack_s))

    best_s = max(offsets_s, key=share)
    return share(best_s), best_s


def _on_one_clock(reading: RowTimes, context: Context) -> RowTimes:
    """By the rule of `zones`, on the recording's clock if there is one. It dates undated rows."""
    recording, origin, offset_s = context.recording, reading.starts[0], 0.0
    inside, placed_s = _placed(reading, recording)
    if recording and recording.start and recording.date_known and inside:
        origin, offset_s = recording.start, placed_s
    elif len(reading.starts) > 1:
        origin = datetime.combine(PLACEHOLDER_DATE, origin.time())
    if reading.timing is Timing.CLOCK_OR_ELAPSED and offset_s == 0:
        return reading

    if reading.utc_offset_s is not None:
        earliest_s = offset_s + reading.onsets.min()
        true_s = seconds_between(origin, origin + timedelta(seconds=earliest_s), context.zone)
        reading = replace(reading, starts=moved(reading.starts, true_s - earliest_s))
        is_apart = recording is not None and abs(placed_s + reading.onsets.min()) > HOUR_S / 4
        if context.zone is None and reading.utc_offset_s == 0 and is_apart:
            return reading.noting(
                "Its times are in UTC, and are compared with the recording's clock as they stand. "
                "If that clock is local, name its zone with --timezone."
            )
        return reading

    written_s = reading.onsets + offset_s
    mended_s, notes = undo_clock_changes(written_s, origin, context.zone)
    changes_s = np.round(mended_s - written_s)
    return replace(
        reading,
        onsets=reading.onsets + changes_s - changes_s[0],
        starts=moved(reading.starts, changes_s[0]),
        notes=(*reading.notes, *notes),
        changes_s=changes_s if changes_s.any() else None,
    )
