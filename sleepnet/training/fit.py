"""Train one fold under Lightning, or carry on where it was stopped."""

import inspect
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.models.model import NetworkScorer
from sleepnet.training.checkpoints import (
    BEST,
    LAST,
    KeepBestAndStop,
    SafeCheckpointIO,
    load_stager,
    passes_since_best,
    read_checkpoint,
)
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.export import export_scorer
from sleepnet.training.preparation import new_stager
from sleepnet.training.progress import PassProgress
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import TRAINER_DEFAULTS

History = list[dict[str, Any]]
_EXIT_TERMINATED = 143


def fit_network(
    train: Sequence[Night],
    validation: Sequence[Night],
    recipe: Recipe,
    folder: Path,
    *,
    logger: Logger | None = None,
    distributed: bool = False,
) -> tuple[NetworkScorer, History]:
    """Train in `folder`, and return the best pass as a scorer, with the curves of all passes."""
    with _quiet_lightning(), _one_thread():
        trainer = build_trainer(recipe, folder, logger=logger, distributed=distributed)
        history = _history(folder)
        if not history or not _has_ended(history, recipe, trainer):
            _run(trainer, train, validation, recipe, folder / LAST if history else None)
        history = _history(folder)
        best = load_stager(folder / BEST, allow_plugins=True)
        if not math.isfinite(best.history[-1]["validation_loss"]):
            raise InputError(f"{folder}: training diverged. Lower model.lr.")
        return export_scorer(best), history


def _has_ended(history: History, recipe: Recipe, trainer: Trainer) -> bool:
    """Resumed after its last pass, Lightning would run one more."""
    waited = passes_since_best(history, recipe.model.min_passes)
    return waited >= recipe.model.patience or 0 <= (trainer.max_epochs or 0) <= len(history)


def _run(
    trainer: Trainer,
    train: Sequence[Night],
    validation: Sequence[Night],
    recipe: Recipe,
    resume_from: Path | None,
) -> None:
    # A fold begun by an earlier release goes on with its own features, though there are more now.
    begun = load_stager(resume_from, allow_plugins=True).blank if resume_from else recipe.start_from
    scaling = begun.networks[0].scaling if begun else None
    with closing(NightsDataModule(train, validation, recipe, scaling)) as data:
        try:
            trainer.fit(new_stager(data), datamodule=data, ckpt_path=resume_from, weights_only=True)
        except SIGTERMException:
            # Lightning would exit with 0, and a pre-empted job would look finished.
            raise SystemExit(_EXIT_TERMINATED) from None


def _history(folder: Path) -> History:
    return read_checkpoint(folder / LAST)["sleepnet"]["history"] if (folder / LAST).exists() else []


def build_trainer(
    recipe: Recipe, folder: Path, *, logger: Logger | None = None, distributed: bool = False
) -> Trainer:
    # Early stopping and exact resumption rely on these.
    fixed: dict[str, Any] = {
        "callbacks": [KeepBestAndStop(folder), PassProgress(folder.name)],
        # Under Slurm, Lightning would take independent jobs for the ranks of one.
        "plugins": [SafeCheckpointIO(), *([] if distributed else [LightningEnvironment()])],
        "logger": logger or False,
        "default_root_dir": folder,
        "enable_checkpointing": True,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        "use_distributed_sampler": False,
        "num_sanity_val_steps": 0,
        "check_val_every_n_epoch": 1,
        "val_check_interval": None,
        "fast_dev_run": False,
    }
    for key in recipe.trainer:
        if key in fixed or key not in inspect.signature(Trainer).parameters:
            raise InputError(f"trainer.{key} is not a Trainer argument that can be set. Remove it.")
    # Unclipped, a ReLU GRU can die in a single step.
    defaults = {**TRAINER_DEFAULTS, "gradient_clip_val": 1.0}
    try:
        with _quiet_lightning():
            return Trainer(**{**defaults, **recipe.trainer, **fixed})
    except (MisconfigurationException, ValueError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"Lightning refuses the trainer.* settings: {cause}") from error


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are too small to gain from threads, and sums stay in one order everywhere."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"lightning\.")
        warnings.filterwarnings("ignore", message=".*LeafSpec")
        yield
