"""When the lights went off and on: as the user says, else as the night's own marks say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.times import DAY_S, PLACEHOLDER_DATE, seconds_of_day
from sleepnet.io.text.dates import parse_datetime, parse_stamp
from sleepnet.io.text.zones import seconds_between

_ELAPSED = re.compile(r"\+?(\d+(?:\.\d+)?) ?(s|min)")


@dataclass(frozen=True)
class NightTime:
    """Seconds since midnight if `on_clock`, and else since the start of the recording."""

    seconds: float
    on_clock: bool
    day: date | None = None


@dataclass(frozen=True)
class Lights:
    """Seconds from the start of the recording, or None if nobody said.

    `zone` is the one on whose wall clock they are shown.
    """

    off_s: float | None
    on_s: float | None
    notes: tuple[str, ...] = ()
    zone: tzinfo | None = None


def parse_night_time(
    text: str, date_order: str | None = None, zone: tzinfo | None = None
) -> NightTime:
    """Read `23:15`, `11:15 pm` or `2024-03-09 23:15`, or the time since the start as `15min`."""
    if elapsed := _ELAPSED.fullmatch(text.strip().lower()):
        return NightTime(float(elapsed[1]) * (60 if elapsed[2] == "min" else 1), on_clock=False)
    if (stamp := parse_stamp(text)) and stamp.time_s is not None:
        if stamp.dates is None:
            return NightTime(stamp.time_s, on_clock=True)
        moment = parse_datetime(text, source="the lights", date_order=date_order, zone=zone)
        return NightTime(seconds_of_day(moment), on_clock=True, day=moment.date())
    raise InputError(
        f"{text!r} is not a time for the lights. Give a clock time such as 23:15, or the time "
        "since the start of the recording with its unit, such as 900s or 15min."
    )


def find_lights(
    hypnogram: Hypnogram,
    events: Sequence[Event],
    off: NightTime | None,
    on: NightTime | None,
    zone: tzinfo | None = None,
) -> Lights:
    marked_off_s, marked_on_s = _marked_lights(hypnogram, events)
    off_s = marked_off_s if off is None else _elapsed_s(off, hypnogram, after_s=0.0)
    on_s = marked_on_s if on is None else _elapsed_s(on, hypnogram, after_s=max(off_s or 0.0, 0.0))
    start = hypnogram.start
    if start is None or start.date() == PLACEHOLDER_DATE:
        zone = None
    else:
        off_s, on_s = (
            seconds_between(start, start + timedelta(seconds=at_s), zone)
            if at_s is not None and typed and typed.on_clock
            else at_s
            for at_s, typed in ((off_s, off), (on_s, on))
        )
    notes = []
    if off_s is not None and off_s <= -hypnogram.epoch_s:
        notes.append(
            f"Lights off is {-off_s / 60:.3g} min before the recording starts. "
            "Time in bed and sleep latency count from the start of the recording."
        )
    return Lights(off_s, on_s, tuple(notes), zone)


def _marked_lights(
    hypnogram: Hypnogram, events: Sequence[Event]
) -> tuple[float | None, float | None]:
    """The first lights off, and the lights on that no other lights off follows."""
    last_epoch_s = (len(hypnogram) - 1) * hypnogram.epoch_s
    offs_s = [e.onset_s for e in events if e.kind == "lights off" and e.onset_s <= last_epoch_s]
    after_s = max([0.0, *offs_s]) + hypnogram.epoch_s
    ons_s = [e.onset_s for e in events if e.kind == "lights on" and e.onset_s >= after_s]
    return min(offs_s, default=None), max(ons_s, default=None)


def _elapsed_s(time: NightTime, hypnogram: Hypnogram, *, after_s: float) -> float:
    """A time of day is its next occurrence, unless the one before lies nearer to the night."""
    if not time.on_clock:
        return time.seconds
    if hypnogram.start is None:
        raise InputError(
            "the night has no start time, so a clock time for the lights cannot be placed. "
            "Give its recording, or the time since the start, such as 15min."
        )
    same_day_s = time.seconds - seconds_of_day(hypnogram.start)
    if time.day and hypnogram.start.date() != PLACEHOLDER_DATE:
        return same_day_s + (time.day - hypnogram.start.date()).days * DAY_S
    next_s = after_s + (same_day_s - after_s) % DAY_S
    past_the_end_s = next_s - len(hypnogram) * hypnogram.epoch_s
    too_early_s = after_s - (next_s - DAY_S)
    return next_s - DAY_S if too_early_s < past_the_end_s else next_s
