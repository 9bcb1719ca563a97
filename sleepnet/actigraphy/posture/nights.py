"""Lying phases by night and by position."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise

import numpy as np

from sleepnet.actigraphy.posture.gravity import GRAVITY_EPOCH_S
from sleepnet.actigraphy.posture.lying import Lying, Phase
from sleepnet.actigraphy.posture.positions import LYING_POSITIONS, Position
from sleepnet.core.arguments import require, require_each
from sleepnet.core.times import DAY_S, seconds_of_day

LONG_PAUSE_S = 120.0
_LONGEST_NIGHT_S = 16 * 3600.0
_LONGEST_PAUSE_IN_A_NIGHT_S = 3600.0


@dataclass(frozen=True)
class Pause:
    """A long break between two phases. Time upright tells a walk from tossing and turning."""

    onset_s: float
    duration_s: float
    upright_s: float
    missing_s: float


@dataclass(frozen=True, eq=False)
class LyingNight:
    """The part of a recording from `onset_s` to `end_s`, with its phases."""

    name: str
    lying: Lying
    onset_s: float
    end_s: float
    phases: tuple[Phase, ...]

    @property
    def epochs(self) -> slice:
        return _epochs(self.onset_s, self.end_s)

    @property
    def long_pauses(self) -> list[Pause]:
        return [
            Pause(
                onset_s=before.end_s,
                duration_s=after.onset_s - before.end_s,
                upright_s=self._seconds(Position.UPRIGHT, _epochs(before.end_s, after.onset_s)),
                missing_s=self._seconds(Position.UNKNOWN, _epochs(before.end_s, after.onset_s)),
            )
            for before, after in pairwise(self.phases)
            if after.onset_s - before.end_s >= LONG_PAUSE_S
        ]

    @property
    def posture_min(self) -> dict[str, float]:
        """The time in each of the six postures, whether still or moving."""
        return {position.label: self._seconds(position, self.epochs) / 60 for position in Position}

    def clock(self, time_s: float) -> datetime | None:
        return self.lying.start and self.lying.start + timedelta(seconds=time_s)

    def _seconds(self, position: Position, epochs: slice) -> float:
        return float((self.lying.orientation.positions[epochs] == position).sum() * GRAVITY_EPOCH_S)


@dataclass(frozen=True)
class PhaseStatistics:
    """Of a set of phases. The standard deviation is the sample's; NaN where there are too few."""

    phases: int
    mean_min: float
    sd_min: float
    total_min: float
    per_night_min: float
    short_movements: int


def lying_nights(lying: Lying, name: str) -> list[LyingNight]:
    """Cut a recording's lying phases into nights.

    A recording of up to 16 hours is one night. A longer one has one for each noon-to-noon day:
    that day's longest series of phases without an hour's break.

    Parameters
    ----------
    lying
        The result of `find_lying`.
    name
        The night's name. Several nights are numbered after it, as in `"anna, night 2"`.

    Returns
    -------
    list of LyingNight
        Each with its `phases`, its `long_pauses`, and `posture_min`, the minutes in each posture.
    """
    require("lying", lying, Lying, "the result of find_lying(recording)")
    duration_s = len(lying.gravity) * GRAVITY_EPOCH_S
    if duration_s <= _LONGEST_NIGHT_S or not lying.phases:
        return [LyingNight(name, lying, 0.0, duration_s, lying.phases)]
    since_noon_s = seconds_of_day(lying.start) - DAY_S / 2 if lying.start else 0.0

    def day_of(series: Sequence[Phase]) -> float:
        return (since_noon_s + (series[0].onset_s + series[-1].end_s) / 2) // DAY_S

    longest = [
        max(same_day, key=lambda series: sum(phase.duration_s for phase in series))
        for _, same_day in groupby(_series(lying.phases), day_of)
    ]
    return [
        LyingNight(f"{name}, night {number}", lying, phases[0].onset_s, phases[-1].end_s, phases)
        for number, phases in enumerate(longest, 1)
    ]


def phase_statistics(phases: Sequence[Phase], nights: int = 1) -> PhaseStatistics:
    minutes = np.array([phase.duration_s / 60 for phase in phases])
    return PhaseStatistics(
        phases=len(phases),
        mean_min=float(minutes.mean()) if len(phases) else np.nan,
        sd_min=float(minutes.std(ddof=1)) if len(phases) > 1 else np.nan,
        total_min=float(minutes.sum()),
        per_night_min=float(minutes.sum()) / nights,
        short_movements=sum(phase.short_movements for phase in phases),
    )


def position_table(nights: Sequence[LyingNight]) -> dict[str, PhaseStatistics]:
    """Sum up the lying phases of one or more nights by position.

    Parameters
    ----------
    nights
        From `lying_nights`. Join the lists of several recordings to pool them.

    Returns
    -------
    dict of PhaseStatistics
        Under `"supine"`, `"prone"`, `"left"`, `"right"` and `"all"`: the number of `phases`, their
        `mean_min`, `sd_min`, `total_min` and `per_night_min`, and their `short_movements`.
    """
    require_each("nights", nights, LyingNight, "the result of lying_nights(lying, name)")
    phases = [phase for night in nights for phase in night.phases]
    groups = {
        position.label: [phase for phase in phases if phase.position is position]
        for position in LYING_POSITIONS
    }
    return {
        label: phase_statistics(group, len(nights))
        for label, group in (groups | {"all": phases}).items()
    }


def _series(phases: Sequence[Phase]) -> list[tuple[Phase, ...]]:
    breaks = [
        index
        for index, (before, after) in enumerate(pairwise(phases), 1)
        if after.onset_s - before.end_s >= _LONGEST_PAUSE_IN_A_NIGHT_S
    ]
    return [tuple(phases[first:stop]) for first, stop in pairwise([0, *breaks, len(phases)])]


def _epochs(onset_s: float, end_s: float) -> slice:
    return slice(round(onset_s / GRAVITY_EPOCH_S), round(end_s / GRAVITY_EPOCH_S))
