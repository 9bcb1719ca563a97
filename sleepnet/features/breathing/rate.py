"""The timing of breaths: steady in NREM, faster and erratic in REM, erratic in wake."""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, rolling_mean, rolling_std
from sleepnet.features.breathing.series import (
    BreathSeries,
    Columns,
    log_scatter,
    previous,
    trend,
    versus_nearby,
    versus_night,
)

FEATURES = {
    "rate.mean": "Breaths a minute, leaving out pauses of over 10 s",
    "rate.breaths": "Breaths in the epoch",
    "rate.vs_night": "Log of the median rate, relative to the night's",
    "rate.vs_night_5min": "The same over 5 min",
    "rate.vs_hour_2min": "Log of the median rate over 2 min, relative to the hour about it",
    "rate.trend": "Change in log rate from the 2 min before to the 2 min after",
    "rate.variation": "Log of the coefficient of variation of the breath interval",
    "rate.variation_5min": "The same over 5 min",
    "rate.spread_5min": "Log of the relative interquartile range of the interval over 5 min",
    "rate.jitter": "Log of the mean relative change in interval from one breath to the next",
    "rate.jitter_2min": "Log of the median of that change over 2 min",
    "rate.jitter_vs_night_5min": "The same over 5 min, relative to the night's",
    "rate.jitter_vs_night_10min": "Its mean over 10 min",
    "rate.bursts_2min": "Log of how far the fastest tenth of breaths in 2 min exceeds the median",
    "rate.longest_interval": "Log of the longest interval, relative to the median over 5 min",
    "rate.memory_5min": "Correlation of each interval with the one before, over 5 min",
    "rate.wander_10min": "Log of the standard deviation of the epochs' log rates over 10 min",
}


def rate_columns(series: BreathSeries) -> Columns:
    epoch, two_min, five_min = series.epoch, series.two_min, series.five_min
    log_rate = -series.log_period
    changes = series.changes(log_rate)
    level = epoch.median(log_rate)
    level_2min, fast_2min = two_min.quantiles(log_rate, 0.5, 0.9)
    slow_5min, level_5min, fast_5min = five_min.quantiles(log_rate, 0.25, 0.5, 0.75)
    jitter_5min = versus_night(log_scatter(five_min.median(changes)))
    return {
        "rate.mean": 60 / epoch.mean(np.exp(series.log_period)),
        "rate.breaths": epoch.total(np.ones(len(log_rate))),
        "rate.vs_night": versus_night(level),
        "rate.vs_night_5min": versus_night(level_5min),
        "rate.vs_hour_2min": versus_nearby(level_2min, 60),
        "rate.trend": trend(level_2min, 2),
        "rate.variation": log_scatter(epoch.sd(log_rate)),
        "rate.variation_5min": log_scatter(five_min.sd(log_rate)),
        "rate.spread_5min": log_scatter(fast_5min - slow_5min),
        "rate.jitter": log_scatter(epoch.mean(changes)),
        "rate.jitter_2min": log_scatter(two_min.median(changes)),
        "rate.jitter_vs_night_5min": jitter_5min,
        "rate.jitter_vs_night_10min": rolling_mean(jitter_5min, epochs_in(10)),
        "rate.bursts_2min": log_scatter(fast_2min - level_2min),
        "rate.longest_interval": np.log(epoch.quantiles(series.interval_s, 1)[0]) + level_5min,
        "rate.memory_5min": five_min.correlation(log_rate, previous(log_rate)),
        "rate.wander_10min": log_scatter(rolling_std(level, epochs_in(10))),
    }
