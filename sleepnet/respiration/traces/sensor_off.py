"""When a breathing sensor is on the body.

No threshold is absolute. The epochs that surely hold breathing set the level, and the others are
judged against it: a sensor is off when it stays faint for longer than an apnoea lasts, or when it
is loud but as featureless as noise.
"""

import numpy as np

from sleepnet.dsp.filters import bandpass
from sleepnet.dsp.rolling import (
    epochs_in,
    median,
    rolling_any,
    rolling_mean,
    rolling_median,
    row_quantiles,
)
from sleepnet.dsp.runs import run_lengths, runs_holding
from sleepnet.respiration.traces.grid import (
    BLOCK_S,
    BLOCK_SAMPLES,
    EPOCH_BLOCKS,
    RATE_HZ,
    means,
    rms,
)
from sleepnet.respiration.traces.rhythm import Rhythm

_SURE_DB = 8.5
_LIKELY_DB = 6.5
_BODILY_ROLLOFF_DB = 6.0
_SURE_WITHIN_MIN = 30
# A rounded drift flickers with a rhythm of its own, but within one step of the converter.
_LEAST_STEPS = 0.4
# No turn in bed costs this much gain: so small a rhythm is hum, or crosstalk from another channel.
_HUM = 0.015

_BRIEF_EPOCHS = 6
_BRIEF_DB, _LEAST_BRIEF_HUMP_DB = 9.7, 1.5
_LEAST_BRIEF_STEPS = 0.2
_DRIFT_ROLLOFF_DB = 28
_FASTEST_BREATH_HZ = 0.7

# Shares of the breathing level. In an apnoea the heartbeat still moves a belt a little.
_FAINT, _LONGEST_FAINT_EPOCHS = 0.2, 4
_WEAK = 0.5
_DEAD, _LONGEST_DEAD_S = 0.03, 102
_NOISE_MARGIN_EPOCHS = 2
_SMOOTH_SLOPE = np.array([1, 8, 27, 48, 42, 0, -42, -48, -27, -8, -1], dtype=np.float32)


def surely_breathing(rhythm: Rhythm, wave: np.ndarray, resolution: float) -> np.ndarray:
    """The epochs that noise could hardly have made."""
    # A recording of an epoch or two has no neighbours to confirm it.
    evidence_db = _evidence_db(rhythm) - 3 / len(rhythm.hump_db) ** 2
    sure = (evidence_db > _SURE_DB) & (rolling_mean(evidence_db, epochs_in(5)) > _LIKELY_DB)
    sizes = rms(wave)
    sure &= sizes > _LEAST_STEPS * resolution
    if sure.any():
        sure &= sizes > _HUM * row_quantiles(sizes[None, sure], [0.8])[0, 0]
    return run_lengths(sure) >= min(3, len(sure))


def breathing_in_brief(rhythm: Rhythm, samples: np.ndarray, resolution: float) -> bool:
    """Whether a recording of a few minutes, taken as a whole, holds breathing.

    A sigh or a movement flattens the hump of its epoch. In a night the calm epochs about it vouch
    for the sensor; here the other signs of a body must: a spectrum that falls away above the
    breathing, and a size that changes from moment to moment as that of noise does not.
    """
    if len(rhythm.hump_db) > _BRIEF_EPOCHS:
        return False
    flow = np.abs(np.diff(bandpass(samples, RATE_HZ, None, _FASTEST_BREATH_HZ)))
    sizes = rolling_mean(flow, BLOCK_SAMPLES)
    if median(sizes) <= _LEAST_BRIEF_STEPS * resolution:
        return False
    hump_db = rhythm.pooled_hump_db.mean()
    rolloff_db = np.nan_to_num(rhythm.rolloff_db.mean())
    # A smooth drift falls away faster than any body.
    bodily_db = 0.75 * np.clip(min(rolloff_db, 2 * (_DRIFT_ROLLOFF_DB - rolloff_db)), 0, 12)
    burst_db = 3 * np.clip(np.log(sizes.max() / median(sizes) / 3), 0, 1)
    return hump_db > _LEAST_BRIEF_HUMP_DB and hump_db + bodily_db + burst_db > _BRIEF_DB


def breathing_level(sizes: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """For each epoch, the usual size in the sure epochs before or after it, whichever is less."""
    usual = rolling_median(sizes[sure], epochs_in(10))
    before = np.cumsum(sure) - 1
    after = before + ~sure
    return np.minimum(usual.take(before, mode="clip"), usual.take(after, mode="clip"))


def sensor_on(samples: np.ndarray, rhythm: Rhythm, sure: np.ndarray) -> np.ndarray:
    """For each sample of the unfiltered signal, whether the sensor was on."""
    if not sure.any():
        return np.zeros(len(samples), dtype=bool)
    # The slope falls silent as soon as the signal does, while the band-passed wave rings on.
    slopes = np.convolve(np.pad(samples, len(_SMOOTH_SLOPE) // 2, "edge"), _SMOOTH_SLOPE, "valid")
    block_sizes = means(np.abs(slopes), BLOCK_SAMPLES)
    level = breathing_level(means(block_sizes, EPOCH_BLOCKS), sure)
    block_sizes /= np.repeat(level, EPOCH_BLOCKS)
    sizes, smooth_sizes = means(block_sizes, EPOCH_BLOCKS), rolling_median(block_sizes, 5)

    arrhythmic = rolling_median(rhythm.hump_db, 5) < _LIKELY_DB
    faint = run_lengths(arrhythmic & (sizes < _FAINT)) > _LONGEST_FAINT_EPOCHS
    dead = run_lengths(smooth_sizes < _DEAD) * BLOCK_S > _LONGEST_DEAD_S
    off = np.repeat(faint, EPOCH_BLOCKS) | dead
    # Once a sensor is off, it takes more than a swell in its noise to count as on again.
    weak = np.repeat(arrhythmic & (sizes < _WEAK), EPOCH_BLOCKS)
    off |= runs_holding(smooth_sizes < np.where(weak, 2 * _WEAK, 1.25 * _FAINT), off)

    too_far = ~rolling_any(sure, 2 * epochs_in(_SURE_WITHIN_MIN) - 1)
    silent = rolling_any(off, EPOCH_BLOCKS)[EPOCH_BLOCKS // 2 :: EPOCH_BLOCKS]
    off |= np.repeat(_loud_noise(rhythm, silent) | too_far, EPOCH_BLOCKS)
    # A knock on a sensor that lies on the bed is not a stretch of breathing.
    on = runs_holding(~off, np.repeat(sure, EPOCH_BLOCKS))
    # Nor is the jump that a sensor makes as it comes off.
    return np.repeat(~rolling_any(~on, 3), BLOCK_SAMPLES)


def _evidence_db(rhythm: Rhythm) -> np.ndarray:
    """The hump, with credit for two signs of a body that is too restless to have much of one."""
    unsteady = np.clip((rhythm.unsteadiness - 1.4) / 0.5, 0, 1)
    credit_db = 4 * unsteady + 2 * (rhythm.rolloff_db > _BODILY_ROLLOFF_DB)
    # Sparse flicker is unsteady too, but has no hump at all.
    return rhythm.pooled_hump_db + credit_db * np.clip(rhythm.pooled_hump_db / 2, 0, 1)


def _loud_noise(rhythm: Rhythm, silent: np.ndarray) -> np.ndarray:
    """Minutes with no evidence, and a margin into which the breathing beside them lends its own."""
    evidence_db = _evidence_db(rhythm)
    # Irregular breathing is like noise for a while, unless the spectrum's tail tells them apart.
    noisy_tail = rolling_mean(rhythm.rolloff_db, 3) < _BODILY_ROLLOFF_DB
    featureless = rolling_mean(evidence_db, epochs_in(7)) < np.where(noisy_tail, 4.5, 2)
    featureless |= noisy_tail & (rolling_mean(evidence_db, epochs_in(2)) < 2)
    featureless &= ~rolling_any(silent, epochs_in(7))
    doubtful = (rhythm.pooled_hump_db < _SURE_DB) & ~silent
    return rolling_any(runs_holding(doubtful, featureless), 2 * _NOISE_MARGIN_EPOCHS + 1)
