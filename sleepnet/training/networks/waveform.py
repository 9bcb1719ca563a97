"""The network on waveforms: an encoder for each signal, a model over the night, and heads."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from sleepnet.core.recording import BELT_ROLES
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.networks.encoders import STATISTICS, Encoder
from sleepnet.training.networks.gru import gru_layers
from sleepnet.training.settings import ModelSettings

_DILATED_KERNEL = 5


class WaveformNetwork(nn.Module):
    """Each waveform, and the features as one, has its own head, which votes on the stage.

    The logits are the mean vote of the inputs that are there, plus what the model over the night
    adds. Each head is also trained alone, so none leans on a sensor that may be missing.
    """

    def __init__(self, scaling: InputScaling, classes: int, settings: ModelSettings) -> None:
        super().__init__()
        # The belts show the same breaths and share an encoder, but each has its own head.
        self.encoder_of = {
            name: "belts" if name in BELT_ROLES else name for name in scaling.waveforms
        }
        self.encoders = nn.ModuleDict(
            {
                kind: Encoder(name, settings.encoder_channels)
                for name, kind in self.encoder_of.items()
            }
        )
        widths = dict.fromkeys(scaling.waveforms, STATISTICS * settings.encoder_channels)
        self.dense = nn.Sequential()
        if scaling.columns:
            widths[FEATURE_INPUT] = scaling.width
            for _ in range(settings.dense_layers):
                self.dense.extend(
                    [nn.Linear(widths[FEATURE_INPUT], settings.dense_units), nn.ReLU()]
                )
                widths[FEATURE_INPUT] = settings.dense_units
        self.heads = nn.ModuleDict(
            {name: nn.Linear(width, classes) for name, width in widths.items()}
        )
        self.dropout = settings.dropout
        has_night_model = settings.dilated_layers or settings.recurrent_layers
        self.night = (
            NightLayers(sum(widths.values()), classes, settings) if has_night_model else None
        )

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """Logits `[night, epoch, class]`."""
        return self.trained_heads(inputs)[0]

    def trained_heads(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """`[head, night, epoch, class]`: the logits, and in training each input's own vote."""
        there = {
            name: (inputs[name].abs().sum(dim=2, keepdim=True) > 0).to(inputs[name].dtype)
            for name in self.heads
        }
        encoded = {
            name: self._dropped(each) * there[name] for name, each in self._encoded(inputs).items()
        }
        votes = {name: head(encoded[name]) for name, head in self.heads.items()}
        voters = torch.stack(list(there.values())).sum(dim=0).clamp(min=1)
        logits = torch.stack([votes[name] * there[name] for name in votes]).sum(dim=0) / voters
        if self.training:
            # Trained together, the votes would learn each other's noise.
            logits = logits.detach()
        if self.night is not None:
            logits = logits + self.night(torch.cat([encoded[name] for name in self.heads], dim=2))
        if not self.training:
            return logits[None]
        alone = [torch.where(there[name] > 0, votes[name], logits.detach()) for name in votes]
        return torch.stack([logits, *alone])

    def _encoded(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        encoded = (
            {FEATURE_INPUT: self.dense(inputs[FEATURE_INPUT])}
            if FEATURE_INPUT in self.heads
            else {}
        )
        for kind, encoder in self.encoders.items():
            names = [name for name, own in self.encoder_of.items() if own == kind]
            together = encoder(torch.cat([inputs[name] for name in names]))
            encoded |= zip(names, together.chunk(len(names)), strict=True)
        return encoded

    def _dropped(self, hidden: Tensor) -> Tensor:
        if not self.training:
            return hidden
        # One mask for a whole crop: the night's layers would average away a new one in each epoch.
        return hidden * nn.functional.dropout(torch.ones_like(hidden[:, :1]), self.dropout)


class NightLayers(nn.Module):
    """Dilated convolutions, a GRU or both, from `[night, epoch, input]` to logits.

    They start by adding nothing, so they can be put on top of a model that had none.
    """

    def __init__(self, inputs: int, classes: int, settings: ModelSettings) -> None:
        super().__init__()
        width = settings.recurrent_units
        self.mix = nn.Linear(inputs, width)
        self.dilated = nn.ModuleList(
            nn.Conv1d(
                width,
                width,
                _DILATED_KERNEL,
                dilation=2**depth,
                padding=2**depth * (_DILATED_KERNEL // 2),
            )
            for depth in range(settings.dilated_layers)
        )
        layers, width = gru_layers(width, settings)
        self.recurrent = nn.Sequential(*layers)
        self.output = nn.Linear(width, classes)
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, inputs: Tensor) -> Tensor:
        hidden = self.mix(inputs).relu().transpose(1, 2)
        for layer in self.dilated:
            hidden = hidden + layer(hidden).relu()
        return self.output(self.recurrent(hidden.transpose(1, 2)))


build = WaveformNetwork
