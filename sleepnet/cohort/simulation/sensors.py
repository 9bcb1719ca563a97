"""What each sensor makes of a simulated night, with its noise and its faults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.cohort.simulation.breaths import TrueBreaths, stage_factors
from sleepnet.cohort.simulation.lifelike import belt_wander
from sleepnet.cohort.simulation.sleeper import Body, Sleeper, slow_noise, smoothed
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES, BREATHING_ROLES

UNITS = {**dict.fromkeys(ACCEL_ROLES, "g"), "spo2": "%", "pulse": "bpm"}
_POSITION_CODES = {"right": 0, "left": 1, "supine": 2, "prone": 3}  # as in SHHS

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Physiology:
    """The truth that the sensors observe."""

    sleeper: Sleeper
    hypnogram: Hypnogram
    events: Sequence[Event]
    body: Body
    breaths: TrueBreaths
    lifelike: bool = False

    @property
    def seconds(self) -> int:
        return len(self.body.movement_g)


@dataclass(frozen=True)
class Faults:
    """When the belts' gains jump, and for each role when its sensor is off."""

    gain_steps_s: tuple[int, ...]
    sensor_off_s: Mapping[str, Span]


def draw_faults(rng: np.random.Generator, body: Body) -> Faults:
    """The gains jump at every turn. In some nights a belt, or every breathing sensor, comes off."""
    seconds = len(body.roll_deg)
    start_s = rng.uniform(0.2, 0.85) * seconds
    span = (float(round(start_s)), float(round(start_s + rng.uniform(0.02, 0.1) * seconds)))
    choices = ((), ("thorax",), ("abdomen",), ("flow",), BREATHING_ROLES)
    lost = choices[rng.choice(len(choices), p=(0.6, 0.1, 0.1, 0.1, 0.1))]
    turns_s = np.flatnonzero(np.diff(body.roll_deg)) + 1
    return Faults(tuple(turns_s.tolist()), dict.fromkeys(lost, span))


def sense(
    rng: np.random.Generator, role: str, rate_hz: float, truth: Physiology, faults: Faults
) -> np.ndarray:
    """The samples of one role's sensor."""
    times_s = np.arange(round(truth.seconds * rate_hz)) / rate_hz
    if role in BELT_ROLES:
        data = _belt(rng, role, times_s, truth, faults.gain_steps_s)
    elif role == "flow":
        data = _flow(rng, times_s, truth)
    elif role in ACCEL_ROLES:
        data = _acceleration(rng, role, times_s, truth)
    else:
        once_a_second = {"position": _position, "spo2": _spo2, "pulse": _pulse}[role](rng, truth)
        data = np.round(once_a_second)[times_s.astype(np.intp)]
    if role in faults.sensor_off_s:
        off = data[slice(*np.searchsorted(times_s, faults.sensor_off_s[role]))]
        off[:] = 0.001 * _noise(rng, off)
    return data.astype(np.float32)


def _belt(
    rng: np.random.Generator,
    role: str,
    times_s: np.ndarray,
    truth: Physiology,
    gain_steps_s: Sequence[int],
) -> np.ndarray:
    """A DC-coupled belt of unknown gain. The two belts lie either side of the true breath times."""
    breaths = truth.breaths
    half_lag_s = np.interp(times_s, breaths.peak_s, breaths.thorax_lag_s / 2)
    if role == "thorax":
        litres = breaths.wave(times_s - half_lag_s, breaths.thorax_l)
    else:
        litres = breaths.wave(times_s + half_lag_s, breaths.volume_l - breaths.thorax_l)
    if truth.lifelike:
        litres += belt_wander(rng, litres, 1 / times_s[1])
    heartbeat = np.sin((2 * np.pi * truth.sleeper.pulse_bpm / 60 * times_s).astype(np.float32))
    artefact = 2.5 * truth.body.movement_g * rng.standard_normal(truth.seconds)
    baseline = artefact + 0.03 * slow_noise(rng, truth.seconds, 120)
    litres += _between_seconds(times_s, baseline) + 0.003 * (heartbeat + _noise(rng, times_s))

    stretch = np.searchsorted(gain_steps_s, np.arange(truth.seconds), side="right")
    gain = rng.lognormal(0, 0.4) * rng.lognormal(0, 0.3, len(gain_steps_s) + 1)
    offset = rng.normal(0, 0.3, len(gain))
    stretch = stretch[times_s.astype(np.intp)]
    return gain[stretch] * litres + offset[stretch]


def _flow(rng: np.random.Generator, times_s: np.ndarray, truth: Physiology) -> np.ndarray:
    litres_per_s = np.gradient(truth.breaths.wave(times_s, truth.breaths.volume_l), times_s[1])
    return rng.lognormal(0, 0.4) * (litres_per_s + 0.008 * _noise(rng, times_s))


def _acceleration(
    rng: np.random.Generator, role: str, times_s: np.ndarray, truth: Physiology
) -> np.ndarray:
    """On the chest: x to the wearer's right, y to the head, z outward. Each breath tilts it."""
    breaths = truth.breaths
    tilt = 0.04 * breaths.wave(times_s, breaths.volume_l - breaths.thorax_l).astype(np.float32)
    roll = _between_seconds(times_s, np.radians(smoothed(truth.body.roll_deg, 3))) + 0.3 * tilt
    pitch = 0.12 + tilt
    if role == "accel_y":
        gravity_g = np.sin(pitch)
    else:
        gravity_g = np.cos(pitch) * (np.sin(roll) if role == "accel_x" else np.cos(roll))
    return gravity_g + _between_seconds(times_s, 0.0015 + truth.body.movement_g) * _noise(rng, roll)


def _position(_: np.random.Generator, truth: Physiology) -> np.ndarray:
    lies_so = [truth.body.posture == name for name in _POSITION_CODES]
    return np.select(lies_so, list(_POSITION_CODES.values()))


def _spo2(rng: np.random.Generator, truth: Physiology) -> np.ndarray:
    """Each event's fall reaches the finger late, and is lowest 15 s after the event's end."""
    spo2_pct = truth.sleeper.spo2_pct + 0.4 * slow_noise(rng, truth.seconds, 200)
    for event in truth.events:
        if event.kind in BREATHING_EVENT_KINDS:
            fall_pct = 3 if event.desaturation_pct is None else event.desaturation_pct
            _add_peak(spo2_pct, event.onset_s + 15, event.duration_s, -fall_pct)
    return np.clip(spo2_pct, 50, 100)


def _pulse(rng: np.random.Generator, truth: Physiology) -> np.ndarray:
    _, _, irregularity, _, _, level = stage_factors(truth.sleeper, truth.hypnogram)
    pulse_bpm = truth.sleeper.pulse_bpm * level + 2 * slow_noise(rng, truth.seconds, 1200)
    pulse_bpm += irregularity * slow_noise(rng, truth.seconds, 12)
    pulse_bpm += 120 * smoothed(truth.body.movement_g, 15)
    for event in truth.events:
        if event.kind in BREATHING_EVENT_KINDS:
            _add_peak(pulse_bpm, event.onset_s + event.duration_s, 6, 10 if event.arousal else 5)
    return pulse_bpm


def _add_peak(once_a_second: np.ndarray, onset_s: float, rise_s: float, height: float) -> None:
    fall_s = 12
    seconds = np.arange(
        max(int(onset_s), 0), min(int(onset_s + rise_s + fall_s), len(once_a_second))
    )
    once_a_second[seconds] += np.interp(
        seconds - onset_s, [0, rise_s, rise_s + fall_s], [0, height, 0]
    )


def _between_seconds(times_s: np.ndarray, once_a_second: np.ndarray) -> np.ndarray:
    return np.interp(times_s, np.arange(len(once_a_second)), once_a_second).astype(np.float32)


def _noise(rng: np.random.Generator, like: np.ndarray) -> np.ndarray:
    return rng.standard_normal(len(like), dtype=np.float32)
