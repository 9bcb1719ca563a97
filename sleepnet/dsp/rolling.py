"""Rolling statistics. Windows are centred, shrink at the ends and pass over NaN."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import EPOCH_S


def known_with(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The values, but NaN wherever `other` is not finite."""
    return values + 0 * other


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """For each position, the value `steps` before it (after it, if negative), or NaN."""
    blank = np.full(abs(steps), np.nan, dtype=values.dtype)
    if steps > 0:
        return np.concatenate([blank, values])[: len(values)]
    return np.concatenate([values, blank])[-steps:]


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


def known_mean(values: np.ndarray | Sequence[np.ndarray], axis: int, least: int = 1) -> np.ndarray:
    """The mean of the known values; NaN where there are fewer than `least`."""
    known = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(known >= least, known, np.nan)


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
