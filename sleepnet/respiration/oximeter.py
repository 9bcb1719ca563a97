"""An oximeter's saturation and pulse rate, without its codes for no reading or its artefacts."""

import math

import numpy as np

from sleepnet.core.recording import Recording, Signal
from sleepnet.dsp.rolling import (
    median,
    rolling_any,
)
from sleepnet.dsp.runs import run_lengths

# Oximeters write 0, 127, 255 or 511 when they have no reading.
_POSSIBLE = {"pulse": (25.0, 220.0), "spo2": (50.0, 100.5)}
# A reading cannot change by more than this in a second. Exports smooth the edges of a dropout.
_LARGEST_STEP = {"pulse": 30.0, "spo2": 5.0}
_SETTLING_S = 2
_LONGEST_HELD_PULSE_S = 600


def oximeter_readings(signal: Signal, role: str, seconds: int) -> np.ndarray:
    """One reading a second, NaN where there is none. Never interpolated across a dropout."""
    samples = (np.arange(seconds) * signal.rate_hz + 1e-6).astype(np.intp)
    readings = np.full(seconds, np.nan)
    recorded = samples < len(signal.data)
    readings[recorded] = signal.data[samples[recorded]]
    if role == "spo2" and 0.5 < median(readings[readings > 0.2]) <= 1:
        readings *= 100

    lowest, highest = _POSSIBLE[role]
    readings[~((readings >= lowest) & (readings <= highest))] = np.nan
    steps = np.abs(np.diff(readings, prepend=readings[0]))
    bad = np.isnan(readings) | (steps > _LARGEST_STEP[role] / min(signal.rate_hz, 1))
    if role == "pulse":  # some oximeters hold their last value; saturation may really be constant
        bad |= run_lengths(steps == 0) > _LONGEST_HELD_PULSE_S
    readings[rolling_any(bad, 2 * _SETTLING_S + 1)] = np.nan
    return readings


def clean_oximeter(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Saturation and pulse for each second of the night, NaN where there is no sound reading."""
    seconds = math.ceil(recording.duration_s - 1e-6)
    spo2_pct, pulse_bpm = (
        oximeter_readings(recording.signals[role], role, seconds)
        if role in recording.signals and seconds
        else np.full(seconds, np.nan)
        for role in ("spo2", "pulse")
    )
    return spo2_pct.round(1), pulse_bpm
