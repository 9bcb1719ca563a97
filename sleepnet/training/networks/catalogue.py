"""Building and running a network of any kind: one of `NETWORKS`, or a user's plug-in."""

from collections.abc import Mapping, Sequence
from importlib import import_module

import torch
from torch import Tensor, nn

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import TARGET, bound
from sleepnet.features.waveforms import samples_of
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.networks.reference import StagingNetwork, side_by_side
from sleepnet.training.networks.waveform import WaveformNetwork
from sleepnet.training.settings import NETWORKS, ModelSettings, plugin_of


def run_network(network: nn.Module, inputs: Mapping[str, Tensor]) -> Tensor:
    """Logits `[night, epoch, output]`. A network on features alone is given them as one tensor."""
    by_name = isinstance(network, WaveformNetwork) or len(inputs) > 1
    return network(dict(inputs) if by_name else inputs[FEATURE_INPUT])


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


def build_network(scaling: InputScaling, outputs: int, settings: ModelSettings) -> nn.Module:
    """A built-in network, or the user's own. Its `outputs` are the classes, then any of events."""
    name = settings.network or ("waveform" if settings.waveforms else "reference")
    if name in NETWORKS:
        return import_module(f"{__package__}.{name}").build(scaling, outputs, settings)
    waveforms = {each: samples_of(each) for each in scaling.waveforms}
    widths = {FEATURE_INPUT: scaling.width, **waveforms}
    spec = name if isinstance(name, dict) else {TARGET: name}
    factory = bound(spec, scaling.width, outputs, **({"waveforms": waveforms} if waveforms else {}))
    try:
        network = factory()
        with torch.no_grad():
            blank = {each: torch.zeros(2, 40, width) for each, width in widths.items()}
            shape = tuple(run_network(network.eval(), blank).shape)
        if shape != (2, 40, outputs):
            raise ValueError(f"it gave the shape {shape}")
    except Exception as error:  # the user's own code: any fault in it is a fault in the input
        called, reads = (
            ("inputs, classes, waveforms", "a dict of [night, epoch, ...]")
            if waveforms
            else ("inputs, classes", "[night, epoch, input]")
        )
        raise InputError(
            f"the network plug-in {plugin_of(name)} failed ({error!r}). Called with ({called}) and "
            f"its own arguments, it must return a module from {reads} to [night, epoch, class]."
        ) from error
    return network.train()
