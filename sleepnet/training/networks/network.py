"""The reference network on features, and what builds and runs a network of any kind."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import load_plugin
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.networks.gru import GRU, run_side_by_side
from sleepnet.training.networks.waveform import WaveformNetwork
from sleepnet.training.settings import ModelSettings


class StagingNetwork(nn.Module):
    """Dense layers on each epoch, a GRU over the night, and one logit for each class.

    A linear model of the inputs may stand beside them. It learns on its own, and errs in other
    ways than a network that has only some tens of nights to learn from.
    """

    linear_share: Tensor

    def __init__(self, inputs: int, classes: int, settings: ModelSettings) -> None:
        super().__init__()
        self.dropout = settings.dropout
        self.dense, self.recurrent = nn.ModuleList(), nn.ModuleList()
        width = inputs
        for _ in range(settings.dense_layers):
            self.dense.append(nn.Linear(width, settings.dense_units))
            width = settings.dense_units
        for _ in range(settings.recurrent_layers):
            self.recurrent.append(
                GRU(
                    width,
                    settings.recurrent_units,
                    activation=settings.activation,
                    bidirectional=settings.bidirectional,
                )
            )
            width = settings.recurrent_units * (2 if settings.bidirectional else 1)
        self.output = nn.Linear(width, classes)
        if settings.linear_share:
            self.linear = nn.Linear(inputs, classes)
            nn.init.zeros_(self.linear.weight)
            self.register_buffer("linear_share", torch.zeros(1))

    def forward(self, inputs: Tensor) -> Tensor:
        """`[night, epoch, input]` to logits `[night, epoch, class]`."""
        heads = _side_by_side([self], [inputs])[0]
        return heads[0].lerp(heads[1], self.linear_share) if len(heads) > 1 else heads[0]

    def heads(self, hidden: Tensor, inputs: Tensor) -> Tensor:
        linear = [self.linear(inputs)] if hasattr(self, "linear") else []
        return torch.stack([self.output(hidden), *linear])

    def encoded(self, hidden: Tensor) -> Tensor:
        for layer in self.dense:
            hidden = self.dropped(layer(hidden).relu_())
        return hidden

    def dropped(self, hidden: Tensor) -> Tensor:
        if not self.training or not self.dropout:
            return hidden
        # One mask for a whole crop: a GRU would simply average away a new mask in each epoch.
        return hidden * nn.functional.dropout(torch.ones_like(hidden[:, :1]), self.dropout)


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
        return _side_by_side(ours, [batch[FEATURE_INPUT] for batch in batches])
    return [
        member.trained_heads(batch)
        if isinstance(member, WaveformNetwork)
        else run_network(member, batch)[None]
        for member, batch in zip(members, batches, strict=True)
    ]


def _side_by_side(ours: Sequence[StagingNetwork], inputs: Sequence[Tensor]) -> list[Tensor]:
    """The network and its linear model, if any. The members share their loops over time."""
    hidden = list(map(StagingNetwork.encoded, ours, inputs))
    for grus in zip(*(member.recurrent for member in ours), strict=True):
        hidden = list(map(StagingNetwork.dropped, ours, run_side_by_side(grus, hidden)))
    return list(map(StagingNetwork.heads, ours, hidden, inputs))


def build_network(scaling: InputScaling, classes: int, settings: ModelSettings) -> nn.Module:
    """A built-in network, or the user's own."""
    inputs = scaling.width
    if settings.waveforms:
        return WaveformNetwork(scaling, classes, settings)
    if settings.network is None:
        return StagingNetwork(inputs, classes, settings)
    factory = load_plugin(settings.network)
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
