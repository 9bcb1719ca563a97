"""The features and labels of training nights, as every fitted scorer sees them."""

from collections.abc import Sequence

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.night import Night
from sleepnet.core.stages import Classes
from sleepnet.features import time_of_night as clock
from sleepnet.features.sensors import group_of, sensors_of

MOST_EPOCHS = 200_000


def measured_inputs(
    nights: Sequence[Night], *, use_clock: bool
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The features and the waveforms that were measured in these nights."""
    found: dict[str, None] = {}
    waveforms: dict[str, None] = {}
    for night in nights:
        epochs = night.load_epochs()
        for name, values in epochs.columns.items():
            if name not in found and group_of(name) and np.isfinite(values).any():
                found[name] = None
        for name, values in epochs.waveforms.items():
            if name not in waveforms and values.any():
                waveforms[name] = None
    columns = tuple(name for name in found if use_clock or name not in clock.FEATURES)
    if not waveforms and not sensors_of(str(group_of(name)) for name in columns):
        raise InputError(
            "the training nights have no usable belt, airflow or accelerometer signal. "
            "See what was matched with 'sleepnet check', and set data.channels.<role>."
        )
    return columns, tuple(waveforms)


def feature_columns(nights: Sequence[Night], *, use_clock: bool) -> tuple[str, ...]:
    return measured_inputs(nights, use_clock=use_clock)[0]


def labelled_sample(
    nights: Sequence[Night], columns: Sequence[str], classes: Classes, *, events: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Features and class indices of the scored epochs, thinned evenly in a large cohort.

    With `events`, every epoch of a night with scored events counts as scored.
    """
    labels = [night.expert.class_index(classes) for night in nights]
    scored = [
        (each != NO_CLASS) | (events and night.events is not None)
        for night, each in zip(nights, labels, strict=True)
    ]
    stride = 1 + sum(int(each.sum()) for each in scored) // MOST_EPOCHS
    rows = [np.flatnonzero(each)[::stride] for each in scored]
    features = [
        night.load_epochs().matrix(columns)[kept] for night, kept in zip(nights, rows, strict=True)
    ]
    return np.concatenate(features), np.concatenate(
        [each[kept] for each, kept in zip(labels, rows, strict=True)]
    )


def class_counts(nights: Sequence[Night], classes: Classes) -> np.ndarray:
    labels = np.concatenate([night.expert.class_index(classes) for night in nights])
    return np.bincount(labels[labels != NO_CLASS], minlength=len(classes))
