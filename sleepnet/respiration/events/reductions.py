"""The stretches of 10 s or more in which the breaths are at least 30% smaller than the baseline."""

from dataclasses import dataclass

import numpy as np

from sleepnet.dsp.runs import runs, runs_of
from sleepnet.respiration.events.excursion import SECOND, Excursion

REDUCED = 0.7
_RECOVERED = 0.8
_SHORTEST_S, _LONGEST_S = 10.0, 150.0
# The filters spread the breaths on either side into a pause.
_SHORTEST_PAUSE_S = 8.0
_EDGE = 0.4  # of the way from the floor of a reduction to the baseline


@dataclass(frozen=True)
class Reduction:
    """`share` is what is left of the breathing. `pause` holds the samples of an apnoea in it."""

    onset_s: float
    end_s: float
    share: float
    pause: slice | None

    @property
    def samples(self) -> slice:
        return slice(round(self.onset_s * SECOND), round(self.end_s * SECOND))


def find_reductions(airflow: Excursion, ceased: float) -> list[Reduction]:
    """Each has breathing on both sides. Under the share `ceased`, the airflow has stopped."""
    half, length = airflow.width // 2, len(airflow.share)
    shortest = _SHORTEST_S * SECOND - 2 * half
    reductions: list[Reduction] = []
    for first, stop in runs_of(airflow.share < _RECOVERED, at_least=shortest).tolist():
        if (
            first <= half
            or stop + half >= length
            or not airflow.on[first - half : stop + half].all()
        ):
            continue
        shares = airflow.share[first:stop]
        floor = _middle(shares)
        inside = np.flatnonzero(shares <= min(REDUCED, floor + _EDGE * (1 - floor)))
        if len(inside) < shortest:
            continue
        first, stop = first + inside[0] - half, first + inside[-1] + 1 + half
        if stop - first <= _LONGEST_S * SECOND:
            onset_s = max(first / SECOND, reductions[-1].end_s if reductions else 0)
            pause = _longest_pause(airflow.ripple[first:stop] < ceased, first)
            reductions.append(Reduction(float(onset_s), float(stop / SECOND), floor, pause))
    return reductions


def _longest_pause(is_ceased: np.ndarray, offset: int) -> slice | None:
    if np.count_nonzero(is_ceased) < _SHORTEST_PAUSE_S * SECOND:
        return None
    starts, stops = runs(is_ceased)
    if (stops - starts).max() < _SHORTEST_PAUSE_S * SECOND:
        return None
    return slice(offset + starts[0], offset + stops[-1])


def _middle(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])
