"""The time grid that all breathing signals are brought to, and views of it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import EPOCH_S

RATE_HZ = 5.0
EPOCH_SAMPLES = int(EPOCH_S * RATE_HZ)
BLOCK_S = 3.0
BLOCK_SAMPLES = int(BLOCK_S * RATE_HZ)
EPOCH_BLOCKS = EPOCH_SAMPLES // BLOCK_SAMPLES

_SPECTRUM_SAMPLES = 256
SPECTRUM_HZ = np.fft.rfftfreq(_SPECTRUM_SAMPLES, 1 / RATE_HZ)
_TAPER = np.hanning(_SPECTRUM_SAMPLES).astype(np.float32)


def means(samples: np.ndarray, size: int = EPOCH_SAMPLES) -> np.ndarray:
    """The mean of every `size` samples."""
    return samples.reshape(-1, size) @ np.full(size, 1 / size, dtype=np.float32)


def mean_products(first: np.ndarray, second: np.ndarray, size: int = EPOCH_SAMPLES) -> np.ndarray:
    """The mean of `first * second` over every `size` samples."""
    return np.einsum("ij,ij->i", first.reshape(-1, size), second.reshape(-1, size)) / size


def rms(samples: np.ndarray, size: int = EPOCH_SAMPLES) -> np.ndarray:
    """The root mean square of every `size` samples."""
    return np.sqrt(mean_products(samples, samples, size))


def slope(samples: np.ndarray) -> np.ndarray:
    """The change per second at each sample."""
    per_second = np.zeros_like(samples)
    np.subtract(samples[2:], samples[:-2], out=per_second[1:-1])
    per_second *= RATE_HZ / 2
    return per_second


def epoch_windows(values: np.ndarray, per_epoch: int, width: int) -> np.ndarray:
    """A view with one row an epoch: the `width` values about its middle, 0 outside the night."""
    margin = (width - per_epoch) // 2
    padded = np.zeros(len(values) + width - per_epoch, dtype=values.dtype)
    padded[margin : margin + len(values)] = values
    return sliding_window_view(padded, width)[::per_epoch]


def epoch_spectra(samples: np.ndarray) -> np.ndarray:
    """The power at `SPECTRUM_HZ` in the 51 s about each epoch."""
    windows = epoch_windows(samples, EPOCH_SAMPLES, _SPECTRUM_SAMPLES)
    # NumPy keeps float32 in its transform, which is faster, only when it is asked to normalise.
    return np.square(np.abs(np.fft.rfft(windows * _TAPER, norm="ortho")))


def correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The correlation of two band-passed waves in each epoch, or NaN where one is silent."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return mean_products(first, second) / (rms(first) * rms(second))


def values_at(samples: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The signal at these times, by straight lines between its samples."""
    positions = times_s * RATE_HZ
    before = positions.astype(np.intp)
    share = (positions - before).astype(np.float32)
    earlier = samples.take(before, mode="clip")
    return earlier + share * (samples.take(before + 1, mode="clip") - earlier)
