"""Optional tracking with Weights & Biases: figures and settings go out, never a name or a path."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError, import_extra
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.config.schema import TrainConfig
from sleepnet.experiments.runs.folder import MODEL_FILE
from sleepnet.experiments.runs.records import settings_digest, settings_of
from sleepnet.models.file import save_model
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.report.run.plots import confusion_figure
from sleepnet.report.style import save_figure

# Only keys that cannot hold a path, and so a patient's name, are sent.
_SENT_PREFIXES = ("model.", "features.", "trainer.", "scorers.", "sweep.")
_SENT_KEYS = (
    *("seed", "stages", "folds", "data.layout", "data.trim"),
    *("data.test_fraction", "data.split_by", "data.split_seed"),
)
_KEPT_BACK = ("model.network", "features.plugins", "scorers.extra")
_FIGURES = ("kappa", "macro_f1", "weighted_f1")


@dataclass(frozen=True)
class Tracker:
    """Without a wandb run, its methods do nothing."""

    run: Any = None
    logger: Any = None
    scratch: Path = Path()

    def log_model(self, scorer: NetworkScorer) -> None:
        if self.run is None:
            return
        # Short names can be guessed from their digests, and a folder may be named after a patient.
        provenance = {**scorer.provenance, "trained_on": self.run.config["data.layout"]}
        save_model(self.scratch / MODEL_FILE, replace(scorer, people={}, provenance=provenance))
        self.run.log_artifact(str(self.scratch / MODEL_FILE), f"model-{self.run.id}", "model")

    def log_results(self, results: Results) -> None:
        if self.run is None:
            return
        import wandb

        figures = metrics(results)
        views = [(view, name) for view in ("sleep_wake", "stages") for name in _FIGURES]
        titles = [f"{view}/{name}" for view, name in views]
        rows = {
            scorer: [each["coverage"], *((each[view] or {}).get(name) for view, name in views)]
            for scorer, each in figures["scorers"].items()
        }
        table = [[scorer, *row] for scorer, row in rows.items()]
        save_figure(confusion_figure(figures), self.scratch / "confusion.png")
        self.run.log(
            {
                "table": wandb.Table(columns=["scorer", "coverage", *titles], data=table),
                "confusion": wandb.Image(str(self.scratch / "confusion.png")),
                "simulated": results.simulated,
                **dict(zip(("coverage", *titles), rows[NETWORK], strict=True)),
            }
        )


@contextmanager
def tracking(config: TrainConfig, folder: Path) -> Iterator[Tracker]:
    """One wandb run for the fold in `folder`, grouped with the other folds of its settings."""
    if config.logger.get("name") != "wandb":
        yield Tracker()
        return
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    wandb = import_extra("wandb", extra="train", purpose="logger=wandb")
    from lightning.pytorch.loggers import WandbLogger

    try:
        run = wandb.init(
            project=config.logger.get("project"),
            entity=config.logger.get("entity"),
            mode=config.logger.get("mode"),
            group=f"run-{settings_digest(config)}",
            name=folder.name,
            dir=folder,
            config={**_safe_settings(config), "fold": folder.name},
            settings=_private_settings(wandb),
        )
    except wandb.errors.Error as error:
        raise InputError(
            f"wandb could not start ({' '.join(str(error).split())}). "
            "Run 'wandb login', or add logger.mode=offline."
        ) from error
    # Left open, the run would swallow the next fold of this process.
    with run, tempfile.TemporaryDirectory(prefix="sleepnet-") as scratch:
        yield Tracker(run, WandbLogger(experiment=run), Path(scratch))


def _safe_settings(config: TrainConfig) -> dict[str, Any]:
    return {
        key: value
        for key, value in settings_of(asdict(config)).items()
        if (key.startswith(_SENT_PREFIXES) or key in _SENT_KEYS) and key not in _KEPT_BACK
    }


def _private_settings(wandb: Any) -> Any:
    """By default wandb also sends the command line, the console, the code and the machine."""
    return wandb.Settings(
        silent=True,
        console="off",
        host="withheld",
        save_code=False,
        disable_code=True,
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
        x_disable_machine_info=True,
        x_save_requirements=False,
    )
