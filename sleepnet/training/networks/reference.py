"""The reference network: dense layers on the features of each epoch, and a GRU over the night."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepnet.models.inputs import InputScaling
from sleepnet.training.networks.gru import gru_layers, run_side_by_side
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
        self.dense = nn.ModuleList()
        width = inputs
        for _ in range(settings.dense_layers):
            self.dense.append(nn.Linear(width, settings.dense_units))
            width = settings.dense_units
        layers, width = gru_layers(width, settings)
        self.recurrent = nn.ModuleList(layers)
        self.output = nn.Linear(width, classes)
        if settings.linear_share:
            self.linear = nn.Linear(inputs, classes)
            nn.init.zeros_(self.linear.weight)
            self.register_buffer("linear_share", torch.zeros(1))

    def forward(self, inputs: Tensor) -> Tensor:
        """`[night, epoch, input]` to logits `[night, epoch, class]`."""
        heads = side_by_side([self], [inputs])[0]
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


def side_by_side(ours: Sequence[StagingNetwork], inputs: Sequence[Tensor]) -> list[Tensor]:
    """The network and its linear model, if any. The members share their loops over time."""
    hidden = list(map(StagingNetwork.encoded, ours, inputs))
    for grus in zip(*(member.recurrent for member in ours), strict=True):
        hidden = list(map(StagingNetwork.dropped, ours, run_side_by_side(grus, hidden)))
    return list(map(StagingNetwork.heads, ours, hidden, inputs))


def build(scaling: InputScaling, classes: int, settings: ModelSettings) -> nn.Module:
    return StagingNetwork(scaling.width, classes, settings)
