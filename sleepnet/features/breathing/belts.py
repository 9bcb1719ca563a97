"""Thorax against abdomen. In REM the rib muscles go slack: the thorax moves less, and later.

A belt's gain changes with every turn in bed, so the thorax's share has no absolute meaning and is
given relative to several stretches of the night.
"""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, rolling_mean
from sleepnet.dsp.runs import runs
from sleepnet.features.breathing.series import (
    BreathSeries,
    Columns,
    log_scatter,
    trend,
    versus_nearby,
    versus_night,
)
from sleepnet.respiration.traces.grid import RATE_HZ, correlations, means, rms, slope
from sleepnet.respiration.traces.trace import Trace

FEATURES = {
    "belts.share_vs_night": "Log of the ratio of thorax to abdomen, relative to the night's",
    "belts.share_vs_hour": "The same, relative to the hour about it",
    "belts.share_vs_stretch": "The same, relative to the stretch between two disturbances",
    "belts.share_trend": "Change in that log ratio from the 2 min before to the 2 min after",
    "belts.share_jitter": "Log of its mean change from one breath to the next",
    "belts.share_jitter_5min": "Log of the median of that change over 5 min",
    "belts.thorax_vs_hour": "Log of the thorax's movement, relative to the hour about it",
    "belts.abdomen_vs_hour": "Log of the abdomen's movement, relative to the hour about it",
    "belts.correlation": "Correlation of the two belts",
    "belts.asynchrony_vs_night_2min": "Log of 1 - that correlation over 2 min, against the night's",
    "belts.phase": "The median angle in radians by which the thorax lags the abdomen",
    "belts.phase_vs_night_5min": "The same over 5 min, relative to the night's",
    "belts.phase_jitter_2min": "Log of its median change from one breath to the next, over 2 min",
    "belts.paradox_share_5min": "The share of 5 min in which the belts move against each other",
}

_PARADOX_SAMPLES = 30  # 6 s, so that it is seen in efforts that move no air
_FEWEST_MINUTES_TO_TELL = 90
_SWAPPED_CORRELATION = 0.1


def belt_columns(
    series: BreathSeries, thorax: Trace, abdomen: Trace, disturbed: np.ndarray
) -> Columns:
    both = thorax.usable & abdomen.usable

    def with_both(values: np.ndarray) -> np.ndarray:
        return np.where(both, values, np.nan)

    breath_shares, breath_phases = _shares_and_phases(series, thorax, abdomen)
    share = with_both(series.epoch.median(breath_shares))
    share_changes = series.changes(breath_shares)
    phase_changes = np.pi - np.abs(np.pi - series.changes(breath_phases))
    correlation = with_both(correlations(thorax.wave, abdomen.wave))
    asynchrony = rolling_mean(np.log(1.01 - correlation), epochs_in(2))
    opposed = means(thorax.wave * abdomen.wave, _PARADOX_SAMPLES) < 0
    paradox_share = with_both(opposed.reshape(len(both), -1).mean(axis=1))
    columns = {
        "belts.share_vs_night": versus_night(share),
        "belts.share_vs_hour": versus_nearby(share, 60),
        "belts.share_vs_stretch": _versus_stretch(share, disturbed),
        "belts.share_trend": trend(rolling_mean(share, epochs_in(2)), 2),
        "belts.share_jitter": log_scatter(series.epoch.mean(share_changes)),
        "belts.share_jitter_5min": log_scatter(series.five_min.median(share_changes)),
        "belts.thorax_vs_hour": versus_nearby(with_both(np.log(rms(thorax.wave) + 0.02)), 60),
        "belts.abdomen_vs_hour": versus_nearby(with_both(np.log(rms(abdomen.wave) + 0.02)), 60),
        "belts.correlation": correlation,
        "belts.asynchrony_vs_night_2min": versus_night(asynchrony),
        "belts.phase": series.epoch.median(breath_phases),
        "belts.phase_vs_night_5min": versus_night(series.five_min.median(breath_phases)),
        "belts.phase_jitter_2min": log_scatter(series.two_min.median(phase_changes)),
        "belts.paradox_share_5min": rolling_mean(paradox_share, epochs_in(5)),
    }
    return {name: with_both(values) for name, values in columns.items()}


def seem_swapped(
    series: BreathSeries, thorax: Trace, abdomen: Trace, disturbed: np.ndarray
) -> bool:
    """Whether the thorax's share rises with irregular breathing. In REM and wake it should fall."""
    log_share = np.log(rms(thorax.wave) / rms(abdomen.wave))
    share = _versus_stretch(np.where(thorax.usable & abdomen.usable, log_share, np.nan), disturbed)
    irregularity = log_scatter(series.five_min.median(series.changes(series.log_period)))
    known = np.isfinite(share + irregularity)
    if known.sum() < epochs_in(_FEWEST_MINUTES_TO_TELL):
        return False
    return np.corrcoef(share[known], irregularity[known])[0, 1] > _SWAPPED_CORRELATION


def _shares_and_phases(
    series: BreathSeries, thorax: Trace, abdomen: Trace
) -> tuple[np.ndarray, np.ndarray]:
    """For each breath, the log ratio of the belts' sizes and the angle between them.

    Plotted against each other, the belts draw a loop. Its area goes with the sine of the angle, and
    their covariance with the cosine.
    """
    onsets = (series.breaths.onset_s * RATE_HZ).astype(np.intp)
    lengths = np.maximum(np.diff(onsets, append=len(thorax.wave)), 1).astype(np.float32)

    def mean(samples: np.ndarray) -> np.ndarray:
        return np.add.reduceat(samples, onsets) / lengths

    chest, belly, chest_flow = thorax.wave, abdomen.wave, slope(thorax.wave)
    chest_mean, belly_mean = mean(chest), mean(belly)
    chest_variance = np.maximum(mean(chest * chest) - chest_mean**2, 1e-6)
    belly_variance = np.maximum(mean(belly * belly) - belly_mean**2, 1e-6)
    covariance = mean(chest * belly) - chest_mean * belly_mean
    area = (mean(belly * chest_flow) - belly_mean * mean(chest_flow)) * lengths / RATE_HZ

    broken = np.logical_or.reduceat(~(thorax.valid & abdomen.valid), onsets)
    shares = np.log(chest_variance / belly_variance) / 2
    phases = np.arctan2(area / (2 * np.pi), covariance)
    # Paradox lies near half a turn, where a lag and a lead are alike. Count it all as a lag.
    phases[phases < -0.75 * np.pi] += 2 * np.pi
    return np.where(broken, np.nan, shares), np.where(broken, np.nan, phases)


def _versus_stretch(values: np.ndarray, disturbed: np.ndarray) -> np.ndarray:
    """Each value less the mean of its undisturbed stretch, within which the gains hold."""
    starts, stops = runs(~disturbed)
    stretch = np.repeat(np.arange(len(starts)), stops - starts)
    calm = values[~disturbed]
    known = ~np.isnan(calm)
    levels = np.bincount(stretch, np.where(known, calm, 0)) / np.bincount(stretch, known)
    relative = np.full(len(values), np.nan)
    relative[~disturbed] = calm - levels[stretch]
    return relative
