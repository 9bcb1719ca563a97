"""What real belts have that the textbook lacks. The sizes follow real minutes of sleep.

Textbook belts are two copies of one curve. Real ones each have a scatter and a wander of their own,
either may lead the other, and in REM it is mostly the thorax that falters.
"""

from dataclasses import replace

import numpy as np

from sleepnet.cohort.simulation.breaths import TrueBreaths
from sleepnet.cohort.simulation.sleeper import per_second
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.dsp.filters import bandpass

# Of the log of the thorax's share, from one breath to the next.
_SHARE_SCATTER = {Stage.WAKE: 0.12, Stage.N1: 0.11, Stage.REM: 0.1, Stage.N3: 0.04}
_USUAL_SHARE_SCATTER = 0.06
_LAG_MEAN_S, _LAG_SD_S = -0.06, 0.35
_WANDER_HZ = (0.05, 0.6)
_WANDER = 0.17  # of a belt's breathing


def lifelike_breaths(
    rng: np.random.Generator, breaths: TrueBreaths, hypnogram: Hypnogram
) -> TrueBreaths:
    """The same air in the same breaths, shared between the belts as a real body shares it."""
    stages = per_second(hypnogram.codes)[breaths.peak_s.astype(int)]
    scatter = np.select(
        [stages == stage.value for stage in _SHARE_SCATTER],
        list(_SHARE_SCATTER.values()),
        _USUAL_SHARE_SCATTER,
    )
    log_depth = np.log(breaths.volume_l)
    faltering = np.clip(log_depth - np.convolve(log_depth, np.full(15, 1 / 15), "same"), -0.5, 0.5)
    log_change = scatter * rng.standard_normal(len(stages)) + 0.2 * faltering * (
        stages == Stage.REM.value
    )
    return replace(
        breaths,
        thorax_l=breaths.thorax_l * np.exp(log_change),
        thorax_lag_s=breaths.thorax_lag_s / 2 + rng.normal(_LAG_MEAN_S, _LAG_SD_S),
    )


def belt_wander(rng: np.random.Generator, litres: np.ndarray, rate_hz: float) -> np.ndarray:
    """What a belt shows in the breathing band that is not breathing."""
    noise = bandpass(rng.standard_normal(len(litres)), rate_hz, *_WANDER_HZ)
    return noise * (_WANDER * rng.lognormal(0, 0.4) * litres.std() / noise.std())
