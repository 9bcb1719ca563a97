"""The size of the breaths in one signal, as a share of its baseline.

No breath is looked for. The size is the signal's range within about one breath, which needs
neither its polarity nor its zero, and holds for efforts that are too ragged to count.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import EPOCH_S, Signal
from sleepnet.dsp.filters import bandpass, bridge_gaps
from sleepnet.dsp.resampling import resample
from sleepnet.dsp.rolling import median, rolling_max, rolling_min
from sleepnet.dsp.runs import run_lengths, runs_of
from sleepnet.respiration.traces.grid import EPOCH_SAMPLES, RATE_HZ
from sleepnet.respiration.traces.trace import LOWEST_RATE_HZ, converter_step, trace_of_samples

SECOND = int(RATE_HZ)  # in samples
_LONGEST_BRIDGED = 2 * SECOND
_LEAST_STUCK = 8 * SECOND
_USUAL_BREATH_S, _BREATHS_S = 4.0, (2.0, 6.0)
# The baseline reads one size every 2 s, over 2 min, and is renewed every 10 s.
_SIZE_STEP, _BASELINE_SIZES, _BASELINE_STEP = 2 * SECOND, 60, 5
_LEAST_SIZES = 8
_LARGEST_SIZES = 6  # about three breaths
_POWER = 1.5


@dataclass(frozen=True, eq=False)
class Excursion:
    """One value for each sample of the grid. The shares are NaN where the sensor is not `on`.

    Attributes
    ----------
    wave, raw
        The signal as a flow, in units of its baseline and in its own.
    share
        Its range in the `width` samples about each one.
    ripple
        The same, but exact at the edges of a pause and blind to a step or a creep of the signal.
    level
        The baseline, as a share of the night's usual.
    """

    wave: np.ndarray
    raw: np.ndarray
    share: np.ndarray
    ripple: np.ndarray
    level: np.ndarray
    on: np.ndarray
    width: int

    def only(self, on: np.ndarray) -> "Excursion":
        share, ripple = (np.where(on, each, np.nan) for each in (self.share, self.ripple))
        return replace(self, share=share, ripple=ripple, on=self.on & on)


def excursion_of(signal: Signal | None, steady: np.ndarray, *, is_volume: bool) -> Excursion | None:
    """None if the signal shows no breathing. A volume, such as a belt's, is made a flow.

    `steady` says for each second of the night whether the saturation holds steady after it.
    """
    length = math.ceil(len(steady) / EPOCH_S) * EPOCH_SAMPLES
    if signal is None or signal.rate_hz < LOWEST_RATE_HZ or not length or not len(signal.data):
        return None
    samples = resample(signal.data, signal.rate_hz, RATE_HZ, length)
    missing = ~np.isfinite(samples)
    if missing.any():
        samples = np.where(run_lengths(missing) > _LONGEST_BRIDGED, np.nan, bridge_gaps(samples))
    trace = trace_of_samples(samples, signal.rate_hz, converter_step(signal.data))
    if trace is None:
        return None
    breath_s = _breath_s(trace.wave)
    # The heart shakes the belts and stirs the air in a pause, at three times this rate or more.
    wave = bandpass(trace.wave, RATE_HZ, None, max(2 / breath_s, 0.5))
    on = trace.valid & ~_stuck(samples, steady)
    return measured(
        np.gradient(wave) if is_volume else wave, on, int(0.6 * breath_s * SECOND) * 2 + 1
    )


def measured(wave: np.ndarray, on: np.ndarray, width: int, power: float = 1) -> Excursion:
    """The excursion of a signal on the grid, over an odd `width` of a little more than a breath.

    Its sizes are raised to `power`: 0.5 makes a flow of a pressure.
    """
    highest, lowest = rolling_max(wave, width), rolling_min(wave, width)
    size = np.where(on, (highest - lowest) ** power, np.nan)
    ripple = (rolling_min(highest, width) - rolling_max(lowest, width)) ** power
    baseline = _baseline(size)
    on = on & np.isfinite(baseline)
    return Excursion(
        wave=np.where(on, wave / baseline ** (1 / power), 0),
        raw=wave,
        share=size / baseline,
        ripple=np.where(on, ripple / baseline, np.nan),
        level=baseline / median(baseline[::EPOCH_SAMPLES]),
        on=on,
        width=width,
    )


def _baseline(size: np.ndarray) -> np.ndarray:
    """The size of open breathing in the 2 min before each sample or after it, whichever is less.

    So a turn that changes the gain is no event: after an event, breathing comes back.
    """
    sizes = np.pad(np.nan_to_num(size[::_SIZE_STEP]), _BASELINE_SIZES)
    windows = np.sort(sliding_window_view(sizes, _BASELINE_SIZES)[::_BASELINE_STEP], axis=1)
    # A median in which large breaths weigh most. It is the mean of steady breathing, and the
    # breaths between the events of a run. A sigh or a movement counts as a large breath.
    weights = np.cumsum(np.minimum(windows, windows[:, [-_LARGEST_SIZES]]) ** _POWER, axis=1)
    middle = (weights < weights[:, -1:] / 2).sum(axis=1)
    levels = windows[np.arange(len(windows)), middle]
    levels[windows[:, -_LEAST_SIZES] <= 0] = np.nan
    apart = _BASELINE_SIZES // _BASELINE_STEP
    return np.repeat(
        np.fmin(levels[: -apart - 1], levels[apart + 1 :]), _BASELINE_STEP * _SIZE_STEP
    )


def _breath_s(wave: np.ndarray) -> float:
    """The usual length of a breath, from the times at which large ones cross their middle."""
    large = np.flatnonzero(np.abs(wave) > 0.4)
    rises = large[1:][np.diff((wave[large] > 0).astype(np.int8)) > 0]
    usual_s = median(np.diff(rises) / RATE_HZ) if len(rises) > 3 else _USUAL_BREATH_S
    return float(np.clip(usual_s, *_BREATHS_S))


def _stuck(samples: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """Where the signal does not move at all, and lies at its limit or costs no oxygen."""
    stuck = np.zeros(len(samples), dtype=bool)
    for first, stop in runs_of(samples[1:] == samples[:-1], at_least=_LEAST_STUCK).tolist():
        beside = samples[max(first - EPOCH_SAMPLES, 0) : max(first - SECOND, 1)]
        lowest, highest = np.fmin.reduce(beside), np.fmax.reduce(beside)
        is_beyond = abs(samples[first] - (lowest + highest) / 2) > 0.75 * (highest - lowest)
        stuck[first:stop] = is_beyond or steady[first // SECOND : stop // SECOND].all()
    return stuck
