"""From `trainer.*` to Lightning's `Trainer`, on one device or as a process of many."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import TARGET, instantiate
from sleepnet.training.checkpoints import KeepBestAndStop, SafeCheckpointIO
from sleepnet.training.progress import PassProgress
from sleepnet.training.settings import TRAINER_DEFAULTS

_DEFAULTS = {
    **TRAINER_DEFAULTS,
    "gradient_clip_val": 1.0,  # unclipped, a ReLU GRU can die in a single step
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
}
_INSTEAD = {
    "callbacks": f"Give callbacks.NAME.{TARGET}.",
    "logger": f"Give logger.{TARGET}.",
    "default_root_dir": "Give out.",
    "val_check_interval": "Give trainer.check_val_every_n_epoch, or shorten the pass.",
    "overfit_batches": "Each pass draws new crops. Give trainer.limit_train_batches.",
}


def build_trainer(
    arguments: Mapping[str, Any],
    folder: Path,
    *,
    loggers: Sequence[Logger] = (),
    callbacks: Sequence[Callback] = (),
    distributed: bool = False,
) -> Trainer:
    """Raises `InputError` for arguments that Lightning refuses, or that would have no effect."""
    has_bar = any(isinstance(each, ProgressBar) for each in callbacks)
    has_bar = arguments.get("enable_progress_bar", has_bar)
    for each in callbacks:
        # Lightning would put them under the logger, whose store may hold every run.
        if isinstance(each, ModelCheckpoint) and each.dirpath is None:
            each.dirpath = str(folder.resolve() / "checkpoints")  # a checkpoint holds no Path
    # Early stopping and exact resumption rely on these.
    fixed: dict[str, Any] = {
        "callbacks": [
            *callbacks,
            *([] if has_bar else [PassProgress(folder.name)]),
            KeepBestAndStop(folder),
        ],
        "plugins": [SafeCheckpointIO(), *_environment(distributed)],
        "logger": list(loggers) or False,
        "default_root_dir": folder,
        "enable_checkpointing": True,
        "use_distributed_sampler": False,
    }
    for key in arguments:
        if key in fixed or key in _INSTEAD or key not in inspect.signature(Trainer).parameters:
            way_out = _INSTEAD.get(key, "Remove it.")
            raise InputError(f"trainer.{key} is not a Trainer argument that can be set. {way_out}")
    if isinstance(arguments.get("max_time"), int | float):
        raise InputError("trainer.max_time has no unit. Write DD:HH:MM:SS, or {minutes:30}.")
    built = {
        key: instantiate(value) if isinstance(value, Mapping) and TARGET in value else value
        for key, value in arguments.items()
    }
    try:
        with quiet_lightning():
            trainer = Trainer(**{**_DEFAULTS, "enable_progress_bar": has_bar, **built, **fixed})
            _check_processes(trainer)
    except InputError:
        raise
    except (MisconfigurationException, ValueError, TypeError, RuntimeError, ImportError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"Lightning refuses the trainer.* settings: {cause}") from error
    return trainer


def build_callbacks(specs: Mapping[str, Any]) -> list[Callback]:
    """The `callbacks.*` of a config. One that is null is switched off."""
    built = {name: instantiate(spec) for name, spec in specs.items() if spec is not None}
    for name, callback in built.items():
        if not isinstance(callback, Callback):
            raise InputError(
                f"callbacks.{name}: {specs[name][TARGET]} is no callback. "
                "Derive it from lightning.Callback."
            )
    return list(built.values())


def _environment(distributed: bool) -> list[LightningEnvironment]:
    """Lightning would take any Slurm job for one of the processes that srun starts for it."""
    one_task = os.environ.get("SLURM_NTASKS") == "1" and "TORCHELASTIC_RUN_ID" not in os.environ
    return [LightningEnvironment()] if one_task or not distributed else []


def _check_processes(trainer: Trainer) -> None:
    """With too few, Lightning would wait for ever, or leave out their share of each pass."""
    environment: Any = getattr(trainer.strategy, "cluster_environment", None)
    if environment is None:
        return
    environment.validate_settings(trainer.num_devices, trainer.num_nodes)
    if trainer.world_size != trainer.num_devices * trainer.num_nodes:
        raise InputError(
            f"{trainer.world_size} processes were started, but trainer.devices and "
            f"trainer.num_nodes ask for {trainer.num_devices} on each of {trainer.num_nodes}. "
            f"Start one a device, such as with --ntasks-per-node={trainer.num_devices}."
        )
    if trainer.num_nodes > 1 and isinstance(environment, LightningEnvironment):
        needed = ("MASTER_ADDR", "MASTER_PORT", "NODE_RANK")
        if unset := [name for name in needed if name not in os.environ]:
            raise InputError(
                f"trainer.num_nodes={trainer.num_nodes}, but the nodes cannot find each other. "
                f"Set {', '.join(unset)} on each, or start them with srun or torchrun."
            )


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """No tips and no lists of devices, but what the user has asked for is shown."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    for name in ("profilers", "callbacks.model_summary", "callbacks.early_stopping"):
        logging.getLogger(f"lightning.pytorch.{name}").setLevel(logging.INFO)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"lightning\.")
        warnings.filterwarnings("ignore", message=".*LeafSpec")
        warnings.filterwarnings("once", message=".*precision=")  # as when a CPU lacks that one
        yield
