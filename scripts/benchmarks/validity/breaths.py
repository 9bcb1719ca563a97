"""Breath detection on real recordings and on noise, beside NeuroKit2, and the features' speed.

Run as `python -m scripts.benchmarks.breaths`, with SLEEPNET_TEST_DATA set.
"""

import csv
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import best_seconds, real_data, report
from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES, Recording, Signal
from sleepnet.features.breathing import breathing_epochs
from sleepnet.io.recordings import read_recording
from sleepnet.respiration.breaths import detect_breaths, find_breaths
from sleepnet.respiration.traces.grid import RATE_HZ
from sleepnet.respiration.traces.sources import breathing_sources

TOLERANCE_S = 0.5
TWO_BELT_FILES = ("nox_a1_2min.edf", "hexoskin_5min.edf", "hexoskin_31min.edf")
SHOWN_FEATURES = (
    "rate.vs_night_5min",
    "rate.variation_5min",
    "periodicity.open_rate_jitter",
    "periodicity.strength",
)

Detector = Callable[[Signal], np.ndarray]


def peak_f1(pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> float:
    """F1 pooled over pairs of found and true times. Each time is matched at most once."""
    matches = total = 0
    for found_s, true_s in pairs:
        total += len(found_s) + len(true_s)
        i = j = 0
        while i < len(found_s) and j < len(true_s):
            lead_s = true_s[j] - found_s[i]
            matches += abs(lead_s) <= TOLERANCE_S
            i, j = i + (lead_s >= -TOLERANCE_S), j + (lead_s <= TOLERANCE_S)
    return float(2 * matches / total)


def bidmc_records(data: Path) -> dict[int, tuple[Signal, np.ndarray]]:
    """By record number, the signal and annotator 2's breath times."""
    marks: dict[str, set[float]] = {}
    with (data / "bidmc" / "breaths.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if row["annotator"] == "2":
                marks.setdefault(row["record"], set()).add(float(row["time_s"]))
    records = {}
    for name, times_s in marks.items():
        recording = read_recording(data / "bidmc" / f"{name}.edf", {"thorax": "Resp impedance"})
        records[int(name[-2:])] = recording.signals["thorax"], np.array(sorted(times_s))
    return records


def sensor_off_noises(length: int, rate_hz: float, seed: int = 0) -> dict[str, np.ndarray]:
    """What a belt may give when it is off the body."""
    white = np.random.default_rng(seed).standard_normal(length)
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz) + rate_hz / length

    def coloured(gain: np.ndarray) -> np.ndarray:
        noise = np.fft.irfft(np.fft.rfft(white) * gain, length)
        return noise / noise.std()

    smooth_drift = coloured(1 / (1 + (frequencies_hz / 0.02) ** 4))
    return {
        "flat": np.zeros(length),
        "flicker": np.round(0.3 * white),
        "white noise": white,
        "pink noise": coloured(frequencies_hz**-0.5),
        "random walk": np.cumsum(white) / np.sqrt(30 * rate_hz),
        "smooth drift": smooth_drift,
        "rounded drift": np.round(2 * smooth_drift),
        "drift and noise": 5 * smooth_drift + white,
    }


def accelerometer_against_belts(recording: Recording) -> tuple[float, float, float]:
    """How the breathing from the accelerometer alone compares with that from the belts alone.

    Returns the share of the epochs that it covers, its correlation with the belts in them, and the
    F1 of its peaks once it has the belts' polarity.
    """
    derived = breathing_sources(with_only(recording, ACCEL_ROLES)).volume
    belts = breathing_sources(with_only(recording, BELT_ROLES)).volume
    if derived is None or belts is None:
        return 0.0, np.nan, np.nan
    correlation = np.corrcoef(derived.wave[derived.valid], belts.wave[derived.valid])[0, 1]
    found_s = detect_breaths(derived if correlation > 0 else derived.inverted()).peak_s
    true_s = detect_breaths(belts).peak_s
    true_s = true_s[derived.valid[(true_s * RATE_HZ).astype(int)]]
    return float(derived.usable.mean()), float(correlation), peak_f1([(found_s, true_s)])


def with_only(recording: Recording, roles: Iterable[str]) -> Recording:
    return replace(recording, signals={role: recording.signals[role] for role in roles})


def _neurokit(method: str) -> Detector:
    import neurokit2

    def peaks_s(signal: Signal) -> np.ndarray:
        clean = neurokit2.rsp_clean(signal.data, signal.rate_hz, method=method)
        peaks = neurokit2.rsp_findpeaks(clean, signal.rate_hz, method=method)["RSP_Peaks"]
        return np.asarray(peaks) / signal.rate_hz

    return peaks_s


def _bidmc(detectors: dict[str, Detector]) -> None:
    records = bidmc_records(real_data())
    for name, detect in detectors.items():
        pairs = {number: (detect(signal), true_s) for number, (signal, true_s) in records.items()}
        for part, parities, target in (
            ("all", (0, 1), 0.975),
            ("odd", (1,), None),
            ("even", (0,), 0.985),
        ):
            f1 = peak_f1(pair for number, pair in pairs.items() if number % 2 in parities)
            report(f"bidmc F1, {part}: {name}", f1, at_least=target if name == "sleepnet" else None)


def _sensor_off(detectors: dict[str, Detector]) -> None:
    """Ten minutes of each noise, at 1% of the breathing, in the middle of a simulated hour."""
    belt = simulate_night(0, hours=1, faults=False).recording.signals["thorax"]
    first_s, last_s = 1510, 2110
    off = slice(int(first_s * belt.rate_hz), int(last_s * belt.rate_hz))
    noises = sensor_off_noises(off.stop - off.start, belt.rate_hz)
    for name, detect in detectors.items():
        invented = 0
        for noise in noises.values():
            data = belt.data.astype(float)
            data[off] = data[off.start] + 0.01 * belt.data.std() * noise
            peaks_s = detect(replace(belt, data=data))
            invented += int(np.sum((peaks_s > first_s + 1) & (peaks_s < last_s - 1)))
        what = f"breaths in 10 min of sensor-off, mean of {len(noises)} noises: {name}"
        report(what, invented / len(noises), at_most=0 if name == "sleepnet" else None)


def _accelerometer() -> None:
    for name in TWO_BELT_FILES:
        recording = read_recording(real_data() / "two-belts" / name)
        share, correlation, f1 = accelerometer_against_belts(recording)
        report(f"{name}: share of epochs with accelerometer breathing", share)
        report(f"{name}: its correlation with the belts", correlation)
        report(f"{name}: its F1 against the belts, at their polarity", f1)


def _real_nights() -> None:
    """How well single features rank REM and wake above NREM, on the two scored nights."""
    from sklearn.metrics import roc_auc_score

    for stem, channels in (("sleep-edf/SC4001", None), ("slpdb/slp60", {"thorax": "Chest volume"})):
        columns = breathing_epochs(read_recording(real_data() / f"{stem}.edf", channels)).columns
        with (real_data() / f"{stem}_stages.csv").open(newline="") as file:
            stages = np.array([row["stage3"] for row in csv.DictReader(file)])
        for name in SHOWN_FEATURES:
            for stage in ("REM", "wake"):
                evaluated = np.isfinite(columns[name]) & np.isin(stages, [stage, "NREM"])
                area = roc_auc_score(stages[evaluated] == stage, columns[name][evaluated])
                report(f"{stem}: AUC, {stage} against NREM, {name}", area)


def _speed() -> None:
    import neurokit2

    night = with_only(simulate_night(0, hours=8).recording, (*BELT_ROLES, *ACCEL_ROLES))
    belt = night.signals["thorax"]
    ours_s = best_seconds(lambda: breathing_epochs(night))
    theirs_s = best_seconds(lambda: neurokit2.rsp_process(belt.data, int(belt.rate_hz)), repeats=2)
    report("breathing features of a simulated 8 h night, two belts (s)", ours_s)
    report("times faster than NeuroKit2's rsp_process on one belt", theirs_s / ours_s, at_least=50)


def main() -> None:
    warnings.filterwarnings("ignore", module="neurokit2")
    detectors = {
        "sleepnet": lambda signal: find_breaths(signal).peak_s,
        "NeuroKit2 default": _neurokit("khodadad2018"),
        "NeuroKit2 biosppy": _neurokit("biosppy"),
    }
    _bidmc(detectors)
    _sensor_off(detectors)
    _accelerometer()
    _real_nights()
    _speed()


if __name__ == "__main__":
    main()
