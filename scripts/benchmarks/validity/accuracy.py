"""Held-out accuracy on the real nights: the mean of three seeds, with an ablation.

It trains 225 folds. They are kept in the given folder, so a second call carries on:
`python -m scripts.benchmarks.accuracy [DIR]`.
"""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from scripts.benchmarks.measure import real_data
from scripts.benchmarks.runs import ichi14_as_edf, train
from scripts.benchmarks.validity.shift import delayed
from sleepnet.cohort.audit.shift import find_shift, fit_by_lag
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.parallel import map_in_parallel
from sleepnet.core.recording import EPOCH_S
from sleepnet.evaluation.results import EvaluatedNight, Results, load_results, pooled
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.features.extract import FeatureSettings
from sleepnet.report.run.plots import hypnograms_figure, nights_from_worst
from sleepnet.report.style import save_figure
from sleepnet.report.tables import format_table

_SEEDS = (0, 1, 2)
_NO_CLOCK = "features.clock=false"
_BEST = "model=best"
# Ensembles are validated on all training-side people, so their validation kappas compare.
_CANDIDATES = {
    "best": (_BEST,),
    "best-no-clock": (_BEST, _NO_CLOCK),
    "best-no-night-scaling": (_BEST, "features.exclude=[*.night_*]"),
    "best-no-linear": (_BEST, "model.linear_share=0"),
}
_VARIANTS = {
    "reference": (),
    "reference-no-clock": (_NO_CLOCK,),
    **_CANDIDATES,
    "best-no-ensemble": (_BEST, "model.members=1"),
}
_COLUMNS = {
    "sleep/wake": lambda row: row["sleep_wake"]["kappa"],
    "three stages": lambda row: row["stages"]["kappa"],
    "calibration error": lambda row: row["calibration_error"],
    "sleep-time error": lambda row: row["sleep_time_error_min"],
    "its size": lambda row: row["sleep_time_absolute_error_min"],
}

Figures = dict[str, Any]


def main() -> None:
    root = Path(sys.argv[1] if len(sys.argv) > 1 else "outputs/accuracy").absolute()
    tables = ("data=table", f"data.path={real_data() / 'walch2019'}", "data.codes=yasa")
    cohorts = {
        "ichi14": ("data=folder", f"data.path={ichi14_as_edf(root / 'edf')}"),
        "walch2019": tables,
        "walch2019-counts": (*tables, "data.columns=[counts,counts_smooth]"),
    }
    keys = [
        (cohort, variant, seed)
        for variant, seed, cohort in product(_VARIANTS, _SEEDS, cohorts)
        if cohort != "walch2019-counts" or variant == "reference"
    ]
    jobs = [(_folder(root, *key), (*cohorts[key[0]], *_overrides(*key[1:]))) for key in keys]
    found = dict(zip(keys, map_in_parallel(_run, jobs, workers=None, title="runs"), strict=True))
    for cohort in cohorts:
        runs = {v: [found[cohort, v, s] for s in _SEEDS] for c, v, _ in keys if c == cohort}
        if set(_CANDIDATES) <= set(runs):
            runs["nested choice"] = [
                metrics(_results(_chosen_folds(root, cohort, seed))) for seed in _SEEDS
            ]
        rows = [_row(name, "network", figures) for name, figures in runs.items()]
        print(f"\n{cohort}\n{format_table(['', *_COLUMNS, 'sleep/wake by seed'], rows)}")
        if set(_CANDIDATES) <= set(runs):
            chosen = [fold for seed in _SEEDS for fold in _chosen_folds(root, cohort, seed)]
            print("chosen:", dict(Counter(fold.parents[1].name for fold in chosen)))
    _cost_of_shifts(root)
    _draw_median_night(_results(_folder(root, "walch2019", "best", _SEEDS[0]).glob("fold?")), root)


def _folder(root: Path, cohort: str, variant: str, seed: int) -> Path:
    return root / cohort / variant / f"seed{seed}"


def _overrides(variant: str, seed: int) -> tuple[str, ...]:
    # They depend on neither the network nor its seed, and have a benchmark of their own.
    no_baselines = ("scorers.classical=false", "scorers.baselines=false")
    return (*_VARIANTS[variant], f"seed={seed}", "workers=1", *no_baselines)


def _run(job: tuple[Path, tuple[str, ...]]) -> Figures:
    return train(job[0], *job[1])


def _chosen_folds(root: Path, cohort: str, seed: int) -> list[Path]:
    """Each fold takes the candidate that its own training-side people prefer."""

    def validation_kappa(fold: Path) -> float:
        return json.loads((fold / "run.json").read_text(encoding="utf-8"))["validation_kappa"]

    runs = [_folder(root, cohort, variant, seed) for variant in _CANDIDATES]
    return [max((run / f"fold{k}" for run in runs), key=validation_kappa) for k in range(5)]


def _results(folds: Iterable[Path]) -> Results:
    return pooled([load_results(fold / "results.npz") for fold in sorted(folds)])


def _cost_of_shifts(root: Path) -> None:
    """The same answers, evaluated again on ICHI14's labels moved by the audit's shifts."""
    source = DataSource("folder", path=str(root / "edf"))
    moved = {
        night.name: delayed(night.expert, -round(shift.late_s / EPOCH_S))
        for night in load_cohort([source], FeatureSettings()).nights
        if (shift := find_shift(fit_by_lag(night.expert, night.load_epochs())))
    }
    runs = [_results(_folder(root, "ichi14", "best", seed).glob("fold?")) for seed in _SEEDS]
    views: dict[str, Callable[[Sequence[EvaluatedNight]], list[EvaluatedNight]]] = {
        "nights with no shift found": lambda nights: [n for n in nights if n.name not in moved],
        "shifted nights": lambda nights: [n for n in nights if n.name in moved],
        "all, with labels moved": lambda nights: [
            replace(night, expert=moved.get(night.name, night.expert)) for night in nights
        ],
    }
    rows = [
        _row(
            title,
            "network",
            [metrics(replace(run, nights=tuple(view(run.nights)))) for run in runs],
        )
        for title, view in views.items()
    ]
    print(f"\nichi14, best\n{format_table(['', *_COLUMNS, 'sleep/wake by seed'], rows)}")


def _draw_median_night(results: Results, root: Path) -> None:
    """The README's picture."""
    ranked = nights_from_worst(results)
    figure = hypnograms_figure(results, [("Median night", ranked[len(ranked) // 2])])
    save_figure(figure, root / "median-night.png")


def _row(title: str, scorer: str, seeds: list[Figures]) -> list[str]:
    rows = [figures["scorers"][scorer] for figures in seeds]
    means = (f"{fmean(map(figure, rows)):.3f}" for figure in _COLUMNS.values())
    return [title, *means, " ".join(f"{row['sleep_wake']['kappa']:.3f}" for row in rows)]


if __name__ == "__main__":
    main()
