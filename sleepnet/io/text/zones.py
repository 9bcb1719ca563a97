"""Time zones and daylight saving: one rule for counts, samples, hypnograms, events and diaries.

Times are naive, on the wearer's clock as it stood at the start, so that their differences are true.

- A stamp with a UTC offset, or in Unix time, is converted to the user's zone. Without a zone it
  keeps the clock that it is written on.
- Any other stamp is local. If the file's clock follows a change, that change is taken out once.
  The user's zone says when clocks change; without one, only a jump in the stamps shows it.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.times import DAY_S, HOUR_S, PLACEHOLDER_DATE

UNIX_EPOCH = datetime(1970, 1, 1)

_UNIX_S = (6e8, 5e9)  # 1989 to 2128
_MAX_JUMPS_EXAMINED = 100
# Rows closer than this, all through an hour that comes twice, would show it twice.
_DENSE_S = 900.0
_POPULOUS_ZONES = ("Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney")
_NAME_THE_ZONE = "name the zone with --timezone (timezone in Python and configs)"


def as_zone(timezone: tzinfo | str | None) -> tzinfo | None:
    """The zone with a name such as Europe/Berlin, in any case. A zone and None pass unchanged."""
    if timezone is None or isinstance(timezone, tzinfo):
        return timezone
    name = str(timezone).strip().replace(" ", "_")
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError) as error:
        for known in available_timezones():
            if known.lower() == name.lower():
                return ZoneInfo(known)
        raise InputError(
            f"{timezone!r} is not a known time zone, such as Europe/Berlin or America/New_York."
        ) from error


def local_time(written: datetime, utc_offset_s: float | None, zone: tzinfo | None) -> datetime:
    """A stamp on the zone's wall clock. Without an offset or a zone it stays as written."""
    if utc_offset_s is None or zone is None:
        return written
    universal = (written - timedelta(seconds=utc_offset_s)).replace(tzinfo=UTC)
    return universal.astimezone(zone).replace(tzinfo=None)


def unix_unit_s(number: float, stated_unit_s: float | None = None) -> float | None:
    """The unit, from seconds to nanoseconds, in which a number is a Unix time; None if in none."""
    units_s = [stated_unit_s] if stated_unit_s else [1, 1e-3, 1e-6, 1e-9]
    return next((unit_s for unit_s in units_s if _UNIX_S[0] < number * unit_s < _UNIX_S[1]), None)


def unix_time(seconds: float, zone: tzinfo | None) -> datetime:
    """A Unix time on the zone's wall clock, or in UTC without a zone."""
    return local_time(UNIX_EPOCH + timedelta(seconds=seconds), 0.0, zone)


def wall_time(start: datetime, seconds: float, zone: tzinfo | None) -> datetime:
    """What the wall clock shows so many true seconds after it showed `start`."""
    return local_time(start + timedelta(seconds=seconds), _offset_s(start, zone), zone)


def seconds_between(start: datetime, end: datetime, zone: tzinfo | None) -> float:
    """The true time between two readings of the wall clock."""
    return (end - start).total_seconds() - _offset_s(end, zone) + _offset_s(start, zone)


def undo_clock_changes(
    times_s: np.ndarray,
    origin: datetime,
    zone: tzinfo | None,
    *,
    is_copy: Callable[[int, float], bool] = lambda row, step_s: False,
) -> tuple[np.ndarray, list[str]]:
    """Local stamps on one unbroken clock, and a sentence on each change that was met.

    Parameters
    ----------
    times_s
        In the file's order, as its clock counts from `origin`. The result is on the clock of the
        earliest of them all, `origin` included.
    origin
        On `PLACEHOLDER_DATE` if the date is unknown.
    is_copy
        Given the row after which the clock goes back an hour, and the usual step: whether the
        hour's values come again too, so that it was pasted twice.
    """
    steps_s = np.diff(times_s[:100_000])
    if np.sum(steps_s < 0) > np.sum(steps_s > 0):
        backwards_s, notes = undo_clock_changes(times_s[::-1], origin, zone)
        return backwards_s[::-1], notes
    step_s = _regular_step_s(steps_s)
    is_dated = origin.date() != PLACEHOLDER_DATE and len(times_s) > 0
    mended_s, notes = times_s, list[str]()
    if zone and is_dated:
        mended_s = _undo_known_changes(times_s, origin, zone, step_s, notes)
    if step_s is not None:
        mended_s = _undo_jumps(mended_s, times_s, origin, zone, step_s, notes, is_copy)
    if zone is None and is_dated and not notes:
        mended_s = _undo_known_changes(times_s, origin, zone, step_s, notes)
    return mended_s, notes


def _undo_jumps(
    mended_s: np.ndarray,
    times_s: np.ndarray,
    origin: datetime,
    zone: tzinfo | None,
    step_s: float,
    notes: list[str],
    is_copy: Callable[[int, float], bool],
) -> np.ndarray:
    """Jumps of just an hour, on the hour, that are left in rows at regular steps."""
    is_dated = origin.date() != PLACEHOLDER_DATE
    jumps_s = np.diff(mended_s) - step_s
    rows = np.flatnonzero(np.abs(np.abs(jumps_s) - HOUR_S) < _slack_s(step_s))
    for row in rows[:_MAX_JUMPS_EXAMINED].tolist():
        due = origin + timedelta(seconds=times_s[row] + step_s + _slack_s(step_s))
        hour = due.replace(minute=0, second=0, microsecond=0)
        if (due - hour).total_seconds() > step_s + 2 * _slack_s(step_s):
            continue
        change_s = float(np.sign(jumps_s[row]) * HOUR_S)
        is_change = is_dated and zone is None and _changes_somewhere(hour, change_s)
        if is_change or (hour.hour <= 4 and change_s < 0 and not is_copy(row, step_s)):
            mended_s = mended_s - change_s * (np.arange(len(times_s)) > row)
            notes.append(_change_note(hour, change_s, is_dated))
        elif hour.hour <= 4 and change_s > 0:
            notes.append(
                f"The hour from {hour:%H}:00 is absent, and was kept as a gap. If it is a "
                "daylight-saving change, write the times with their date and UTC offset."
            )
    return mended_s


def _undo_known_changes(
    times_s: np.ndarray,
    origin: datetime,
    zone: tzinfo | None,
    step_s: float | None,
    notes: list[str],
) -> np.ndarray:
    """Without a zone, sparse stamps may hide the change of any.

    Only a step back, or an absent hour among close rows, is proof.
    """
    mended_s = times_s
    span_s = min(float(times_s.min()), 0.0), float(times_s.max())
    for each in [zone] if zone else map(ZoneInfo, _POPULOUS_ZONES):
        for end_s, change_s in _changes(each, origin, *span_s):
            moment = origin + timedelta(seconds=end_s - max(change_s, 0))
            in_hour = (times_s >= end_s - abs(change_s)) & (times_s < end_s)
            later = times_s >= end_s
            back = np.flatnonzero(in_hour[:-1] & in_hour[1:] & _steps_back(times_s, step_s))
            if change_s < 0 and len(back) == 1:
                later[back[0] + 1 :] |= in_hour[back[0] + 1 :]
            elif not later.any() or _runs_on(times_s[in_hour], span_s[0], end_s, change_s, step_s):
                continue
            elif zone is None and not _skips_just(times_s, end_s, change_s):
                notes[:] = [
                    f"Many clocks changed on {moment:%Y-%m-%d} for daylight saving. If this "
                    f"file's did, later times are an hour off: {_NAME_THE_ZONE}."
                ]
                continue
            elif in_hour.any():
                notes.append(
                    f"The hour before {moment:%H:%M} came twice on {moment:%Y-%m-%d}. Its "
                    f"{in_hour.sum()} rows were put in the first; a UTC offset would settle it."
                )
            mended_s = mended_s - change_s * later
            if zone is None:
                notes[:] = [_change_note(moment, change_s, True)]
                return mended_s
            notes.append(_change_note(moment, change_s, True))
    return mended_s


def _steps_back(times_s: np.ndarray, step_s: float | None) -> np.ndarray:
    """Further than jitter, or than events that overlap, would take a row."""
    return np.diff(times_s) < (-120.0 if step_s is None else step_s - HOUR_S / 4)


def _runs_on(
    in_hour_s: np.ndarray, first_s: float, end_s: float, change_s: float, step_s: float | None
) -> bool:
    """Whether the stamps in a skipped or repeated hour show a clock that nobody changed."""
    if change_s > 0:
        return len(in_hour_s) > 0 or first_s >= end_s - change_s
    pauses_s = np.diff(np.sort(in_hour_s), prepend=max(end_s + change_s, first_s), append=end_s)
    return len(in_hour_s) > 0 and bool(pauses_s.max() <= max(step_s or 0, _DENSE_S))


def _skips_just(times_s: np.ndarray, end_s: float, change_s: float) -> bool:
    """Whether rows stand within a minute on both sides of a skipped hour."""
    edges_s = (end_s - change_s, end_s)
    return change_s > 0 and all((np.abs(times_s - edge_s) <= 60).any() for edge_s in edges_s)


def _changes(
    zone: tzinfo, origin: datetime, first_s: float, last_s: float
) -> Iterator[tuple[float, float]]:
    """For each change, where its skipped or repeated hour ends, and how far the clock moves."""
    midnight = origin.replace(hour=0, minute=0, second=0, microsecond=0)
    midnight_s = (midnight - origin).total_seconds()

    def offset_s(minute: int) -> float:
        return _offset_s(midnight + timedelta(minutes=minute), zone)

    first, last = int((first_s - midnight_s) // 60), int((last_s + HOUR_S - midnight_s) // 60)
    for since in range(first, last, int(DAY_S / 60)):
        day = range(since, min(since + int(DAY_S / 60), last) + 1)
        if change_s := offset_s(day[-1]) - offset_s(since):
            new = bisect_left(day, True, key=lambda minute: offset_s(minute) != offset_s(since))
            yield midnight_s + 60 * day[new], change_s


def _changes_somewhere(hour: datetime, change_s: float) -> bool:
    """Whether the clocks of any zone move so on reaching this hour."""
    inside = hour + timedelta(seconds=change_s / 2)
    return any(
        _offset_s(inside.replace(fold=1), zone) - _offset_s(inside, zone) == change_s
        for zone in map(ZoneInfo, [*_POPULOUS_ZONES, *available_timezones()])
    )


def _change_note(moment: datetime, change_s: float, is_dated: bool) -> str:
    size = "an hour" if abs(change_s) == HOUR_S else f"{abs(change_s) / 60:g} min"
    return (
        f"The clock goes {'forward' if change_s > 0 else 'back'} {size} at {moment:%H:%M}"
        f"{f' on {moment:%Y-%m-%d}' if is_dated else ''}, which was taken for a daylight-saving "
        "change. Rows were kept in unbroken order, so later times are on the clock of the start."
    )


def _regular_step_s(steps_s: np.ndarray) -> float | None:
    """The step between most rows, or None for stamps that only mark events or changes."""
    forward_s = steps_s[steps_s > 1e-6]
    if len(forward_s) < 2:
        return None
    step_s = float(np.quantile(forward_s, 0.5, method="lower"))
    is_regular = np.mean(np.abs(forward_s - step_s) < _slack_s(step_s)) > 0.6
    return step_s if is_regular or step_s < 1 else None


def _slack_s(step_s: float) -> float:
    return min(max(step_s / 2, 0.05), 2)


def _offset_s(moment: datetime, zone: tzinfo | None) -> float:
    return (moment.replace(tzinfo=zone).utcoffset() or timedelta()).total_seconds()
