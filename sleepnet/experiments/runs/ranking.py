"""Find the runs under a folder, and rank them by their validation people."""

from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.evaluation.results import Results, load_results, pooled
from sleepnet.experiments.config.schema import FINAL_MODEL
from sleepnet.experiments.runs.folder import RESULTS_FILE, is_finished
from sleepnet.experiments.runs.records import RECORD_FILE, Record, identity, read_record


@dataclass(frozen=True)
class Run:
    """The folds that share their settings and nights, wherever each of them ran."""

    settings: dict[str, Any]
    folds: dict[Path, Record]
    unfinished: list[Path]

    @property
    def validation_kappa(self) -> float | None:
        return (
            fmean(each["validation_kappa"] for each in self.folds.values()) if self.folds else None
        )

    @property
    def simulated(self) -> bool:
        return any(record["simulated"] for record in self.folds.values())

    def results(self) -> Results | None:
        """The pooled held-out answers. A search's trials and a final model have none."""
        files = [folder / RESULTS_FILE for folder in self.folds if (folder / RESULTS_FILE).exists()]
        return pooled([load_results(file) for file in files]) if files else None


def find_runs(root: Path) -> tuple[list[Run], list[str]]:
    """The runs, best first, and a message for each record that could not be read."""
    kinds: list[object] = []
    runs: list[Run] = []
    problems = []
    for folder in sorted(file.parent for file in root.rglob(RECORD_FILE)):
        try:
            record = read_record(folder) or {}
        except InputError as error:
            problems.append(str(error))
            continue
        settings = identity(record)
        kind = (settings, record["fold"] == FINAL_MODEL, "trial" in record)
        if kind not in kinds:
            kinds.append(kind)
            runs.append(Run(settings, {}, []))
        run = runs[kinds.index(kind)]
        if not is_finished(folder):
            run.unfinished.append(folder)
        # The same settings and seed give the same fold again, which must not count twice.
        elif all(record["fold"] != other["fold"] for other in run.folds.values()):
            run.folds[folder] = record
    if not runs and not problems:
        raise InputError(f"{root}: holds no run. Give the folder that out= named, or one above it.")
    runs.sort(key=lambda run: (not run.folds, -(run.validation_kappa or 0)))
    return runs, problems


def differing_keys(runs: list[Run]) -> list[str]:
    keys = dict.fromkeys(key for run in runs for key in run.settings)
    first = runs[0].settings
    return [key for key in keys if any(run.settings.get(key) != first.get(key) for run in runs)]
