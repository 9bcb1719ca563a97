"""Hits and false alarms of the audit's search for shifted hypnograms."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import real_data, report
from scripts.benchmarks.runs import ichi14_as_edf
from sleepnet.cohort.audit.shift import find_shift, fit_by_lag, is_in_step
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FeatureSettings

SHIFTS_MIN = (-60, -20, -5, 5, 20, 60)
TOLERANCE_S = 90

Pair = tuple[Hypnogram, Epochs]


def delayed(expert: Hypnogram, epochs: int) -> Hypnogram:
    margin = abs(epochs)
    padded = np.pad(expert.codes, margin, constant_values=Stage.UNSCORED.value)
    return replace(expert, codes=padded[margin - epochs :][: len(expert)])


def best_lag(expert: Hypnogram, epochs: Epochs) -> float:
    fit = fit_by_lag(expert, epochs)
    return np.nan if fit is None else float(fit.argmax() - len(fit) // 2)


def measure(title: str, nights: Sequence[Pair]) -> None:
    fits = [fit_by_lag(*night) for night in nights]
    report(f"{title}: nights", len(nights))
    report("  as given: clearly in step", sum(map(is_in_step, fits)))
    report("  as given: flagged", sum(find_shift(fit) is not None for fit in fits))

    # A night may have a shift of its own, so a hit is one that comes back on top of it.
    hits = wrong = 0
    for expert, epochs in nights:
        own_s = best_lag(expert, epochs) * EPOCH_S
        for minutes in SHIFTS_MIN:
            found = find_shift(fit_by_lag(delayed(expert, 2 * minutes), epochs))
            is_hit = found is not None and abs(found.late_s - own_s - 60 * minutes) <= TOLERANCE_S
            hits += is_hit
            wrong += found is not None and not is_hit
    trials = len(nights) * len(SHIFTS_MIN)
    report("  shifted by 5 to 60 min: found with the right size, %", 100 * hits / trials)
    report("  shifted by 5 to 60 min: flagged with another size, %", 100 * wrong / trials)

    # Played backwards, a hypnogram has no true lag, so every flag is chance.
    chance = [
        find_shift(fit_by_lag(replace(expert, codes=np.roll(expert.codes[::-1], turn)), epochs))
        for expert, epochs in nights
        for turn in range(0, 500, 50)
    ]
    report("  unrelated hypnogram: flagged, %", 100 * np.mean([s is not None for s in chance]))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        ichi14 = ichi14_as_edf(Path(scratch, "ichi14"))
        sources = {
            "walch2019": DataSource("table", path=str(real_data() / "walch2019"), codes="yasa"),
            "ichi14": DataSource("folder", path=str(ichi14)),
            "simulated": DataSource(),
        }
        for title, source in sources.items():
            cohort = load_cohort([source], FeatureSettings(), cache_dir=Path(scratch, "cache"))
            measure(title, [(night.expert, night.load_epochs()) for night in cohort.nights])


if __name__ == "__main__":
    main()
