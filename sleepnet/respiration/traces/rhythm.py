"""How much each epoch's spectrum looks like breathing rather than like noise.

On log-log axes, white noise, drift and any mixture of them have a spectrum that is straight or
sags. Breathing puts a hump on it. The evidence is the height of the highest hump above a chord
between two bands on either side, less a margin for chance. It does not depend on the signal's size.
"""

from dataclasses import dataclass

import numpy as np

from sleepnet.dsp.rolling import rolling_mean, rolling_median, rolling_sum
from sleepnet.respiration.traces.grid import SPECTRUM_HZ, epoch_spectra

# About half an octave each, from 0.04 to 1.7 Hz, in bins of the spectrum.
_BAND_EDGES = np.array([2, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 86])
_BAND_BINS = np.diff(_BAND_EDGES)
_BAND_HZ = (_BAND_EDGES[:-1] + (_BAND_BINS - 1) / 2) * SPECTRUM_HZ[1]
_BREATHING_BANDS = range(1, 9)
_FIRST_FAST_BAND = 5
_BAND_SD_DB = 6 / np.sqrt(_BAND_BINS)  # of Gaussian noise in one epoch
_TO_SLOPE_DB = 20 * np.log10(_BAND_HZ, dtype=np.float32)[:, None]
_FLANK_ALLOWANCE_DB = 10
_CHANCE_SDS = 1.5
_POOLED_EPOCHS = 5


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The evidence of breathing in each epoch.

    Attributes
    ----------
    hump_db, pooled_hump_db
        From the epoch's own spectrum, and from the mean log spectrum of the 2.5 min about it.
    rolloff_db
        How much faster than a random walk's the pooled spectrum falls from the breathing band to
        above 1 Hz, as a body's does. NaN if the signal was sampled too slowly to tell.
    unsteadiness
        How much the spectrum changes between epochs: 1 for steady noise, more for a restless body.
    """

    hump_db: np.ndarray
    pooled_hump_db: np.ndarray
    rolloff_db: np.ndarray
    unsteadiness: np.ndarray


def measure_rhythm(samples: np.ndarray, source_rate_hz: float) -> Rhythm:
    """The rhythm of an unfiltered signal on the grid, first recorded at `source_rate_hz`."""
    # Differencing keeps a large drift from leaking through the taper. `_band_weights` undoes it.
    power = epoch_spectra(np.diff(samples, prepend=samples[:1]))
    bands_db = 10 * np.log10(_BAND_WEIGHTS @ power.T + 1e-14)
    recorded = max(3, int(np.sum(source_rate_hz / 2 > _BAND_HZ)))
    bands_db[recorded:] = bands_db[recorded - 1]

    pooled_db = np.stack([rolling_mean(band, _POOLED_EPOCHS) for band in bands_db])
    pooled_epochs = rolling_sum(np.ones(len(power)), _POOLED_EPOCHS)
    padded_db = np.pad(bands_db, ((0, 0), (1, 1)), mode="reflect")
    changes = (padded_db[:, 2:] - padded_db[:, :-2]) / _BAND_SD_DB[:, None]
    slope_db = pooled_db + _TO_SLOPE_DB
    rolloff_db = slope_db[2:7].max(axis=0) - slope_db[-2:].min(axis=0)
    return Rhythm(
        hump_db=_highest_hump_db(bands_db, np.ones(len(power))),
        pooled_hump_db=_highest_hump_db(pooled_db, pooled_epochs),
        rolloff_db=np.where(recorded == len(_BAND_HZ), rolloff_db, np.nan),
        unsteadiness=rolling_median(np.mean(changes[2:recorded] ** 2, axis=0) / 2, 11),
    )


def _highest_hump_db(bands_db: np.ndarray, pooled_epochs: np.ndarray) -> np.ndarray:
    margins_db = np.outer(_CHORD_MARGINS_DB, (pooled_epochs**-0.5).astype(np.float32))
    # A bend in the steep flank of a smooth drift is no hump: the slope's spectrum must rise to it.
    slope_db = bands_db + _TO_SLOPE_DB
    rises_db = slope_db[_CHORDS.argmax(axis=1)] - slope_db[0] + _FLANK_ALLOWANCE_DB
    return np.minimum(_CHORDS @ bands_db - margins_db, rises_db).max(axis=0)


def _band_weights() -> np.ndarray:
    """The matrix from the spectrum of the differences to the signal's mean power in each band."""
    weights = np.zeros((len(_BAND_BINS), len(SPECTRUM_HZ)), dtype=np.float32)
    for band, (first, count) in enumerate(zip(_BAND_EDGES, _BAND_BINS, strict=False)):
        gain = 2 * np.sin(np.pi / 2 * SPECTRUM_HZ[first : first + count] / SPECTRUM_HZ[-1])
        weights[band, first : first + count] = 1 / (count * gain**2)
    return weights


def _chords() -> np.ndarray:
    """The matrix from band levels to the height of a band above each chord under it."""
    log_hz = np.log(_BAND_HZ)
    rows = []
    for middle in _BREATHING_BANDS:
        for left in range(max(0, middle - 3), middle):
            for right in range(middle + 1, min(middle + 4, len(log_hz))):
                share = (log_hz[right] - log_hz[middle]) / (log_hz[right] - log_hz[left])
                if middle >= _FIRST_FAST_BAND:
                    # The knee of a device's low-pass filter is a hump too, but has no rising side.
                    share = max(share, 0.9)
                row = np.zeros(len(log_hz), dtype=np.float32)
                row[[left, middle, right]] = -share, 1, share - 1
                rows.append(row)
    return np.array(rows)


_BAND_WEIGHTS = _band_weights()
_CHORDS = _chords()
_CHORD_MARGINS_DB = (_CHANCE_SDS * np.sqrt(_CHORDS**2 @ _BAND_SD_DB**2)).astype(np.float32)
