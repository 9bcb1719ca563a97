"""Refitting a published rule's scale to a new sensor, for the best kappa against experts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.errors import MissingSensorError
from sleepnet.features.counts import rebin
from sleepnet.night import Night
from sleepnet.recording import EPOCH_S
from sleepnet.scorers.count_scorer import CountScorer
from sleepnet.stages import SLEEP_WAKE

# One number needs no more, so the refit costs the same for a cohort of any size.
_MOST_NIGHTS = 200
# Longer than any rule's window, so that nights laid end to end do not see each other.
_EPOCHS_BETWEEN_NIGHTS = 10
_COARSE_OCTAVES = np.arange(-12, 12.1, 0.5)
_FINE_OCTAVES = np.arange(-0.5, 0.51, 0.0625)


def refit_scale(scorer: CountScorer, nights: Sequence[Night]) -> CountScorer:
    """The scorer with the gain on its counts that gives these nights the highest pooled kappa."""
    (counts, expert_wake, expert_sleep), epoch_s = _end_to_end(scorer, nights)

    def merit(octaves: float) -> tuple[float, float]:
        wake = replace(scorer, gain=2.0**octaves).is_wake(counts, epoch_s)
        return _kappa(wake, expert_wake, expert_sleep), -abs(octaves)

    octaves = max(max(_COARSE_OCTAVES, key=merit) + _FINE_OCTAVES, key=merit)
    gain = float(2.0**octaves)
    return replace(scorer, name=f"{scorer.name}-refit", gain=gain, provenance={"gain": gain})


def _end_to_end(scorer: CountScorer, nights: Sequence[Night]) -> tuple[np.ndarray, int]:
    """Rows of counts, and of the expert's wake and sleep epochs in each of the rule's epochs."""
    stride = max(len(nights) // _MOST_NIGHTS, 1)
    spread_out = (night for offset in range(stride) for night in nights[offset::stride])
    pieces, missing = [], MissingSensorError("no accelerometer")
    for night in spread_out:
        try:
            counts = scorer.counts_in(night.load_epochs())
        except MissingSensorError as error:
            missing = error
            continue
        values, epoch_s = scorer.rule_input(counts)
        judged = np.isfinite(counts.data)
        wake, sleep = (
            rebin(night.expert.mask(stage) & judged, EPOCH_S, epoch_s) for stage in SLEEP_WAKE
        )
        pieces += [
            np.array([values, wake, sleep]),
            np.tile([[np.nan], [0], [0]], _EPOCHS_BETWEEN_NIGHTS),
        ]
        if len(pieces) == 2 * _MOST_NIGHTS:
            break
    if not pieces:
        raise missing
    return np.concatenate(pieces, axis=1), epoch_s


def _kappa(wake: np.ndarray, expert_wake: np.ndarray, expert_sleep: np.ndarray) -> float:
    """Cohen's kappa for two classes, where each answer stands for several of the expert's."""
    hit, false_alarm = expert_wake @ wake, expert_sleep @ wake
    miss, rest = expert_wake.sum() - hit, expert_sleep.sum() - false_alarm
    chance = (hit + false_alarm) * (false_alarm + rest) + (hit + miss) * (miss + rest)
    return float(2 * (hit * rest - miss * false_alarm) / chance) if chance else 0.0
