"""Breathing whose every breath is known, and that can be sampled at any rate."""

from dataclasses import dataclass

import numpy as np

from sleepnet.core.recording import Recording, Signal


@dataclass(frozen=True)
class Breather:
    onset_s: np.ndarray
    length_s: np.ndarray
    depth: np.ndarray
    seconds: float

    @property
    def peak_s(self):
        peak_s = self.onset_s + 0.35 * self.length_s
        return peak_s[(peak_s < self.seconds) & (self.depth > 0)]

    def volume(self, rate_hz=25.0, delay_s=0.0):
        """In for 35% of each breath, out for 45%, and then at rest."""
        times_s = np.arange(round(self.seconds * rate_hz)) / rate_hz - delay_s
        breath = np.maximum(np.searchsorted(self.onset_s, times_s, "right") - 1, 0)
        phase = (times_s - self.onset_s[breath]) / self.length_s[breath]
        angle = np.pi * np.interp(phase, [0, 0.35, 0.8], [0, 0.5, 1])
        return self.depth[breath] * np.sin(angle) ** 2

    def belt(self, rate_hz=25.0, delay_s=0.0):
        volume = self.volume(rate_hz, delay_s)
        return volume + 0.003 * np.random.default_rng(0).standard_normal(len(volume))

    def belts(self, rate_hz=25.0):
        return {"thorax": self.belt(rate_hz, delay_s=0.1), "abdomen": self.belt(rate_hz)}


def breather(seed=0, *, minutes=20, per_minute=14, irregularity=0.08, envelope=None):
    """`irregularity` and `envelope`, which scales the depth, may be functions of time."""
    rng = np.random.default_rng(seed)
    count = int(2 * minutes * per_minute) + 2
    if callable(irregularity):
        irregularity = irregularity(np.arange(count) * 60 / per_minute)
    length_s = 60 / per_minute * np.exp(irregularity * rng.standard_normal(count))
    onset_s = 0.5 + np.cumsum(length_s) - length_s
    depth = np.exp(1.5 * irregularity * rng.standard_normal(count))
    return Breather(onset_s, length_s, depth * (envelope(onset_s) if envelope else 1), minutes * 60)


def recording(signals, rate_hz=25.0):
    return Recording({role: Signal(data, rate_hz) for role, data in signals.items()})


def during(data, first_s, last_s, rate_hz=25.0):
    """A view of part of a signal."""
    return data[round(first_s * rate_hz) : round(last_s * rate_hz)]


def ac_coupled(data, rate_hz=25.0, corner_hz=0.1):
    """Through a first-order analogue high-pass filter."""
    response = 1j * np.fft.rfftfreq(len(data), 1 / rate_hz)
    return np.fft.irfft(np.fft.rfft(data) * response / (response + corner_hz), len(data))
