"""The movements of one leg, from an accelerometer on the ankle or from its short-epoch counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.counts.epochs import live_axes
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.recording import Recording, Signal
from sleepnet.dsp.rolling import median, rolling_std
from sleepnet.dsp.runs import runs

LONGEST_COUNT_EPOCH_S = 2.0
LOWEST_LEG_RATE_HZ = 8.0

_WINDOW_S = 0.2
_QUIET_TO_END_S = 0.5
_START_ABOVE_NOISE_G = 0.015
_SAMPLES_A_BLOCK = 1 << 18


@dataclass(frozen=True, eq=False)
class Leg:
    """Every movement of a leg, of whatever length, in seconds from the start of its recording.

    `activity` is what they were found in (NaN in gaps), and a movement rises above `threshold`.
    """

    onset_s: np.ndarray
    end_s: np.ndarray
    activity: Signal
    threshold: float


def find_leg_movements(recording: Recording, threshold: float | None = None) -> Leg:
    """`threshold` is in g or in counts. By default it is scaled to the recording's noise."""
    if axes := list(live_axes(recording).values()):
        activity = _shake(axes, recording.source)
    elif "counts" in recording.signals:
        activity = _short_counts(recording.signals["counts"], recording.source)
    else:
        raise MissingSensorError(
            f"{recording.source}: has no accelerometer and no counts. If the leg's channels have "
            "unusual labels, name them with --leg LABEL[,LABEL,LABEL]."
        )
    # A leg is at rest for most of a night, so the median is the sensor's noise.
    noise = median(activity.data[:: max(len(activity.data) // 1_000_000, 1)])
    if all(_is_flat(signal.data) for signal in axes or [activity]):
        raise InputError(
            f"{recording.source}: the leg's signal is flat or missing throughout. "
            "Check that the sensor was switched on, and that the right channel is read."
        )
    if not axes:
        threshold = 3 * noise if threshold is None else threshold
        starts, stops = runs(activity.data > threshold)
        return Leg(starts / activity.rate_hz, stops / activity.rate_hz, activity, threshold)
    threshold = 3 * noise + _START_ABOVE_NOISE_G if threshold is None else threshold
    return Leg(*_bursts(activity, threshold, noise), activity, threshold)


def _is_flat(samples: np.ndarray) -> bool:
    return not len(samples) or not np.fmax.reduce(samples) > np.fmin.reduce(samples)


def _short_counts(counts: Signal, source: str) -> Signal:
    epoch_s = 1 / counts.rate_hz
    if epoch_s > LONGEST_COUNT_EPOCH_S + 1e-6:
        raise InputError(
            f"{source}: epochs of {epoch_s:g} s are too long to show single leg movements. "
            f"Export raw acceleration, or counts for epochs of {LONGEST_COUNT_EPOCH_S:g} s or less."
        )
    return Signal(counts.data, counts.rate_hz, counts.label, "counts")


def _shake(axes: Sequence[Signal], source: str) -> Signal:
    """The spread of the acceleration in a short window, which gravity's direction is no part of."""
    rate_hz = axes[0].rate_hz
    if rate_hz < LOWEST_LEG_RATE_HZ or any(axis.rate_hz != rate_hz for axis in axes):
        raise InputError(
            f"{source}: the axes are sampled at {', '.join(f'{a.rate_hz:g}' for a in axes)} Hz. "
            f"Leg movements need one rate of at least {LOWEST_LEG_RATE_HZ:g} Hz."
        )
    width, length = _window(rate_hz), min(len(axis.data) for axis in axes)
    variance = np.zeros(length, dtype=np.float32)
    for axis in axes:
        for first in range(0, length, _SAMPLES_A_BLOCK):
            stop, margin = min(first + _SAMPLES_A_BLOCK, length), min(first, width)
            spread = rolling_std(axis.data[first - margin : stop + width], width)
            variance[first:stop] += spread[margin : margin + stop - first] ** 2
    return Signal(np.sqrt(variance, out=variance), rate_hz, "shake", "g")


def _window(rate_hz: float) -> int:
    return max(int(_WINDOW_S * rate_hz) | 1, 3)


def _bursts(shake: Signal, threshold: float, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """As in EMG, a burst must pass a high level, and lasts until 0.5 s stay under a low one."""
    low = min(threshold, max(2 * noise + _START_ABOVE_NOISE_G / 3, threshold / 2))
    starts, stops = runs(shake.data > low)
    if not len(starts):
        return np.zeros(0), np.zeros(0)
    is_high = np.logical_or.reduceat(shake.data > threshold, starts)
    # The window makes each burst longer by its own width, and each pause as much shorter.
    blur = _window(shake.rate_hz) - 1
    apart = (starts[1:] - stops[:-1] + blur) / shake.rate_hz >= _QUIET_TO_END_S
    firsts = np.flatnonzero(np.append(True, apart))
    kept = np.logical_or.reduceat(is_high, firsts)
    onset_s = (starts[firsts][kept] + blur / 2) / shake.rate_hz
    end_s = (stops[np.append(apart, True)][kept] - blur / 2) / shake.rate_hz
    return onset_s, np.maximum(end_s, onset_s)
