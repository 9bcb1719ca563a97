"""Building and running a network of any kind: one of `NETWORKS`, or a user's plug-in."""

from collections.abc import Mapping, Sequence
from importlib import import_module

import torch
from torch import Tensor, nn

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import load_plugin
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.networks.reference import StagingNetwork, side_by_side
from sleepnet.training.networks.waveform import WaveformNetwork
from sleepnet.training.settings import NETWORKS, ModelSettings


def run_network(network: nn.Module, inputs: Mapping[str, Tensor]) -> Tensor:
    """Logits `[night, epoch, class]`."""
    return network(inputs if isinstance(network, WaveformNetwork) else inputs[FEATURE_INPUT])


def run_members(
    members: Sequence[nn.Module], batches: Sequence[Mapping[str, Tensor]]
) -> list[Tensor]:
    """Each member's logits `[head, night, epoch, class]` for its own batch.

    Each head is trained with its own loss, and the first is the network's answer.
    """
    if ours := [member for member in members if isinstance(member, StagingNetwork)]:
        return side_by_side(ours, [batch[FEATURE_INPUT] for batch in batches])
    return [
        member.trained_heads(batch)
        if isinstance(member, WaveformNetwork)
        else run_network(member, batch)[None]
        for member, batch in zip(members, batches, strict=True)
    ]


def build_network(scaling: InputScaling, classes: int, settings: ModelSettings) -> nn.Module:
    """A built-in network, or the user's own."""
    name = settings.network or ("waveform" if settings.waveforms else "reference")
    if name in NETWORKS:
        return import_module(f"{__package__}.{name}").build(scaling, classes, settings)
    inputs, factory = scaling.width, load_plugin(name)
    try:
        network = factory(inputs, classes)
        with torch.no_grad():
            shape = tuple(network.eval()(torch.zeros(2, 40, inputs)).shape)
        if shape != (2, 40, classes):
            raise ValueError(f"it gave the shape {shape}")
    except Exception as error:  # the user's own code: any fault in it is a fault in the input
        raise InputError(
            f"the network plug-in {settings.network} failed ({error!r}). Called with (inputs, "
            "classes), it must return a module from [night, epoch, input] to [night, epoch, class]."
        ) from error
    return network.train()
