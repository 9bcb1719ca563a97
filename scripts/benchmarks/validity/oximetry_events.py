"""The shipped detector's recipe on real nights, each fold scored by a model that has not met it.

It trains five models. Give a folder to keep them in, and a second run only scores.
"""

import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import real_data, report
from scripts.oximetry.model import fit_detector
from scripts.oximetry.nights import FOLDS, Record, read_records
from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.core.recording import EPOCH_S, Recording, Signal
from sleepnet.dsp.rolling import rolling_max, rolling_mean, shifted
from sleepnet.models.model import NetworkScorer
from sleepnet.models.oximetry import oximetry_events

Device = Callable[[np.ndarray, np.ndarray], dict[str, Signal]]
_CHOSEN_ON_FOLDS = (3, 4)
_EPOCHS_AN_HOUR = 3600 / EPOCH_S


def main(folder: Path) -> None:
    records = read_records(real_data())
    detectors = [
        fit_detector([each for each in records if each.fold != fold], folder / f"fold{fold}")
        for fold in FOLDS
    ]
    print(f"{'':<44}{'nights':>7}{'kappa':>7}{'F1':>7}{'r':>7}{'bias/h':>8}{'error/h':>8}")
    marks = {each: _marks(each.recording, detectors[each.fold]) for each in records}
    overall = _row("the detector", records, marks)
    for group in ("C", "D", "ND"):
        _row(f"  {group}* alone", [each for each in records if each.group == group], marks)
    _row("  without ND*", [each for each in records if each.group != "ND"], marks)
    unchosen = [each for each in records if each.fold not in _CHOSEN_ON_FOLDS]
    _row(f"  without folds {_CHOSEN_ON_FOLDS}, which chose it", unchosen, marks)
    for name, device in _DEVICES.items():
        seen = {each: _marks(_through(device, each), detectors[each.fold]) for each in records}
        _row(f"  {name}", records, seen)
    by_rule = {each: _falls_of_three(each) for each in records}
    _row("a fall of 3 points within a minute", records, by_rule)
    _row("  ND* alone", [each for each in records if each.group == "ND"], by_rule)
    report("kappa by epoch", overall[0], at_least=0.66)
    report("r of marked epochs an hour", overall[1], at_least=0.95)


def _marks(recording: Recording, detector: NetworkScorer) -> np.ndarray:
    """From the events that a user gets. An epoch that could not be searched counts as unmarked."""
    marked = np.zeros(recording.epoch_count(), dtype=bool)
    for event in oximetry_events(recording, detector).events or ():
        marked[int(event.onset_s // EPOCH_S)] = True
    return marked


def _falls_of_three(record: Record) -> np.ndarray:
    spo2, _ = _readings(record)
    falls = shifted(rolling_max(spo2, 61), 30) - spo2
    return (falls >= 3).reshape(len(record.marked), -1).any(axis=1)


def _row(name: str, records: Sequence[Record], marks: dict[Record, np.ndarray]) -> list[float]:
    sides = ([each.marked for each in records], [marks[each] for each in records])
    theirs, ours = (np.concatenate(side).astype(int) for side in sides)
    their_rates, our_rates = (
        _EPOCHS_AN_HOUR * np.array([night.mean() for night in side]) for side in sides
    )
    kappa = float(cohen_kappa(confusion_matrix(theirs, ours, 2)))
    f1 = 2 * (theirs & ours).sum() / (theirs.sum() + ours.sum())
    r, errors = np.corrcoef(their_rates, our_rates)[0, 1], our_rates - their_rates
    print(
        f"{name:<44}{len(records):>7}{kappa:>7.3f}{f1:>7.3f}{r:>7.3f}"
        f"{errors.mean():>8.1f}{np.abs(errors).mean():>8.1f}",
        flush=True,
    )
    return [kappa, r]


def _readings(record: Record) -> tuple[np.ndarray, np.ndarray]:
    spo2, pulse = (record.recording.signals[role].data for role in ("spo2", "pulse"))
    return np.where(spo2 >= 50, spo2, np.nan), np.where(pulse > 0, pulse, np.nan)


def _through(device: Device, record: Record) -> Recording:
    return Recording(device(*_readings(record)), duration_s=record.recording.duration_s)


def _averaged(readings: np.ndarray, seconds: int, *, late_s: int = 0) -> np.ndarray:
    return shifted(rolling_mean(readings, seconds), late_s).round()


def _with_dropouts(spo2: np.ndarray, pulse: np.ndarray) -> dict[str, Signal]:
    off = np.repeat(np.random.default_rng(0).random(len(spo2) // 10 + 1) < 0.05, 10)[: len(spo2)]
    return {"spo2": Signal(np.where(off, 0, spo2), 1), "pulse": Signal(np.where(off, 0, pulse), 1)}


_DEVICES: dict[str, Device] = {
    "pulse averaged over 9 s": lambda spo2, pulse: {
        "spo2": Signal(spo2, 1),
        "pulse": Signal(_averaged(pulse, 9, late_s=4), 1),
    },
    "no pulse": lambda spo2, pulse: {"spo2": Signal(spo2, 1)},
    "both averaged over 13 s": lambda spo2, pulse: {
        "spo2": Signal(_averaged(spo2, 13), 1),
        "pulse": Signal(_averaged(pulse, 13, late_s=6), 1),
    },
    "a reading every 4 s": lambda spo2, pulse: {
        "spo2": Signal(spo2[::4], 0.25),
        "pulse": Signal(pulse[::4], 0.25),
    },
    "5% lost, in dropouts of 10 s": _with_dropouts,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
