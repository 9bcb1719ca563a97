"""The loggers of a fold. They are given figures and settings, never a name or a path."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError, import_extra
from sleepnet.core.plugins import TARGET, instantiate, plugin_name, takes
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.config.checks import own_loggers
from sleepnet.experiments.config.schema import TrainConfig
from sleepnet.experiments.runs.folder import MODEL_FILE
from sleepnet.experiments.runs.records import settings_digest, settings_of
from sleepnet.io.storage.atomic import write_text
from sleepnet.models.file import save_model
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.report.run.plots import confusion_figure
from sleepnet.report.style import save_figure

# Only keys that cannot hold a path, and so a patient's name, are sent.
_SENT_PREFIXES = ("model.", "features.", "trainer.", "scorers.", "sweep.", "callbacks.")
_SENT_KEYS = (
    *("seed", "stages", "folds", "data.layout", "data.trim"),
    *("data.test_fraction", "data.train_fraction", "data.split_by", "data.split_seed"),
)
_KEPT_BACK = ("model.network", "features.plugins", "scorers.extra")
_FIGURES = ("kappa", "macro_f1", "weighted_f1")
_STEP = "trainer/global_step"
_LIBRARY_DEFAULTS = {
    # Both would report on their own use.
    "WANDB_ERROR_REPORTING": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # Where Lightning's logger writes unless it is given an address.
    "MLFLOW_ALLOW_FILE_STORE": "true",
}


@dataclass(frozen=True)
class Tracker:
    """Lightning's loggers, and the run of `logger=wandb`, which also gets files."""

    loggers: Sequence[Any] = ()
    wandb_run: Any = None

    def log_model(self, scorer: NetworkScorer) -> None:
        if (run := self.wandb_run) is None or run.disabled:
            return
        import wandb

        # Short names can be guessed from their digests, and a folder may be named after a patient.
        provenance = {**scorer.provenance, "trained_on": run.config["data.layout"]}
        provenance.pop("plugin_code", None)
        file = Path(run.dir) / MODEL_FILE
        save_model(file, replace(scorer, people={}, provenance=provenance))
        artifact = wandb.Artifact(f"model-{run.id}", "model")
        # No copy under the home folder: an offline run is often synced from another machine.
        artifact.add_file(str(file), policy="immutable", skip_cache=True)
        run.log_artifact(artifact)
        if run.offline:
            run.save(file, base_path=run.dir, policy="end")

    def log_results(self, results: Results) -> None:
        if not self.loggers:
            return
        figures = metrics(results)
        views = [(view, name) for view in ("sleep_wake", "stages") for name in _FIGURES]
        titles = ["coverage", *(f"{view}/{name}" for view, name in views)]
        rows = {
            scorer: [each["coverage"], *((each[view] or {}).get(name) for view, name in views)]
            for scorer, each in figures["scorers"].items()
        }
        own = zip(titles, rows.get(NETWORK, ()), strict=False)
        known = {title: value for title, value in own if value is not None}
        for logger in self.loggers:
            logger.log_metrics({**known, "simulated": results.simulated}, step=0)
        if (run := self.wandb_run) is None or run.disabled or not known:
            return
        import wandb

        save_figure(confusion_figure(figures), picture := Path(run.dir) / "confusion.png")
        table = wandb.Table(["scorer", *titles], [[scorer, *row] for scorer, row in rows.items()])
        run.log({"table": table, "confusion": wandb.Image(str(picture))})


@contextmanager
def tracking(config: TrainConfig, folder: Path) -> Iterator[Tracker]:
    """Loggers for the fold or trial in `folder`. A resumed one goes on in the run that it began."""
    from lightning.pytorch.loggers import CSVLogger, WandbLogger

    specs, wants_wandb = own_loggers(config.logger), config.logger.get("name") == "wandb"
    for name, value in _LIBRARY_DEFAULTS.items() if specs or wants_wandb else ():
        os.environ.setdefault(name, value)
    with ExitStack() as closing:
        run = None
        if specs:
            loggers = [closing.enter_context(_own_logger(each, config, folder)) for each in specs]
        elif wants_wandb:
            run = closing.enter_context(_finishing(_wandb_run(config, folder)))
            loggers = [WandbLogger(experiment=run)]
        else:
            # What a user's callbacks log must go somewhere.
            loggers = [CSVLogger(folder, "logs")] if any(config.callbacks.values()) else []
        yield Tracker(loggers, run)
        for logger in loggers:
            logger.finalize("success")


def silent_loggers() -> list[Any]:
    """For DDP's further processes: some callbacks refuse to run without a logger."""
    from lightning.pytorch.loggers.logger import DummyLogger

    return [DummyLogger()]


@contextmanager
def _own_logger(spec: dict[str, Any], config: TrainConfig, folder: Path) -> Iterator[Any]:
    from lightning.pytorch.loggers import Logger, MLFlowLogger, WandbLogger

    id_file = folder / ".mlflow-run"
    if TARGET in spec and takes(spec, "tracking_uri"):  # one store holds all runs
        offered = {"run_name": _run_name(config, folder), "run_id": _stored(id_file)}
    else:
        offered = {"save_dir": str(folder), "id": _own_id(folder)}
    taken = {key: each for key, each in offered.items() if TARGET in spec and takes(spec, key)}
    logger = instantiate(spec, **taken)
    if not isinstance(logger, Logger):
        raise InputError(f"logger: {spec[TARGET]} is no Lightning logger. Derive it from Logger.")
    try:
        logger.log_hyperparams(_safe_settings(config, folder))
    except Exception as error:  # the first call to its store or server
        raise InputError(
            f"logger: {spec[TARGET]} could not start ({' '.join(str(error).split())}). "
            "Check its arguments."
        ) from error
    if isinstance(logger, MLFlowLogger):
        write_text(id_file, str(logger.run_id))
    with _finishing(logger.experiment if isinstance(logger, WandbLogger) else None):
        yield logger


def _wandb_run(config: TrainConfig, folder: Path) -> Any:
    """Grouped with the other folds of its settings."""
    wandb = import_extra("wandb", extra="train", purpose="logger=wandb")
    try:
        run = wandb.init(
            **{key: config.logger.get(key) for key in ("project", "entity", "mode")},
            id=_own_id(folder),
            resume="allow",
            group=f"run-{settings_digest(config)}",
            name=_fold_name(folder),
            dir=folder,
            config=_safe_settings(config, folder),
            settings=_private_settings(wandb),
        )
    except wandb.errors.Error as error:
        raise InputError(
            f"wandb could not start ({' '.join(str(error).split())}). "
            "Run 'wandb login', or add logger.mode=offline."
        ) from error
    # wandb's own count of steps would repeat those of a pass that was cut short.
    run.define_metric(_STEP)
    run.define_metric("*", step_metric=_STEP)
    return run


@contextmanager
def _finishing(wandb_run: Any) -> Iterator[Any]:
    """Left open, a run would swallow the next fold. Its own `with` prints a traceback."""
    exit_code = 1
    try:
        yield wandb_run
        exit_code = 0
    finally:
        if wandb_run is not None:
            wandb_run.finish(exit_code)


def _own_id(folder: Path) -> str:
    """Random, so that a fold which is overwritten begins a new run."""
    if not _stored(file := folder / ".run-id"):
        write_text(file, os.urandom(8).hex())
    return file.read_text()


def _stored(file: Path) -> str | None:
    return file.read_text() if file.exists() else None


def _fold_name(folder: Path) -> str:
    return f"{folder.parent.name}-{folder.name}" if folder.name.startswith("trial") else folder.name


def _run_name(config: TrainConfig, folder: Path) -> str:
    return f"run-{settings_digest(config)}-{_fold_name(folder)}"


def _safe_settings(config: TrainConfig, folder: Path) -> dict[str, Any]:
    settings = {
        key: plugin_name(value) if key.endswith(TARGET) and isinstance(value, str) else value
        for key, value in settings_of(asdict(config)).items()
        if (key.startswith(_SENT_PREFIXES) or key in _SENT_KEYS) and key not in _KEPT_BACK
    }
    # The arguments of a `_target_` may be anything.
    safe = {key: value for key, value in settings.items() if not re.search(r"[/\\]", str(value))}
    return {**safe, "fold": _fold_name(folder)}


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
