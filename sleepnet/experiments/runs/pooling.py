"""Join the finished folds of a run: one table, and one ensemble."""

import json
from contextlib import suppress
from pathlib import Path

from sleepnet.evaluation.results import load_results, pooled
from sleepnet.evaluation.split_file import write_split_file
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.runs.folder import (
    ENSEMBLE_FILE,
    METRICS_FILE,
    MODEL_FILE,
    RESULTS_FILE,
    fold_folders,
    is_finished,
    locked,
)
from sleepnet.experiments.runs.records import read_record
from sleepnet.io.storage.atomic import plain
from sleepnet.models.ensemble import ensemble_of
from sleepnet.models.file import load_model, save_model
from sleepnet.report.run.files import write_results_files
from sleepnet.report.run.table import Figures, results_text


def evaluated_folds(run: Path) -> list[Path]:
    return [
        each for each in fold_folders(run) if is_finished(each) and (each / RESULTS_FILE).exists()
    ]


def pool_run(run: Path, fold_count: int) -> None:
    """Each job pools what is there when it ends, so the last one leaves the whole table."""
    with locked(run):
        folds = evaluated_folds(run)
        if not folds:
            return
        results = pooled([load_results(folder / RESULTS_FILE) for folder in folds])
        figures = metrics(results)
        if not _is_pooled(run, figures):
            models = [folder / MODEL_FILE for folder in folds if (folder / MODEL_FILE).exists()]
            if len(models) == fold_count:
                members = [load_model(path, allow_plugins=True) for path in models]
                save_model(run / ENSEMBLE_FILE, ensemble_of(members))
            splits = {each.name: (read_record(each) or {})["split"] for each in folds}
            write_split_file(run / "splits.csv", splits)
            write_results_files(run, results, figures)
    print(f"\n{results_text(figures)}\n\nThe run is in {run}")


def _is_pooled(run: Path, figures: Figures) -> bool:
    """File times cannot tell: a fold may finish while another job is writing the table."""
    with suppress(OSError, ValueError):
        return json.loads((run / METRICS_FILE).read_bytes()) == plain(figures)
    return False
