"""Carrying a model's weights over to a network with more inputs or other outputs; freezing."""

from collections.abc import Hashable, Sequence
from fnmatch import fnmatchcase

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from sleepnet.models.model import NetworkScorer
from sleepnet.training.networks.waveform import WaveformNetwork, night_inputs
from sleepnet.training.settings import ModelSettings, plugin_of

# What each position along an axis of a weight stands for.
Axis = Sequence[Hashable]


def import_weights(
    member: nn.Module,
    index: int,
    parent: NetworkScorer,
    blank: NetworkScorer,
    settings: ModelSettings,
) -> None:
    """Give a member of `blank`'s network the weights of the parent's member `index`.

    New inputs start by adding nothing, and a new class starts as the old ones that it overlaps.
    """
    state = member.state_dict()
    old = {name: torch.tensor(each[index]) for name, each in parent.networks[0].weights.items()}
    axes = list(zip(_axes(parent, settings), _axes(blank, settings), strict=True))
    carried = {name: _reshaped(old[name], state[name], axes) for name in old if name in state}
    for name, weight in member.named_parameters():
        if name in old and old[name].shape != weight.shape and not weight.requires_grad:
            raise InputError(
                f"model.freeze: {name} must learn the sensors or classes that are new. "
                "Leave it out of the patterns."
            )
    try:
        # A network on waveforms gains and loses whole parts, such as a new signal's encoder.
        member.load_state_dict(
            state | carried if isinstance(member, WaveformNetwork) else old | carried
        )
    except RuntimeError as error:
        raise InputError(
            f"the weights of the model in init do not fit {plugin_of(settings.network)}: "
            f"{' '.join(str(error).split())[:200]}. Give the class and arguments that it had."
        ) from error


def _axes(model: NetworkScorer, settings: ModelSettings) -> list[Axis]:
    network = model.networks[0]
    scaling, head = network.scaling, network.event_head
    return [
        (*model.classes, *range(head.outputs if head else 0)),
        model.classes,
        (*scaling.columns, *scaling.groups),
        [
            (name, unit)
            for name, width in night_inputs(scaling, len(model.classes), settings, head).items()
            for unit in range(width)
        ],
    ]


def _reshaped(old: Tensor, fresh: Tensor, axes: Sequence[tuple[Axis, Axis]]) -> Tensor:
    for dim, sizes in enumerate(zip(old.shape, fresh.shape, strict=False)):
        fitting = [axis for axis in axes if tuple(map(len, axis)) == sizes]
        if sizes[0] == sizes[1] or not fitting:
            continue
        # In torch, a weight's first axis is its outputs, and the others are its inputs.
        before, after = fitting[-1 if dim else 0]
        shares = torch.tensor(np.array([[_overlap(a, b) for b in before] for a in after])).float()
        is_new = shares.sum(dim=1) == 0
        shares /= shares.sum(dim=1, keepdim=True).clamp(min=1)
        old = torch.tensordot(shares, old, ([1], [dim])).movedim(0, dim)
        if old.shape == fresh.shape and old.dim() == 1:  # a scale of 0 would never learn
            old[is_new] = fresh[is_new]
    return old


def _overlap(one: Hashable, other: Hashable) -> bool:
    if isinstance(one, Stage) and isinstance(other, Stage):
        return one.is_within(other) or other.is_within(one)
    return one == other


def freeze(member: nn.Module, patterns: Sequence[str]) -> None:
    """Keep fixed the layers that `patterns` name, with all that is in them."""
    weights = dict(member.named_parameters())
    for pattern in patterns:
        named = [name for name in weights if fnmatchcase(f"{name}.", f"{pattern}.*")]
        if not named:
            layers = dict.fromkeys(".".join(name.split(".")[:-1][:2]) or name for name in weights)
            raise InputError(
                f"model.freeze: {pattern} fits no layer. Give some of: {', '.join(layers)}."
            )
        for name in named:
            weights[name].requires_grad_(False)
    if patterns and not any(weight.requires_grad for weight in weights.values()):
        raise InputError("model.freeze leaves nothing to train. Freeze fewer layers.")


def hold_frozen_statistics(network: nn.Module) -> None:
    """A frozen batch norm must not go on following the batches."""
    for layer in network.modules():
        if getattr(layer, "track_running_stats", False) and layer.affine:
            layer.train(any(weight.requires_grad for weight in layer.parameters()))
