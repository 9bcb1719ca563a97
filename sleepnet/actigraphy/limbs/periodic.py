"""Periodic limb movements by the AASM's rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.limbs.movements import Leg, find_leg_movements
from sleepnet.core.arguments import A_HYPNOGRAM, require, require_each
from sleepnet.core.errors import InputError
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S
from sleepnet.dsp.runs import runs_of

DURATION_RANGE_S = (0.5, 10.0)
INTERVAL_RANGE_S = (5.0, 90.0)
MIN_SERIES_LENGTH = 4
BREATHING_MARGIN_S = 0.5
RAISED_INDEX_PER_HOUR = 15.0

_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class LimbMovement:
    """`legs` are numbered from 1, as is `series`, which is None for a movement outside any.

    A movement of both legs lasts from the first onset to the last end. If that is over 10 s, it has
    the duration of its longer part.
    """

    onset_s: float
    duration_s: float
    legs: tuple[int, ...]
    with_breathing_event: bool = False
    series: int | None = None
    asleep: bool | None = None


@dataclass(frozen=True, eq=False)
class LimbMovements:
    """A night's movements of 0.5 to 10 s, on the clock of the first leg's recording.

    Attributes
    ----------
    offsets_s
        When each leg's recording starts on that clock.
    recorded_h, sleep_h
        Only the time in which a leg's sensor gave a signal. `sleep_h` needs a hypnogram.
    breathing_events
        Those that movements were checked against.
    """

    movements: tuple[LimbMovement, ...]
    legs: tuple[Leg, ...]
    offsets_s: tuple[float, ...]
    recorded_h: float
    sleep_h: float | None
    hypnogram: Hypnogram | None
    breathing_events: tuple[Event, ...]
    start: datetime | None
    duration_s: float

    @property
    def periodic(self) -> list[LimbMovement]:
        return [movement for movement in self.movements if movement.series is not None]

    @property
    def periodic_in_sleep(self) -> int | None:
        return None if self.sleep_h is None else sum(bool(m.asleep) for m in self.periodic)

    @property
    def index_per_hour_of_sleep(self) -> float | None:
        """The PLMS index; None without a hypnogram or without sleep."""
        return (self.periodic_in_sleep or 0) / self.sleep_h if self.sleep_h else None

    @property
    def index_per_hour_recorded(self) -> float:
        return len(self.periodic) / self.recorded_h


def limb_movements(
    legs: Sequence[Recording],
    hypnogram: Hypnogram | None = None,
    events: Sequence[Event] = (),
    *,
    threshold: float | None = None,
) -> LimbMovements:
    """Score periodic limb movements by the AASM's rule. Not validated against leg EMG.

    Parameters
    ----------
    legs
        One recording for each of one or two ankles: raw acceleration, or counts for epochs of 2 s
        or less.
    hypnogram
        For the index per hour of sleep. It starts with the first recording.
    events
        Apnoeas and hypopnoeas on the first recording's clock. Movements at them are left out.
    threshold
        The level that starts a movement, in g or in counts. By default it is set from the noise.

    Returns
    -------
    LimbMovements
        All `movements`, the `periodic` ones, `index_per_hour_of_sleep` and
        `index_per_hour_recorded`.

    Raises
    ------
    InputError
        If a recording has no usable signal, or the first is shorter than 30 s.
    """
    require_each("legs", legs, Recording, "a list such as [sleepnet.read_recording(path)]")
    require("hypnogram", hypnogram, Hypnogram | None, A_HYPNOGRAM)
    require_each("events", events, Event, "a list of Events, such as a recording's events")
    if len(legs) not in (1, 2):
        raise InputError(f"Limb movements take one or two legs, but {len(legs)} were given.")
    first = legs[0]
    if not first.epoch_count():
        raise InputError(f"{first.source}: is shorter than one epoch of 30 s.")
    offsets_s = tuple(_offset_s(leg, first) for leg in legs)
    found = tuple(find_leg_movements(leg, threshold) for leg in legs)
    spans = [
        np.column_stack([leg.onset_s, leg.end_s]) + offset_s
        for leg, offset_s in zip(found, offsets_s, strict=True)
    ]
    spans = [rows[(rows[:, 0] >= 0) & (rows[:, 0] < first.duration_s)] for rows in spans]
    breathing = tuple(event for event in events if event.kind in BREATHING_EVENT_KINDS)
    movements = score_movements(spans, breathing)

    covered = _covered_seconds(found, offsets_s, int(first.duration_s))
    sleep_h = None
    if hypnogram is not None:
        epoch_of_second = (np.arange(len(covered) + 1) / hypnogram.epoch_s).astype(int)
        in_sleep = np.append(hypnogram.mask(Stage.SLEEP), False)
        asleep = in_sleep[epoch_of_second.clip(max=len(hypnogram))]
        sleep_h = int((asleep[:-1] & covered).sum()) / 3600
        movements = [replace(m, asleep=bool(asleep[int(m.onset_s)])) for m in movements]
    return LimbMovements(
        movements=tuple(movements),
        legs=found,
        offsets_s=offsets_s,
        recorded_h=max(int(covered.sum()), 1) / 3600,
        sleep_h=sleep_h,
        hypnogram=hypnogram,
        breathing_events=breathing,
        start=first.start,
        duration_s=first.duration_s,
    )


def score_movements(
    legs: Sequence[np.ndarray], breathing_events: Sequence[Event] = ()
) -> list[LimbMovement]:
    """Apply the rule to each leg's rows of onset and end, in seconds."""
    movements = _joined(legs)
    near_breathing = _near_events(movements, breathing_events)
    # One that follows another within 5 s is no step of a series, however long that goes on.
    since_last_s = np.diff([movement.onset_s for movement in movements], prepend=-np.inf)
    is_apart = since_last_s >= INTERVAL_RANGE_S[0] - _ROUNDING_S
    candidates = np.flatnonzero(is_apart & ~near_breathing)
    intervals_s = np.diff([movements[index].onset_s for index in candidates])
    in_step = intervals_s <= INTERVAL_RANGE_S[1] + _ROUNDING_S
    series = {
        int(index): number
        for number, (first, last) in enumerate(runs_of(in_step, at_least=MIN_SERIES_LENGTH - 1), 1)
        for index in candidates[first : last + 1]
    }
    return [
        replace(
            movement, with_breathing_event=bool(near_breathing[index]), series=series.get(index)
        )
        for index, movement in enumerate(movements)
    ]


def _joined(legs: Sequence[np.ndarray]) -> list[LimbMovement]:
    """The movements of a fitting length, in which two legs that start within 5 s are one."""
    shortest_s, longest_s = DURATION_RANGE_S
    parts = sorted(
        (onset_s, end_s, leg)
        for leg, spans in enumerate(legs, 1)
        for onset_s, end_s in np.asarray(spans, dtype=float).tolist()
        if shortest_s - _ROUNDING_S <= end_s - onset_s <= longest_s + _ROUNDING_S
    )
    movements: list[LimbMovement] = []
    for onset_s, end_s, leg in parts:
        last = movements[-1] if movements else None
        if (
            not last
            or leg in last.legs
            or onset_s - last.onset_s >= INTERVAL_RANGE_S[0] - _ROUNDING_S
        ):
            movements.append(LimbMovement(onset_s, end_s - onset_s, (leg,)))
        else:
            together_s = end_s - last.onset_s
            duration_s = together_s if together_s <= longest_s else end_s - onset_s
            movements[-1] = LimbMovement(last.onset_s, max(last.duration_s, duration_s), (1, 2))
    return movements


def _near_events(movements: Sequence[LimbMovement], events: Sequence[Event]) -> np.ndarray:
    """Whether each movement overlaps an event and its margins."""
    opens_s = np.sort([event.onset_s - BREATHING_MARGIN_S for event in events])
    closes_s = np.sort([event.onset_s + event.duration_s + BREATHING_MARGIN_S for event in events])
    opened = np.searchsorted(opens_s, [m.onset_s + m.duration_s for m in movements], side="right")
    return opened > np.searchsorted(closes_s, [m.onset_s for m in movements])


def _offset_s(leg: Recording, first: Recording) -> float:
    if leg.start is None or first.start is None:
        return 0.0
    offset_s = (leg.start - first.start).total_seconds()
    if not (leg.date_known and first.date_known):
        offset_s = (offset_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if not -leg.duration_s < offset_s < first.duration_s:
        raise InputError(
            f"{leg.source}: starts at {leg.start}, so it shares no time with {first.source}, which "
            f"starts at {first.start}. Give the two legs of one night, or one leg at a time."
        )
    return offset_s


def _covered_seconds(legs: Sequence[Leg], offsets_s: Sequence[float], length_s: int) -> np.ndarray:
    """Whether any leg has a signal in each second."""
    covered = np.zeros(length_s, dtype=bool)
    for leg, offset_s in zip(legs, offsets_s, strict=True):
        activity = leg.activity
        sample = np.floor((np.arange(length_s) + 0.5 - offset_s) * activity.rate_hz).astype(int)
        inside = (sample >= 0) & (sample < len(activity.data))
        covered[inside] |= np.isfinite(activity.data[sample[inside]])
    return covered
