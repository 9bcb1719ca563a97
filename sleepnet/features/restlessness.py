"""The pattern of a night's movements, which tells a restless sleeper from someone awake.

Patients with apnoea or leg movements stir all night, briefly and at a regular beat. Someone awake
moves in bouts that last, and more than in the calm parts of the same night.
"""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, rolling_mean, shifted
from sleepnet.features.context import fading_past, night_quantile, smoothed, sustained

_BOUTS_MIN = (5, 10, 20, 40)
_UP_FADING_MIN = (10, 30)
# Someone who moves in this share of the seconds of 5 min is up and about.
_UP_SHARE = 0.2
# Periodic limb movements and the arousals that end apnoeas come this far apart.
_BEATS_S = range(16, 92, 4)
_LASTING_S = 8
# The variance of a lone twitch in 10 min. It keeps a still stretch from having a rhythm.
_LEAST_VARIANCE = 0.002

RESTLESSNESS_FEATURES = {
    "night_level": "The night's lower quartile of `level_15min`",
    "night_calm": "The night's 10th percentile of `level_45min`",
    "night_long": "The night's lower quartile of `long_15min`",
    **{
        f"bout_{m}min": f"The level kept up for {m} min, with no pause of half that length"
        for m in _BOUTS_MIN
    },
    **{
        f"up_past_{m}min": f"Root of the share of time up and about before, fading over {m} min"
        for m in _UP_FADING_MIN
    },
    "beat_10min": "The highest autocorrelation of movement at 16 to 88 s, over 10 min",
    "beat_30min": "Its mean over 30 min",
    "lasting_10min": f"The autocorrelation of movement at {_LASTING_S} s, over 10 min",
}


def restlessness(
    level: np.ndarray, long: np.ndarray, moving: np.ndarray, moving_much: np.ndarray
) -> dict[str, np.ndarray]:
    """`level` and `long` are by epoch, NaN where unusable; the two masks are `[epoch, second]`."""
    busy_share = smoothed(np.where(np.isfinite(level), moving_much.mean(axis=1), np.nan), 5)
    is_up = (busy_share > _UP_SHARE).astype(float)
    lasting, *beats = _autocorrelations(moving, (_LASTING_S, *_BEATS_S))
    beat = np.max(beats, axis=0)
    return {
        "night_level": night_quantile(level, 15, 0.25),
        "night_calm": night_quantile(level, 45, 0.1),
        "night_long": night_quantile(long, 15, 0.25),
        **{f"bout_{m}min": sustained(level, m) for m in _BOUTS_MIN},
        **{f"up_past_{m}min": np.sqrt(fading_past(is_up, m)) for m in _UP_FADING_MIN},
        "beat_10min": beat,
        "beat_30min": smoothed(beat, 30),
        "lasting_10min": lasting,
    }


def _autocorrelations(moving: np.ndarray, lags_s: tuple[int, ...]) -> list[np.ndarray]:
    """For each lag, by epoch: over the 10 min about it, with the trend of 2 min taken off."""
    seconds = moving.ravel().astype(np.float32)
    ripple = rolling_mean(seconds, 5) - rolling_mean(seconds, 121)

    def covariance(lag_s: int) -> np.ndarray:
        earlier = np.nan_to_num(shifted(ripple, lag_s))
        return rolling_mean((ripple * earlier).reshape(moving.shape).mean(axis=1), epochs_in(10))

    variance = covariance(0) + _LEAST_VARIANCE
    return [covariance(lag_s) / variance for lag_s in lags_s]
