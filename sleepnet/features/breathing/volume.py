"""The depth of breaths, in relative units: belts are uncalibrated, and their gain steps."""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, rolling_mean
from sleepnet.features.breathing.series import (
    BreathSeries,
    Columns,
    log_epochs_since,
    log_scatter,
    previous,
    trend,
    versus_nearby,
    versus_night,
)
from sleepnet.respiration.traces.grid import values_at

FEATURES = {
    "volume.vs_5min": "Log of the median tidal volume, relative to the 5 min about it",
    "volume.vs_hour": "The same, relative to the hour about it",
    "volume.vs_night_2min": "Log of the median tidal volume over 2 min, relative to the night's",
    "volume.trend": "Change in log tidal volume from the 2 min before to the 2 min after",
    "volume.variation": "Log of the coefficient of variation of tidal volume",
    "volume.variation_2min": "The same over 2 min",
    "volume.spread_5min": "Log of the relative interquartile range of tidal volume over 5 min",
    "volume.jitter": "Log of the mean relative change in volume from one breath to the next",
    "volume.jitter_2min": "Log of the median of that change over 2 min",
    "volume.jitter_vs_night_5min": "The same over 5 min, relative to the night's",
    "volume.jitter_vs_night_10min": "Its mean over 10 min",
    "volume.largest": "Log of the largest breath, relative to the median over 5 min",
    "volume.smallest": "Log of the smallest breath, relative to the same",
    "volume.since_sigh": "Log of the time since a lone breath of twice the usual volume",
    "volume.trough_jitter_2min": "Log of the median change in end-expiratory level, in breaths",
    "volume.memory_5min": "Correlation of each volume with the one before, over 5 min",
    "volume.rate_coupling_5min": "Correlation of volume with the breath's length, over 5 min",
}

_LOG_SIGH = np.log(2)


def volume_columns(series: BreathSeries) -> Columns:
    epoch, two_min, five_min = series.epoch, series.two_min, series.five_min
    log_depth = series.log_depth
    changes = series.changes(log_depth)
    smallest, level, largest = epoch.quantiles(log_depth, 0, 0.5, 1)
    level_2min = two_min.median(log_depth)
    low_5min, level_5min, high_5min = five_min.quantiles(log_depth, 0.25, 0.5, 0.75)
    jitter_5min = versus_night(log_scatter(five_min.median(changes)))

    troughs = values_at(series.volume.wave, series.breaths.onset_s)
    swings = values_at(series.volume.wave, series.breaths.peak_s) - troughs
    trough_changes = np.minimum(series.changes(troughs) / np.fmax(swings, previous(swings)), 2)
    # The large breaths after an apnoea come several at a time, and lift the upper quartile.
    sighs = largest - np.fmax(high_5min, level) > _LOG_SIGH
    return {
        "volume.vs_5min": level - level_5min,
        "volume.vs_hour": versus_nearby(level, 60),
        "volume.vs_night_2min": versus_night(level_2min),
        "volume.trend": trend(level_2min, 2),
        "volume.variation": log_scatter(epoch.sd(log_depth)),
        "volume.variation_2min": log_scatter(two_min.sd(log_depth)),
        "volume.spread_5min": log_scatter(high_5min - low_5min),
        "volume.jitter": log_scatter(epoch.mean(changes)),
        "volume.jitter_2min": log_scatter(two_min.median(changes)),
        "volume.jitter_vs_night_5min": jitter_5min,
        "volume.jitter_vs_night_10min": rolling_mean(jitter_5min, epochs_in(10)),
        "volume.largest": largest - level_5min,
        "volume.smallest": smallest - level_5min,
        "volume.since_sigh": log_epochs_since(sighs),
        "volume.trough_jitter_2min": log_scatter(two_min.median(trough_changes)),
        "volume.memory_5min": five_min.correlation(log_depth, previous(log_depth)),
        "volume.rate_coupling_5min": five_min.correlation(log_depth, series.log_period),
    }
