"""Scoring and start-up, each as a ratio to a peer in the same run. The night is simulated."""

import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import sleepnet
from scripts.benchmarks.measure import best_seconds, process_cost, report
from scripts.benchmarks.runs import train
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, simulate_night, write_edf
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES
from sleepnet.features.extract import FeatureSettings, extract_epochs
from sleepnet.models.pretrained import DEFAULT

_ROUNDS = 7
_ALL_FEATURES = """
import sys, sleepnet
from sleepnet.features.extract import FeatureSettings, extract_epochs
extract_epochs(sleepnet.read_recording(sys.argv[1]), FeatureSettings(oximetry=True, counts=True))
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        night = folder / "night.edf"
        channels = {role: DEFAULT_CHANNELS[role] for role in (*BELT_ROLES, *ACCEL_ROLES)}
        write_edf(night, simulate_night(0, hours=8, channels=channels).recording)
        models = {name: _barely_trained(folder, name) for name in ("reference", "best")}
        models["default"] = Path(DEFAULT)
        _in_process(night, models)
        _whole_processes(night, models["reference"], folder)


def _barely_trained(folder: Path, model: str) -> Path:
    """Speed depends on a model's shape alone."""
    brief = ("data.nights=8", "data.hours=3", "trainer.max_epochs=1", "model.min_steps=1")
    train(folder / model, f"model={model}", "fold=final", *brief)
    return folder / model / "final" / "model.npz"


def _in_process(night: Path, models: dict[str, Path]) -> None:
    import neurokit2

    recording = sleepnet.read_recording(night)
    belt = recording.signals["thorax"]
    everything = FeatureSettings(oximetry=True, counts=True)
    works: dict[str, Callable[[], object]] = {
        "features": partial(extract_epochs, recording, everything),
        "bytes": night.read_bytes,
        **{name: partial(sleepnet.score, night, model) for name, model in models.items()},
    }
    peer = partial(neurokit2.rsp_process, belt.data, round(belt.rate_hz))
    # A shared machine's speed drifts, so the peer and we take turns, and the median round counts.
    with warnings.catch_warnings(action="ignore"):
        rounds = [
            {"peer": best_seconds(peer, 1), **{n: best_seconds(w, 3) for n, w in works.items()}}
            for _ in range(_ROUNDS)
        ]

    def ratio(slower: str, faster: str) -> float:
        return median(each[slower] / each[faster] for each in rounds)

    report("NeuroKit2 rsp_process on one belt of 8 h, s", median(each["peer"] for each in rounds))
    report("all features and counts: times faster", ratio("peer", "features"), at_least=10)
    for name in models:
        report(f"{name}, EDF to hypnogram, s", median(each[name] for each in rounds))
        report("  times faster than rsp_process", ratio("peer", name), at_least=25)
        report("  times the cost of reading the file's bytes", ratio(name, "bytes"))


def _whole_processes(night: Path, model: Path, folder: Path) -> None:
    python, command = [sys.executable, "-c"], Path(sys.executable).with_name("sleepnet")
    peak_mb = process_cost([*python, _ALL_FEATURES, night], 1).peak_mb
    report("all features of the night, whole process, MB", peak_mb, at_most=400)

    by_default = process_cost(
        [*python, "import sys, sleepnet; sleepnet.score(sys.argv[1])", night], 1
    )
    report(
        "EDF to hypnogram with the shipped model, whole process, MB",
        by_default.peak_mb,
        at_most=300,
    )
    with_page = process_cost([command, "score", night, "--out", folder / "page"], 1)
    report("the same through sleepnet score, with its page, MB", with_page.peak_mb, at_most=300)

    mne_s = process_cost([*python, "import mne.io.edf.edf"], 7).seconds
    scoring: list[str | Path] = [command, "score", night, "--scorer", model, "--no-page", "--out"]
    scoring_s = min(process_cost([*scoring, folder / f"out{run}"], 1).seconds for run in range(7))
    report("sleepnet score --no-page / import mne.io.edf.edf", scoring_s / mne_s, at_most=2)

    numpy_s = process_cost([*python, "import numpy"], 7).seconds
    help_s = process_cost([command, "--help"], 7).seconds
    report("sleepnet --help / import numpy", help_s / numpy_s, at_most=3)
    typo = "from sleepnet.cli import main; assert main(['train', 'flod=3']) == 2"
    typo_s = process_cost([*python, f"import sys; sys.stderr = sys.stdout; {typo}"], 7).seconds
    report("a config typo / import numpy", typo_s / numpy_s, at_most=3)


if __name__ == "__main__":
    main()
