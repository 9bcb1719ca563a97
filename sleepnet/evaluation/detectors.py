"""The detectors of events that a network should beat: the rule, desaturations and boosted trees."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.events import Event, FoundEvents, breathing_events
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.interfaces import Prediction
from sleepnet.core.night import Night
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import SLEEP_WAKE, Stage
from sleepnet.evaluation.baselines import gradient_boosting

# About the time that blood takes from the lungs to a finger: the event came so much earlier.
_CIRCULATION_S = 20.0


def by_rule(found: FoundEvents, length: int) -> Prediction:
    """What the rule found in a night of so many epochs."""
    searched = _mostly(found.usable, length)
    if not searched.any():
        raise MissingSensorError("no usable airflow or belt")
    return Prediction(events=found.events, searched=searched, caveats=found.caveats)


def by_desaturation(found: FoundEvents, length: int) -> Prediction:
    """Every 3% desaturation as a hypopnoea, which is all that an oximeter's index does."""
    searched = _mostly(found.read_from.get("oximeter", np.zeros(0)), length)
    if not searched.any():
        raise MissingSensorError("no oximeter")
    events = [
        Event(fall.onset_s - _CIRCULATION_S, fall.duration_s, "hypopnoea", fall.desaturation_pct)
        for fall in found
        if fall.kind == "desaturation"
    ]
    return Prediction(events=events, searched=searched)


def boosted_events(
    train: Sequence[Night], validation: Sequence[Night], *, use_clock: bool
) -> Callable[[Epochs], Prediction]:
    """Trees on every feature, which mark the epochs that hold the middle of an event.

    They mark as many epochs as the expert did on the training side, so that an index is unbiased.
    """
    train, validation = (
        [_marked(night) for night in side if night.events is not None]
        for side in (train, validation)
    )
    if not validation:
        raise MissingSensorError("too few people with events to fit it on")
    trees = gradient_boosting(train, validation, classes=SLEEP_WAKE, balance=0, use_clock=use_clock)
    chances, marks = [], []
    for night in (*train, *validation):
        try:
            answer = trees(night.load_epochs())
        except MissingSensorError:
            continue
        both = answer.scored & night.expert.scored
        chances.append(answer.probabilities[Stage.SLEEP][both])
        marks.append(night.expert.mask(Stage.SLEEP)[both])
    threshold = np.quantile(np.concatenate(chances), 1 - np.concatenate(marks).mean())

    def detect(epochs: Epochs) -> Prediction:
        answer, epoch_s = trees(epochs), epochs.epoch_s
        marked = np.flatnonzero(answer.probabilities[Stage.SLEEP] > threshold).tolist()
        events = [Event(epoch * epoch_s, epoch_s, "hypopnoea") for epoch in marked]
        return Prediction(events=events, searched=answer.scored)

    return detect


def _mostly(seconds: np.ndarray, length: int) -> np.ndarray:
    """The epochs in which at least half of the seconds are flagged."""
    epochs = (np.flatnonzero(seconds) // EPOCH_S).astype(int)
    return np.bincount(epochs, minlength=length)[:length] >= EPOCH_S / 2


def _marked(night: Night) -> Night:
    """For trees that learn stages: the second of two classes stands for an event."""
    middles_s = [
        each.onset_s + each.duration_s / 2 for each in breathing_events(night.events or ())
    ]
    epochs = np.arange(len(night.expert))
    index = np.isin(epochs, np.floor_divide(middles_s, night.expert.epoch_s)).astype(int)
    if night.expert.scored.any():
        index[~night.expert.scored] = NO_CLASS
    return replace(night, expert=Hypnogram.from_class_index(index, SLEEP_WAKE))
