"""What training minimises: the loss of the stages with its class weights, and that of events."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.plugins import TARGET, bound, instantiate, takes
from sleepnet.core.stages import Classes, column_stage
from sleepnet.training.settings import ModelSettings

# From logits `[epoch, class]` and class indices `[epoch]`, which may be `NO_CLASS`.
StageLoss = Callable[[Tensor, Tensor], Tensor]
_KIND_WEIGHT = 0.2  # finding an event matters more than naming it


def class_shares(counts: np.ndarray) -> np.ndarray:
    return (np.maximum(counts, 1) / counts.sum()).astype(np.float32)


def class_offsets(settings: ModelSettings, counts: np.ndarray, classes: Classes) -> np.ndarray:
    """Minus the log of each class's weight: added to the logits, it takes the weights off again."""
    if settings.loss and not takes(settings.loss, "weight"):
        return np.zeros(len(classes), np.float32)
    if not settings.class_weights:
        return settings.balance * np.log(class_shares(counts))
    given = settings.class_weights
    if TARGET in given:
        weights = bound(given, counts)
    else:
        by_stage = {column_stage(name): weight for name, weight in given.items()}
        weights = partial(list, [by_stage.get(stage, 1) for stage in classes])
    try:
        values = np.asarray(weights(), dtype=np.float32)
        if values.shape != counts.shape or not (np.isfinite(values) & (values > 0)).all():
            raise ValueError(f"they are {values.tolist()}")
    except Exception as error:  # the user's own code: any fault in it is a fault in the input
        raise InputError(
            f"model.class_weights failed ({error!r}). There must be a positive number for each of "
            f"{', '.join(stage.name for stage in classes)}."
        ) from error
    return -np.log(values)


def stage_loss(settings: ModelSettings, weights: Tensor) -> StageLoss:
    """Cross-entropy, or the user's class or function, which sees only the scored epochs."""
    spec = settings.loss
    if not spec:
        return partial(nn.functional.cross_entropy, weight=weights, ignore_index=NO_CLASS)
    weighted = {"weight": weights} if takes(spec, "weight") else {}
    own: Any = bound(spec, **weighted)
    if inspect.isclass(own.func):
        own = instantiate({**spec, "_partial_": False}, **weighted)
    if isinstance(own, nn.Module):
        if any(each.requires_grad for each in own.parameters()):
            raise InputError(
                f"the loss {spec[TARGET]} has parameters, which would not be learned. "
                "Move them into the network."
            )
        own.to(weights.device)

    def loss(logits: Tensor, labels: Tensor) -> Tensor:
        scored = labels != NO_CLASS
        try:
            return own(logits[scored], labels[scored]).mean()
        except Exception as error:  # the user's own code: any fault in it is a fault in the input
            raise InputError(
                f"the loss {spec[TARGET]} failed ({error!r}). Called with logits [epoch, class] "
                "and class indices [epoch], it must return a tensor."
            ) from error

    return loss


def event_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Binary cross-entropy of `[..., output]`, where `targets` are known. 0 if none is."""
    known = (targets != NO_CLASS).expand_as(logits)
    each = known * nn.functional.binary_cross_entropy_with_logits(
        logits.float(), (targets == 1).float().expand_as(logits), reduction="none"
    )
    marks, kinds = (
        each[..., part].sum() / torch.clamp(known[..., part].sum(), min=1)
        for part in (slice(-1), -1)
    )
    return marks + _KIND_WEIGHT * kinds
