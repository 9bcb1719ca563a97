"""The classical scorers against PSG: as published, with a refitted scale, and calibrated.

Run: python -m scripts.benchmarks.calibration FOLDER, where the folder holds one night of raw
acceleration for each person, with its hypnogram. Every fitted figure is on held-out people.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa, compare
from sleepnet.epochs import Epochs
from sleepnet.features.counts import count_epochs
from sleepnet.hypnogram import Hypnogram
from sleepnet.io.companions import find_hypnogram
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording
from sleepnet.night import Scorer
from sleepnet.recording import ACCEL_ROLES
from sleepnet.report.terminal import format_table
from sleepnet.scorers.calibration import Example, calibrate, hypnogram_example, least_squares
from sleepnet.scorers.classical import CLASSICAL, ClassicalScorer
from sleepnet.scorers.count_scorer import CountScorer
from sleepnet.scorers.refit import best_gain
from sleepnet.stages import SLEEP_WAKE

FOLDS = 5
Nights = Sequence[tuple[Epochs, Hypnogram]]
Fitting = Callable[[CountScorer, Sequence[Example]], CountScorer]


def load_nights(folder: Path) -> Nights:
    nights = []
    for path in sorted(folder.glob("*.edf")):
        if hypnogram := find_hypnogram(path):
            recording = read_recording(path, roles=ACCEL_ROLES)
            nights.append((count_epochs(recording), read_hypnogram(hypnogram, recording)))
    return nights


def confusions(scorers: Sequence[Scorer], nights: Nights) -> np.ndarray:
    return np.array(
        [
            compare(expert, scorer(epochs), SLEEP_WAKE).confusion
            for scorer, (epochs, expert) in zip(scorers, nights, strict=True)
        ]
    )


def held_out(fit: Fitting, base: CountScorer, nights: Nights) -> np.ndarray:
    examples = [
        hypnogram_example("", base, base.counts_in(epochs), expert) for epochs, expert in nights
    ]
    scorers = [
        fit(base, [each for index, each in enumerate(examples) if index % FOLDS != fold])
        for fold in range(FOLDS)
    ]
    return confusions([scorers[index % FOLDS] for index in range(len(nights))], nights)


def scale_only(base: CountScorer, examples: Sequence[Example]) -> CountScorer:
    return replace(base, gain=best_gain(base, [example.labelled for example in examples]))


def gain_with_interval(before: np.ndarray, after: np.ndarray) -> str:
    """The change of pooled kappa, with a 95% bootstrap interval over people."""
    draws = np.random.default_rng(0).integers(len(before), size=(2000, len(before)))
    changes = cohen_kappa(after[draws].sum(axis=1)) - cohen_kappa(before[draws].sum(axis=1))
    low, high = np.percentile(changes, [2.5, 97.5])
    return f"{pooled(after) - pooled(before):+.2f} ({low:+.2f} to {high:+.2f})"


def pooled(confusion: np.ndarray) -> float:
    return float(cohen_kappa(confusion.sum(axis=0)))


def row_of(scorer: ClassicalScorer, nights: Nights) -> list[object]:
    published = confusions([scorer] * len(nights), nights)
    rescored = confusions([replace(scorer, webster=True)] * len(nights), nights)
    row: list[object] = [scorer.name, pooled(published), pooled(rescored)]
    if isinstance(scorer, CountScorer):
        row.append(pooled(held_out(scale_only, scorer, nights)))
        if scorer.name != "sadeh":
            calibrated = held_out(calibrate, scorer, nights)
            row += [pooled(held_out(least_squares, scorer, nights)), pooled(calibrated)]
            row.append(gain_with_interval(published, calibrated))
    return row + [None] * (7 - len(row))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    nights = load_nights(parser.parse_args().folder)
    if len(nights) < FOLDS:
        parser.error(f"the folder needs at least {FOLDS} EDF files with hypnograms")
    print(f"Sleep/wake kappa, pooled over {len(nights)} people in {FOLDS} folds")
    header = ("Scorer", "Published", "+ Webster", "Scale", "Least squares", "Calibrated", "Gain")
    print(format_table(header, [row_of(scorer, nights) for scorer in CLASSICAL.values()]))


if __name__ == "__main__":
    main()
