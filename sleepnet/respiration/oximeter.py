"""An oximeter's saturation and pulse rate, without its codes for no reading or its artefacts.

The features read `oximeter_readings`, which drops every jump. Some oximeters hold a value for many
seconds and then jump by ten points in a true desaturation, so clinical figures read
`clean_oximeter`, which drops only the jumps that are out of character.
"""

import math

import numpy as np

from sleepnet.core.recording import Recording, Signal
from sleepnet.dsp.rolling import median, rolling_any, rolling_median, shifted
from sleepnet.dsp.runs import run_lengths, runs

# Oximeters write 0, 127, 255 or 511 when they have no reading.
_POSSIBLE = {"pulse": (25.0, 220.0), "spo2": (50.0, 100.5)}
# A reading cannot change by more than this in a second. Exports smooth the edges of a dropout.
_LARGEST_STEP = {"pulse": 30.0, "spo2": 5.0}
_SETTLING_S = 2
_LONGEST_HELD_PULSE_S = 600

_JUMP_PCT = 3.5
_LONGEST_SPIKE_S = 5
_LOCKING_ON_S = 15
_SHORTEST_READING_S = 10
# The least fall within 2 s that is an artefact, for a smooth oximeter and for the jumpiest.
_PLUNGE_PCT = (7.5, 20.0)
_FALLS_TO_JUDGE_BY = 50
_LONGEST_PLUNGE_S, _SWING_S = 300, 180


def oximeter_readings(signal: Signal, role: str, seconds: int) -> np.ndarray:
    """One reading a second, NaN where there is none. Never interpolated across a dropout."""
    readings = _possible_readings(signal, role, seconds)
    steps = np.abs(np.diff(readings, prepend=readings[0]))
    bad = np.isnan(readings) | (steps > _LARGEST_STEP[role] / min(signal.rate_hz, 1))
    if role == "pulse":  # some oximeters hold their last value; saturation may really be constant
        bad |= run_lengths(steps == 0) > _LONGEST_HELD_PULSE_S
    readings[rolling_any(bad, 2 * _SETTLING_S + 1)] = np.nan
    return readings


def clean_oximeter(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Saturation and pulse for each second of the night, NaN where there is no sound reading."""
    seconds = math.ceil(recording.duration_s - 1e-6)
    spo2_pct, pulse_bpm = np.full((2, seconds), np.nan)
    if seconds and (spo2 := recording.signals.get("spo2")):
        # An EDF's scaling turns 90 into 89.998.
        spo2_pct = np.minimum(_possible_readings(spo2, "spo2", seconds).round(1), 100)
        spo2_pct = np.where(_beside_dropouts(spo2_pct), np.nan, _without_jumps(spo2_pct))
    if seconds and (pulse := recording.signals.get("pulse")):
        pulse_bpm = oximeter_readings(pulse, "pulse", seconds)
        pulse_bpm += rolling_median(pulse_bpm, 5) - pulse_bpm
        if np.isfinite(pulse_bpm).any():  # then a pulse that stands still is a frozen oximeter
            both = np.diff([_possible_readings(pulse, "pulse", seconds), spo2_pct], prepend=0)
            spo2_pct[run_lengths((both == 0).all(axis=0)) > _LONGEST_HELD_PULSE_S] = np.nan
    return spo2_pct, pulse_bpm


def _possible_readings(signal: Signal, role: str, seconds: int) -> np.ndarray:
    samples = (np.arange(seconds) * signal.rate_hz + 1e-6).astype(np.intp)
    readings = np.full(seconds, np.nan)
    recorded = samples < len(signal.data)
    readings[recorded] = signal.data[samples[recorded]]
    if role == "spo2" and 0.5 < median(readings[readings > 0.2]) <= 1:
        readings *= 100
    lowest, highest = _POSSIBLE[role]
    readings[~((readings >= lowest) & (readings <= highest))] = np.nan
    return readings


def _without_jumps(spo2_pct: np.ndarray) -> np.ndarray:
    """Without the spikes, and the plunges until the reading is nearly back.

    A jump within the swing of the minutes before it belongs to a run of desaturations.
    """
    steps = np.diff(spo2_pct, prepend=np.nan)
    falls_pct = -steps[steps < 0]
    usual_pct = np.quantile(falls_pct, 0.9) if len(falls_pct) >= _FALLS_TO_JUDGE_BY else 0
    plunge_pct = np.clip(2.5 * usual_pct, *_PLUNGE_PCT)
    changes_pct = spo2_pct - shifted(spo2_pct, 2)  # exports spread a jump over two readings
    kept = spo2_pct.copy()
    for first in np.flatnonzero(np.abs(changes_pct) >= _JUMP_PCT).tolist():
        size_pct, before_pct = abs(changes_pct[first]), kept[first - 2]
        recent = kept[max(first - _SWING_S, 0) : first - 1]
        swing_pct = np.fmax.reduce(recent) - np.fmin.reduce(recent)
        if np.isnan(before_pct) or size_pct <= min(swing_pct, _PLUNGE_PCT[1]):
            continue
        back = np.abs(spo2_pct[first : first + _LONGEST_PLUNGE_S] - before_pct) < size_pct / 2
        length = back.argmax() if back.any() else _LOCKING_ON_S
        if length <= _LONGEST_SPIKE_S or changes_pct[first] <= -plunge_pct:
            kept[first - 1 : first + length + 1] = np.nan
    return kept


def _beside_dropouts(spo2_pct: np.ndarray) -> np.ndarray:
    """The low readings of a probe that is slipping or locking on, and scraps between dropouts."""
    bad = rolling_any(np.isnan(spo2_pct), 2 * _SETTLING_S + 1)
    for first, stop in zip(*runs(np.isfinite(spo2_pct)), strict=True):
        if first:
            rises = np.diff(spo2_pct[first:stop][:_LOCKING_ON_S]) >= _JUMP_PCT
            bad[first : first + np.flatnonzero(rises).max(initial=0) + 1] = True
        if stop < len(spo2_pct):
            falls = np.diff(spo2_pct[first:stop][::-1][:_LOCKING_ON_S]) >= _JUMP_PCT
            bad[stop - np.flatnonzero(falls).max(initial=0) - 1 : stop] = True
    return run_lengths(~bad) < _SHORTEST_READING_S
