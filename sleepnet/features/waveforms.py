"""The cleaned signals at a fixed rate, one row an epoch, for networks that read waveforms.

Each is free of its sensor's gain and unit, and exactly 0 where the sensor was off.
"""

from collections.abc import Collection

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import ACCEL_ROLES, EPOCH_S, OXIMETER_ROLES, Recording, Signal
from sleepnet.dsp.resampling import by_epoch, resample
from sleepnet.dsp.rolling import epochs_in, known_mean, median, rolling_median
from sleepnet.respiration.oximeter import oximeter_readings
from sleepnet.respiration.traces.grid import EPOCH_SAMPLES, RATE_HZ, rms
from sleepnet.respiration.traces.sources import Sources
from sleepnet.respiration.traces.trace import Trace

_SECONDS = int(EPOCH_S)
_SAMPLES = {
    **dict.fromkeys(("thorax", "abdomen", "flow", "acceleration"), EPOCH_SAMPLES),
    **dict.fromkeys(OXIMETER_ROLES, _SECONDS),
}
_FURTHER_HZ = 64  # enough for the beats of an ECG and the spindles of an EEG
SPO2_POINTS = 8  # the fall in saturation that lowers its waveform by a factor of e
_LARGEST = 50  # times the usual size: within float16, and beyond any breath
_LEAST_JERK_G = 0.001


def samples_of(waveform: str) -> int:
    """How many samples it has in an epoch."""
    return _SAMPLES.get(waveform, _FURTHER_HZ * _SECONDS)


def waveform_epochs(
    recording: Recording, sources: Sources | None, names: Collection[str]
) -> Epochs:
    """Those of the named waveforms that the recording has, and where their sensors were usable."""
    length = recording.epoch_count()
    traces = {**sources.sensors, **sources.belts_or_stand_in()} if sources else {}
    samples = {name: _breathing(traces[name]) for name in names if name in traces}
    usable: dict[str, np.ndarray] = {}
    for role in OXIMETER_ROLES:
        if role in names and role in recording.signals:
            readings = oximeter_readings(recording.signals[role], role, length * _SECONDS)
            level = median(readings)
            samples[role] = (
                np.exp((readings - level) / SPO2_POINTS) if role == "spo2" else readings / level
            )
            usable["oximeter"] = _mostly_known(readings, length) | usable.get("oximeter", False)
    if "acceleration" in names and set(ACCEL_ROLES) & set(recording.signals):
        samples["acceleration"] = _jerk(recording)
        usable["accelerometer"] = _mostly_known(samples["acceleration"], length)
    for name in names:
        if name not in _SAMPLES and name in recording.signals:
            samples[name] = _further(recording.signals[name], length)
            usable[name] = _mostly_known(samples[name], length)
    waveforms = {
        name: np.nan_to_num(each).clip(-_LARGEST, _LARGEST).astype(np.float16).reshape(length, -1)
        for name, each in samples.items()
    }
    return Epochs(length, usable=usable, waveforms=waveforms)


def _breathing(trace: Trace) -> np.ndarray:
    """The wave in units of its size in the minutes about it, which follows a step in gain."""
    sizes = rolling_median(np.where(trace.usable, rms(trace.wave), np.nan), epochs_in(5))
    return trace.wave.reshape(len(sizes), -1) / np.maximum(sizes, 0.01)[:, None]


def _further(signal: Signal, length: int) -> np.ndarray:
    """Any signal, less its level in the minutes about it, in units of its usual size."""
    count = length * _FURTHER_HZ * _SECONDS
    rows = resample(signal.data, signal.rate_hz, _FURTHER_HZ, count).reshape(length, -1)
    # A lead that is off gives one value, which resampling leaves only nearly constant.
    recorded = by_epoch(signal.data, signal.rate_hz, length)
    if recorded.shape[1] >= _SECONDS:
        rows[np.fmax.reduce(recorded, axis=1) == np.fmin.reduce(recorded, axis=1)] = np.nan
    rows -= rolling_median(known_mean(rows, axis=1), epochs_in(5))[:, None]
    sizes = np.sqrt(known_mean(rows**2, axis=1))
    return rows / median(sizes[sizes > 0])


def _jerk(recording: Recording) -> np.ndarray:
    """The log change of acceleration, over its usual size, which is alike in any mounting."""
    axes = [recording.signals[role] for role in ACCEL_ROLES if role in recording.signals]
    count = recording.epoch_count() * EPOCH_SAMPLES
    on_grid = np.stack([resample(axis.data, axis.rate_hz, RATE_HZ, count) for axis in axes])
    live = on_grid[np.isfinite(on_grid).any(axis=1)]
    jerk_g = np.linalg.norm(np.diff(live, prepend=live[:, :1]), axis=0)
    # A still body reads 1 g. Nothing at all on every axis is a recorder's padding.
    jerk_g[~live.any(axis=0)] = np.nan
    return np.log(2 + jerk_g / np.fmax(median(jerk_g[::7]), _LEAST_JERK_G))


def _mostly_known(samples: np.ndarray, length: int) -> np.ndarray:
    return np.isfinite(samples).reshape(length, -1).mean(axis=1) >= 0.5
