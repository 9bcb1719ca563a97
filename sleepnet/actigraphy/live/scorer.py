"""Scoring minute by minute, with the same counts and the same rule as for a stored recording."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.counts.epochs import count_epochs, rebin
from sleepnet.actigraphy.counts.kinds import LOWEST_RATE_HZ
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.recording import ACCEL_ROLES, EPOCH_S, Recording, Signal
from sleepnet.core.stages import Stage

# The only kind that needs no filter, and so no samples from beyond its minute.
LIVE_KIND = "threshold"
_HIGHEST_RATE_HZ = 2000


@dataclass(frozen=True)
class ScoredMinute:
    index: int
    count: float
    score: float
    stage: Stage


class LiveScorer:
    """Takes each minute's count, and gives each minute's state once its window is complete."""

    def __init__(self, rule: WeightedSum) -> None:
        self._rule = rule
        self._counts: list[float] = []
        self._scored = 0

    def add(self, count: float) -> list[ScoredMinute]:
        self._counts.append(count)
        return self._score_until(len(self._counts) - self._rule.after)

    def finish(self) -> list[ScoredMinute]:
        """The last minutes, scored as at the end of any recording: with zeros after them."""
        return self._score_until(len(self._counts))

    def _score_until(self, stop: int) -> list[ScoredMinute]:
        minutes = [self._score(index) for index in range(self._scored, stop)]
        self._scored += len(minutes)
        return minutes

    def _score(self, index: int) -> ScoredMinute:
        count, first = self._counts[index], max(index - self._rule.before, 0)
        if np.isnan(count):
            return ScoredMinute(index, count, np.nan, Stage.UNSCORED)
        window, centre = np.array(self._counts[first : index + self._rule.after + 1]), index - first
        stage = Stage.WAKE if self._rule.is_wake(window)[centre] else Stage.SLEEP
        return ScoredMinute(index, count, float(self._rule.score(window)[centre]), stage)


def live_rule(scorer: RecordingScorer, name: str) -> WeightedSum:
    if isinstance(scorer, CountScorer) and scorer.kind == LIVE_KIND and list(scorer.rules) == [60]:
        return scorer.weighted_sum()[1]
    raise InputError(
        f"{name}: cannot score live, which takes threshold crossings for each minute. "
        "Use wen, or a scorer file that was calibrated from it."
    )


def samples_per_minute(rate_hz: float) -> int:
    lowest_hz = LOWEST_RATE_HZ[LIVE_KIND]
    if not lowest_hz <= rate_hz <= _HIGHEST_RATE_HZ or round(rate_hz * 60, 6) % 1:
        raise InputError(
            f"A rate of {rate_hz:g} Hz cannot be scored live. Give --rate from {lowest_hz} to "
            f"{_HIGHEST_RATE_HZ} Hz, with a whole number of samples in a minute."
        )
    return round(rate_hz * 60)


def minute_counts(samples: Iterable[list[float]], rate_hz: float) -> Iterator[float]:
    """Each minute's count as soon as its last sample is in. A last half minute counts too."""
    per_minute = samples_per_minute(rate_hz)
    minute = []
    for sample in samples:
        minute.append(sample)
        if len(minute) == per_minute:
            yield _count(minute, rate_hz)
            minute = []
    if 2 * len(minute) >= per_minute:
        yield _count(minute, rate_hz)


def _count(samples: list[list[float]], rate_hz: float) -> float:
    axes = zip(ACCEL_ROLES, np.array(samples).T, strict=False)
    recording = Recording({role: Signal(axis, rate_hz) for role, axis in axes})
    (halves,) = count_epochs(recording, [LIVE_KIND]).columns.values()
    return float(rebin(halves, EPOCH_S, 60)[0])
