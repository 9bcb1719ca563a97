"""Fit each method on the training side, and collect its answers on the evaluated nights."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import Method, Prediction, Scorer
from sleepnet.core.night import Night
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import DESATURATIONS, RULE, EvaluatedNight, Results

# For each night's name, the call that gives a scorer's answer.
Answers = Mapping[str, Callable[[], Hypnogram | Prediction]]


def evaluate_methods(
    methods: Mapping[str, Method],
    train: Sequence[Night],
    validation: Sequence[Night],
    evaluated: Sequence[Night],
    *,
    classes: Classes,
    fold: str,
    ready: Mapping[str, Answers] | None = None,
) -> Results:
    """A method sees only `train` and `validation`; its scorer sees epochs, never their labels.

    `ready` holds the rows that need no fitting, and read a night otherwise than its `Epochs` do.
    """
    scorers, absent, ready = {}, {}, ready or {}
    for name, method in methods.items():
        try:
            scorers[name] = method(train, validation)
        except MissingSensorError as error:
            absent[name] = str(error)

    # On one thread, sums keep their order, so the figures do not depend on how a job was launched.
    with threadpool_limits(1):
        nights = [_evaluated_night(n, scorers, ready, fold, absent) for n in evaluated]
    staging = {name for night in nights for name in night.answers}
    detecting = {name for night in nights for name in night.detections}
    # One that never answered still gets a row, which says why.
    for name in absent.keys() - staging - detecting:
        (staging if classes and name not in (RULE, DESATURATIONS) else detecting).add(name)
    return Results(
        tuple(nights),
        classes,
        tuple(name for name in (*methods, *ready) if name in staging),
        absent,
        simulated=any(night.simulated for night in (*train, *validation, *evaluated)),
        detectors=tuple(name for name in (*methods, *ready) if name in detecting),
    )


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
    night: Night,
    scorers: Mapping[str, Scorer],
    ready: Mapping[str, Answers],
    fold: str,
    absent: dict[str, str],
) -> EvaluatedNight:
    """Notes in `absent` why a scorer gave no answer."""
    epochs, answers, detections = night.load_epochs(), {}, {}
    calls: dict[str, Callable[[], object]] = {
        **{name: partial(scorer, epochs) for name, scorer in scorers.items()},
        **{name: answers[night.name] for name, answers in ready.items() if night.name in answers},
    }
    for name, call in calls.items():
        try:
            answer = _checked(name, call(), len(epochs))
        except MissingSensorError as error:
            absent[name] = str(error)
            continue
        if answer.hypnogram is not None:
            start = night.expert.start
            answers[name] = replace(answer.hypnogram, scorer=name, start=start, unscored_reasons={})
        if answer.events is not None and night.events is not None:
            detections[name] = replace(answer, hypnogram=None, events=tuple(answer.events))
    return EvaluatedNight(
        *(night.name, night.person, night.cohort, fold),
        night.expert,
        answers,
        night.events,
        night.attributes,
        detections,
        night.other_experts,
        night.other_events,
        night.content_hash,
    )


def _checked(name: str, answer: object, length: int) -> Prediction:
    if not isinstance(answer, Prediction):
        answer = Prediction(answer)  # type: ignore[arg-type]
    stages, events, searched = answer.hypnogram, answer.events, answer.searched
    needs_stages = stages is not None or events is None
    if needs_stages and (not isinstance(stages, Hypnogram) or len(stages) != length):
        raise InputError(
            f"the scorer {name} must return a sleepnet.Hypnogram with one stage for each of the "
            f"{length} epochs, or a sleepnet.Prediction, but returned {type(stages).__name__}."
        )
    if events is None:
        return answer
    if not isinstance(events, Sequence) or not all(isinstance(each, Event) for each in events):
        raise InputError(f"the scorer {name} must give its events as a list of sleepnet.Event.")
    if searched is not None and np.shape(searched) != (length,):
        raise InputError(f"the scorer {name} must give `searched` as one flag for each epoch.")
    return answer if searched is None else replace(answer, searched=np.asarray(searched, bool))
