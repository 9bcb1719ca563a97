"""Breath-by-breath detection.

Every turn of the wave is a candidate. The smallest ripples are removed, a peak and a trough at a
time, until each swing that is left is a fair share of the breathing around it.
"""

import math
from dataclasses import dataclass

import numpy as np

from sleepnet.core.arguments import require
from sleepnet.core.recording import EPOCH_S, Signal
from sleepnet.dsp.rolling import rolling_median
from sleepnet.dsp.runs import runs
from sleepnet.respiration.traces.grid import EPOCH_SAMPLES, RATE_HZ, rms
from sleepnet.respiration.traces.sensor_off import breathing_level
from sleepnet.respiration.traces.trace import Trace, trace_of

_SWING_PER_RMS = 2 * np.sqrt(2)
_LEAST_SWING = 0.2  # of the breathing in the 42 s about it
_QUICK_S = 1.0  # a quicker swing, such as a heartbeat's, must be larger in proportion
_LEAST_LEVEL = 0.6  # in an apnoea, this share of the usual level stands in for that breathing
_SLOWEST_S = 2.5  # a breath must rise as fast as the least swing would in this time
# Heights in a breath, from 0 at its trough to 1 at its peak.
_FOOT = 0.1
_WAIST = 0.5
_CROWN = 0.85
# A half cosine has come a tenth of its way after this share of its time.
_FOOT_TIME = float(np.arccos(1 - 2 * _FOOT) / np.pi)


@dataclass(frozen=True, eq=False)
class Breaths:
    """One entry a breath, in order. Times are seconds from the start of the signal.

    Attributes
    ----------
    onset_s, peak_s, end_s
        The start of inspiration, its end, and the end of expiration. A pause may follow.
    depth
        The mean of the breath's rise and its fall, in relative units: 1 is about the signal's
        usual breath.
    """

    onset_s: np.ndarray
    peak_s: np.ndarray
    end_s: np.ndarray
    depth: np.ndarray

    def __len__(self) -> int:
        return len(self.peak_s)


NO_BREATHS = Breaths(*np.empty((4, 0)))


def detect_breaths(trace: Trace) -> Breaths:
    """The breaths of a trace in which inspiration points up."""
    wave = trace.wave
    least_swings = _least_swings(trace)
    turns = _without_ripples(wave, _turns(wave), least_swings)
    if len(turns) > 1 and wave[turns[1]] <= wave[turns[1] - 1]:
        turns = turns[1:]  # start at a trough
    turns = turns[: len(turns) - 1 + len(turns) % 2]
    if len(turns) < 3:
        return NO_BREATHS
    peaks = turns[1::2]

    heights = _heights(wave, turns)
    crown_start, crown_end = _crossings(heights, _CROWN, peaks)
    waist_start, waist_end = _crossings(heights, _WAIST, peaks)
    foot_start, foot_end = _crossings(heights, _FOOT, peaks)
    # The middle of the crown is steadier than the highest point if the top is flat or clipped.
    peak = ((crown_start + crown_end) / 2 + _apex(wave, peaks)) / 2
    # Beside a pause, the trough may be far from the breath.
    foot_start = np.maximum(foot_start, peak - 3 * (peak - waist_start))
    foot_end = np.minimum(foot_end, peak + 3 * (waist_end - peak))
    onset = np.maximum(peak - (peak - foot_start) / (1 - _FOOT_TIME), turns[:-1:2] - 0.5)
    end = np.minimum(peak + (foot_end - peak) / (1 - _FOOT_TIME), turns[2::2] + 0.5)
    end[:-1] = np.minimum(end[:-1], onset[1:])

    swings = np.abs(np.diff(wave[turns]))
    # Drift and AC coupling add to one of a breath's swings what they take from the other.
    depth = (swings[::2] + swings[1::2]) / 2
    depth[[0, -1]] = swings[:2].max(), swings[-2:].max()  # an end may cut one of them short
    # In an apnoea the filtered wave creeps back to its baseline, which is no breath.
    rise_s = (crown_start - waist_start) / (_CROWN - _WAIST) / RATE_HZ
    kept = depth * _SLOWEST_S > least_swings[peaks] * rise_s
    kept &= unbroken(trace.valid, crown_start - 1, crown_end + 1)
    onset_s, peak_s, end_s = (np.maximum(at[kept], 0) / RATE_HZ for at in (onset, peak, end))
    return Breaths(onset_s, peak_s, end_s, depth[kept] / np.float32(_SWING_PER_RMS))


def unbroken(valid: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Whether all is valid from each of `firsts` to each of `lasts`, which count samples."""
    starts, stops = runs(~valid)
    return np.searchsorted(starts, lasts, "right") == np.searchsorted(stops, firsts, "right")


def _turns(wave: np.ndarray) -> np.ndarray:
    """Peaks and troughs in turn, with both ends of the wave."""
    rising = wave[1:] > wave[:-1]
    return np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(wave) - 1]])


def _least_swings(trace: Trace) -> np.ndarray:
    """For each sample, the smallest swing that is a breath."""
    parts = 5
    sizes = rms(trace.wave, EPOCH_SAMPLES // parts)
    nearby = rolling_median(sizes, 7)
    # Each epoch's largest part, so that a night of apnoeas does not lower the level.
    usual = breathing_level(sizes.reshape(-1, parts).max(axis=1), trace.sure)
    level = np.maximum(nearby, np.repeat(_LEAST_LEVEL * usual, parts))
    return np.repeat(level * np.float32(_LEAST_SWING * _SWING_PER_RMS), EPOCH_SAMPLES // parts)


def _without_ripples(wave: np.ndarray, turns: np.ndarray, least_swings: np.ndarray) -> np.ndarray:
    """Remove each small swing that is smaller than both its neighbours, until none is left."""
    while len(turns) > 3:
        swings = np.abs(np.diff(wave[turns]))
        inner, starts = swings[1:-1], turns[1:-2]
        quickness = np.maximum(_QUICK_S * RATE_HZ / (turns[2:-1] - starts), 1)
        small = inner < least_swings[starts] * quickness
        ripples = np.flatnonzero(small & (inner <= swings[:-2]) & (inner < swings[2:])) + 1
        if not len(ripples):
            break
        turns = np.delete(turns, np.concatenate([ripples, ripples + 1]))
    # What is still small runs up to an end of the wave, which may cut half a breath short.
    large = np.flatnonzero(np.abs(np.diff(wave[turns])) >= least_swings[turns[:-1]])
    return turns[max(large[0] - 1, 0) : large[-1] + 3] if len(large) else turns[:0]


def _heights(wave: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The wave rescaled so that every trough is 0 and every peak is 1."""
    levels, lengths = wave[turns], np.diff(turns)
    floors = np.repeat(np.minimum(levels[:-1], levels[1:]), lengths)
    swings = np.repeat(np.maximum(np.abs(np.diff(levels)), 1e-12), lengths)
    heights = np.zeros_like(wave)
    heights[turns[0] : turns[-1]] = (wave[turns[0] : turns[-1]] - floors) / swings
    heights[turns[1::2]] = 1
    return heights


def _crossings(
    heights: np.ndarray, level: float, peaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each breath last rises through `level` before its peak, and first falls through it."""
    above = heights > level
    before = np.flatnonzero(above[1:] != above[:-1])
    crossings = before + (level - heights[before]) / (heights[before + 1] - heights[before])
    following = np.searchsorted(before, peaks)
    return crossings[following - 1], crossings[following]


def _apex(wave: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The top of the parabola through each peak and its two neighbours."""
    rise, fall = wave[peaks] - wave[peaks - 1], wave[peaks] - wave[peaks + 1]
    return peaks + (rise - fall) / (2 * np.maximum(rise + fall, 1e-12))


__all__ = ["Breaths", "find_breaths"]


def find_breaths(signal: Signal, *, settle_polarity: bool = False) -> Breaths:
    """Find every breath in a belt's signal, or in any other that follows lung volume.

    Gain, offset and sampling rate (1 Hz or more) do not matter. Gaps, and stretches in which the
    sensor is off, hold no breaths.

    Parameters
    ----------
    settle_polarity
        Judge from the form of the breaths which way inspiration points, as the features do. By
        default it points up, and the peaks are those of the signal as it is.
    """
    wanted = 'a Signal, such as night.signals["thorax"] or sleepnet.Signal(samples, rate_hz)'
    require("signal", signal, Signal, wanted)
    trace = trace_of(signal, math.ceil(signal.duration_s / EPOCH_S))
    if trace is None:
        return NO_BREATHS
    if settle_polarity and trace.uprightness() < 0:
        trace = trace.inverted()
    return detect_breaths(trace)
