"""Time and memory of `train.py` from 200 to 2,000 simulated nights of 8 h.

The nights have one rate of 8 Hz for belts and accelerometer, which keeps 2,000 of them under 5 GB
on disk. Their features are as many, and as long, as those of any other night.
`python -m scripts.benchmarks.scale [reference|waveform [DIR]]` keeps its files in DIR.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

from scripts.benchmarks.measure import process_cost, report
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.simulation.night import (
    DEFAULT_CHANNELS,
    cohort_members,
    simulate_night,
    write_night,
)
from sleepnet.cohort.source import DataSource
from sleepnet.core.parallel import map_in_parallel
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES
from sleepnet.features.extract import FeatureSettings
from sleepnet.training.settings import WAVEFORM_SIGNALS

_SIZES = (200, 2000)
_PASSES = {"reference": 3, "waveform": 1}
_MOST_MB = {"reference": 2000, "waveform": 3000}
_CHANNELS = {role: (DEFAULT_CHANNELS[role][0], 8) for role in (*BELT_ROLES, *ACCEL_ROLES)}


def main() -> None:
    model = sys.argv[1] if len(sys.argv) > 1 else "reference"
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(sys.argv[2] if len(sys.argv) > 2 else scratch).absolute()
        os.environ["SLEEPNET_CACHE"] = str(root / "cache")
        small_s, large_s = (_seconds_a_pass(root, nights, model) for nights in _SIZES)
    report("a pass over ten times the nights, times as long", large_s / small_s, at_most=12)


def _seconds_a_pass(root: Path, nights: int, model: str) -> float:
    folder, out = root / f"nights{nights}", root / f"{model}{nights}"
    missing = [job for job in cohort_members(folder, nights, 0).items() if not job[0].exists()]
    list(map_in_parallel(_write, missing, workers=None, title="simulating"))
    waveforms = WAVEFORM_SIGNALS if model == "waveform" else ()
    started = time.perf_counter()
    load_cohort(
        [DataSource("folder", path=str(folder))], FeatureSettings(counts=True, waveforms=waveforms)
    )
    report(
        f"{nights} nights: features for each new night, s",
        (time.perf_counter() - started)
        / (nights - max((size for size in _SIZES if size < nights), default=0)),
    )

    settings = [
        "data=folder",
        f"data.path={folder}",
        "fold=0",
        f"trainer.max_epochs={_PASSES[model]}",
        f"model={model}",
    ]
    cost = process_cost([sys.executable, "-m", "sleepnet", "train", *settings, f"out={out}"], 1)
    pass_s = json.loads((out / "fold0" / "run.json").read_text(encoding="utf-8"))["seconds_a_pass"]
    report("  a training pass, with its validation, s", pass_s)
    report(
        "  the rest of a fold: loading, scaling, baselines, outputs, s",
        cost.seconds - _PASSES[model] * pass_s,
    )
    report("  peak memory, MB", cost.peak_mb, at_most=_MOST_MB[model])
    return pass_s


def _write(job: tuple[Path, int]) -> None:
    write_night(job[0], simulate_night(job[1], hours=8, channels=_CHANNELS))


if __name__ == "__main__":
    main()
