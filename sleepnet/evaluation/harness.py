"""Fit each method on the training side, and collect its answers on the evaluated nights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import Method, Scorer
from sleepnet.core.night import Night
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight, Results


def evaluate_methods(
    methods: Mapping[str, Method],
    train: Sequence[Night],
    validation: Sequence[Night],
    evaluated: Sequence[Night],
    *,
    classes: Classes,
    fold: str,
) -> Results:
    """A method sees only `train` and `validation`; its scorer sees epochs, never a hypnogram."""
    scorers, absent = {}, {}
    for name, method in methods.items():
        try:
            scorers[name] = method(train, validation)
        except MissingSensorError as error:
            absent[name] = str(error)

    # On one thread, sums keep their order, so the figures do not depend on how a job was launched.
    with threadpool_limits(1):
        nights = [_evaluated_night(night, scorers, fold, absent) for night in evaluated]
    simulated = any(night.simulated for night in (*train, *validation, *evaluated))
    return Results(tuple(nights), classes, tuple(methods), absent, simulated)


def trim_wake_margins(night: Night, keep_min: float) -> Night:
    """Leave unscored all but `keep_min` of wake before the first sleep and after the last.

    Only the labels are cut. Cutting the signals too would tell the network when sleep begins.
    """
    asleep = np.flatnonzero(night.expert.mask(Stage.SLEEP))
    if not len(asleep):
        return night
    margin = round(keep_min * 60 / night.expert.epoch_s)
    codes = night.expert.codes.copy()
    codes[: max(asleep[0] - margin, 0)] = codes[asleep[-1] + 1 + margin :] = Stage.UNSCORED.value
    return replace(night, expert=replace(night.expert, codes=codes))


def _evaluated_night(
    night: Night, scorers: Mapping[str, Scorer], fold: str, absent: dict[str, str]
) -> EvaluatedNight:
    """Notes in `absent` why a scorer gave no answer."""
    epochs, answers = night.load_epochs(), {}
    for name, scorer in scorers.items():
        try:
            answers[name] = _answer(name, scorer, epochs, night.expert)
        except MissingSensorError as error:
            absent[name] = str(error)
    where = (night.name, night.person, night.cohort, fold)
    return EvaluatedNight(*where, night.expert, answers, night.events, night.attributes)


def _answer(name: str, scorer: Scorer, epochs: Epochs, expert: Hypnogram) -> Hypnogram:
    answer = scorer(epochs)
    if not isinstance(answer, Hypnogram) or len(answer) != len(epochs):
        raise InputError(
            f"the scorer {name} must return a sleepnet.Hypnogram with one stage for each of the "
            f"{len(epochs)} epochs, but returned {type(answer).__name__}."
        )
    return replace(answer, scorer=name, start=expert.start, unscored_reasons={})
