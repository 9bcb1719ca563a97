"""The stretches of 10 s or more in which the breaths are at least 30% smaller than the baseline."""

from dataclasses import dataclass

import numpy as np

from sleepnet.dsp.runs import runs, runs_of
from sleepnet.respiration.events.excursion import SECOND, Excursion

REDUCED = 0.7
_RECOVERED, _PARTING_BREATH = 0.8, 0.5
SHORTEST_S, LONGEST_S = 10.0, 150.0
# The filters spread the breaths on either side into a pause.
_BLUR_S, _SHORTEST_PAUSE_S = 1.0, 8.0
_EDGE_SAMPLES, _EDGE_MARGIN = 3 * SECOND, 0.15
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
    # The share at a sample covers `half` on either side of it, and so does a reduction.
    half, length = airflow.width // 2, len(airflow.share)
    shortest = SHORTEST_S * SECOND - 2 * half
    reductions: list[Reduction] = []
    for start, end in runs_of(airflow.share < _RECOVERED, at_least=shortest).tolist():
        if start <= half or end + half >= length or not airflow.on[start - half : end + half].all():
            continue
        for first, stop, floor in _parts(airflow.share[start:end], shortest):
            first, stop = _between_breaths(airflow.wave, start + first - half, start + stop + half)
            pause = _longest_pause(airflow.ripple[first:stop] < ceased, first)
            is_apart = not reductions or first / SECOND >= reductions[-1].end_s
            length_s = (stop - first) / SECOND + (0 if pause is None else _BLUR_S)
            if is_apart and SHORTEST_S <= length_s <= LONGEST_S:
                end_s = max(stop / SECOND, first / SECOND + SHORTEST_S)
                reductions.append(Reduction(first / SECOND, end_s, floor, pause))
    return reductions


def _between_breaths(wave: np.ndarray, first: int, stop: int) -> tuple[int, int]:
    """The span without the end of the last large breath and the start of the next."""
    inner = wave[first + _EDGE_SAMPLES : stop - _EDGE_SAMPLES]
    lowest, highest = inner.min() - _EDGE_MARGIN, inner.max() + _EDGE_MARGIN
    large = first + np.flatnonzero((wave[first:stop] < lowest) | (wave[first:stop] > highest))
    is_before = large < first + _EDGE_SAMPLES
    return int(large[is_before].max(initial=first - 1)) + 1, int(
        large[~is_before].min(initial=stop)
    )


def _parts(shares: np.ndarray, shortest: float) -> list[tuple[int, int, float]]:
    """The reductions in a low stretch. A breath far above its floor parts two, even a small one."""
    whole = _trimmed(shares, 0, shortest)
    if not whole or len(shares) < 3 * shortest:
        return whole
    low = runs_of(shares < max(_PARTING_BREATH, 2 * whole[0][2]), at_least=shortest).tolist()
    parts = [part for first, stop in low for part in _trimmed(shares[first:stop], first, shortest)]
    return parts if len(parts) > 1 else whole


def _trimmed(shares: np.ndarray, offset: int, shortest: float) -> list[tuple[int, int, float]]:
    """Without the half breaths at its edges: its span and its floor, if it is still long enough."""
    floor = float(np.sort(shares)[len(shares) // 2])
    inside = np.flatnonzero(shares <= min(REDUCED, floor + _EDGE * (1 - floor)))
    if len(inside) < shortest:
        return []
    return [(offset + int(inside[0]), offset + int(inside[-1]) + 1, floor)]


def _longest_pause(is_ceased: np.ndarray, offset: int) -> slice | None:
    if np.count_nonzero(is_ceased) < _SHORTEST_PAUSE_S * SECOND:
        return None
    starts, stops = runs(is_ceased)
    if (stops - starts).max() < _SHORTEST_PAUSE_S * SECOND:
        return None
    return slice(offset + starts[0], offset + stops[-1])
