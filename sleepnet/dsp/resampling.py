"""Signals at another rate. Sample `i` lies at `i / rate_hz` seconds, and none is moved in time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import EPOCH_S, Signal

_LANCZOS_LOBES = 4
_LANCZOS_PHASES = 128


def resample(data: np.ndarray, rate_hz: float, new_rate_hz: float, length: int) -> np.ndarray:
    """`length` samples at a new rate. They are NaN beside a gap and past the end of the data."""
    data = np.asarray(data, dtype=np.result_type(data, np.float32))
    covered = min(length, int(np.ceil(len(data) * new_rate_hz / rate_hz - 1e-6)))
    resampled = np.full(length, np.nan, dtype=data.dtype)
    if not covered:
        return resampled
    factor = int(rate_hz / new_rate_hz + 1e-9)
    with np.errstate(invalid="ignore"):
        if factor > 1:
            data, rate_hz = _decimate(data, factor), rate_hz / factor
        if abs(rate_hz / new_rate_hz - 1) > 1e-9:
            data = _interpolate(data, np.arange(covered) * (rate_hz / new_rate_hz))
    resampled[:covered] = data[:covered]
    return resampled


def _decimate(data: np.ndarray, factor: int) -> np.ndarray:
    """Every `factor`th sample of the data under a triangular window, against aliasing."""
    whole = len(data) // factor * factor
    blocks = data[:whole].reshape(-1, factor)
    rising = (np.arange(factor) / factor**2).astype(data.dtype)
    falling = 1 / factor - rising
    last = np.pad(data[whole:], (0, factor - len(data) + whole), constant_values=data[-1])
    decimated = np.append(blocks @ falling, last @ falling)
    decimated[1:] += blocks @ rising
    decimated[0] += data[0] * rising.sum()
    return decimated


def _interpolate(data: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Lanczos interpolation, which keeps the form of a breath that has only four samples."""
    taps = np.arange(1 - _LANCZOS_LOBES, _LANCZOS_LOBES + 1)
    distances = taps - np.arange(_LANCZOS_PHASES)[:, None] / _LANCZOS_PHASES
    kernels = np.sinc(distances) * np.sinc(distances / _LANCZOS_LOBES)
    kernels = (kernels / kernels.sum(axis=1, keepdims=True)).astype(data.dtype)
    before, phase = np.divmod(np.rint(positions * _LANCZOS_PHASES).astype(np.intp), _LANCZOS_PHASES)
    padded = np.pad(data, (_LANCZOS_LOBES - 1, _LANCZOS_LOBES + 1), mode="edge")
    neighbours = sliding_window_view(padded, len(taps))[before]
    return np.einsum("ij,ij->i", neighbours, kernels.take(phase, axis=0))


def each_second(signal: Signal) -> np.ndarray:
    """The value that holds in the middle of each whole second."""
    middles_s = np.arange(int(signal.duration_s)) + 0.5
    return signal.data[(middles_s * signal.rate_hz).astype(int)]


def by_epoch(data: np.ndarray, rate_hz: float, epoch_count: int) -> np.ndarray:
    """The samples with one row an epoch, NaN past the end of the data.

    If an epoch is not a whole number of samples, each row has the whole number below that.
    """
    per_epoch = rate_hz * EPOCH_S
    width = max(1, int(per_epoch + 1e-6))
    starts = (np.arange(epoch_count) * per_epoch + 1e-6).astype(np.intp)
    needed = starts[-1] + width if epoch_count else 0
    if len(data) < needed:
        data = np.concatenate([data, np.full(needed - len(data), np.nan, dtype=np.float32)])
    if needed == epoch_count * width:
        return data[:needed].reshape(epoch_count, width)
    return sliding_window_view(data, width)[starts]
