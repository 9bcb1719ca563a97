"""Wen's recipe for a new device: least squares on the counts of a rule's window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sleepnet.actigraphy.calibration.refit import (
    LabelledCounts,
    best_gain,
    label_counts,
    sleep_wake_kappa,
)
from sleepnet.actigraphy.counts.epochs import rebin
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.rules import WeightedSum, neighbouring_counts
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.labels import listed
from sleepnet.core.recording import Signal

VIDEO_THRESHOLD = 0.25
FOLDS = 5
_FEWEST_EPOCHS_PER_WEIGHT = 2


@dataclass(frozen=True, eq=False)
class Example:
    """One recording's counts beside its reference.

    `target` is what the score should be in each epoch: 1 or more in wake, and NaN if unknown.
    """

    name: str
    kind: str
    labelled: LabelledCounts
    target: np.ndarray
    from_video: bool
    start: datetime | None = None


Fitting = Callable[[CountScorer, Sequence[Example]], CountScorer]


@dataclass(frozen=True)
class Fit:
    """How well a scorer agrees with the references, pooled over their epochs."""

    kappa: float
    accuracy: float
    wake_found: float


def hypnogram_example(name: str, base: CountScorer, counts: Signal, expert: Hypnogram) -> Example:
    """The target is 2 in wake and 0 in sleep, which puts the limit of 1 midway."""
    labelled = label_counts(base, counts, expert)
    labelled_share = labelled.wake + labelled.sleep
    target = 2 * labelled.wake / np.where(labelled_share > 0, labelled_share, np.nan)
    return Example(name, counts.unit, labelled, target, from_video=False)


def video_example(
    name: str,
    base: CountScorer,
    counts: Signal,
    motion: Signal,
    *,
    threshold: float = VIDEO_THRESHOLD,
    offset_s: float = 0,
) -> Example:
    """The target is each epoch's mean motion over the threshold, where half of it was filmed.

    `motion` has one value a second, and starts `offset_s` after the counts.
    """
    values, epoch_s = base.rule_input(counts)
    place = np.arange(len(values) * epoch_s) - round(offset_s)
    in_video = (place >= 0) & (place < len(motion.data))
    seconds = np.where(in_video, motion.data.take(place, mode="clip"), np.nan)
    filmed_s = rebin(np.isfinite(seconds), 1, epoch_s)
    mean = rebin(seconds, 1, epoch_s) / filmed_s.clip(1)
    target = np.where((filmed_s >= epoch_s / 2) & np.isfinite(values), mean / threshold, np.nan)
    wake, sleep = (target >= 1).astype(float), (target < 1).astype(float)
    labelled = LabelledCounts(values, wake, sleep, epoch_s)
    return Example(name, counts.unit, labelled, target, from_video=True)


def calibrate(base: CountScorer, examples: Sequence[Example]) -> CountScorer:
    """A scorer with the window of `base`, and the weights that fit these examples best.

    A hypnogram says whether someone is awake, not how much they move, so least squares gives only
    the shape of the window. Its scale is then set for the best kappa.
    """
    _check(examples)
    scorer = least_squares(base, examples)
    if all(example.from_video for example in examples):
        return scorer
    gain = best_gain(scorer, [example.labelled for example in examples])
    epoch_s, rule = scorer.weighted_sum()
    return replace(scorer, rules={epoch_s: replace(rule, scale=rule.scale * gain)})


def least_squares(base: CountScorer, examples: Sequence[Example]) -> CountScorer:
    """Regression without an intercept. The centre's coefficient is the scale, and its weight 1."""
    epoch_s = examples[0].labelled.epoch_s
    window = base.rules[epoch_s]
    inputs = np.concatenate(
        [
            np.column_stack(neighbouring_counts(each.labelled.counts, window.before, window.after))
            for each in examples
        ]
    )
    target = np.concatenate([example.target for example in examples])
    known = np.isfinite(target)
    fewest = _FEWEST_EPOCHS_PER_WEIGHT * inputs.shape[1]
    if known.sum() < fewest:
        raise InputError(
            f"{_names(examples)}: only {known.sum()} epochs of {epoch_s} s have both counts and a "
            f"reference, and the fit needs {fewest}. Check that the two cover the same time."
        )
    if not inputs[known].any():
        raise InputError(
            f"{_names(examples)}: every count is zero, so there is nothing to fit. "
            "Check that the sensor was worn, and the unit of its acceleration."
        )
    coefficients = np.linalg.lstsq(inputs[known], target[known])[0]
    scale = float(coefficients[window.before])
    if scale <= 1e-6 * np.abs(coefficients).max():
        raise InputError(
            f"{_names(examples)}: an epoch's own count does not rise with wake in the reference. "
            "Check that both are of the same night and start together, or give more nights."
        )
    rule = WeightedSum(tuple((coefficients / scale).tolist()), window.before, scale)
    return CountScorer(f"{base.name}-calibrated", examples[0].kind, {epoch_s: rule}, on_wrist=False)


def held_out_scorers(
    base: CountScorer, examples: Sequence[Example], fit: Fitting = calibrate
) -> list[CountScorer]:
    """For each of two or more examples, a scorer that was fitted without it."""
    folds = min(FOLDS, len(examples))
    scorers = [
        fit(base, [each for index, each in enumerate(examples) if index % folds != fold])
        for fold in range(folds)
    ]
    return [scorers[index % folds] for index in range(len(examples))]


def evaluate(scorers: Sequence[CountScorer], examples: Sequence[Example]) -> Fit:
    """Score each example with the scorer beside it."""
    nights = [example.labelled for example in examples]
    called_wake = np.concatenate(
        [
            scorer.is_wake(night.counts, night.epoch_s)
            for scorer, night in zip(scorers, nights, strict=True)
        ]
    )
    wake = np.concatenate([night.wake for night in nights])
    sleep = np.concatenate([night.sleep for night in nights])
    found = wake @ called_wake
    return Fit(
        kappa=sleep_wake_kappa(called_wake, wake, sleep),
        accuracy=float((found + sleep @ ~called_wake) / (wake.sum() + sleep.sum())),
        wake_found=float(found / wake.sum()),
    )


def _check(examples: Sequence[Example]) -> None:
    setups = {(each.kind, each.labelled.epoch_s, each.from_video) for each in examples}
    if len(setups) > 1:
        raise InputError(
            f"{_names(examples)}: differ in their kind of count, epoch length or kind of "
            "reference. Calibrate one device at a time, against videos or against hypnograms."
        )
    has_wake = any(example.labelled.wake.any() for example in examples)
    has_sleep = any(example.labelled.sleep.any() for example in examples)
    if has_wake != has_sleep:
        way_out = "Give more nights"
        if examples[0].from_video:
            way_out = "Change --motion-threshold to a level among those in motion.csv"
        raise InputError(
            f"{_names(examples)}: the reference shows no {'sleep' if has_wake else 'wake'}, "
            f"and the fit needs both states. {way_out}."
        )


def _names(examples: Sequence[Example]) -> str:
    return listed([example.name for example in examples], 1)
