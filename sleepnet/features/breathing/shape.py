"""How much the breaths resemble each other, and how pure their spectrum is."""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, known_with, rolling_mean
from sleepnet.features.breathing.series import BreathSeries, Columns, versus_night
from sleepnet.respiration.traces.grid import RATE_HZ, SPECTRUM_HZ, epoch_spectra, values_at

FEATURES = {
    "shape.mismatch": "Log of 1 - r between successive breaths, stretched to the same length",
    "shape.mismatch_vs_night_5min": "The same over 5 min, relative to the night's",
    "shape.novelty_vs_night_2min": "The same between each breath and the night's mean, over 2 min",
    "shape.aperiodicity": "Log of 1 - the highest autocorrelation at a lag of 1.4 to 10 s",
    "shape.entropy": "Entropy of the spectrum from 0.04 to 0.8 Hz",
    "shape.entropy_vs_night_5min": "Its mean over 5 min, relative to the night's",
    "shape.below_peak": "Log of the power below the breathing peak, relative to the peak's",
    "shape.above_peak": "Log of the power above the breathing peak, relative to the peak's",
}

_PHASES = (np.arange(8) + 0.5) / 8
_LEAST_MISMATCH = 0.005
_BAND = slice(*np.searchsorted(SPECTRUM_HZ, [0.035, 0.8]))
_BAND_HZ = SPECTRUM_HZ[_BAND]
_PEAK_WIDTH = 0.15  # of its frequency, either side
_LAGS_S = np.arange(1.4, 10, 1 / RATE_HZ)
_TO_AUTOCORRELATION = np.cos(2 * np.pi * np.outer(_LAGS_S, _BAND_HZ)).astype(np.float32)


def shape_columns(series: BreathSeries) -> Columns:
    forms = _forms(series)
    likeness = np.einsum("ij,ij->j", forms, np.roll(forms, 1, axis=1))
    mismatch = np.log(1 + _LEAST_MISMATCH - known_with(likeness, series.log_period))
    usual = np.nansum(forms, axis=1)
    novelty = np.log(1 + _LEAST_MISMATCH - usual / np.linalg.norm(usual) @ forms)
    return {
        "shape.mismatch": series.epoch.mean(mismatch),
        "shape.mismatch_vs_night_5min": versus_night(series.five_min.mean(mismatch)),
        "shape.novelty_vs_night_2min": versus_night(series.two_min.mean(novelty)),
        **_spectral_columns(series),
    }


def _forms(series: BreathSeries) -> np.ndarray:
    """One column a breath, from its onset to its end, with mean 0 and length 1."""
    onset_s, end_s = series.breaths.onset_s, series.breaths.end_s
    forms = values_at(series.volume.wave, onset_s + np.outer(_PHASES, end_s - onset_s))
    forms -= forms.mean(axis=0)
    return forms / np.sqrt(np.einsum("ij,ij->j", forms, forms))


def _spectral_columns(series: BreathSeries) -> Columns:
    power = epoch_spectra(series.volume.wave)[:, _BAND].T.copy()
    power /= np.where(series.volume.usable, power.sum(axis=0), np.nan)
    entropy = -np.einsum("ij,ij->j", power, np.log(power + 1e-9))

    # The peak is sought in the spectrum of the flow, where a drift cannot outweigh the breathing.
    peak_hz = _BAND_HZ[np.argmax(power * np.minimum(_BAND_HZ, 0.2)[:, None] ** 2, axis=0)]
    margin_hz = np.maximum(_PEAK_WIDTH * peak_hz, 1.5 * SPECTRUM_HZ[1])
    below = (power * (_BAND_HZ[:, None] < peak_hz - margin_hz)).sum(axis=0)
    above = (power * (_BAND_HZ[:, None] > peak_hz + margin_hz)).sum(axis=0)
    in_peak = 1 - below - above
    return {
        "shape.aperiodicity": np.log(1.01 - (_TO_AUTOCORRELATION @ power).max(axis=0)),
        "shape.entropy": entropy,
        "shape.entropy_vs_night_5min": versus_night(rolling_mean(entropy, epochs_in(5))),
        "shape.below_peak": np.log((below + 0.005) / in_peak),
        "shape.above_peak": np.log((above + 0.005) / in_peak),
    }
