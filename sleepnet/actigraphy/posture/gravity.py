"""The direction of gravity and the amount of movement, in short epochs of raw acceleration."""

from dataclasses import dataclass

import numpy as np

from sleepnet.core.errors import MissingSensorError
from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal

GRAVITY_EPOCH_S = 5.0
_EPOCHS_A_BLOCK = 512
# Wide enough for a poorly calibrated sensor; a dead or high-passed one reads near 0 g.
_PLAUSIBLE_G = (0.7, 1.3)
_STEP_BAND_HZ = (1.2, 3.0)
_MIN_STEP_SD_G = 0.08
_MIN_STEP_POWER_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Gravity:
    """One row for each 5 s epoch, and one column for each of the sensor's axes. NaN in gaps.

    `stepping` marks the epochs that shake at the pace of walking.
    """

    mean_g: np.ndarray
    sd_g: np.ndarray
    stepping: np.ndarray

    def __len__(self) -> int:
        return len(self.mean_g)

    @property
    def up(self) -> np.ndarray:
        """The unit vector that points away from the ground; NaN where the mean is not gravity."""
        length = np.linalg.norm(self.mean_g, axis=1, keepdims=True)
        plausible = (length > _PLAUSIBLE_G[0]) & (length < _PLAUSIBLE_G[1])
        return self.mean_g / np.where(plausible, length, np.nan)

    @property
    def measured(self) -> np.ndarray:
        return np.isfinite(self.up[:, 0])


def measure_gravity(recording: Recording) -> Gravity:
    if not all(role in recording.signals for role in ACCEL_ROLES):
        raise MissingSensorError("no accelerometer with three axes")
    count = recording.epoch_count(GRAVITY_EPOCH_S)
    axes = [recording.signals[role] for role in ACCEL_ROLES]
    mean_g, sd_g = np.full((2, count, len(axes)), np.nan)
    step_variance = np.zeros((count, len(axes)))
    for column, signal in enumerate(axes):
        for first in range(0, count, _EPOCHS_A_BLOCK):
            samples = _epoch_rows(signal, first, min(first + _EPOCHS_A_BLOCK, count))
            rows = slice(first, first + len(samples))
            mean_g[rows, column] = samples.mean(axis=1)
            sd_g[rows, column] = samples.std(axis=1, ddof=samples.shape[1] > 1)
            shaking = np.flatnonzero(sd_g[rows, column] > _MIN_STEP_SD_G)
            step_variance[first + shaking, column] = _step_variance(samples[shaking], signal)
    # Only the axis that shakes most is asked: the others carry the sway, at half the pace.
    stepping = step_variance.max(axis=1) > _MIN_STEP_POWER_SHARE * sd_g.max(axis=1) ** 2
    return Gravity(mean_g, sd_g, stepping)


def _epoch_rows(signal: Signal, first: int, stop: int) -> np.ndarray:
    """These epochs' samples, one row each, as far as the signal reaches."""
    per_epoch = signal.rate_hz * GRAVITY_EPOCH_S
    width = max(int(per_epoch + 1e-6), 1)
    starts = (np.arange(first, stop) * per_epoch + 1e-6).astype(int)
    starts = starts[starts + width <= len(signal.data)]
    return signal.data[starts[:, None] + np.arange(width)].astype(np.float64)


def _step_variance(samples: np.ndarray, signal: Signal) -> np.ndarray:
    """The variance of each row that lies at the pace of walking."""
    width = samples.shape[1]
    frequency_hz = np.fft.rfftfreq(width, 1 / signal.rate_hz)
    in_band = (frequency_hz >= _STEP_BAND_HZ[0]) & (frequency_hz <= _STEP_BAND_HZ[1])
    return 2 * (np.abs(np.fft.rfft(samples, axis=1)[:, in_band]) ** 2).sum(axis=1) / width**2
