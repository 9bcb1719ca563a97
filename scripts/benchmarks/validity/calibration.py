"""The classical scorers against PSG: as published, with a refitted scale, and calibrated.

The nights are ICHI14's, one a person. Every fitted figure is on held-out people.
"""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.benchmarks.runs import ichi14_as_edf
from sleepnet.actigraphy.calibration.least_squares import (
    FOLDS,
    Example,
    Fitting,
    calibrate,
    held_out_scorers,
    hypnogram_example,
    least_squares,
)
from sleepnet.actigraphy.calibration.refit import best_gain
from sleepnet.actigraphy.counts.epochs import count_epochs
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.published import CLASSICAL, ClassicalScorer
from sleepnet.analysis.agreement import cohen_kappa, compare
from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.core.stages import SLEEP_WAKE
from sleepnet.evaluation.statistics.staging import interval, resampled_kappas
from sleepnet.io.finding.pairing import find_hypnogram
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording
from sleepnet.report.tables import format_table

Nights = Sequence[tuple[Epochs, Hypnogram]]


def load_nights(folder: Path) -> Nights:
    nights = []
    for path in sorted(folder.glob("*.edf")):
        if hypnogram := find_hypnogram(path):
            recording = read_recording(path, roles=ACCEL_ROLES)
            nights.append((count_epochs(recording), read_hypnogram(hypnogram, recording)))
    return nights


def confusions(scorers: Sequence[Callable[[Epochs], Hypnogram]], nights: Nights) -> np.ndarray:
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
    return confusions(held_out_scorers(base, examples, fit), nights)


def scale_only(base: CountScorer, examples: Sequence[Example]) -> CountScorer:
    return replace(base, gain=best_gain(base, [example.labelled for example in examples]))


def gain_with_interval(before: np.ndarray, after: np.ndarray) -> str:
    """The change of pooled kappa, with a 95% bootstrap interval over people."""
    low, high = interval(resampled_kappas(after) - resampled_kappas(before)) or (np.nan, np.nan)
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
    with tempfile.TemporaryDirectory() as scratch:
        nights = load_nights(ichi14_as_edf(Path(scratch, "ichi14")))
    print(f"Sleep/wake kappa, pooled over {len(nights)} people in {FOLDS} folds")
    header = ("Scorer", "Published", "+ Webster", "Scale", "Least squares", "Calibrated", "Gain")
    print(format_table(header, [row_of(scorer, nights) for scorer in CLASSICAL.values()]))


if __name__ == "__main__":
    main()
