"""Short nights of sine waves, in which every event is exactly as a test asks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet import Recording, Signal

RATE_HZ = 10


@dataclass(frozen=True)
class Dip:
    """A time in which the airflow and the effort are these shares of normal.

    An effort that moves too little air draws the thorax in. It starts `effort_after_s` late.
    """

    onset_s: float
    duration_s: float = 20
    airflow: float = 0.0
    effort: float = 0.5
    fall_pct: float = 5
    effort_after_s: float = 0


def plain_signals(
    dips: Sequence[Dip], minutes: float = 10, *, breath_s: float = 4, lag_s: float = 20
) -> dict[str, np.ndarray]:
    """Airflow and two belts at `RATE_HZ`, and saturation at 1 Hz."""
    rng = np.random.default_rng(0)
    times_s = np.arange(round(minutes * 60 * RATE_HZ)) / RATE_HZ
    airflow, effort = np.ones((2, len(times_s)))
    seconds = times_s[::RATE_HZ]
    spo2_pct = np.full(len(seconds), 96.0)
    for dip in dips:
        inside = (times_s >= dip.onset_s) & (times_s < dip.onset_s + dip.duration_s)
        airflow[inside] = dip.airflow
        effort[inside] = dip.effort * (times_s[inside] >= dip.onset_s + dip.effort_after_s)
        knots_s = dip.onset_s + lag_s + np.array([0, *(dip.duration_s + np.array([0, 3, 10]))])
        spo2_pct -= np.interp(seconds, knots_s, [0, dip.fall_pct, dip.fall_pct, 0])
    phase = 2 * np.pi * times_s / breath_s
    paradox = np.maximum(effort - airflow, 0)
    waves = {
        "flow": airflow * np.cos(phase),
        "thorax": (airflow - paradox) * np.sin(phase),
        "abdomen": (airflow + paradox) * np.sin(phase),
    }
    noisy = {role: wave + 0.005 * rng.standard_normal(len(wave)) for role, wave in waves.items()}
    return {**noisy, "spo2": spo2_pct.round()}


def as_recording(
    signals: dict[str, np.ndarray], *, without: Sequence[str] = (), flow_label: str = "Flow"
) -> Recording:
    return Recording(
        {
            role: Signal(
                data, 1 if role in ("spo2", "pulse") else RATE_HZ, flow_label * (role == "flow")
            )
            for role, data in signals.items()
            if role not in without
        }
    )


def span(first_s: float, stop_s: float) -> slice:
    return slice(round(first_s * RATE_HZ), round(stop_s * RATE_HZ))
