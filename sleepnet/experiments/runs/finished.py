"""What `sleepnet.train` and `sleepnet.evaluate` return."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.schema import FINAL_MODEL
from sleepnet.experiments.runs.folder import ENSEMBLE_FILE, METRICS_FILE, MODEL_FILE, fold_folders
from sleepnet.report.run.table import results_text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class FinishedRun(Mapping[str, Any]):
    """The figures of a run, as in its `metrics.json`. It also serves as the path of its folder.

    Attributes
    ----------
    folder
        Where the run's files are.
    metrics
        The same figures as a plain dict. Empty if nobody was held out, as with `fold=final`.
    """

    folder: Path
    metrics: dict[str, Any]

    @property
    def model(self) -> Path:
        """The model to use: that of `fold=final`, else all folds together, else the first."""
        folds = [folder / MODEL_FILE for folder in fold_folders(self.folder)]
        files = [self.folder / FINAL_MODEL / MODEL_FILE, self.folder / ENSEMBLE_FILE, *folds]
        if found := next(filter(Path.exists, files), None):
            return found
        raise InputError(f"{self.folder}: holds no {MODEL_FILE}. Give the run that trained it.")

    def predictions(self) -> "pd.DataFrame":
        """One row an epoch, with the expert's stage and each scorer's."""
        return _table(self.folder / "predictions.csv")

    def history(self, fold: int | str | None = None) -> "pd.DataFrame":
        """The learning curves of a fold, by default of the first: one row a pass."""
        name = f"fold{fold}" if isinstance(fold, int) else fold
        folders = [each for each in fold_folders(self.folder) if name in (None, each.name)]
        if not folders:
            raise InputError(f"{self.folder}: holds no {name or 'fold'}. Train it first.")
        return _table(folders[0] / "history.csv")

    def __getitem__(self, key: str) -> Any:
        return self.metrics[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)

    def __len__(self) -> int:
        return len(self.metrics)

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"FinishedRun({str(self.folder)!r})"

    def __str__(self) -> str:
        return results_text(self.metrics) if self.metrics else "Nobody was held out."

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def read_finished_run(folder: Path) -> FinishedRun:
    file = folder / METRICS_FILE
    return FinishedRun(folder, json.loads(file.read_bytes()) if file.exists() else {})


def _table(file: Path) -> "pd.DataFrame":
    import pandas as pd

    # A person called 007 or NA keeps that name.
    names = dict.fromkeys(("night", "person"), str)
    return pd.read_csv(file, dtype=names, keep_default_na=False, na_values=[""])
