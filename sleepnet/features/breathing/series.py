"""From one value a breath to one value an epoch: windows, and the forms that features share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.core.recording import EPOCH_S
from sleepnet.dsp.rolling import (
    epochs_in,
    known_with,
    median,
    rolling_median,
    row_quantiles,
    shifted,
)
from sleepnet.respiration.breaths import Breaths, detect_breaths, unbroken
from sleepnet.respiration.traces.grid import RATE_HZ, slope
from sleepnet.respiration.traces.trace import Trace

Columns = dict[str, np.ndarray]

_PAUSE_S = 10.0
_LEAST_SCATTER = 0.02  # breaths are timed and sized no better than this


class Windows:
    """The breaths whose peaks lie in a window about the middle of each epoch.

    Each statistic takes one value a breath, passes over NaN, and is NaN if too few values are left.
    """

    def __init__(
        self, peak_s: np.ndarray, middles_s: np.ndarray, width_s: float, least: int
    ) -> None:
        self._first = np.searchsorted(peak_s, middles_s - width_s / 2)
        self._stop = np.searchsorted(peak_s, middles_s + width_s / 2)
        self._least = least

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum of values that are all finite."""
        totals = np.zeros(len(values) + 1)
        np.cumsum(values, dtype=np.float64, out=totals[1:])
        return totals[self._stop] - totals[self._first]

    def mean(self, values: np.ndarray) -> np.ndarray:
        unknown = np.isnan(values)
        return self.total(np.where(unknown, 0, values)) / self._counts(unknown, self._least)

    def sd(self, values: np.ndarray) -> np.ndarray:
        unknown = np.isnan(values)
        counts = self._counts(unknown, max(self._least, 3))
        known = np.where(unknown, 0, values).astype(np.float64)
        squares = self.total(known**2) - self.total(known) ** 2 / counts
        return np.sqrt(np.maximum(squares, 0) / (counts - 1))

    def correlation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Pearson's r, drawn towards 0 where either hardly varies."""
        first, second = known_with(first, second), known_with(second, first)
        covariance = self.mean(first * second) - self.mean(first) * self.mean(second)
        return covariance / (self.sd(first) * self.sd(second) + _LEAST_SCATTER**2)

    def quantiles(self, values: np.ndarray, *quantiles: float) -> np.ndarray:
        """One row a quantile."""
        width = self._beyond.shape[1]
        padded = np.concatenate([values, np.zeros(width)], dtype=np.float32)
        rows = sliding_window_view(padded, width)[self._first]
        rows += self._beyond
        counts = self._counts(np.isnan(values), self._least)
        found = row_quantiles(rows, quantiles, np.fmax(counts, 0).astype(np.intp))
        return np.where(np.isnan(counts), np.nan, found)

    def median(self, values: np.ndarray) -> np.ndarray:
        return self.quantiles(values, 0.5)[0]

    @cached_property
    def _beyond(self) -> np.ndarray:
        """One row a window and one column a breath: 0 within the window, and NaN past its end."""
        sizes = self._stop - self._first
        within = np.arange(sizes.max(initial=1)) < sizes[:, None]
        return np.where(within, np.float32(0), np.float32(np.nan))

    def _counts(self, unknown: np.ndarray, least: int) -> np.ndarray:
        counts = self._stop - self._first - (self.total(unknown) if unknown.any() else 0)
        return np.where(counts >= least, counts, np.nan)


@dataclass(frozen=True, eq=False)
class BreathSeries:
    """A night's breaths, with what the feature families share.

    Attributes
    ----------
    flow
        The slope of the volume signal.
    interval_s
        For each breath, the time since the peak before it. NaN after a gap in the signal.
    log_period
        The log of that time, but NaN after a pause too, as an apnoea is not a slow breath.
    epoch, two_min, five_min
        The breaths in each epoch, and in the minutes about it.
    """

    volume: Trace
    flow: np.ndarray
    breaths: Breaths
    interval_s: np.ndarray
    log_period: np.ndarray
    log_depth: np.ndarray
    epoch: Windows
    two_min: Windows
    five_min: Windows

    def changes(self, values: np.ndarray) -> np.ndarray:
        """How far each breath's value is from that of the breath before it, if there is one."""
        return known_with(np.abs(values - previous(values)), self.log_period)


def breath_series(volume: Trace) -> BreathSeries:
    breaths = detect_breaths(volume)
    peak_s, middles_s = breaths.peak_s, epoch_middles_s(len(volume.usable))
    follows = unbroken(volume.valid, previous(peak_s) * RATE_HZ, peak_s * RATE_HZ)
    interval_s = np.where(follows, peak_s - previous(peak_s), np.nan).astype(np.float32)
    paused = interval_s > np.fmax(_PAUSE_S, 2 * median(interval_s))
    return BreathSeries(
        volume=volume,
        flow=slope(volume.wave),
        breaths=breaths,
        interval_s=interval_s,
        log_period=np.where(paused, np.nan, np.log(interval_s)),
        log_depth=np.log(breaths.depth),
        epoch=Windows(peak_s, middles_s, EPOCH_S, least=1),
        two_min=Windows(peak_s, middles_s, 120, least=4),
        five_min=Windows(peak_s, middles_s, 300, least=6),
    )


def epoch_middles_s(epoch_count: int) -> np.ndarray:
    return (np.arange(epoch_count) + 0.5) * EPOCH_S


def previous(values: np.ndarray) -> np.ndarray:
    """The values one step later, with NaN first."""
    return shifted(values, 1)


def log_scatter(scatter: np.ndarray) -> np.ndarray:
    """The log of a spread, with a floor so that very regular breathing is not an outlier."""
    return np.log(scatter + _LEAST_SCATTER)


def versus_night(values: np.ndarray) -> np.ndarray:
    """Each epoch's value less the night's median. For logs, that is the log of a ratio."""
    return values - median(values)


def versus_nearby(values: np.ndarray, minutes: float) -> np.ndarray:
    """Each epoch's value less the median of the minutes about it, which follows a step in gain."""
    return values - rolling_median(values.astype(np.float32), epochs_in(minutes))


def trend(values: np.ndarray, epochs: int) -> np.ndarray:
    """The value that many epochs later, less the value that many epochs earlier."""
    return shifted(values, -epochs) - shifted(values, epochs)


def log_epochs_since(marked: np.ndarray) -> np.ndarray:
    """log(1 + epochs since the last marked one), up to an hour, so that it cannot tell the time."""
    epochs, longest = np.arange(len(marked)), epochs_in(60)
    last = np.maximum.accumulate(np.where(marked, epochs, -longest))
    return np.log1p(np.minimum(epochs - last, longest))
