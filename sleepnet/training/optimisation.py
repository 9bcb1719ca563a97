"""The optimiser and its scheduler, as `model.optimizer` and `model.scheduler` describe them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from lightning import Trainer
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import TARGET, instantiate, takes
from sleepnet.training.settings import ModelSettings

# What torch's schedulers call the length of the whole training.
_LENGTHS = ("T_max", "total_steps")


def build_optimizer(parameters: Sequence[torch.Tensor], settings: ModelSettings) -> Optimizer:
    if not settings.optimizer:
        return torch.optim.AdamW(
            parameters, settings.lr, weight_decay=settings.weight_decay, foreach=True
        )
    usual = {"lr": settings.lr}
    if settings.weight_decay or takes(settings.optimizer, "weight_decay"):
        usual["weight_decay"] = settings.weight_decay
    return _built("optimizer", settings.optimizer, Optimizer, parameters, usual)


def build_scheduler(
    optimizer: Optimizer, settings: ModelSettings, trainer: Trainer
) -> dict[str, Any]:
    """The scheduler, as Lightning takes it. One that needs the training's length is told it."""
    spec, interval = settings.scheduler, settings.scheduler_interval
    length = trainer.estimated_stepping_batches if interval == "step" else trainer.max_epochs
    is_known = length is not None and 0 < length < math.inf and "epochs" not in spec
    lengths = {name: length for name in _LENGTHS if is_known and takes(spec, name)}
    scheduler = _built("scheduler", spec, LRScheduler, optimizer, lengths)
    if not isinstance(scheduler, ReduceLROnPlateau):
        return {"scheduler": scheduler, "interval": interval}
    if interval == "step" or not trainer.limit_val_batches:
        raise InputError(
            f"{spec[TARGET]} follows each pass's validation. Leave out model.scheduler_interval "
            "and trainer.limit_val_batches, or choose another scheduler."
        )
    return {"scheduler": scheduler, "monitor": "training_loss"}  # see `Stager.lr_scheduler_step`


def _built(
    key: str, spec: Mapping[str, Any], kind: type, first: Any, defaults: Mapping[str, Any]
) -> Any:
    # Configs from other projects say `_partial_`, since the first argument comes later.
    built = instantiate({**spec, "_partial_": False}, first, **defaults)
    if not isinstance(built, kind):
        raise InputError(
            f"model.{key}: {spec[TARGET]} gives a {type(built).__name__}. "
            f"Name one of torch's {kind.__name__} classes, or a subclass."
        )
    return built
