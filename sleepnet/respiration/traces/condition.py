"""The condition of a sensor's signal in each epoch: what the breathing band leaves out."""

from dataclasses import dataclass, fields

import numpy as np

from sleepnet.core.recording import Signal
from sleepnet.dsp.resampling import by_epoch
from sleepnet.dsp.rolling import median
from sleepnet.respiration.traces.grid import BLOCK_SAMPLES, EPOCH_BLOCKS, RATE_HZ, rms

_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1], dtype=np.float32) / 16
_LEAST_NOISE = 0.01  # of the breathing: a cleaner signal's noise says nothing of the sleeper


@dataclass(frozen=True, eq=False)
class Condition:
    """One value an epoch, NaN where the sensor is not usable.

    Attributes
    ----------
    rhythm_db
        How far the breathing stands out of the spectrum.
    noise
        The log of the strongest 3 s above the breathing band, relative to the night's usual.
        NaN if the signal was sampled too slowly to hold that band.
    clipped
        The share of the samples that lie at the signal's highest or lowest value.
    """

    rhythm_db: np.ndarray
    noise: np.ndarray
    clipped: np.ndarray

    def averaged_with(self, other: "Condition") -> "Condition":
        ours, theirs = self.filled_from(other), other.filled_from(self)
        return Condition(*(ours._rows() + theirs._rows()) / 2)

    def filled_from(self, other: "Condition") -> "Condition":
        return Condition(*np.where(np.isnan(self._rows()), other._rows(), self._rows()))

    def _rows(self) -> np.ndarray:
        return np.stack([getattr(self, field.name) for field in fields(self)])


def clipped_shares(signal: Signal, epoch_count: int) -> np.ndarray:
    """For each epoch, the share of the samples at the signal's highest or lowest value."""
    stride = max(1, int(signal.rate_hz / RATE_HZ))
    samples = np.ascontiguousarray(signal.data[::stride])
    at_rail = (samples == np.fmin.reduce(samples)) | (samples == np.fmax.reduce(samples))
    return by_epoch(at_rail.astype(np.float32), signal.rate_hz / stride, epoch_count).mean(axis=1)


def noise_levels(samples: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """`Condition.noise`, from unfiltered samples on the grid in which the breathing is about 1."""
    fourth_difference = np.convolve(samples, _FOURTH_DIFFERENCE, "valid")
    blocks = rms(np.pad(fourth_difference, 2), BLOCK_SAMPLES).reshape(-1, EPOCH_BLOCKS)
    noise = np.log(blocks.max(axis=1) + _LEAST_NOISE)
    return noise - median(noise[usable])
