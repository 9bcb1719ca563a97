"""Train one fold under Lightning, or carry on where it was stopped."""

import math
import signal
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.callbacks import LambdaCallback
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.models.model import NetworkScorer
from sleepnet.training.checkpoints import (
    BEST,
    LAST,
    STOPPED_BY,
    History,
    has_stopped_improving,
    load_stager,
    read_checkpoint,
)
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.export import export_scorer
from sleepnet.training.module import Stager
from sleepnet.training.preparation import new_stager
from sleepnet.training.recipe import Recipe
from sleepnet.training.trainer import build_trainer, quiet_lightning

_EXIT_TERMINATED = 143


def fit_network(
    train: Sequence[Night],
    validation: Sequence[Night],
    recipe: Recipe,
    folder: Path,
    **options: Any,
) -> tuple[NetworkScorer, History]:
    """Train in `folder`, and return the best pass as a scorer, with the curves of all passes.

    `options` are those of `run_passes`.
    """
    run_passes(train, validation, recipe, folder, **options)
    with quiet_lightning(), _with_threads(1):
        best = _own_stager(folder / BEST, recipe)
        losses = (best.history[-1][name] for name in ("validation_loss", "training_loss"))
        if not math.isfinite(next(loss for loss in losses if loss is not None)):
            raise InputError(f"{folder}: training diverged. Lower model.lr.")
        return export_scorer(best), _history(folder)


def run_passes(
    train: Sequence[Night],
    validation: Sequence[Night],
    recipe: Recipe,
    folder: Path,
    *,
    threads: int = 1,
    resume: bool = True,
    **options: Any,
) -> None:
    """Run the passes that the checkpoints in `folder` lack. `options` go to `build_trainer`."""
    with quiet_lightning(), _with_threads(threads):
        trainer = build_trainer(recipe.trainer, folder, **options)
        history = _history(folder) if resume else []
        if history and _has_ended(history, recipe, trainer):
            return
        last = folder / LAST if history else None
        # A fold begun by an earlier release goes on with its own features, though there are more.
        begun = _own_stager(last, recipe).blank if last else None
        scaling = begun.networks[0].scaling if begun else None
        # Before Slurm's time limit Lightning saves in mid-pass, and would resume from that.
        for file in folder.glob("hpc_ckpt_*.ckpt"):
            file.unlink(missing_ok=True)
        with closing(NightsDataModule(train, validation, recipe, scaling)) as data:
            stager = new_stager(data)
            with _as_outside_lightning(trainer), _users_faults(trainer):
                trainer.fit(stager, datamodule=data, ckpt_path=last, weights_only=True)
        if not stager.history:
            raise InputError(
                "the trainer.* settings or a callback left no step to train. Check them."
            )


def _own_stager(path: Path, recipe: Recipe) -> Stager:
    trusted = (recipe.model.network, *recipe.features.plugins)
    return load_stager(path, allow_plugins=False, trusted=trusted)


def _history(folder: Path) -> History:
    return read_checkpoint(folder / LAST)["sleepnet"]["history"] if (folder / LAST).exists() else []


def _has_ended(history: History, recipe: Recipe, trainer: Trainer) -> bool:
    """Resumed after its last pass, Lightning would run one more."""
    if STOPPED_BY in history[-1] or 0 < (trainer.max_epochs or 0) <= len(history):
        return True
    # The checkpoints of earlier releases do not say that they are the last.
    return not (trainer.min_epochs or trainer.min_steps) and has_stopped_improving(
        history, recipe.model
    )


@contextmanager
def _as_outside_lightning(trainer: Trainer) -> Iterator[None]:
    """Signals and threads stay as the calling program has set them.

    Lightning's own answer to SIGTERM is to exit with 0. A pre-empted job would look finished, and
    submitit, which waits for the signal that follows, could not queue it again.
    """
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}
    threads = torch.get_num_threads()

    def put_back(*_: Any) -> None:
        torch.set_num_threads(threads)
        for number, handler in handlers.items():
            if handler not in (None, signal.getsignal(number)):
                signal.signal(number, handler)

    trainer.callbacks.insert(0, LambdaCallback(on_train_start=put_back))  # type: ignore[attr-defined]
    try:
        yield
    except SIGTERMException:
        raise SystemExit(_EXIT_TERMINATED) from None
    except SystemExit as end:
        if isinstance(end.__context__, KeyboardInterrupt):  # which Lightning turns into exit code 1
            raise KeyboardInterrupt from None
        raise
    finally:
        put_back()


@contextmanager
def _users_faults(trainer: Trainer) -> Iterator[None]:
    try:
        yield
    except (MisconfigurationException, RuntimeError) as error:
        cause = " ".join(str(error).split())
        if trainer.world_size > 1 and "onnection" in cause:
            raise InputError(
                "another process of this DDP job has ended. Once its cause is removed, "
                "run the command again with the same out."
            ) from error
        if isinstance(error, MisconfigurationException) or cause.startswith("Early stopping"):
            raise InputError(f"Lightning refuses a callback or a setting: {cause}") from error
        raise


@contextmanager
def _with_threads(count: int) -> Iterator[None]:
    """Small matrices gain nothing from threads, and with one, sums have one order everywhere."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
