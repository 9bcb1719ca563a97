"""Whether a hypnogram is out of step with its signals.

People stir as they wake, so the sharp edges of a hypnogram line up with bursts of movement and of
uneven breathing. No model is involved, and the result is advice: labels are never moved to fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import Stage
from sleepnet.dsp.rolling import known_mean, rolling_mean
from sleepnet.features.context import rank_in_night

MAX_LAG = 260  # epochs: a little over the two hours of a wrong time zone and daylight saving
_LAGS = np.arange(-MAX_LAG, MAX_LAG + 1)
_IN_STEP = np.abs(_LAGS) <= 2
_TREND_EPOCHS = 31
_FEWEST_AWAKENINGS = 5
# In standard deviations of the fit at other lags.
_LEAST_PEAK, _LEAST_LEAD, _CHANCE = 4.0, 2.5, 1.5

_WAKEFULNESS = {Stage.SLEEP: 0.15, Stage.N3: 0.0, Stage.N1: 0.5, Stage.WAKE: 1.0}
_UNEVEN_BREATHING = ("volume.variation", "rate.variation", "quality.surge", "quality.noise")


@dataclass(frozen=True)
class Shift:
    """How late the hypnogram runs (early if negative), and how far that fit stands out."""

    late_s: float
    strength: float

    def __str__(self) -> str:
        return f"{abs(self.late_s) / 60:g} min {'late' if self.late_s > 0 else 'early'}"


def fit_by_lag(expert: Hypnogram, epochs: Epochs) -> np.ndarray | None:
    """How well the night fits if its hypnogram is late by each lag; None if it cannot tell."""
    wakefulness = np.full(len(expert), np.nan)
    for stage, level in _WAKEFULNESS.items():
        wakefulness[expert.mask(stage)] = level
    rise = np.maximum(np.diff(wakefulness, prepend=np.nan), 0)
    unrest = _unrest(epochs)
    if unrest is None or np.count_nonzero(rise > 0.2) < _FEWEST_AWAKENINGS:
        return None
    stirring = np.where(rise > 0, (1 + rise) / 2, rise)
    fits = [_correlation(_detrended(cue), _detrended(unrest)) for cue in (wakefulness, stirring)]
    return _standardised(np.sum(fits, axis=0))


def find_shift(fit: np.ndarray | None) -> Shift | None:
    """The shift, if one fits clearly, and clearly better than none."""
    if fit is None:
        return None
    best = fit.argmax()
    if fit[best] < _LEAST_PEAK or fit[best] - fit[_IN_STEP].max() < _LEAST_LEAD:
        return None
    return Shift(float(_LAGS[best] * EPOCH_S), float(fit[best]))


def is_in_step(fit: np.ndarray | None) -> bool:
    """Whether the night clearly fits as it is. Many nights are neither this nor shifted."""
    return fit is not None and fit[_IN_STEP].max() >= _LEAST_PEAK and find_shift(fit) is None


def fits_poorly(fit: np.ndarray | None) -> bool:
    """Whether the night, as it is, fits no better than chance would."""
    return fit is not None and fit[_IN_STEP].max() < _CHANCE


def pooled_fit(fits: Sequence[np.ndarray]) -> np.ndarray | None:
    """A fault in the export shifts every night alike, and shows here even if in no single night."""
    return _standardised(np.sum(fits, axis=0)) if len(fits) > 1 else None


def _unrest(epochs: Epochs) -> np.ndarray | None:
    counts = [name for name in epochs.columns if "count" in name.casefold() and ":" not in name]
    movement = ["movement.level"] if "movement.level" in epochs.columns else counts[:1]
    senses = [
        # Cubed, ranks stress the night's few largest values without hanging on its very largest.
        known_mean([rank_in_night(epochs.columns[name]) ** 3 for name in present], axis=0)
        for names in (movement, _UNEVEN_BREATHING)
        if (present := [name for name in names if name in epochs.columns])
    ]
    return known_mean(senses, axis=0) if senses else None


def _detrended(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values - rolling_mean(values, _TREND_EPOCHS))


def _correlation(cue: np.ndarray, unrest: np.ndarray) -> np.ndarray:
    """Scaled by what chance would give at each lag, which is more where the cue meets daytime."""
    padded = np.pad(cue, MAX_LAG)
    products = np.convolve(np.correlate(padded, unrest), [0.5, 1, 0.5], mode="same")
    chance = np.correlate(padded**2, rolling_mean(unrest**2, _TREND_EPOCHS))
    return products / np.sqrt(chance + 0.25 * chance.mean() + 1e-12)


def _standardised(fit: np.ndarray) -> np.ndarray | None:
    overlapping = np.abs(fit[fit != 0])
    return fit / (1.48 * np.median(overlapping)) if len(overlapping) else None
