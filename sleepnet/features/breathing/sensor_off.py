"""When a breathing sensor is on the body.

No threshold is absolute. The epochs that surely hold breathing set the level, and the others are
judged against it: a sensor is off when it stays faint for longer than an apnoea lasts, or when it
is loud but as featureless as noise.
"""

import numpy as np

from sleepnet.features.breathing.grid import (
    BLOCK_S,
    BLOCK_SAMPLES,
    EPOCH_BLOCKS,
    epochs_in,
    means,
    rms,
    slope,
)
from sleepnet.features.breathing.rhythm import Rhythm
from sleepnet.features.filters import (
    rolling_any,
    rolling_mean,
    rolling_median,
    run_lengths,
    runs,
)

_SURE_HUMP_DB = 8.5
_RESTLESS_HUMP_DB = 4.0  # enough if the spectrum is also unsteady, which noise is not
_NOISE_HUMP_DB = 2.0
_UNSTEADY = 1.7
_SURE_WITHIN_MIN = 30
# A rounded drift flickers with a rhythm of its own, but within one step of the converter.
_LEAST_STEPS = 0.4

# Shares of the breathing level. In an apnoea the heartbeat still moves a belt a little.
_FAINT, _LONGEST_FAINT_EPOCHS = 0.2, 4
_DEAD, _LONGEST_DEAD_S = 0.03, 102
_NOISE_MARGIN_EPOCHS = 2


def surely_breathing(rhythm: Rhythm, wave: np.ndarray, resolution: float) -> np.ndarray:
    """The epochs that noise could hardly have made."""
    restless = (rhythm.pooled_hump_db > _RESTLESS_HUMP_DB) & (rhythm.unsteadiness > _UNSTEADY)
    sure = (rhythm.pooled_hump_db > _SURE_HUMP_DB) | restless
    sure &= rms(wave) > _LEAST_STEPS * resolution
    return run_lengths(sure) >= min(3, len(sure))


def breathing_level(sizes: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """For each epoch, the usual size in the sure epochs before or after it, whichever is less."""
    usual = rolling_median(sizes[sure], epochs_in(10))
    before = np.cumsum(sure) - 1
    after = before + ~sure
    return np.minimum(usual.take(before, mode="clip"), usual.take(after, mode="clip"))


def sensor_on(wave: np.ndarray, rhythm: Rhythm, sure: np.ndarray) -> np.ndarray:
    """For each sample of the band-passed signal, whether the sensor was on."""
    if not sure.any():
        return np.zeros(len(wave), dtype=bool)
    # The slope falls silent as soon as the signal does, while the filtered wave rings on.
    block_sizes = means(np.abs(slope(wave)), BLOCK_SAMPLES)
    level = breathing_level(means(block_sizes, EPOCH_BLOCKS), sure)
    block_sizes /= np.repeat(level, EPOCH_BLOCKS)

    quiet = means(block_sizes, EPOCH_BLOCKS) < _FAINT
    arrhythmic = rolling_median(rhythm.hump_db, 5) < _SURE_HUMP_DB - 2
    faint = np.repeat(run_lengths(quiet & arrhythmic) > _LONGEST_FAINT_EPOCHS, EPOCH_BLOCKS)
    dead = run_lengths(block_sizes < _DEAD) * BLOCK_S > _LONGEST_DEAD_S
    off = faint | _runs_holding(rolling_median(block_sizes, 5) < 1.25 * _FAINT, faint | dead)

    too_far = ~rolling_any(sure, 2 * epochs_in(_SURE_WITHIN_MIN) - 1)
    silent = rolling_any(off, EPOCH_BLOCKS)[EPOCH_BLOCKS // 2 :: EPOCH_BLOCKS]
    off |= np.repeat(_loud_noise(rhythm, silent) | too_far, EPOCH_BLOCKS)
    # A knock on a sensor that lies on the bed is not a stretch of breathing.
    return np.repeat(_runs_holding(~off, np.repeat(sure, EPOCH_BLOCKS)), BLOCK_SAMPLES)


def _loud_noise(rhythm: Rhythm, silent: np.ndarray) -> np.ndarray:
    """Minutes with no hump, and a margin into which the breathing beside them lends its own."""
    hump_db = rolling_mean(rhythm.pooled_hump_db, 7)
    featureless = hump_db < np.where(rhythm.unsteadiness < _UNSTEADY, _NOISE_HUMP_DB, 0.5)
    featureless &= ~rolling_any(silent, 7)
    doubtful = (rhythm.pooled_hump_db < _SURE_HUMP_DB - 2) & ~silent
    return rolling_any(_runs_holding(doubtful, featureless), 2 * _NOISE_MARGIN_EPOCHS + 1)


def _runs_holding(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The runs of `mask` in which there is a seed."""
    starts, stops = runs(mask)
    seeds_before = np.concatenate([[0], np.cumsum(seeds)])
    kept = np.zeros_like(mask)
    kept[mask] = np.repeat(seeds_before[stops] > seeds_before[starts], stops - starts)
    return kept
