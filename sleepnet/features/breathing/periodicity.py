"""What tells apnoea from REM and wake.

All three make breathing irregular. But apnoeas and hypopnoeas return every 20 to 120 s, they last
longer in REM, and in NREM the breaths between them keep their time. An event here is only a dip in
ventilation: it is a feature, not a scored apnoea.
"""

import numpy as np

from sleepnet.dsp.rolling import epochs_in, known_with, rolling_mean, rolling_median, row_quantiles
from sleepnet.dsp.runs import run_lengths, runs
from sleepnet.features.breathing.series import (
    BreathSeries,
    Columns,
    Windows,
    epoch_middles_s,
    log_scatter,
    previous,
    versus_night,
)
from sleepnet.respiration.traces.grid import (
    BLOCK_S,
    BLOCK_SAMPLES,
    EPOCH_BLOCKS,
    epoch_windows,
    means,
    slope,
)
from sleepnet.respiration.traces.trace import Trace

FEATURES = {
    "periodicity.strength": "How exactly ventilation repeats within 20 to 120 s, over 6 min",
    "periodicity.cycle": "Log of the length of that cycle in seconds",
    "periodicity.modulation": "Log of the standard deviation of relative ventilation over 6 min",
    "periodicity.random_modulation": "Log of the part of it that does not repeat",
    "periodicity.fast_modulation": "The share of the modulation that is faster than 25 s",
    "periodicity.lowest": "The lowest ventilation in the epoch, relative to the minutes about it",
    "periodicity.event_share": "The share of the epoch in events: 9 s or more under 60% of that",
    "periodicity.event_share_5min": "The same over 5 min",
    "periodicity.event_length_vs_night": "Log event length over 10 min, relative to the night's",
    "periodicity.event_spacing_jitter": "Log of the relative change in their spacing over 10 min",
    "periodicity.open_rate_vs_night": "Log rate between events over 5 min, relative to the night's",
    "periodicity.open_rate_jitter": "Log of the median change in interval, between events",
    "periodicity.open_volume_jitter": "The same for a volume's departure from its neighbours'",
}

_SMOOTHING = np.array([0.25, 0.5, 0.25], dtype=np.float32)
_WINDOW_BLOCKS = 128
_TRANSFORM_BLOCKS = 192  # long enough that no lag wraps round
_LAGS = np.arange(41)
_FIRST_CYCLE_LAG = 7
_CYCLES_PER_BLOCK = np.fft.rfftfreq(_TRANSFORM_BLOCKS)
_FAST = _CYCLES_PER_BLOCK > BLOCK_S / 25
_TAPER = (np.hanning(_WINDOW_BLOCKS + 2)[1:-1] ** 0.25).astype(np.float32)
_TO_AUTOCOVARIANCE = np.cos(2 * np.pi * np.outer(_LAGS, _CYCLES_PER_BLOCK)).astype(np.float32)
_EVENT_LEVEL = 0.6
_LEAST_EVENT_BLOCKS = 3


def periodicity_columns(series: BreathSeries) -> Columns:
    ventilation = relative_ventilation(series.volume)
    in_event = run_lengths(ventilation < _EVENT_LEVEL) >= _LEAST_EVENT_BLOCKS
    event_share = np.where(series.volume.usable, means(in_event, EPOCH_BLOCKS), np.nan)
    return {
        **_cycle_columns(ventilation, series.volume.usable),
        "periodicity.lowest": np.fmin.reduce(ventilation.reshape(-1, EPOCH_BLOCKS), axis=1),
        "periodicity.event_share": event_share,
        "periodicity.event_share_5min": rolling_mean(event_share, epochs_in(5)),
        **_event_columns(in_event),
        **_open_airway_columns(series, in_event),
    }


def relative_ventilation(volume: Trace) -> np.ndarray:
    """Mean absolute flow every 3 s, as a share of its upper level in the minutes about it."""
    blocks = means(np.abs(slope(volume.wave)), BLOCK_SAMPLES)
    blocks[means(volume.valid, BLOCK_SAMPLES) < 0.99] = np.nan
    smooth = np.convolve(np.pad(blocks, 1, mode="edge"), _SMOOTHING, "valid")
    upper = row_quantiles(epoch_windows(smooth, EPOCH_BLOCKS, 3 * EPOCH_BLOCKS), [0.75])[0]
    baseline = np.maximum(rolling_median(upper, epochs_in(5)), 0.05)
    return np.minimum(smooth / np.repeat(baseline, EPOCH_BLOCKS), 2)


def _cycle_columns(ventilation: np.ndarray, usable: np.ndarray) -> Columns:
    departures = ventilation - rolling_mean(ventilation, _WINDOW_BLOCKS // 2 + 1)
    known = ~np.isnan(departures)
    windows = epoch_windows(np.where(known, departures, 0), EPOCH_BLOCKS, _WINDOW_BLOCKS) * _TAPER
    weights = epoch_windows(known.astype(np.float32), EPOCH_BLOCKS, _WINDOW_BLOCKS) @ _TAPER**2
    power = np.square(np.abs(np.fft.rfft(windows, _TRANSFORM_BLOCKS, norm="ortho")))

    autocovariance = _TO_AUTOCOVARIANCE @ power.T
    variance = np.where(usable, 2 * autocovariance[0] / weights, np.nan)
    autocorrelation = autocovariance / autocovariance[0]
    # A cycle is a fall and then a rise. A slow wander only falls.
    rises = (autocorrelation - np.minimum.accumulate(autocorrelation))[_FIRST_CYCLE_LAG:] / 2
    strength = np.where(usable, rises.max(axis=0), np.nan)
    return {
        "periodicity.strength": strength,
        "periodicity.cycle": np.log((rises.argmax(axis=0) + _FIRST_CYCLE_LAG) * BLOCK_S),
        "periodicity.modulation": log_scatter(np.sqrt(variance)),
        "periodicity.random_modulation": log_scatter(np.sqrt(variance) * (1 - strength)),
        "periodicity.fast_modulation": power @ _FAST.astype(np.float32) / autocovariance[0],
    }


def _event_columns(in_event: np.ndarray) -> Columns:
    starts, stops = runs(in_event)
    nearby = Windows(
        (starts + stops) / 2 * BLOCK_S, epoch_middles_s(len(in_event) // EPOCH_BLOCKS), 600, least=1
    )
    log_spacing = np.log(stops - previous(stops.astype(np.float32)))
    spacing_changes = np.minimum(np.abs(log_spacing - previous(log_spacing)), 2)
    return {
        "periodicity.event_length_vs_night": versus_night(nearby.mean(np.log(stops - starts))),
        "periodicity.event_spacing_jitter": np.log(nearby.mean(spacing_changes) + 0.1),
    }


def _open_airway_columns(series: BreathSeries, in_event: np.ndarray) -> Columns:
    """The breaths that are outside events, as is the breath before each."""
    outside = ~in_event[(series.breaths.peak_s / BLOCK_S).astype(np.intp)]
    log_depth = np.where(outside, series.log_depth, np.nan)
    log_rate = np.where(np.isnan(log_depth + previous(log_depth)), np.nan, -series.log_period)
    # A crescendo and its decline are smooth, so they hardly show in a second difference.
    steps = known_with(log_depth - previous(log_depth), log_rate)
    five_min = series.five_min
    return {
        "periodicity.open_rate_vs_night": versus_night(five_min.mean(log_rate)),
        "periodicity.open_rate_jitter": log_scatter(five_min.median(series.changes(log_rate))),
        "periodicity.open_volume_jitter": log_scatter(five_min.median(series.changes(steps)) / 2),
    }
