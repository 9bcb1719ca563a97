"""How air moves within a breath. Flow is the slope of the volume signal, in relative units.

In sleep the airway narrows, so inspiration lasts longer and its flow flattens. In REM the drive to
breathe changes from one breath to the next.
"""

import numpy as np

from sleepnet.dsp.rolling import known_with, shifted
from sleepnet.features.breathing.series import (
    BreathSeries,
    Columns,
    log_scatter,
    versus_nearby,
    versus_night,
)
from sleepnet.respiration.traces.grid import RATE_HZ, means, values_at

FEATURES = {
    "flow.ventilation_vs_30min": "Log of the mean absolute flow, relative to the 30 min about it",
    "flow.drive_jitter": "Log of the mean relative change in mean inspiratory flow between breaths",
    "flow.drive_spread_5min": "Log of the relative interquartile range of that flow over 5 min",
    "flow.peak_ratio_vs_night_2min": "Log of peak flow in over peak flow out, against the night's",
    "flow.flatness": "Mean over peak inspiratory flow, which rises with flow limitation",
    "flow.flatness_vs_night_2min": "The same over 2 min, relative to the night's",
    "flow.duty_cycle": "The share of a breath that is inspiration",
    "flow.duty_cycle_vs_night_2min": "The same over 2 min, relative to the night's",
    "flow.inspiration_jitter_2min": "Log of the median relative change in inspiratory time",
    "flow.pause_share": "The share of a breath that is the pause after expiration",
    "flow.pause_variation_2min": "Log of the standard deviation of that share over 2 min",
    "flow.early_inspiration_2min": "The share of the volume inhaled by mid-inspiration",
    "flow.early_expiration_2min": "The share of the volume exhaled by mid-expiration",
}

_LEAST_FLOW = 0.05  # the night's usual flow is about 1.4


def flow_columns(series: BreathSeries) -> Columns:
    epoch, two_min, breaths = series.epoch, series.two_min, series.breaths
    onset_s, peak_s, end_s = breaths.onset_s, breaths.peak_s, breaths.end_s
    start, half_in, top, half_out, end = values_at(
        series.volume.wave,
        np.stack([onset_s, (onset_s + peak_s) / 2, peak_s, (peak_s + end_s) / 2, end_s]),
    )
    inspiration_s = np.maximum(peak_s - onset_s, 1 / RATE_HZ)
    drive = np.maximum((top - start) / inspiration_s, _LEAST_FLOW)
    low_drive, high_drive = series.five_min.quantiles(np.log(drive), 0.25, 0.75)

    peak_in, peak_out = _peak_flows(series)
    peak_ratio = np.log(peak_in / peak_out)
    flatness = np.minimum(drive / peak_in, 1)

    next_onset_s = shifted(known_with(onset_s, series.log_period), -1)
    duty_cycle = inspiration_s / (next_onset_s - onset_s)
    pause_share = (next_onset_s - end_s) / (next_onset_s - onset_s)

    ventilation = np.log(means(np.abs(series.flow)) / means(series.volume.valid) + _LEAST_FLOW)
    return {
        "flow.ventilation_vs_30min": versus_nearby(ventilation, 30),
        "flow.drive_jitter": log_scatter(epoch.mean(series.changes(np.log(drive)))),
        "flow.drive_spread_5min": log_scatter(high_drive - low_drive),
        "flow.peak_ratio_vs_night_2min": versus_night(two_min.mean(peak_ratio)),
        "flow.flatness": epoch.mean(flatness),
        "flow.flatness_vs_night_2min": versus_night(two_min.mean(flatness)),
        "flow.duty_cycle": epoch.mean(duty_cycle),
        "flow.duty_cycle_vs_night_2min": versus_night(two_min.mean(duty_cycle)),
        "flow.inspiration_jitter_2min": log_scatter(
            two_min.median(series.changes(np.log(inspiration_s)))
        ),
        "flow.pause_share": epoch.mean(pause_share),
        "flow.pause_variation_2min": log_scatter(two_min.sd(pause_share)),
        "flow.early_inspiration_2min": two_min.mean(_share(half_in, start, top)),
        "flow.early_expiration_2min": two_min.mean(_share(half_out, top, end)),
    }


def _peak_flows(series: BreathSeries) -> tuple[np.ndarray, np.ndarray]:
    """The fastest flow in and the fastest flow out, from each onset to the next."""
    onsets = (series.breaths.onset_s * RATE_HZ).astype(np.intp)
    peak_in = np.maximum.reduceat(series.flow, onsets)
    peak_out = -np.minimum.reduceat(series.flow, onsets)
    return np.maximum(peak_in, _LEAST_FLOW), np.maximum(peak_out, _LEAST_FLOW)


def _share(level: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.clip((level - start) / (end - start), 0, 1)
