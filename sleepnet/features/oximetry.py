"""Pulse rate and oxygen saturation for each epoch, from a pulse oximeter's own readings."""

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.dsp.rolling import (
    known_with,
    median,
    rolling_max,
    rolling_mean,
    rolling_median,
    rolling_std,
)
from sleepnet.dsp.runs import runs, runs_holding
from sleepnet.respiration.oximeter import (
    oximeter_readings,
)

FEATURES = {
    "pulse.vs_night": "Log of the mean pulse rate, relative to the night's median",
    "pulse.vs_night_5min": "The same over 5 min",
    "pulse.vs_hour": "Log of the mean pulse rate, relative to the median of the hour about it",
    "pulse.vs_5min": "The same, relative to the median of the 5 min about it",
    "pulse.surge": "Log of the highest pulse rate, relative to the median of the 5 min about it",
    "pulse.variation": "Log of the coefficient of variation of the pulse rate",
    "pulse.variation_5min": "The same over 5 min",
    "pulse.variation_vs_night_5min": "The same, relative to the night's",
    "pulse.fast_share_5min": "Log of the change within 3 s, relative to all variation over 5 min",
    "pulse.wander_10min": "Log of the standard deviation of the epochs' log rates over 10 min",
    "pulse.dropout_5min": "The share of 5 min without a reading, as when the hand moves",
    "spo2.vs_night": "Mean saturation less the night's median, in points",
    "spo2.vs_30min": "Mean saturation less the median of the 30 min about it",
    "spo2.fall": "Log of 1 + the deepest fall from the highest of the 2 min about it",
    "spo2.fall_vs_night_5min": "Its mean over 5 min, relative to the night's",
    "spo2.variation_5min": "Log of the standard deviation of saturation over 5 min",
    "spo2.desaturations_10min": "Falls of 3 points or more a minute, over 10 min",
}

_DESATURATION_PCT = 3
_EPOCH_SECONDS = int(EPOCH_S)
_FIVE_MIN, _TEN_MIN, _HALF_HOUR, _HOUR = 11, 21, 61, 121  # in epochs

Columns = dict[str, np.ndarray]


def oximetry_epochs(recording: Recording) -> Epochs:
    """The `pulse` and `spo2` families, for whichever of the two the recording has."""
    length = recording.epoch_count()
    columns: Columns = {}
    usable: dict[str, np.ndarray] = {}
    for role, measure in (("pulse", _pulse_columns), ("spo2", _spo2_columns)):
        if role not in recording.signals or not length:
            continue
        readings = oximeter_readings(recording.signals[role], role, length * _EPOCH_SECONDS)
        enough = np.isfinite(_rows(readings)).mean(axis=1) >= 0.5
        for name, values in measure(readings).items():
            columns[name] = np.where(enough, values, np.nan).astype(np.float32)
        usable["oximeter"] = enough | usable.get("oximeter", False)
    return Epochs(length, columns, usable, recording.start)


def _pulse_columns(pulse_bpm: np.ndarray) -> Columns:
    log_pulse = np.log(pulse_bpm)
    level = _epoch_means(log_pulse)
    level_5min = rolling_median(level, _FIVE_MIN)
    variance = _epoch_means((log_pulse - np.repeat(level, _EPOCH_SECONDS)) ** 2)
    variation_5min = np.log(_sd_5min(log_pulse) + 0.005)
    changes = np.abs(log_pulse - np.concatenate([np.full(3, np.nan), log_pulse[:-3]]))
    fast = np.log(rolling_mean(_epoch_means(changes), _FIVE_MIN) + 0.005)
    return {
        "pulse.vs_night": level - median(level),
        "pulse.vs_night_5min": level_5min - median(level),
        "pulse.vs_hour": level - rolling_median(level, _HOUR),
        "pulse.vs_5min": level - level_5min,
        "pulse.surge": _epoch_maxima(log_pulse) - level_5min,
        "pulse.variation": np.log(np.sqrt(variance) + 0.005),
        "pulse.variation_5min": variation_5min,
        "pulse.variation_vs_night_5min": variation_5min - median(variation_5min),
        "pulse.fast_share_5min": fast - variation_5min,
        "pulse.wander_10min": np.log(rolling_std(level, _TEN_MIN) + 0.005),
        "pulse.dropout_5min": rolling_mean(np.isnan(_rows(pulse_bpm)).mean(axis=1), _FIVE_MIN),
    }


def _spo2_columns(spo2_pct: np.ndarray) -> Columns:
    level = _epoch_means(spo2_pct)
    falls_pct = rolling_max(spo2_pct, 121) - spo2_pct
    fall = np.log1p(_epoch_maxima(falls_pct))
    fall_5min = rolling_mean(fall, _FIVE_MIN)

    # A desaturation counts once, however it wavers, until it has half recovered.
    deep = falls_pct > _DESATURATION_PCT - 0.1
    onsets_s, _ = runs(runs_holding(falls_pct > _DESATURATION_PCT / 2, deep))
    per_minute = np.bincount(onsets_s // _EPOCH_SECONDS, minlength=len(level)) * 60 / EPOCH_S
    return {
        "spo2.vs_night": level - median(level),
        "spo2.vs_30min": level - rolling_median(level, _HALF_HOUR),
        "spo2.fall": fall,
        "spo2.fall_vs_night_5min": fall_5min - median(fall_5min),
        "spo2.variation_5min": np.log(_sd_5min(spo2_pct) + 0.2),
        "spo2.desaturations_10min": rolling_mean(known_with(per_minute, level), _TEN_MIN),
    }


def _rows(readings: np.ndarray) -> np.ndarray:
    return readings.reshape(-1, _EPOCH_SECONDS)


def _epoch_means(readings: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(_rows(readings), axis=1) / np.isfinite(_rows(readings)).sum(axis=1)


def _epoch_maxima(readings: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(_rows(readings), axis=1)


def _sd_5min(readings: np.ndarray) -> np.ndarray:
    return rolling_std(readings, 300)[_EPOCH_SECONDS // 2 :: _EPOCH_SECONDS]
