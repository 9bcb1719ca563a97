"""Refitting a published rule's scale to a new sensor, for the best kappa against experts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sleepnet.actigraphy.counts.epochs import fitted, rebin
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.published import CLASSICAL, classical_scorer
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import Method, Scorer, fixed
from sleepnet.core.night import Night
from sleepnet.core.recording import Signal
from sleepnet.core.stages import SLEEP_WAKE

# One number needs no more, so the refit costs the same for a cohort of any size.
_MOST_NIGHTS = 200
_COARSE_OCTAVES = np.arange(-12, 12.1, 0.5)
_FINE_OCTAVES = np.arange(-0.5, 0.51, 0.0625)


@dataclass(frozen=True, eq=False)
class LabelledCounts:
    """Counts at a rule's epoch length, with how much of each epoch a reference calls each state."""

    counts: np.ndarray
    wake: np.ndarray
    sleep: np.ndarray
    epoch_s: int


def refit_scale(
    scorer: CountScorer, nights: Sequence[Night], *, try_webster: bool = False
) -> CountScorer:
    """The scorer with the gain on its counts that gives these nights the highest pooled kappa.

    With `try_webster`, Webster's rescoring is added too if that raises the kappa.
    """
    shuffled = (nights[index] for index in np.random.default_rng(0).permutation(len(nights)))
    labelled, missing = [], MissingSensorError("no accelerometer")
    for night in shuffled:
        try:
            counts = scorer.counts_in(night.load_epochs())
        except MissingSensorError as error:
            missing = error
            continue
        labelled.append(label_counts(scorer, counts, night.expert))
        if len(labelled) == _MOST_NIGHTS:
            break
    if not labelled:
        raise missing
    forms = (
        [scorer, replace(scorer, webster=True)] if try_webster and not scorer.webster else [scorer]
    )
    (_, gain), form = max(
        ((_best_fit(form, labelled), form) for form in forms), key=lambda fit: fit[0][0]
    )
    provenance = {"gain": gain, "webster": form.webster}
    return replace(form, name=f"{scorer.name}-refit", gain=gain, provenance=provenance)


def label_counts(scorer: CountScorer, counts: Signal, reference: Hypnogram) -> LabelledCounts:
    values, epoch_s = scorer.rule_input(counts)
    wake, sleep = (
        fitted(rebin(reference.mask(stage), reference.epoch_s, epoch_s), len(values))
        for stage in SLEEP_WAKE
    )
    known = np.isfinite(values + wake)
    return LabelledCounts(values, np.where(known, wake, 0), np.where(known, sleep, 0), epoch_s)


def best_gain(scorer: CountScorer, nights: Sequence[LabelledCounts]) -> float:
    """Search from 1/4096 to 4096, to within 5%. Of equally good gains, the nearest to 1 wins."""
    return _best_fit(scorer, nights)[1]


def _best_fit(scorer: CountScorer, nights: Sequence[LabelledCounts]) -> tuple[float, float]:
    """The highest kappa, and its gain."""
    epoch_s = nights[0].epoch_s
    rule = scorer.rules[epoch_s]

    def end_to_end(arrays: Iterable[np.ndarray], filler: float) -> np.ndarray:
        # With a window's reach between them, all nights are scored at once as if each were alone.
        gap = np.full(max(rule.before, rule.after, 1), filler)
        return np.concatenate([piece for array in arrays for piece in (array, gap)])

    counts = end_to_end((night.counts for night in nights), np.nan)
    wake = end_to_end((night.wake for night in nights), 0.0)
    sleep = end_to_end((night.sleep for night in nights), 0.0)

    def merit(octaves: float) -> tuple[float, float]:
        called_wake = replace(scorer, gain=2.0**octaves).is_wake(counts, epoch_s)
        return sleep_wake_kappa(called_wake, wake, sleep), -abs(octaves)

    best = max(max(_COARSE_OCTAVES, key=merit) + _FINE_OCTAVES, key=merit)
    return merit(best)[0], float(2.0**best)


def sleep_wake_kappa(called_wake: np.ndarray, wake: np.ndarray, sleep: np.ndarray) -> float:
    """Cohen's kappa for two classes, where each answer stands for several of the reference's."""
    hit, false_alarm = wake @ called_wake, sleep @ called_wake
    miss, rest = wake.sum() - hit, sleep.sum() - false_alarm
    chance = (hit + false_alarm) * (false_alarm + rest) + (hit + miss) * (miss + rest)
    return float(2 * (hit * rest - miss * false_alarm) / chance) if chance else 0.0


def classical_methods(*, webster: bool) -> dict[str, Method]:
    """Each published rule, and each rule over counts again in the form that fits best."""
    methods: dict[str, Method] = {}
    for name in CLASSICAL:
        scorer = classical_scorer(name, webster=webster)
        methods[name] = fixed(scorer)
        if isinstance(scorer, CountScorer):
            methods[f"{name}-refit"] = partial(_refitted, scorer)
    return methods


def _refitted(scorer: CountScorer, train: Sequence[Night], validation: Sequence[Night]) -> Scorer:
    # The network learns from both sides too: its validation people choose when it stops.
    return refit_scale(scorer, [*train, *validation], try_webster=True)
