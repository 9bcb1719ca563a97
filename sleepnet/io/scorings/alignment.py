"""Where a file's clock stands against its recording's, and whether they are the same night."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

from sleepnet.core.errors import InputError, warn
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.core.times import DAY_S, PLACEHOLDER_DATE, seconds_of_day
from sleepnet.io.scorings.scoring import Scoring, Timing

# Of the shorter of the two, so a recording may be an excerpt, and so may the scoring.
_LEAST_OVERLAP = 0.5
# Without a clock, only its length shows that a file may be another night's.
_LONGEST_QUIET_OVERRUN = 1.25
_SAME_START_S = 1.0


def offset_s(scoring: Scoring, recording: Recording, first_s: float, last_s: float) -> float:
    """What to add to the file's onsets, of which the first and last are given."""
    if math.isinf(last_s):
        last_s = max(stage.onset_s for stage in scoring.stages) + EPOCH_S

    def overlap_s(offset: float) -> float:
        return min(last_s + offset, recording.duration_s) - max(first_s + offset, 0.0)

    if recording.start is None and scoring.timing is Timing.CLOCK:
        raise InputError(
            f"{scoring.source}: gives clock times, but {recording.source} has no start time. "
            "Correct its header, or give onsets in seconds from the start."
        )
    candidates = candidate_offsets_s(scoring.timing, scoring.starts, recording, first_s, last_s)
    best = max(candidates, key=lambda offset: round(overlap_s(offset)))
    if _has_shifted_clock(scoring, recording, best):
        warn(
            f"{scoring.source}: states a start {best:+.0f} s from that of {recording.source}, but "
            "the same length. Both are taken to start together."
        )
        return 0.0
    shorter_s = min(last_s - first_s, recording.duration_s)
    if overlap_s(best) <= 0 or overlap_s(best) < _LEAST_OVERLAP * shorter_s:
        raise _another_night(scoring, recording, first_s + best, last_s + best)
    rivals = [c for c in candidates if c != best and overlap_s(c) > overlap_s(best) - EPOCH_S]
    if any(abs(rival - best) >= DAY_S for rival in rivals) and abs(best) >= _SAME_START_S:
        raise InputError(
            f"{scoring.source}: its times fit several days of {recording.source}. Add their dates."
        )
    if not scoring.starts and last_s > _LONGEST_QUIET_OVERRUN * recording.duration_s + 10 * EPOCH_S:
        warn(
            f"{scoring.source}: runs to {last_s:.0f} s, but {recording.source} only to "
            f"{recording.duration_s:.0f} s. Check that they are the same night."
        )
    return best


def own_start(scoring: Scoring) -> datetime | None:
    """The start of a file that is read without its recording. A doubtful date is left unknown."""
    if not scoring.starts or _is_blank(scoring.starts[0]):
        return None
    first, *others = scoring.starts
    if not others:
        return first
    if any(abs(other - first) > timedelta(days=1) for other in others):
        warn(
            f"{scoring.source}: the date may be {first:%d %B %Y} or {others[-1]:%d %B %Y}, so only "
            "the time of day is kept. Say which with --date-order dmy or mdy."
        )
    return datetime.combine(PLACEHOLDER_DATE, first.time())


def candidate_offsets_s(
    timing: Timing, starts: Sequence[datetime], recording: Recording, first_s: float, last_s: float
) -> list[float]:
    """Where onset 0 may lie in the recording: once for each date that the file may mean."""
    start = recording.start
    if not starts or start is None or (timing is not Timing.CLOCK and _is_blank(start)):
        return [0.0]
    if timing in (Timing.ELAPSED, Timing.EPOCHS) and _is_blank(starts[0]):
        return [0.0]
    by_date = [(own - start).total_seconds() for own in starts]
    if recording.date_known and not any(map(_may_be_anonymised, (start, *starts))):
        return by_date
    if recording.date_known and starts[0].date() != PLACEHOLDER_DATE:
        true_dates = [c for c in by_date if -last_s < c < recording.duration_s - first_s]
        if true_dates:
            return true_dates

    same_day_s = seconds_of_day(starts[0]) - seconds_of_day(start)
    earliest, latest = -last_s / DAY_S, (recording.duration_s - first_s) / DAY_S
    days = range(math.floor(earliest) - 1, math.ceil(latest) + 2)
    by_time = sorted((same_day_s + day * DAY_S for day in days), key=abs)
    return [*by_time, 0.0] if timing is Timing.CLOCK_OR_ELAPSED else by_time


def _is_blank(start: datetime) -> bool:
    """EDF has no way to leave the start out, so writers put this instead."""
    return start.date() == PLACEHOLDER_DATE and seconds_of_day(start) == 0


def _may_be_anonymised(start: datetime) -> bool:
    """Cohorts hide a date by making it the first of January."""
    return (start.month, start.day) == (1, 1)


def _has_shifted_clock(scoring: Scoring, recording: Recording, offset: float) -> bool:
    """A file that describes a recording of just this length counts from this recording's start."""
    if scoring.duration_s is None or not abs(offset) > _SAME_START_S:
        return False
    is_another_day = scoring.starts[0].date() != PLACEHOLDER_DATE and abs(offset) >= DAY_S / 2
    return not is_another_day and abs(scoring.duration_s - recording.duration_s) <= _SAME_START_S


def _another_night(
    scoring: Scoring, recording: Recording, first_s: float, last_s: float
) -> InputError:
    def when(seconds: float) -> str:
        if recording.start is None or not scoring.starts:
            return f"{seconds:.0f} s"
        moment = recording.start + timedelta(seconds=seconds)
        is_dated = recording.date_known and scoring.starts[0].date() != PLACEHOLDER_DATE
        return f"{moment:%Y-%m-%d %H:%M:%S}" if is_dated else f"{moment:%H:%M:%S}"

    return InputError(
        f"{scoring.source}: runs from {when(first_s)} to {when(last_s)}, but {recording.source} "
        f"from {when(0)} to {when(recording.duration_s)}, so it seems to belong to another night. "
        "Check the pairing, and --timezone for times in UTC. If a date or clock is wrong, correct "
        "it or give onsets in seconds."
    )
