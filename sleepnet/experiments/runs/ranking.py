"""Find the runs under a folder, join their seeds, and rank them by their validation people."""

import json
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from sleepnet.cohort.listing.duplicates import made_unique
from sleepnet.core.errors import InputError
from sleepnet.evaluation.results import Results, load_results, pooled
from sleepnet.experiments.config.schema import FINAL_MODEL
from sleepnet.experiments.runs.folder import RESULTS_FILE, is_finished
from sleepnet.experiments.runs.records import RECORD_FILE, Record, identity, read_record

SEED = "seed"
_JOB_OF_A_GRID = re.compile(r"\brun-[0-9a-f]{8}\b")
_MOST_KEYS_IN_A_NAME = 3


@dataclass(frozen=True)
class Run:
    """The folds that share their settings and nights, wherever each of them ran.

    `kind` tells a final model and a search's trial from the folds of the same settings.
    """

    settings: dict[str, Any]
    kind: tuple[bool, bool]
    folds: dict[Path, Record]
    unfinished: list[Path]

    @property
    def validation_kappa(self) -> float | None:
        return mean_of_known(each["validation_kappa"] for each in self.folds.values())

    @property
    def simulated(self) -> bool:
        return any(record["simulated"] for record in self.folds.values())

    @property
    def folder(self) -> Path:
        return Path(
            os.path.commonpath([each.absolute() for each in (*self.folds, *self.unfinished)])
        )

    @property
    def has_results(self) -> bool:
        return any((folder / RESULTS_FILE).exists() for folder in self.folds)

    def results(self) -> Results | None:
        """The pooled held-out answers. A search's trials and a final model have none."""
        files = [folder / RESULTS_FILE for folder in self.folds if (folder / RESULTS_FILE).exists()]
        return pooled([load_results(file) for file in files]) if files else None


def find_runs(*roots: Path) -> tuple[list[Run], list[str]]:
    """The runs, best first, and a message for each record that could not be read."""
    runs: list[Run] = []
    problems = []
    for folder in dict.fromkeys(folder for root in roots for folder in _record_folders(root)):
        try:
            record = read_record(folder) or {}
        except InputError as error:
            problems.append(str(error))
            continue
        if record.get("pruned"):
            continue
        found = Run(identity(record), (record["fold"] == FINAL_MODEL, "trial" in record), {}, [])
        alike = (run for run in runs if (run.settings, run.kind) == (found.settings, found.kind))
        if (run := next(alike, found)) is found:
            runs.append(found)
        if not is_finished(folder):
            run.unfinished.append(folder)
        # The same settings and seed give the same fold again, which must not count twice.
        elif all(record["fold"] != other["fold"] for other in run.folds.values()):
            run.folds[folder] = record
    return [run for seeds in by_settings(runs) for run in seeds], problems


def by_settings(runs: Sequence[Run]) -> list[list[Run]]:
    """The runs that differ only in their seed, in the order of their mean validation kappa."""
    groups: dict[str, list[Run]] = {}
    for run in sorted(runs, key=lambda run: (not run.folds, run.settings[SEED])):
        key = json.dumps([{**run.settings, SEED: None}, run.kind], sort_keys=True)
        groups.setdefault(key, []).append(run)

    def rank(seeds: list[Run]) -> tuple[bool, float]:
        kappa = mean_of_known(run.validation_kappa for run in seeds)
        return not seeds[0].folds, math.inf if kappa is None else -kappa

    return sorted(groups.values(), key=rank)


def differing_keys(runs: Sequence[Run]) -> list[str]:
    keys = dict.fromkeys(key for run in runs for key in run.settings)
    return [k for k in keys if any(run.settings.get(k) != runs[0].settings.get(k) for run in runs)]


def names_of(groups: Sequence[Sequence[Run]]) -> list[str]:
    """What each group's folders have in common. A grid's say nothing, so there its settings."""
    keys = differing_keys([seeds[0] for seeds in groups])
    keys = [key for key in keys if key != SEED][:_MOST_KEYS_IN_A_NAME]
    folders = [[_run_folder(run) for run in seeds] for seeds in groups]
    above = os.path.commonpath([folder.parent for each in folders for folder in each] or [Path()])
    names = []
    for seeds, own in zip(groups, folders, strict=True):
        paths = [folder.relative_to(above).as_posix() for folder in own]
        name = "" if _JOB_OF_A_GRID.search(paths[0]) else _in_common(paths)
        settings = " ".join(f"{k}={setting_text(k, seeds[0].settings.get(k))}" for k in keys)
        names.append(name or settings or Path(above).name)
    return made_unique(names)


def setting_text(key: str, value: Any) -> str:
    if key in ("the nights", "the split") and value:
        return value[:8]
    return f"{value:.3g}" if isinstance(value, float) else json.dumps(value).strip('"')


def mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and math.isfinite(value)]
    return fmean(known) if known else None


def _record_folders(root: Path) -> list[Path]:
    if not (folders := sorted(file.parent for file in root.rglob(RECORD_FILE))):
        raise InputError(f"{root}: holds no run. Give the folder that out= named, or one above it.")
    return folders


def _run_folder(run: Run) -> Path:
    is_one_fold = re.fullmatch(r"fold\d+", run.folder.name)
    return run.folder.parent if is_one_fold else run.folder


def _in_common(paths: Sequence[str]) -> str:
    """`best` for `best-0` and `best-1`, and for `best/seed=0` and `best/seed=1`."""
    if len(paths) == 1:
        return paths[0]
    first, *others = (re.findall(r"[\W_]*(?:[^\W\d_]+|\d+)", path) for path in paths)
    shared = [w for at, w in enumerate(first) if all(each[at : at + 1] == [w] for each in others)]
    return re.sub(r"(?:^|[\W_])(?:seed|s)(?![^\W_])", "", "".join(shared)).strip("-_/.= ")
