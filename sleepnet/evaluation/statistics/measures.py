"""One figure for each night, such as its sleep time, by the expert's stages or by a scorer's.

Every array here has one entry for each night given, which is NaN where there is no figure.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sleepnet.analysis.apnoea_indices import DEFAULT_COUNT, apnoea_indices
from sleepnet.analysis.summary import summarize
from sleepnet.core.errors import InputError
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.hypnogram import EXPERT, Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.evaluation.results import EvaluatedNight

# Stands for a test without stages, which takes all of the time for sleep.
NO_STAGES = "(no stages)"
# The fields of `Summary` that say how well someone slept.
CONTINUITY = ("sleep_efficiency_pct", "sleep_latency_min", "waso_min")


def stage_time_min(nights: Sequence[EvaluatedNight], scorer: str, stage: Stage) -> np.ndarray:
    """Time in a stage, within the epochs that the expert scored."""

    def minutes(hypnogram: Hypnogram, _: EvaluatedNight) -> float | None:
        # A hypnogram that only says SLEEP has an unknown time in REM, which is not none.
        coarser = [each.value for each in Stage if each is not stage and stage.is_within(each)]
        if np.isin(hypnogram.codes, coarser).any():
            return None
        return int(hypnogram.mask(stage).sum()) * hypnogram.epoch_s / 60

    return _of_each_night(nights, scorer, minutes)


def continuity(nights: Sequence[EvaluatedNight], scorer: str) -> dict[str, np.ndarray]:
    """The figures of `CONTINUITY`. The epochs that the expert scored are the time in bed."""

    def figures(hypnogram: Hypnogram, night: EvaluatedNight) -> tuple[float, ...]:
        summary = summarize(replace(hypnogram, codes=hypnogram.codes[night.expert.scored]))
        if not summary.total_sleep_min:  # missing all of the sleep is an error, and must count
            return 0, summary.time_in_bed_min, 0
        return tuple(getattr(summary, name) for name in CONTINUITY)

    values = _of_each_night(nights, scorer, figures, len(CONTINUITY))
    return dict(zip(CONTINUITY, values.T, strict=True))


def apnoea_index_per_h(
    nights: Sequence[EvaluatedNight],
    scorer: str,
    count: str = DEFAULT_COUNT,
    hypopnoeas: str = "scored",
) -> np.ndarray:
    """The night's scored events in the scorer's sleep, by the rules of `apnoea_indices`."""
    scored = set(scored_for_apnoea(nights))

    def index(hypnogram: Hypnogram, night: EvaluatedNight) -> float | None:
        if night not in scored:
            return None
        try:
            found = apnoea_indices(
                hypnogram, night.events or (), count=count, hypopnoeas=hypopnoeas
            )
        except InputError:  # The rule needs desaturations that this night lacks.
            return None
        return found.sleep.per_hour

    return _of_each_night(nights, scorer, index)


def scored_for_apnoea(nights: Sequence[EvaluatedNight]) -> list[EvaluatedNight]:
    """A cohort with arousals or lights alone was not scored for apnoea: its index is not zero."""
    cohorts = {
        night.cohort
        for night in nights
        if any(event.kind in BREATHING_EVENT_KINDS for event in night.events or ())
    }
    return [night for night in nights if night.events is not None and night.cohort in cohorts]


def _of_each_night(
    nights: Sequence[EvaluatedNight],
    scorer: str,
    measure: Callable[[Hypnogram, EvaluatedNight], object],
    *shape: int,
) -> np.ndarray:
    values = np.full((len(nights), *shape), np.nan)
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
