"""What `sleepnet score` costs as a whole process: at start-up, on a full PSG, on a long recording.

Run as `python -m scripts.benchmarks.large_files`. It needs 1 GB of scratch space. The nights are
simulated and the model's weights are random, which changes no cost.
"""

import compileall
import sys
import tempfile
import time
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from itertools import count
from pathlib import Path

import edfio
import numpy as np

import sleepnet
from scripts.benchmarks.measure import ProcessCost, process_cost, report
from sleepnet import Recording, Signal
from sleepnet.cli import main as sleepnet_main
from sleepnet.cohort.simulation.night import simulate_night, write_edf
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES
from tests.models.random_model import random_model_file

EXTRA_CHANNELS = 17
EXTRA_RATE_HZ = 512
UNIFORM_RATES_HZ = (256, 512)
FULL_PSG_BYTES = 500e6
TIMES_LONGER = 10
REPEATS = 5


def write_full_psg(path: Path, needed_only: Path) -> None:
    """The same night, with the EEG and other fast channels that a laboratory also records."""
    edf = edfio.read_edf(needed_only)
    noise = np.random.default_rng(0).normal(0, 30, round(edf.duration * EXTRA_RATE_HZ))
    edf.append_signals(
        [
            edfio.EdfSignal(noise, EXTRA_RATE_HZ, label=f"EEG {index}", physical_dimension="uV")
            for index in range(EXTRA_CHANNELS)
        ]
    )
    edf.write(path)


def write_uniform_psg(full: Path, needed_only: Path, night: Recording, rate_hz: int) -> None:
    """A system that stores every channel at one rate, even position and light."""
    ticks = np.arange(round(night.duration_s * rate_hz))

    def channel(signal: Signal) -> edfio.EdfSignal:
        held = signal.data[(ticks * (signal.rate_hz / rate_hz)).astype(int)].astype(float)
        return edfio.EdfSignal(held, rate_hz, label=signal.label, physical_dimension=signal.unit)

    codes = np.arange(night.duration_s) // 3600 % 4
    signals = {role: Signal(codes, 1, role) for role in ("position", "light")} | {**night.signals}
    needed = (*BREATHING_ROLES, *ACCEL_ROLES)
    edf = edfio.Edf([channel(signals.pop(role)) for role in needed])
    edf.write(needed_only)
    edf.append_signals([channel(signal) for signal in signals.values()])
    noise = np.random.default_rng(0).normal(0, 30, len(ticks))
    edf.append_signals(
        [
            edfio.EdfSignal(noise, rate_hz, label=f"EEG {index}")
            for index in range(edf.num_signals, round(FULL_PSG_BYTES / (2 * len(ticks))))
        ]
    )
    edf.write(full)


def repeated(night: Recording, times: int) -> Recording:
    signals = {role: replace(s, data=np.tile(s.data, times)) for role, s in night.signals.items()}
    events = tuple(
        replace(event, onset_s=event.onset_s + turn * night.duration_s)
        for turn in range(times)
        for event in night.events
    )
    return Recording(signals, night.start, events=events)


class Scoring:
    """Each run gets a new folder for its results, or it would find them up to date."""

    def __init__(self, folder: Path) -> None:
        self.model = random_model_file(folder)
        self.outs = (folder / f"out{index}" for index in count())

    def words(self, night: Path, flags: tuple[str, ...]) -> list[str]:
        options = [f"--scorer={self.model}", f"--out={next(self.outs)}", "--lights-on=480min"]
        return ["score", str(night), *options, *flags]

    def whole_process(self, night: Path, flags: tuple[str, ...]) -> ProcessCost:
        return process_cost([sys.executable, "-m", "sleepnet", *self.words(night, flags)], 1)

    def seconds_without_imports(self, night: Path, flags: tuple[str, ...]) -> float:
        started = time.perf_counter()
        with redirect_stdout(StringIO()):
            assert sleepnet_main(self.words(night, flags)) == 0
        return time.perf_counter() - started


def main() -> None:
    # As pip does on installing; MNE has its byte code too.
    compileall.compile_dir(Path(sleepnet.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        nights = {name: folder / f"{name}.edf" for name in ("needed", "full", "long")}
        night = simulate_night(1).recording
        write_edf(nights["needed"], night)
        write_full_psg(nights["full"], nights["needed"])
        write_edf(nights["long"], repeated(night, TIMES_LONGER))
        for name, path in nights.items():
            report(f"size of the {name} recording (MB)", path.stat().st_size / 1e6)
        scoring = Scoring(folder)
        for flags in (("--no-page",), ()):
            print(f"\nsleepnet score {' '.join(flags) or '(with the page)'}")
            measure_start_up(scoring, nights["needed"], flags)
            measure(scoring, nights, flags)
        for rate_hz in UNIFORM_RATES_HZ:
            print(f"\nsleepnet score (with the page), every channel at {rate_hz} Hz")
            write_uniform_psg(nights["full"], nights["needed"], night, rate_hz)
            measure_uniform(scoring, nights["full"], nights["needed"])


def measure_start_up(scoring: Scoring, night: Path, flags: tuple[str, ...]) -> None:
    importing = [sys.executable, "-c", "import mne.io.edf.edf"]
    turns = [
        (scoring.whole_process(night, flags), process_cost(importing, 1)) for _ in range(REPEATS)
    ]
    ours, mne = zip(*turns, strict=True)
    ours_s, mne_s = (min(cost.seconds for cost in costs) for costs in (ours, mne))
    report("8 h night (s)", ours_s)
    report("  over importing MNE's EDF reader", ours_s / mne_s, at_most=2 if flags else None)
    ours_s, mne_s = (min(cost.processor_seconds for cost in costs) for costs in (ours, mne))
    report("  the same in processor time", ours_s / mne_s)


def measure(scoring: Scoring, nights: dict[str, Path], flags: tuple[str, ...]) -> None:
    """The nights take turns, so that a busy spell of the machine falls on all alike."""
    costs: dict[str, list[ProcessCost]] = {name: [] for name in nights}
    warm: dict[str, list[float]] = {name: [] for name in nights}
    for _ in range(REPEATS):
        for name, path in nights.items():
            costs[name].append(scoring.whole_process(path, flags))
            warm[name].append(scoring.seconds_without_imports(path, flags))
    seconds = {name: min(cost.seconds for cost in runs) for name, runs in costs.items()}
    peak_mb = {name: max(cost.peak_mb for cost in runs) for name, runs in costs.items()}

    report("full PSG: peak memory (MB)", peak_mb["full"], at_most=300)
    for name, title, limit in (("full", "full PSG", 1.5), ("long", "ten times as long", 12)):
        report(
            f"{title}: time over the 8 h night's", seconds[name] / seconds["needed"], at_most=limit
        )
        report("  without start-up", min(warm[name]) / min(warm["needed"]), at_most=limit)
    report("ten times as long: peak memory (MB)", peak_mb["long"])


def measure_uniform(scoring: Scoring, full: Path, needed_only: Path) -> None:
    turns = [
        [scoring.whole_process(path, ()) for path in (full, needed_only)] for _ in range(REPEATS)
    ]
    full_s, needed_s = (min(cost.seconds for cost in costs) for costs in zip(*turns, strict=True))
    report("size of the full PSG (MB)", full.stat().st_size / 1e6)
    report("full PSG (s)", full_s)
    report("  over the time with only the needed channels", full_s / needed_s, at_most=1.5)
    report("  peak memory (MB)", max(cost.peak_mb for cost, _ in turns), at_most=300)


if __name__ == "__main__":
    main()
