"""A home sleep test that follows given events, with the faults that make events hard to find.

In `night.simulate_night` every event has one depth and every sensor is linear. Here each event has
its own depth and course, and each night its own kind of airflow sensor, belts and oximeter.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.cohort.simulation.breaths import TrueBreaths, draw_breaths
from sleepnet.cohort.simulation.lifelike import lifelike_breaths
from sleepnet.cohort.simulation.night import SimulatedNight
from sleepnet.cohort.simulation.sensors import UNITS, Faults, Physiology, Span, sense
from sleepnet.cohort.simulation.sleeper import draw_body, draw_sleeper, slow_noise, smoothed
from sleepnet.core.events import Event, breathing_events
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, Recording, Signal
from sleepnet.dsp.filters import bandpass

# The sensors that are off together for a while, and how often.
_FAILURES = {
    (): 0.25,
    ("flow",): 0.3,
    ("thorax",): 0.08,
    ("abdomen",): 0.07,
    ("flow", "thorax"): 0.05,
    ("spo2", "pulse"): 0.1,
    BREATHING_ROLES: 0.15,
}
# The label of each kind of airflow sensor, and whether it measures pressure. `Flow` can be either.
_AIRFLOW_SENSORS = (
    ("Nasal Pressure", True),
    ("Nasal Pressure", True),
    ("Flow", True),
    ("Flow", False),
    ("Thermistor", False),
)


def simulate_home_test(seed: int, hypnogram: Hypnogram, events: Sequence[Event]) -> SimulatedNight:
    """Airflow, two belts and an oximeter over these stages and events. `faults` lists failures."""
    rng = np.random.default_rng(seed)
    sleeper = draw_sleeper(rng)
    events = tuple(breathing_events(events))
    body = draw_body(rng, sleeper, hypnogram, events)
    calm = lifelike_breaths(rng, draw_breaths(rng, sleeper, hypnogram, (), body), hypnogram)
    truth = Physiology(sleeper, hypnogram, events, body, _disturbed(rng, calm, events), True)
    turns_s = tuple((np.flatnonzero(np.diff(body.roll_deg)) + 1).tolist())
    rate_hz = float(rng.choice([10, 25, 32]))

    label, is_pressure = _AIRFLOW_SENSORS[rng.integers(len(_AIRFLOW_SENSORS))]
    signals = {"flow": Signal(_airflow(rng, rate_hz, truth, turns_s, is_pressure), rate_hz, label)}
    coupling_hz = rng.choice([0, 0.05, 0.1])
    for role in BELT_ROLES:
        belt = sense(rng, role, rate_hz, truth, Faults(turns_s, {}))
        belt += rng.uniform(0, 0.012) * _heartbeat(rate_hz, truth)
        belt = _high_pass(belt, rate_hz, coupling_hz) * rng.choice([1, 1, 1, -1])
        signals[role] = Signal(belt.astype(np.float32), rate_hz, role.title())
    signals["spo2"] = Signal(_saturation(rng, truth), 1.0, "SpO2", UNITS["spo2"])
    pulse_bpm = sense(rng, "pulse", 1, truth, Faults((), {}))
    signals["pulse"] = Signal(pulse_bpm, 1.0, "Pulse", UNITS["pulse"])

    lost = list(_FAILURES)[rng.choice(len(_FAILURES), p=list(_FAILURES.values()))]
    share = rng.uniform(0.05, 0.6 if lost == ("flow",) else 0.25)
    start_s = round(rng.uniform(0.1, 1 - share) * truth.seconds)
    span = (float(start_s), float(start_s + round(share * truth.seconds)))
    for role in lost:
        _take_off(rng, role, signals[role], span)
    recording = Recording(signals, hypnogram.start, source=f"simulated home test {seed}")
    faults = Faults(turns_s, dict.fromkeys(lost, span))
    return SimulatedNight(recording, hypnogram, events, truth.breaths, body, faults)


def _disturbed(rng: np.random.Generator, calm: TrueBreaths, events: Sequence[Event]) -> TrueBreaths:
    """The breaths with each event's own course, and the large breaths that end it."""
    count = len(calm.peak_s)
    drive, openness = np.ones(count), np.ones(count)
    for event in events:
        first, stop = np.searchsorted(calm.peak_s, np.cumsum([event.onset_s, event.duration_s]))
        inside, length = slice(first, stop), stop - first
        drive[max(first - 1, 0) : first] *= rng.uniform(0.8, 1)
        drive[inside] = np.linspace(rng.uniform(0.5, 0.9), rng.uniform(0.9, 1.4), length)
        openness[inside] = rng.uniform(0.005, 0.07)
        if event.kind == "hypopnoea":
            left = rng.uniform(0.2, 0.62) * np.linspace(1.1, 0.9, length)
            if rng.random() < 0.3:  # a central one
                drive[inside] = left
            openness[inside] = np.minimum(left / drive[inside], 1)
        elif event.kind == "central apnoea":
            drive[inside], openness[inside] = 0.001, 1
        elif event.kind == "mixed apnoea":
            drive[first : first + round(length * rng.uniform(0.35, 0.6))] = 0.001
        recovery = drive[stop : stop + 4]
        recovery[:] = 1 + rng.uniform(0.15, 1.2) * np.array([0.85, 1, 0.6, 0.2])[: len(recovery)]
    # How far an effort against a narrowed airway draws the thorax in differs between people.
    paradox_l = rng.uniform(0.08, 0.3) * calm.volume_l * drive * (1 - openness) ** 2
    return replace(
        calm,
        volume_l=calm.volume_l * drive * openness,
        thorax_l=calm.thorax_l * drive * openness - paradox_l,
    )


def _airflow(
    rng: np.random.Generator,
    rate_hz: float,
    truth: Physiology,
    turns_s: Sequence[int],
    is_pressure: bool,
) -> np.ndarray:
    times_s = np.arange(round(truth.seconds * rate_hz)) / rate_hz
    second = times_s.astype(np.intp)
    flow = np.gradient(truth.breaths.wave(times_s, truth.breaths.volume_l), 1 / rate_hz)
    flow /= flow.std()
    # The heart moves a little air while the airway is open.
    is_open = np.ones(truth.seconds)
    for event in truth.events:
        if event.kind in ("obstructive apnoea", "mixed apnoea"):
            is_open[int(event.onset_s) : int(event.onset_s + event.duration_s)] = 0
    flow += rng.uniform(0, 0.12) * is_open[second] * _heartbeat(rate_hz, truth)
    if is_pressure:
        # For some minutes at a time, most of the air goes through the mouth.
        nasal = np.ones(truth.seconds)
        for onset_s in rng.integers(truth.seconds, size=rng.poisson(truth.seconds / 7200)):
            nasal[onset_s : onset_s + int(rng.uniform(20, 400))] = rng.uniform(0.1, 0.6)
        flow *= smoothed(nasal, 5)[second]
        snoring = (flow > 0.5) * (slow_noise(rng, truth.seconds, 300) > 0.8)[second]
        flow = flow * np.abs(flow) * np.where(flow < 0, rng.uniform(0.5, 1), 1)
        flow += 0.15 * snoring * rng.standard_normal(len(flow))
        flow = _high_pass(flow, rate_hz, rng.choice([0, 0.01, 0.03]))
    else:
        # A thermistor is slow, and shows a small breath as larger than it is.
        flow = np.sign(flow) * np.abs(flow) ** rng.uniform(0.8, 1)
        flow = _high_pass(flow - _high_pass(flow, rate_hz, 0.25), rate_hz, 0.05)
    gains = rng.lognormal(0, 0.35, len(turns_s) + 1)[np.searchsorted(turns_s, second, "right")]
    knocks = 3 * truth.body.movement_g * rng.standard_normal(truth.seconds)
    flow = flow / flow.std() * gains + np.interp(times_s, np.arange(truth.seconds), knocks)
    flow += rng.uniform(0.003, 0.02) * rng.standard_normal(len(flow)) + rng.normal(0, 0.2)
    return (flow * rng.lognormal(0, 2) * rng.choice([1, 1, -1])).astype(np.float32)


def _saturation(rng: np.random.Generator, truth: Physiology) -> np.ndarray:
    """Late, averaged, in whole per cent, held between updates, and lost in some movements."""
    seconds = np.arange(truth.seconds)
    spo2_pct = truth.sleeper.spo2_pct + 0.4 * slow_noise(rng, truth.seconds, 200)
    spo2_pct += 0.3 * slow_noise(rng, truth.seconds, 15)
    lag_s = rng.uniform(10, 28)
    for event in truth.events:
        fall_pct = 1.5 if event.desaturation_pct is None else event.desaturation_pct
        knots_s = event.onset_s + event.duration_s * np.array([0, 0.4, 1, 1, 1])
        knots_s += lag_s + rng.normal(0, 2) + np.array([0, 0, 0, 3, rng.uniform(10, 16)])
        spo2_pct -= np.interp(seconds, knots_s, fall_pct * np.array([0, 0.2, 1, 1, 0]))
    update_s = rng.choice([1, 1, 2, 4])
    spo2_pct = smoothed(spo2_pct, int(rng.integers(2, 6)))[seconds // update_s * update_s]
    spo2_pct = np.clip(spo2_pct.round(), 50, 100)
    no_reading = rng.choice([0, 127, 255])
    for onset in np.flatnonzero(np.diff(truth.body.movement_g) > 0.08):
        if rng.random() < 0.5:
            stop = onset + int(rng.uniform(3, 40))
            spo2_pct[onset:stop] = no_reading
            spo2_pct[stop : stop + rng.integers(5)] -= rng.integers(5, 20)  # as it locks on again
    return spo2_pct.astype(np.float32)


def _take_off(rng: np.random.Generator, role: str, signal: Signal, span: Span) -> None:
    """A sensor that is off gives a flat line, faint noise, or a drift with noise."""
    off = signal.data[round(span[0] * signal.rate_hz) : round(span[1] * signal.rate_hz)]
    if role not in BREATHING_ROLES:
        off[:] = 0
        return
    size = bandpass(signal.data, signal.rate_hz, 0.1, 1).std()
    noise, drift = ((0, 0), (0.02, 0), (0.1, 0.002))[rng.integers(3)]
    steps = rng.standard_normal((2, len(off)))
    off[:] = off[0] + size * (noise * steps[0] + drift * np.cumsum(steps[1]))


def _heartbeat(rate_hz: float, truth: Physiology) -> np.ndarray:
    times_s = np.arange(round(truth.seconds * rate_hz)) / rate_hz
    return np.sin(2 * np.pi * truth.sleeper.pulse_bpm / 60 * times_s).astype(np.float32)


def _high_pass(data: np.ndarray, rate_hz: float, corner_hz: float) -> np.ndarray:
    """A first-order filter, as in an amplifier: after a breath it creeps back to zero."""
    if not corner_hz:
        return data
    size = 1 << len(data).bit_length()
    response = 1j * np.fft.rfftfreq(size, 1 / rate_hz) / corner_hz
    spectrum = np.fft.rfft(data - data[0], size) * (response / (1 + response))
    return np.fft.irfft(spectrum, size)[: len(data)]
