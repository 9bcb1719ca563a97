"""Breathing from the tilt of a trunk accelerometer, for the time in which no other sensor has it.

Each breath tilts the chest by a degree or so. The direction of that tilt changes with posture, so
it is found anew, with its size and its polarity, in each stretch in which the wearer lies still.
"""

from dataclasses import replace

import numpy as np

from sleepnet.core.recording import ACCEL_ROLES, EPOCH_S, Recording, Signal
from sleepnet.dsp.filters import bandpass, bridge_gaps
from sleepnet.dsp.resampling import resample
from sleepnet.dsp.rolling import median, rolling_any, rolling_median
from sleepnet.dsp.runs import run_lengths, runs
from sleepnet.respiration.traces.grid import EPOCH_SAMPLES, RATE_HZ, correlations, rms, slope
from sleepnet.respiration.traces.trace import (
    BAND_HZ,
    Trace,
    converter_step,
    trace_of_samples,
    uprightness,
)

_COARSEST_STEP_G = 0.008  # a breath changes an axis by about 0.01 g
_LOWEST_RATE_HZ = 2.0
_STILL_G = 0.05
_STILL_RATIO = 2.5  # to the minutes about it
_LEAST_STILL_EPOCHS = 2
_CLEAR_RHYTHM_DB = 6.0
_MARGIN_EPOCHS = 10  # in which the tilt can be compared with the belts


def accelerometer_trace(recording: Recording, other: Trace | None) -> Trace | None:
    """The breathing in the epochs that `other` lacks, or None if none can be seen."""
    lacking = np.ones(recording.epoch_count(), dtype=bool) if other is None else ~other.usable
    axes = [recording.signals[role] for role in ACCEL_ROLES if role in recording.signals]
    if not lacking.any() or not axes or not all(map(_fine_enough, axes)):
        return None

    wanted = rolling_any(lacking, 2 * _MARGIN_EPOCHS + 1)
    samples = np.full(len(lacking) * EPOCH_SAMPLES, np.nan, dtype=np.float32)
    for first, stop in zip(*runs(wanted), strict=True):
        span = slice(first * EPOCH_SAMPLES, stop * EPOCH_SAMPLES)
        tilts = np.stack([_on_grid(axis, first, stop) for axis in axes])
        samples[span] = _along_the_breaths(tilts, None if other is None else other.wave[span])

    trace = trace_of_samples(samples, min(axis.rate_hz for axis in axes))
    if trace is None:
        return None
    # A belt that is on shows breathing, however irregular. A tilt may be anything, so it must
    # prove itself in every epoch.
    clear = lacking & trace.sure & (rolling_median(trace.condition.rhythm_db, 3) > _CLEAR_RHYTHM_DB)
    if not clear.any():
        return None
    valid = trace.valid & np.repeat(clear, EPOCH_SAMPLES)
    return replace(trace, wave=trace.wave * valid, valid=valid, sure=clear)


def _fine_enough(axis: Signal) -> bool:
    return axis.rate_hz >= _LOWEST_RATE_HZ and converter_step(axis.data) <= _COARSEST_STEP_G


def _on_grid(axis: Signal, first_epoch: int, stop_epoch: int) -> np.ndarray:
    first, stop = (round(epoch * EPOCH_S * axis.rate_hz) for epoch in (first_epoch, stop_epoch))
    length = (stop_epoch - first_epoch) * EPOCH_SAMPLES
    return resample(axis.data[first:stop], axis.rate_hz, RATE_HZ, length).astype(np.float32)


def _along_the_breaths(tilts_g: np.ndarray, upright_wave: np.ndarray | None) -> np.ndarray:
    """The axes projected on the direction in which they move most. NaN unless the body is still."""
    present = np.isfinite(tilts_g).all(axis=0)
    waves_g = np.stack([bandpass(bridge_gaps(axis), RATE_HZ, *BAND_HZ) for axis in tilts_g])
    projected = np.full(tilts_g.shape[1], np.nan, dtype=np.float32)
    for first, stop in zip(*runs(_still_epochs(waves_g)), strict=True):
        span = slice(first * EPOCH_SAMPLES, stop * EPOCH_SAMPLES)
        stretch = waves_g[:, span]
        direction = np.linalg.eigh(stretch @ stretch.T).eigenvectors[:, -1]
        wave = direction @ stretch
        if (size := median(rms(wave))) == 0:
            continue
        evidence = 0 if upright_wave is None else np.nansum(correlations(wave, upright_wave[span]))
        direction *= np.copysign(1 / size, evidence or np.nansum(uprightness(wave)))
        tilt = direction @ tilts_g[:, span]
        projected[span] = tilt - median(tilt[::7])
    projected[~present] = np.nan
    return projected


def _still_epochs(waves_g: np.ndarray) -> np.ndarray:
    sizes_g = np.sqrt(sum(rms(wave) ** 2 for wave in waves_g))
    jolts = np.sqrt(sum(rms(slope(wave)) ** 2 for wave in waves_g))
    still = (sizes_g < _STILL_G) & (jolts <= _STILL_RATIO * rolling_median(jolts, 11))
    return run_lengths(still) >= _LEAST_STILL_EPOCHS
