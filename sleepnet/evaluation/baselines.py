"""Baselines that any model should beat. Each is a method: it is fitted, then it scores."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.stages import Classes
from sleepnet.evaluation.splits import nights_of
from sleepnet.features import time_of_night as clock
from sleepnet.features.sensors import group_of, sensors_of
from sleepnet.models.training_sample import (
    MOST_EPOCHS,
    class_counts,
    feature_columns,
    labelled_sample,
)

Stager = Callable[[Epochs], Hypnogram]
_WEIGHT = "weight of the night"


def majority_class(
    train: Sequence[Night], validation: Sequence[Night], *, classes: Classes
) -> Stager:
    _require_nights(train)
    commonest = class_counts([*train, *validation], classes).argmax()
    return lambda epochs: Hypnogram.from_class_index(np.full(len(epochs), commonest), classes)


def time_of_night(
    train: Sequence[Night], validation: Sequence[Night], *, classes: Classes, balance: float
) -> Stager:
    """What the clock alone can tell."""
    _require_nights(train)
    return _boosted_trees(train, validation, tuple(clock.FEATURES), classes, balance)


def gradient_boosting(
    train: Sequence[Night],
    validation: Sequence[Night],
    *,
    classes: Classes,
    balance: float,
    use_clock: bool,
    members: int = 1,
) -> Stager:
    """Every feature, and the network's people, decision weights and number of members."""
    _require_nights(train)
    columns = feature_columns(train, use_clock=use_clock)
    if not sensors_of(str(group_of(column)) for column in columns):
        raise MissingSensorError("no features, only waveforms")
    return _boosted_trees(train, validation, columns, classes, balance, members)


def _require_nights(train: Sequence[Night]) -> None:
    if not train:
        raise MissingSensorError("too few people to fit it on")


def _boosted_trees(
    train: Sequence[Night],
    validation: Sequence[Night],
    columns: tuple[str, ...],
    classes: Classes,
    balance: float,
    members: int = 1,
) -> Stager:
    nights = [*train, *validation]
    if members == 1:
        forests = [
            _with_everyone(
                _fit_trees(train, validation, columns, classes), nights, columns, classes
            )
        ]
    else:
        people = list(dict.fromkeys(night.person for night in nights))
        hands = [set(people[member::members]) for member in range(min(members, len(people)))]
        sides = [(nights_of(set(people) - hand, nights), nights_of(hand, nights)) for hand in hands]
        forests = [_fit_trees(*side, columns, classes) for side in sides]
    decision_weights = np.maximum(class_counts(nights, classes), 1) ** -float(balance)
    sensors = sensors_of(str(group_of(column)) for column in columns)

    def score(epochs: Epochs) -> Hypnogram:
        if sensors and not any(sensor in epochs.usable for sensor in sensors):
            raise MissingSensorError("no sensor that it was trained on")
        usable = epochs.any_usable(sensors) if sensors else np.ones(len(epochs), dtype=bool)
        probabilities = np.zeros((len(epochs), len(classes)), dtype=np.float32)
        features = epochs.matrix(columns)
        for trees in forests:
            probabilities[:, trees.classes_] += trees.predict_proba(features) / len(forests)
        probabilities[~usable] = np.nan
        return Hypnogram.from_class_index(
            np.where(usable, (probabilities * decision_weights).argmax(axis=1), NO_CLASS),
            classes,
            probabilities=dict(zip(classes, probabilities.T, strict=True)),
        )

    return score


def _with_everyone(
    trees: Any, nights: Sequence[Night], columns: tuple[str, ...], classes: Classes
) -> Any:
    """The validation people have settled the number of trees, and can now be learned from too."""
    if class_counts(nights, classes).sum() > 2 * MOST_EPOCHS:
        return trees  # the sample is thinned anyway
    with threadpool_limits(1):
        return trees.set_params(early_stopping=False, max_iter=trees.n_iter_).fit(
            *_sample(nights, columns, classes)
        )


def _sample(
    nights: Sequence[Night], columns: tuple[str, ...], classes: Classes
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Features, labels, and the weights of the nights if they have any."""
    weighed = [replace(night, load_epochs=partial(_with_weight, night)) for night in nights]
    sample, labels = labelled_sample(weighed, (*columns, _WEIGHT), classes)
    features, weights = sample[:, :-1], sample[:, -1]
    # scikit-learn cannot bin a column that has no value in the sample.
    features[:, ~np.isfinite(features).any(axis=0)] = 0
    return features, labels, weights / weights.mean() if (weights != 1).any() else None


def _with_weight(night: Night) -> Epochs:
    epochs = night.load_epochs()
    return replace(epochs, columns={**epochs.columns, _WEIGHT: np.full(len(epochs), night.weight)})


def _fit_trees(
    train: Sequence[Night],
    validation: Sequence[Night],
    columns: tuple[str, ...],
    classes: Classes,
) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier

    features, labels, weights = _sample(train, columns, classes)
    counts = np.bincount(labels, minlength=len(classes))
    if np.count_nonzero(counts) < 2:
        raise MissingSensorError("only one class to learn from")
    held_features, held_labels = labelled_sample(validation, columns, classes)
    learnable = counts[held_labels] > 0
    trees = HistGradientBoostingClassifier(
        max_iter=300,
        max_depth=4,
        min_samples_leaf=50,
        max_features=0.3,
        max_bins=63,
        early_stopping=True,
        random_state=0,
    )
    # Its own validation split would be by epoch, and would stop far too late.
    # Beside other jobs, OpenMP's waiting threads cost more than they gain.
    with threadpool_limits(1):
        return trees.fit(
            features, labels, weights, X_val=held_features[learnable], y_val=held_labels[learnable]
        )
