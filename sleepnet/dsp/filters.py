"""Filters that move nothing in time, and bridges over the gaps that would upset them."""

import numpy as np

from sleepnet.dsp.runs import runs

_BUTTERWORTH_ORDER = 2


def bandpass(
    data: np.ndarray, rate_hz: float, low_hz: float | None, high_hz: float | None
) -> np.ndarray:
    """Filter by FFT, as a second-order Butterworth filter run forwards and backwards would.

    An edge of None is left open. The data must have no gaps: see `bridge_gaps`.
    """
    edges_hz = [edge_hz for edge_hz in (low_hz, high_hz) if edge_hz]
    if not len(data) or not edges_hz:
        return data.copy()
    margin = int(2 * _BUTTERWORTH_ORDER * rate_hz / min(edges_hz)) + 1
    size = _fast_length(len(data) + 2 * margin)
    padded = np.pad(data, (margin, size - len(data) - margin), mode="reflect")
    spectrum = np.fft.rfft(padded, norm="ortho")
    squared_hz = np.square(np.arange(len(spectrum), dtype=np.float32) * (rate_hz / size))
    if low_hz:
        above = (squared_hz / low_hz**2) ** _BUTTERWORTH_ORDER
        spectrum *= above / (1 + above)
    if high_hz:
        spectrum *= 1 / (1 + (squared_hz / high_hz**2) ** _BUTTERWORTH_ORDER)
    return np.fft.irfft(spectrum, size, norm="ortho")[margin : margin + len(data)]


def _fast_length(least: int) -> int:
    """A length of at least `least` with only small prime factors."""
    odd_parts = (1, 3, 5, 9, 15, 25, 27, 45, 75)
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in odd_parts)


def bridge_gaps(data: np.ndarray) -> np.ndarray:
    """The data with a straight line across each gap. It is all 0 if there is nothing but gap."""
    missing = ~np.isfinite(data)
    if not missing.any():
        return data
    if missing.all():
        return np.zeros_like(data)
    starts, stops = runs(missing)
    banks = np.column_stack([starts - 1, stops]).ravel()
    banks = banks[(banks >= 0) & (banks < len(data))]
    bridged = data.copy()
    bridged[missing] = np.interp(np.flatnonzero(missing), banks, data[banks])
    return bridged
