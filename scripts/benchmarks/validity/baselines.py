"""The baselines of the accuracy benchmark, on the same folds, each in its best fair form."""

import tempfile
from functools import partial
from pathlib import Path

from scripts.benchmarks.measure import real_data
from scripts.benchmarks.runs import ichi14_as_edf
from sleepnet.actigraphy.calibration.refit import classical_methods
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.interfaces import Method
from sleepnet.core.stages import THREE_STAGES
from sleepnet.evaluation.baselines import gradient_boosting, time_of_night
from sleepnet.evaluation.harness import evaluate_methods
from sleepnet.evaluation.results import pooled
from sleepnet.evaluation.splits import nights_of, split_by_person
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.features.extract import FeatureSettings
from sleepnet.report.tables import format_number, format_table

_FIGURES = ("calibration_error", "sleep_time_error_min", "sleep_time_absolute_error_min")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _table(DataSource("folder", "ichi14", str(ichi14_as_edf(Path(scratch) / "edf"))))
    _table(DataSource("table", "walch2019", str(real_data() / "walch2019"), codes="yasa"))


def _methods() -> dict[str, Method]:
    trees = partial(gradient_boosting, classes=THREE_STAGES, use_clock=True)
    return {
        "trees beside the reference network": partial(trees, balance=0.5),
        "trees beside model=best": partial(trees, balance=0.4, members=8),
        "time of night": partial(time_of_night, classes=THREE_STAGES, balance=0.5),
        **classical_methods(webster=False),
        **{f"{name}, with Webster": each for name, each in classical_methods(webster=True).items()},
    }


def _table(source: DataSource) -> None:
    nights = load_cohort([source], FeatureSettings(counts=True)).nights
    folds = []
    for number, split in enumerate(split_by_person(nights, folds=5)):
        train, validation, heldout = (
            nights_of(who, nights) for who in (split.train, split.validation, split.heldout)
        )
        folds.append(
            evaluate_methods(
                _methods(), train, validation, heldout, classes=THREE_STAGES, fold=f"fold{number}"
            )
        )
    rows = [
        [
            name,
            *(
                format_number((row[view] or {}).get("kappa"), 3)
                for view in ("sleep_wake", "stages")
            ),
            *(format_number(row[figure], 3) for figure in _FIGURES),
        ]
        for name, row in metrics(pooled(folds))["scorers"].items()
        if row["sleep_wake"]
    ]
    print(
        f"\n{source.name}\n{format_table(['', 'sleep/wake', 'three stages', *_FIGURES], rows)}",
        flush=True,
    )


if __name__ == "__main__":
    main()
