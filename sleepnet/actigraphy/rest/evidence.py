"""How much each epoch looks like this wearer's own rest, and the stretches that do so most.

A restless sleeper's night can hold more movement than another person's evening, so no fixed level
tells rest from waking. Each day's quietest five hours show what rest is like for this wearer.
"""

from typing import NamedTuple

import numpy as np

from sleepnet.actigraphy.counts.kinds import TOP_LEVEL
from sleepnet.actigraphy.rest.search import HOUR
from sleepnet.dsp.runs import mask_of

# No amount of rest outweighs it, so nothing is joined across a barrier.
BARRED = -1e6

_QUIETEST = 5 * HOUR
_BETWEEN_QUIETEST = 18 * HOUR
_SURELY_UP_AFTER = 2 * HOUR
_BINS = 6
# In nats. Below this, rest and waking hardly differ, and evidence fades instead of being scaled up.
_LEAST_CONTRAST = 0.3
# Under 1, so that stillness outweighs daylight in a bedroom, and movement the dark of a sleeve.
_WEIGHT_OF_LIGHT = 0.5


class Stretch(NamedTuple):
    first: int
    stop: int
    evidence: float


def sure_states(levels: np.ndarray, barrier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The epochs that are surely rest, and those that are surely not."""
    length = len(levels)
    # The root keeps one trip out of bed from outweighing hours of stillness.
    sums = np.convolve(np.sqrt(np.where(barrier, TOP_LEVEL, levels)), np.ones(_QUIETEST), "valid")
    firsts: list[int] = []
    while len(firsts) < max(np.sum(~barrier) // (24 * HOUR), 1) and np.isfinite(sums).any():
        firsts.append(first := int(sums.argmin()))
        sums[max(first - _BETWEEN_QUIETEST, 0) : first + _BETWEEN_QUIETEST] = np.inf
    quietest = np.add.outer(firsts, [0, _QUIETEST])
    around = np.clip(quietest + _SURELY_UP_AFTER * np.array([-1, 1]), 0, length)
    return mask_of(quietest, length) & ~barrier, ~mask_of(around, length) & ~barrier


def evidence_of_activity(counts: np.ndarray, resting: np.ndarray, up: np.ndarray) -> np.ndarray:
    """For each epoch: 1 on average in the wearer's rest, below 0 if it is more like their day."""
    ratios = _log_likelihood_ratios(counts, resting, up)
    return ratios / max(_mean(ratios[resting]), _LEAST_CONTRAST)


def with_light(
    evidence: np.ndarray, light: np.ndarray, resting: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """Light counts only as far as it differs between this wearer's rest and day."""
    added = _WEIGHT_OF_LIGHT * _log_likelihood_ratios(light, resting, up).clip(-1, 1)
    return (evidence + added) / (1 + max(_mean(added[resting]), 0))


def best_stretches(evidence: np.ndarray, least: float) -> list[Stretch]:
    """The stretch with the largest sum, then the best of what is left, and so on. In order."""
    stretches, left = [], [(0, len(evidence))]
    while left:
        start, end = left.pop()
        totals = np.append(0, np.cumsum(evidence[start:end]))
        gains = totals - np.minimum.accumulate(totals)
        if gains[stop := int(gains.argmax())] >= least:
            first = stop - int(totals[stop::-1].argmin())
            stretches.append(Stretch(start + first, start + stop, float(gains[stop])))
            left += [(start, start + first), (start + stop, end)]
    return sorted(stretches)


def _log_likelihood_ratios(values: np.ndarray, resting: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Of rest against waking, 0 in a gap. The bins are quantiles, so the unit does not matter."""
    known = np.isfinite(values)
    seen = values[known & (resting | up)]
    if not len(seen) or not np.ptp(seen):
        return np.zeros(len(values))
    above_floor = np.quantile(seen[seen > seen.min()], np.arange(1, _BINS) / _BINS)
    edges = np.unique([seen.min(), *above_floor])
    bins = np.searchsorted(edges, np.nan_to_num(values))
    in_rest, when_up = (
        np.bincount(bins[known & state], minlength=len(edges) + 1) + 1 for state in (resting, up)
    )
    ratios = np.log(in_rest / in_rest.sum()) - np.log(when_up / when_up.sum())
    return np.where(known, ratios[bins], 0)


def _mean(values: np.ndarray) -> float:
    return float(values.sum() / max(len(values), 1))
