"""One breathing sensor, freed of its sampling rate, gain and offset."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sleepnet.core.recording import Signal
from sleepnet.dsp.filters import bandpass, bridge_gaps
from sleepnet.dsp.resampling import resample
from sleepnet.dsp.rolling import median, row_quantiles
from sleepnet.respiration.traces.condition import Condition, clipped_shares, noise_levels
from sleepnet.respiration.traces.grid import (
    EPOCH_SAMPLES,
    RATE_HZ,
    mean_products,
    means,
    rms,
    slope,
)
from sleepnet.respiration.traces.rhythm import measure_rhythm
from sleepnet.respiration.traces.sensor_off import breathing_in_brief, sensor_on, surely_breathing

BAND_HZ = (0.04, 0.7)
LOWEST_RATE_HZ = 0.9  # below this a breath has too few samples to be seen
_WILDEST = 100


@dataclass(frozen=True, eq=False)
class Trace:
    """A breathing signal on the grid, in whole epochs.

    Attributes
    ----------
    wave
        The breathing band, scaled so that the night's usual root mean square is 1, and 0 where
        `valid` is False.
    valid
        For each sample, whether there is data and the sensor was on.
    sure
        The epochs that surely hold breathing.
    """

    wave: np.ndarray
    valid: np.ndarray
    sure: np.ndarray
    condition: Condition

    @cached_property
    def usable(self) -> np.ndarray:
        """The epochs that are valid for more than half of their length."""
        return _mostly(self.valid)

    def uprightness(self) -> float:
        """The whole night's evidence that inspiration points up."""
        return float(np.nansum(uprightness(self.wave)[self.sure]))

    def inverted(self, samples: slice = slice(None)) -> "Trace":
        wave = self.wave.copy()
        wave[samples] *= -1
        return replace(self, wave=wave)


def trace_of(signal: Signal, epoch_count: int) -> Trace | None:
    """The signal's first `epoch_count` epochs, or None if they hold no breathing."""
    if signal.rate_hz < LOWEST_RATE_HZ or not epoch_count or not len(signal.data):
        return None
    samples = resample(signal.data, signal.rate_hz, RATE_HZ, epoch_count * EPOCH_SAMPLES)
    clipped = clipped_shares(signal, epoch_count)
    return trace_of_samples(samples, signal.rate_hz, converter_step(signal.data), clipped)


def trace_of_samples(
    samples: np.ndarray, source_rate_hz: float, step: float = 0, clipped: np.ndarray | float = 0
) -> Trace | None:
    """As `trace_of`, for samples that are on the grid and were recorded in steps of `step`."""
    present = np.isfinite(samples)
    samples = bridge_gaps(samples)
    offset = median(samples[::7])
    rounding = 8 * float(np.finfo(samples.dtype).eps) * abs(offset)
    samples = samples - offset
    extent = float(row_quantiles(np.abs(samples[None, ::7]), [0.995])[0, 0])
    if extent <= rounding:
        return None
    # One wild sample must not push the breathing below float32's precision.
    samples = np.clip(samples / extent, -_WILDEST, _WILDEST).astype(np.float32, copy=False)

    wave = bandpass(samples, RATE_HZ, *BAND_HZ)
    rhythm = measure_rhythm(samples, source_rate_hz)
    resolution = max(step, rounding) / extent + 1e-6
    sure = surely_breathing(rhythm, wave, resolution)
    valid = sensor_on(samples, rhythm, sure) & present
    if not _mostly(valid).any() and breathing_in_brief(rhythm, samples, resolution):
        sure, valid = np.ones_like(sure), present
    sure &= valid[EPOCH_SAMPLES // 2 :: EPOCH_SAMPLES]
    if not sure.any():
        return None
    gain = 1 / median(rms(wave)[sure])
    usable = _mostly(valid)
    noise = noise_levels(samples * gain, usable) if source_rate_hz >= RATE_HZ else np.nan
    condition = Condition(
        *(np.where(usable, values, np.nan) for values in (rhythm.hump_db, noise, clipped))
    )
    return Trace(wave * gain * valid, valid, sure, condition)


def _mostly(valid: np.ndarray) -> np.ndarray:
    return valid.reshape(-1, EPOCH_SAMPLES).sum(axis=1, dtype=np.uint8) > EPOCH_SAMPLES / 2


def converter_step(data: np.ndarray) -> float:
    """The smallest change between samples, judged from a few thousand spread over the signal."""
    stride = len(data) // 8000 + 1
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.subtract(data[1::stride], data[:-1:stride], dtype=np.float64))
    changes = changes[changes > 0]
    return float(changes.min()) if len(changes) else 0.0


def uprightness(wave: np.ndarray) -> np.ndarray:
    """For each epoch, the evidence that inspiration points up. It changes sign with the wave.

    The chest rests at the end of expiration, which skews the wave towards its peaks. AC
    coupling weakens that sign, but turns the rest into a slow rise, so rising time counts a little.
    (The textbook's short inspiration is no guide: through a 0.1 Hz filter it points the wrong way.)
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        skewness = mean_products(wave * wave, wave) / rms(wave) ** 3
    return np.clip(skewness, -1, 1) + 0.5 * means(np.sign(slope(wave)))
