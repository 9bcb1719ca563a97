"""A run's folder: one sub-folder for each fold, and the pooled outputs beside them."""

import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.schema import FINAL_MODEL, SharedConfig, TrainConfig
from sleepnet.experiments.runs.locks import locked
from sleepnet.experiments.runs.records import (
    RECORD_FILE,
    Record,
    circumstances_digest,
    comparable_settings,
    identity,
    read_record,
    settings_digest,
)
from sleepnet.io.storage.atomic import PARTIAL_PREFIX, clear_scratch, remove_scratch, write_json

MODEL_FILE, ENSEMBLE_FILE = "model.npz", "ensemble.npz"
RESULTS_FILE, METRICS_FILE = "results.npz", "metrics.json"
SEARCH_FOLDER = "search"
CONFIG_FILE = ".hydra/config.yaml"
POOLED_FILES = (
    *(METRICS_FILE, ENSEMBLE_FILE, "predictions.csv", "confusion.png", "hypnogram.png"),
    *("events.csv", "apnoea_index.png", "splits.csv"),
)
_LAUNCH_FILE = ".launch.json"
_FOLD_NAME = re.compile(rf"fold\d+|{FINAL_MODEL}")


def fold_folders(run: Path) -> list[Path]:
    found = [each for each in run.glob("f*") if _FOLD_NAME.fullmatch(each.name) and each.is_dir()]
    return sorted(found, key=lambda folder: (len(folder.name), folder.name))


def folder_in_grid(grid: Path, config: SharedConfig) -> Path:
    """The folder for these settings. A release with fewer keys gave it another digest."""
    named = grid / f"run-{settings_digest(config)}"
    if circumstances := circumstances_digest(config):
        return grid / f"{named.name}-{circumstances}"
    if named.exists() or not isinstance(config, TrainConfig):
        return named
    wanted = comparable_settings(asdict(config))
    for run in sorted(grid.glob("run-*")):
        with suppress(InputError):  # another job's damaged record is no reason to stop this one
            record = next(filter(None, map(read_record, fold_folders(run))), None)
            if record and comparable_settings(record["config"]) == wanted:
                return run
    return named


def is_finished(folder: Path) -> bool:
    """The record is marked last of all, so a fold that was cut short never passes."""
    record = read_record(folder)
    if not record or not record["finished"]:
        return False
    return all((folder / name).exists() for name in record["files"])


def mark_finished(folder: Path, record: Record) -> None:
    clear_scratch(folder)
    files = [name for name in (MODEL_FILE, RESULTS_FILE) if (folder / name).exists()]
    write_json(folder / RECORD_FILE, {**record, "files": files, "finished": True})


def claim_folds(
    run: Path, records: Mapping[str, Record], *, overwrite: bool, launch: str = ""
) -> None:
    """Make a folder for each of these folds. One that the same settings began is kept, to go on."""
    wanted = identity(next(iter(records.values())))
    with locked(run):
        remove_scratch(list(run.glob(f"{PARTIAL_PREFIX}*")))  # only a job with the lock writes here
        earlier = {folder: _difference(folder, wanted) for folder in fold_folders(run)}
        clash = next(filter(None, earlier.values()), None)
        if not earlier and any((run / name).exists() for name in POOLED_FILES):
            clash = "other results"
        if clash and not overwrite:
            raise InputError(
                f"{run}: already holds {clash}. Choose another out, or add overwrite=true."
            )
        if overwrite:
            # Another job of this launch has overwritten already, and its work must stay.
            begun = _begun_by(run, launch)
            earlier = {
                folder: other for folder, other in earlier.items() if folder.name not in begun
            }
            # The final model has no part in the pooled files of its own run.
            if clash or set(records) - {FINAL_MODEL, *begun}:
                for name in POOLED_FILES:
                    (run / name).unlink(missing_ok=True)
            if clash:
                (run / CONFIG_FILE).unlink(missing_ok=True)
            for folder, difference in earlier.items():
                if difference or folder.name in records:
                    _remove_fold(folder)
            write_json(run / _LAUNCH_FILE, {launch: sorted({*begun, *records})})
        for fold, record in records.items():
            if not (run / fold / RECORD_FILE).exists():
                write_json(run / fold / RECORD_FILE, record)


def _begun_by(run: Path, launch: str) -> list[str]:
    with suppress(OSError, ValueError, AttributeError):
        return json.loads((run / _LAUNCH_FILE).read_bytes()).get(launch, []) if launch else []
    return []


def _difference(folder: Path, wanted: Mapping[str, object]) -> str | None:
    record = read_record(folder)
    if record is None:
        if any(not each.name.startswith(".") for each in folder.iterdir()):
            raise InputError(f"{folder}: has no {RECORD_FILE}. Move it, or choose another out.")
        return None
    found = identity(record)
    keys = [key for key in {**found, **wanted} if found.get(key) != wanted.get(key)]
    return f"a run that differs in {', '.join(keys[:3])}" if keys else None


def _remove_fold(folder: Path) -> None:
    search = folder.parent / SEARCH_FOLDER / folder.name
    for trial in search.glob("trial*"):
        with locked(trial, wait=False):  # refuses while another command's worker has the trial
            pass
    with locked(folder, wait=False):
        # Results first, so that a half-removed fold cannot look finished.
        (folder / RESULTS_FILE).unlink(missing_ok=True)
    shutil.rmtree(search, ignore_errors=True)
    shutil.rmtree(folder)
