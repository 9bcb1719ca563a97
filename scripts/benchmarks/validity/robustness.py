"""Kappa when sensors fail, and the warning about nights out of distribution.

The model and its test nights are SIMULATED: the table shows what a fault costs, not accuracy.
"""

import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

import sleepnet
from scripts.benchmarks.measure import real_data, report
from scripts.benchmarks.runs import ichi14_as_edf, train
from sleepnet import Recording, Signal
from sleepnet.analysis.agreement import Agreement
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, SimulatedNight, simulate_night
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES
from sleepnet.core.stages import SLEEP_WAKE, THREE_STAGES
from sleepnet.report.tables import format_table
from sleepnet.scoring.score import load_scorer

_TEST_SEEDS = range(1000, 1020)
_CHANNELS = {role: DEFAULT_CHANNELS[role] for role in (*BELT_ROLES, *ACCEL_ROLES)}
_AC_CUTOFF_HZ = 0.1

Fault = Callable[[Recording], Recording]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        train(Path(scratch), "fold=final")
        model = load_scorer(Path(scratch) / "final" / "model.npz")
        nights = [simulate_night(seed, channels=_CHANNELS) for seed in _TEST_SEEDS]
        slow = {role: (label, 8) for role, (label, _) in _CHANNELS.items()}
        cases = {name: [fault(n.recording) for n in nights] for name, fault in _FAULTS.items()}
        cases["8 Hz sampling"] = [simulate_night(s, channels=slow).recording for s in _TEST_SEEDS]
        rows = [[name, *_evaluated(model, nights, faulty)] for name, faulty in cases.items()]
        print(f"SIMULATED: {len(nights)} nights of people whom the model has not seen")
        print(format_table(["fault", "kappa", "coverage", "nights warned of"], rows))

        wrists = sorted(ichi14_as_edf(Path(scratch) / "ichi14").glob("*.edf"))
        warned = _warnings(sleepnet.score(path, model) for path in wrists)
        report(
            f"real wrist nights that this trunk model warns of, of {len(wrists)}",
            warned,
            at_least=len(wrists),
        )
        _two_real_nights(model)


def _two_real_nights(model: RecordingScorer) -> None:
    """Each has one slow breathing channel. Nothing was tuned to them."""
    for stem in ("sleep-edf/SC4001", "slpdb/slp60"):
        night = sleepnet.read_recording(real_data() / f"{stem}.edf")
        expert = sleepnet.read_hypnogram(real_data() / f"{stem}_stages.csv", night)
        stages = sleepnet.score(night, model)
        staged, binary = (sleepnet.compare(expert, stages, c) for c in (THREE_STAGES, SLEEP_WAKE))
        report(f"the SIMULATED model on {stem}: epochs answered", staged.epochs)
        report("  kappa, three stages", staged.kappa)
        report("  kappa, sleep/wake", binary.kappa)
        report("  F1 for REM", staged.f1[sleepnet.Stage.REM])
        report("  warned of as out of distribution", _warnings([stages]))


def _evaluated(
    model: RecordingScorer, nights: list[SimulatedNight], recordings: list[Recording]
) -> list[str]:
    answers = [sleepnet.score(recording, model) for recording in recordings]
    pairs = [
        sleepnet.compare(n.hypnogram, a, THREE_STAGES) for n, a in zip(nights, answers, strict=True)
    ]
    whole = Agreement(
        THREE_STAGES,
        np.sum([each.confusion for each in pairs], axis=0),
        sum(p.reference_epochs for p in pairs),
    )
    return [f"{whole.kappa:.3f}", f"{whole.coverage:.1%}", str(_warnings(answers))]


def _warnings(answers: Iterable[sleepnet.Hypnogram]) -> int:
    return sum(any("far outside" in caveat for caveat in each.caveats) for each in answers)


def _without(*roles: str) -> Fault:
    return lambda night: replace(
        night, signals={r: s for r, s in night.signals.items() if r not in roles}
    )


def _changed(change: Callable[[Signal], np.ndarray], roles: tuple[str, ...] = BELT_ROLES) -> Fault:
    def fault(night: Recording) -> Recording:
        altered = {r: replace(night.signals[r], data=change(night.signals[r])) for r in roles}
        return replace(night, signals={**night.signals, **altered})

    return fault


def _ac_coupled(belt: Signal) -> np.ndarray:
    from scipy.signal import butter, lfilter

    return lfilter(*butter(1, _AC_CUTOFF_HZ, "highpass", fs=belt.rate_hz), belt.data - belt.data[0])


def _clipped(belt: Signal) -> np.ndarray:
    return belt.data.clip(*np.quantile(belt.data, [0.1, 0.9]))


def _off_for_an_hour(belt: Signal) -> np.ndarray:
    hour = np.arange(len(belt.data)) // (3600 * belt.rate_hz)
    return np.where(hour == 3, np.median(belt.data), belt.data)


_FAULTS: dict[str, Fault] = {
    "none": _without(),
    "thorax belt alone": _without("abdomen"),
    "abdomen belt alone": _without("thorax"),
    "an inverted belt": _changed(lambda belt: -belt.data, ("abdomen",)),
    "no accelerometer": _without(*ACCEL_ROLES),
    "no belt": _without(*BELT_ROLES),
    f"AC coupling at {_AC_CUTOFF_HZ} Hz": _changed(_ac_coupled),
    "clipping of 20% of samples": _changed(_clipped),
    "both belts off for an hour": _changed(_off_for_an_hour),
}

if __name__ == "__main__":
    main()
