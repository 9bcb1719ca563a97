"""Resampling, filtering and rolling statistics in plain NumPy.

Importing `scipy.signal` takes longer than scoring a night, so the scoring path uses these instead.
Sample `i` of a signal lies at `i / rate_hz` seconds, and nothing here shifts a signal in time.
Rolling windows are centred, shrink at the ends and pass over NaN.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import EPOCH_S, Signal

_BUTTERWORTH_ORDER = 2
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


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and where it stops (one past its last element)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def run_lengths(mask: np.ndarray) -> np.ndarray:
    """For each element, the length of the run of True that it is in, or 0."""
    starts, stops = runs(mask)
    lengths = np.zeros(len(mask), dtype=np.intp)
    lengths[mask] = np.repeat(stops - starts, stops - starts)
    return lengths


def runs_holding(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """`mask` with only those of its runs in which there is a seed."""
    starts, stops = runs(mask)
    seeds_before = np.concatenate([[0], np.cumsum(seeds)])
    kept = np.zeros_like(mask)
    kept[mask] = np.repeat(seeds_before[stops] > seeds_before[starts], stops - starts)
    return kept


def known_with(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The values, but NaN wherever `other` is not finite."""
    return values + 0 * other


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """For each position, the value `steps` before it (after it, if negative), or NaN."""
    blank = np.full(abs(steps), np.nan, dtype=values.dtype)
    if steps > 0:
        return np.concatenate([blank, values])[: len(values)]
    return np.concatenate([values, blank])[-steps:]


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


def epochs_in(minutes: float) -> int:
    """The odd number of epochs in a centred window of about this length."""
    return int(minutes * 60 / EPOCH_S) // 2 * 2 + 1


def rolling_mean(values: np.ndarray, width: int) -> np.ndarray:
    """The mean of the `width` values about each one."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = rolling_sum(np.where(known, values, 0), width) / rolling_sum(known, width)
    return mean.astype(np.result_type(values, np.float32))


def rolling_sum(values: np.ndarray, width: int) -> np.ndarray:
    """The sum of the `width` values about each one, in float64. They must all be finite."""
    first = width // 2 + 1
    totals = np.zeros(len(values) + width)
    np.cumsum(values, dtype=np.float64, out=totals[first : first + len(values)])
    totals[first + len(values) :] = totals[first + len(values) - 1]
    return totals[width:] - totals[:-width]


def rolling_std(values: np.ndarray, width: int) -> np.ndarray:
    """The standard deviation of the `width` values about each one."""
    precise = values.astype(np.float64)
    variance = rolling_mean(precise**2, width) - rolling_mean(precise, width) ** 2
    return np.sqrt(np.maximum(variance, 0)).astype(np.result_type(values, np.float32))


def rolling_max(values: np.ndarray, width: int) -> np.ndarray:
    """The largest of the `width` values about each one."""
    largest, span = _padded(values, width), 1
    while span < width:
        step = min(span, width - span)
        largest, span = np.fmax(largest[:-step], largest[step:]), span + step
    return largest


def rolling_min(values: np.ndarray, width: int) -> np.ndarray:
    """The smallest of the `width` values about each one."""
    return -rolling_max(-values, width)


def rolling_any(mask: np.ndarray, width: int) -> np.ndarray:
    """Whether any of the `width` elements about each one is True."""
    return rolling_sum(mask, width) > 0


def rolling_median(values: np.ndarray, width: int) -> np.ndarray:
    """The median of the `width` values about each one."""
    return rolling_quantile(values, width, 0.5)


def rolling_quantile(values: np.ndarray, width: int, quantile: float) -> np.ndarray:
    """A quantile of the `width` values about each one. Meant for epochs: it copies each window."""
    if not len(values):
        return values.astype(np.float32)
    windows = sliding_window_view(_padded(values, width), width)
    counts = rolling_sum(~np.isnan(values), width).astype(np.intp)
    return row_quantiles(windows, [quantile], counts)[0]


def row_quantiles(
    rows: np.ndarray, quantiles: Sequence[float], counts: np.ndarray | None = None
) -> np.ndarray:
    """As `np.nanquantile(rows, quantiles, axis=1)`, but many times faster and without warnings.

    `counts` is the number of values in each row that are not NaN, if the caller knows it.
    """
    ordered = np.sort(rows, axis=1).ravel()
    if counts is None:
        counts = rows.shape[1] - np.isnan(rows).sum(axis=1)
    ranks = np.multiply.outer(quantiles, np.maximum(counts - 1, 0))
    below = ranks.astype(np.intp)
    weight = (ranks - below).astype(ordered.dtype)
    below += np.arange(len(rows)) * rows.shape[1]
    return ordered[below] * (1 - weight) + ordered[below + (weight > 0)] * weight


def median(values: np.ndarray) -> float:
    """The median of the finite values, or NaN if there are none."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return np.nan
    return (float(ordered[(len(ordered) - 1) // 2]) + float(ordered[len(ordered) // 2])) / 2


def _padded(values: np.ndarray, width: int) -> np.ndarray:
    padded = np.full(len(values) + width - 1, np.nan, dtype=np.result_type(values, np.float32))
    padded[width // 2 : width // 2 + len(values)] = values
    return padded
