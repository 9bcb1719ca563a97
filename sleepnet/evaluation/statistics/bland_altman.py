"""One figure for each night, and how well a scorer's figures agree with the expert's.

Every array here has one entry for each night given, which is NaN where there is no figure.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.analysis.apnoea_indices import DEFAULT_COUNT, apnoea_indices
from sleepnet.core.errors import InputError
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight
from sleepnet.evaluation.statistics.staging import RESAMPLES, interval, night_confusion, person_rows

EXPERT = "expert"
# Stands for a test without stages, which takes all of the time for sleep.
NO_STAGES = "(no stages)"
# 95% of a normal distribution lies within so many standard deviations.
_LIMIT_DEVIATIONS = 1.96


@dataclass(frozen=True)
class Limits:
    """Bland and Altman's summary of the differences, the scorer's figure minus the expert's.

    Attributes
    ----------
    bias, bias_interval
        The mean difference, and its 95% interval over people.
    limits
        Where 95% of single nights' differences are expected. None for a single night.
    """

    nights: int
    expert_mean: float
    bias: float
    bias_interval: list[float] | None
    limits: list[float] | None
    mean_absolute_error: float


def night_confusions(nights: Sequence[EvaluatedNight], scorer: str, classes: Classes) -> np.ndarray:
    """`[night, expert's class, scorer's class]`, all zero for a night that does not count."""
    return np.array([night_confusion(n.expert, n.answers.get(scorer), classes) for n in nights])


def stage_time_min(nights: Sequence[EvaluatedNight], scorer: str, stage: Stage) -> np.ndarray:
    """Time in a stage, within the epochs that the expert scored."""

    def minutes(hypnogram: Hypnogram, _: EvaluatedNight) -> float | None:
        # A hypnogram that only says SLEEP has an unknown time in REM, which is not none.
        if stage is not Stage.SLEEP and (hypnogram.codes == Stage.SLEEP.value).any():
            return None
        return int(hypnogram.mask(stage).sum()) * hypnogram.epoch_s / 60

    return _of_each_night(nights, scorer, minutes)


def apnoea_index_per_h(
    nights: Sequence[EvaluatedNight],
    scorer: str,
    count: str = DEFAULT_COUNT,
    hypopnoeas: str = "scored",
) -> np.ndarray:
    """The night's scored events in the scorer's sleep, by the rules of `apnoea_indices`."""
    # A cohort with arousals or lights alone was not scored for apnoea; its index is not zero.
    scored_cohorts = {
        night.cohort
        for night in nights
        if any(event.kind in BREATHING_EVENT_KINDS for event in night.events or ())
    }

    def index(hypnogram: Hypnogram, night: EvaluatedNight) -> float | None:
        if night.events is None or night.cohort not in scored_cohorts:
            return None
        try:
            indices = apnoea_indices(hypnogram, night.events, count=count, hypopnoeas=hypopnoeas)
        except InputError:  # The rule needs desaturations that this night lacks.
            return None
        return indices.sleep.per_hour

    return _of_each_night(nights, scorer, index)


def limits_of_agreement(
    expert: np.ndarray, given: np.ndarray, people: Sequence[str]
) -> Limits | None:
    """Over the nights with both figures; None if there is no such night."""
    known = np.isfinite(given - expert)
    if not known.any():
        return None
    differences = (given - expert)[known]
    bias = float(differences.mean())
    reach = _LIMIT_DEVIATIONS * float(differences.std(ddof=1)) if known.sum() > 1 else None
    return Limits(
        nights=len(differences),
        expert_mean=float(expert[known].mean()),
        bias=bias,
        bias_interval=_interval_of_mean(differences, person_rows(people)[known]),
        limits=None if reach is None else [bias - reach, bias + reach],
        mean_absolute_error=float(np.abs(differences).mean()),
    )


def _interval_of_mean(values: np.ndarray, owners: np.ndarray) -> list[float] | None:
    """People are drawn with all their nights, which are not independent of each other."""
    _, rows, nights = np.unique(owners, return_inverse=True, return_counts=True)
    if len(nights) < 2:
        return None
    sums, rng = np.bincount(rows, values), np.random.default_rng(0)
    draws = (rng.integers(len(nights), size=len(nights)) for _ in range(RESAMPLES))
    return interval(np.array([sums[drawn].sum() / nights[drawn].sum() for drawn in draws]))


def _of_each_night(
    nights: Sequence[EvaluatedNight],
    scorer: str,
    measure: Callable[[Hypnogram, EvaluatedNight], float | None],
) -> np.ndarray:
    values = np.full(len(nights), np.nan)
    for row, night in enumerate(nights):
        if (stages := _stages_by(scorer, night)) is None:
            continue
        codes = np.where(night.expert.scored, stages.codes, Stage.UNSCORED.value)
        compared = replace(stages, codes=codes)
        if compared.scored.any() and (value := measure(compared, night)) is not None:
            values[row] = value
    return values


def _stages_by(scorer: str, night: EvaluatedNight) -> Hypnogram | None:
    if scorer == NO_STAGES:
        return replace(night.expert, codes=np.full_like(night.expert.codes, Stage.SLEEP.value))
    return night.expert if scorer == EXPERT else night.answers.get(scorer)
