"""Signal quality. It is evidence too: a body that moves, and so is awake, disturbs its belts."""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, rolling_mean, rolling_median
from sleepnet.features.breathing.series import Columns, log_epochs_since, trend, versus_nearby
from sleepnet.respiration.traces.grid import BLOCK_SAMPLES, EPOCH_BLOCKS, means, rms
from sleepnet.respiration.traces.trace import Trace

FEATURES = {
    "quality.rhythm": "How far the breathing stands out of the spectrum, in tens of dB",
    "quality.noise": "Log of the strongest 3 s above the breathing band, relative to the night's",
    "quality.surge": "Log of the largest 3 s of the wave, relative to that of the 10 min about it",
    "quality.gain_step": "Size of the change in log amplitude from the 5 min before to the 5 after",
    "quality.clipped": "The share of the samples at the signal's highest or lowest value",
    "quality.disturbed_10min": "The share of epochs in 10 min with a surge or a burst of noise",
    "quality.since_disturbance": "Log of the time since the last such epoch",
    "quality.until_disturbance": "Log of the time until the next",
}

_LOG_SURGE = np.log(2.5)
_LOG_NOISE_BURST = np.log(3)


def quality_columns(volume: Trace) -> tuple[Columns, np.ndarray]:
    """The columns, and which epochs are disturbed."""
    blank = np.where(volume.usable, 0, np.nan)
    largest = rms(volume.wave, BLOCK_SAMPLES).reshape(-1, EPOCH_BLOCKS).max(axis=1)
    surge = versus_nearby(np.log(largest + 0.05) + blank, 10)
    noise = volume.condition.noise
    disturbed = (surge > _LOG_SURGE) | (versus_nearby(noise, 30) > _LOG_NOISE_BURST)
    level = rolling_median(np.log(means(np.abs(volume.wave)) + 0.05) + blank, epochs_in(5))
    columns = {
        "quality.rhythm": volume.condition.rhythm_db / 10,
        "quality.noise": noise,
        "quality.surge": surge,
        "quality.gain_step": np.abs(trend(level, epochs_in(5) // 2)),
        "quality.clipped": volume.condition.clipped,
        "quality.disturbed_10min": rolling_mean(disturbed + blank, epochs_in(10)),
        "quality.since_disturbance": log_epochs_since(disturbed),
        "quality.until_disturbance": log_epochs_since(disturbed[::-1])[::-1],
    }
    return columns, disturbed
