"""The published rules that call an epoch wake from the activity counts around it.

Each takes one count an epoch. A missing count, and any beyond the ends, is taken as 0.
"""

from dataclasses import dataclass

import numpy as np

from sleepnet.dsp.runs import mask_of, runs_of


@dataclass(frozen=True)
class WeightedSum:
    """Wake when `scale` times a weighted sum of the counts reaches 1.

    Attributes
    ----------
    weights
        From the earliest epoch to the latest. `before` of them come before the scored epoch.
    cap
        Larger counts are cut to this.
    tie_is_wake
        The state when the score is exactly 1.
    """

    weights: tuple[float, ...]
    before: int
    scale: float
    cap: float = np.inf
    tie_is_wake: bool = True

    @property
    def after(self) -> int:
        return len(self.weights) - 1 - self.before

    def score(self, counts: np.ndarray) -> np.ndarray:
        capped = np.minimum(counts, self.cap)
        neighbours = neighbouring_counts(capped, self.before, self.after)
        terms = (weight * row for weight, row in zip(self.weights, neighbours, strict=True))
        return self.scale * sum(terms, np.zeros_like(neighbours[0]))

    def is_wake(self, counts: np.ndarray) -> np.ndarray:
        # Rounded, or a sum that is exactly at the limit could fall on either side of it.
        score = self.score(counts).round(9)
        return score >= 1 if self.tie_is_wake else score > 1


@dataclass(frozen=True)
class Sadeh:
    """Sadeh, Sharkey and Carskadon (1994), with ActiLife's cap of 300 and its limit of -4."""

    limit: float = -4.0
    before = after = 5

    def score(self, counts: np.ndarray) -> np.ndarray:
        """The paper's PS, which is higher in sleep."""
        window = neighbouring_counts(np.minimum(counts, 300), self.before, self.after)
        so_far = window[: self.before + 1]
        mean_so_far = sum(so_far) / len(so_far)
        spread = np.sqrt(sum((row - mean_so_far) ** 2 for row in so_far) / (len(so_far) - 1))
        moderate = sum((row >= 50) & (row < 100) for row in window)
        mean = sum(window) / len(window)
        return (
            7.601 - 0.065 * mean - 1.08 * moderate - 0.056 * spread - 0.703 * np.log1p(so_far[-1])
        )

    def is_wake(self, counts: np.ndarray) -> np.ndarray:
        return self.score(counts) <= self.limit


Rule = WeightedSum | Sadeh

COLE_KRIPKE_AMI = WeightedSum((1.06, 0.54, 0.58, 0.76, 2.30, 0.74, 0.67), before=4, scale=0.0033)
COLE_KRIPKE = WeightedSum((106, 54, 58, 76, 230, 74, 67), before=4, scale=0.001 / 100, cap=30_000)
FS750 = WeightedSum((0.24669, 0.2562, 0.408771, 0.155046, 0.136728), before=2, scale=1.0)
WEN = WeightedSum((0.06, 0.24, 1.0, 0.22, 0.04), before=2, scale=0.0046)

# From the centre outwards, for each epoch length in seconds.
_OAKLEY_WEIGHTS = {
    15: (4.0, *[0.2] * 4, *[0.04] * 4),
    30: (2.0, 0.2, 0.2, 0.04, 0.04),
    60: (1.0, 0.2, 0.04),
    120: (0.5, 0.12),
}


def oakley(threshold: float = 40) -> dict[int, Rule]:
    """Oakley's (1997) rule for each epoch length that Actiware has. Its thresholds: 20, 40, 80."""
    return {
        epoch_s: WeightedSum((*half[:0:-1], *half), len(half) - 1, 1 / threshold, tie_is_wake=False)
        for epoch_s, half in _OAKLEY_WEIGHTS.items()
    }


def neighbouring_counts(counts: np.ndarray, before: int, after: int) -> list[np.ndarray]:
    """The counts shifted to each place in the window, from the earliest to the latest."""
    padded = np.pad(np.where(counts > 0, counts, 0.0), (before, after))
    return [padded[place : place + len(counts)] for place in range(before + 1 + after)]


def webster_rescored(wake: np.ndarray, scored: np.ndarray, epoch_s: float = 60) -> np.ndarray:
    """Webster's (1982) rescoring of sleep beside long wake. Each rule reads the first scores."""
    per_min = 60 / epoch_s
    wake_runs, (first, stop) = runs_of(wake & scored), runs_of(~wake & scored).T
    ending_min, starting_min = np.zeros((2, len(wake) + 1))
    starting_min[wake_runs[:, 0]] = ending_min[wake_runs[:, 1]] = np.diff(wake_runs)[:, 0] / per_min
    before_min, sleep_min = ending_min[first], (stop - first) / per_min
    around_min = np.minimum(before_min, starting_min[stop])
    is_island = ((sleep_min <= 6) & (around_min >= 10)) | ((sleep_min <= 10) & (around_min >= 20))
    lost_min = np.select(
        [is_island, before_min >= 15, before_min >= 10, before_min >= 4], [sleep_min, 4, 3, 1]
    )
    lost = np.column_stack(
        [first, np.minimum(first + (lost_min * per_min + 1e-6).astype(int), stop)]
    )
    return wake | mask_of(lost, len(wake))
