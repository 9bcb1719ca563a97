"""Simulated wearers of a trunk, wrist or ankle sensor, whose true positions and times are known."""

from datetime import datetime

import edfio
import numpy as np

from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal

EVENING = datetime(2024, 3, 14, 23, 0)
NOON = datetime(2024, 3, 14, 12, 0)
RATE_HZ = 20


def lying(angle_deg, seconds, shake_g=0.0):
    """Rows of head, left and front, in g."""
    angle = np.radians(angle_deg)
    still = np.tile([0, np.sin(angle), np.cos(angle)], (int(seconds * RATE_HZ), 1))
    return still + shake_g * np.random.default_rng(0).normal(size=still.shape)


def walking(seconds):
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    return np.outer(1 + 0.25 * np.sin(2 * np.pi * 1.8 * time_s), [1, 0, 0])


def trunk(*parts, to_sensor=((1, 0, 0), (0, -1, 0), (0, 0, 1)), noise_g=0.003, **signals):
    """By default x points to the head and z out of the chest."""
    samples = np.concatenate(parts) @ np.array(to_sensor).T
    samples += noise_g * np.random.default_rng(1).normal(size=samples.shape)
    return accelerometer(samples, **signals)


def accelerometer(samples, rate_hz=RATE_HZ, start=EVENING, **signals):
    axes = {role: Signal(axis, rate_hz) for role, axis in zip(ACCEL_ROLES, samples.T, strict=False)}
    return Recording(axes | signals, start)


def ankle(onsets_s, seconds, *, duration_s=2.0, rate_hz=32, noise_g=0.003, start=EVENING):
    samples = [0, 0, 1] + noise_g * np.random.default_rng(2).normal(size=(seconds * rate_hz, 3))
    kick = 0.2 * np.sin(2 * np.pi * 3 * np.arange(int(duration_s * rate_hz)) / rate_hz)
    for onset_s in onsets_s:
        samples[int(onset_s * rate_hz) :][: len(kick), 0] += kick
    return accelerometer(samples, rate_hz, start)


def minute_counts(days, bed_h=23.0, rise_h=7.0):
    """Counts from noon: busy by day, and a small twitch every ten minutes in bed."""
    minute = np.arange(int(days * 1440))
    in_bed = (12 + minute / 60 - bed_h) % 24 < (rise_h - bed_h) % 24 - 1e-9
    busy = np.random.default_rng(3).uniform(1700, 2000, len(minute)).round()
    return np.where(in_bed, 10.0 * (minute % 10 == 5), busy)


def actigraph(counts, kind="actigraph", start=NOON, **signals):
    return Recording({"counts": Signal(counts, 1 / 60, "counts", kind), **signals}, start)


def write_edf(path, recording, labels=("Accel X", "Accel Y", "Accel Z")):
    signals = [
        edfio.EdfSignal(
            signal.data, signal.rate_hz, label=label, physical_dimension="g", physical_range=(-4, 4)
        )
        for label, signal in zip(labels, recording.signals.values(), strict=True)
    ]
    header = edfio.Recording(startdate=recording.start.date())
    edfio.Edf(signals, recording=header, starttime=recording.start.time()).write(path)
    return path
