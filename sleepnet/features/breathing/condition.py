"""The condition of a sensor's signal in each epoch: what the breathing band leaves out."""

from dataclasses import dataclass, fields

import numpy as np

from sleepnet.features.breathing.grid import BLOCK_SAMPLES, EPOCH_BLOCKS, RATE_HZ, means, rms
from sleepnet.features.filters import median

_RAIL_SHARE = 0.005  # of the signal's whole range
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


def measure_condition(
    samples: np.ndarray, source_rate_hz: float, rhythm_db: np.ndarray, usable: np.ndarray
) -> Condition:
    """The condition of unfiltered samples on the grid, scaled so that the breathing is about 1."""
    lowest, highest = samples.min(), samples.max()
    at_rail = np.abs(samples - (lowest + highest) / 2) > (0.5 - _RAIL_SHARE) * (highest - lowest)

    noise = np.full(len(usable), np.nan)
    if source_rate_hz >= RATE_HZ:
        fourth_difference = np.convolve(samples, np.float32([1, -4, 6, -4, 1]) / 16, "valid")
        blocks = rms(np.pad(fourth_difference, 2), BLOCK_SAMPLES).reshape(-1, EPOCH_BLOCKS)
        noise = np.log(blocks.max(axis=1) + _LEAST_NOISE)
        noise -= median(noise[usable])
    return Condition(*np.where(usable, [rhythm_db, noise, means(at_rail)], np.nan))
