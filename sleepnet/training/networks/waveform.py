"""The network on waveforms: an encoder for each signal, a model over the night, and heads."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from sleepnet.core.recording import BELT_ROLES
from sleepnet.models.event_head import EventHead
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.networks.encoders import STATISTICS, Encoder
from sleepnet.training.networks.gru import gru_layers
from sleepnet.training.networks.timing import TimingLayers
from sleepnet.training.recipe import event_head
from sleepnet.training.settings import ModelSettings

_DILATED_KERNEL = 5
_TIMING = "the timing layers"


class WaveformNetwork(nn.Module):
    """Each waveform, and the features as one, has its own head, which votes on the stage.

    The logits are the mean vote of the inputs that are there, plus what the model over the night
    adds. Each head is also trained alone, so none leans on a sensor that may be missing.

    The events' logits follow those of the stages. They come from `TimingLayers` and from the model
    over the night, which both tasks share.
    """

    def __init__(self, scaling: InputScaling, outputs: int, settings: ModelSettings) -> None:
        super().__init__()
        head = event_head(settings)
        classes = outputs - (head.outputs if head else 0)
        widths = night_inputs(scaling, classes, settings, head)
        self.encoded = [name for name in widths if name != _TIMING]
        # The belts show the same breaths and share an encoder, but each has its own head.
        self.encoder_of = {
            name: "belts" if name in BELT_ROLES else name
            for name in scaling.waveforms
            if name in widths
        }
        self.encoders = nn.ModuleDict(
            {
                kind: Encoder(name, settings.encoder_channels)
                for name, kind in self.encoder_of.items()
            }
        )
        self.dense, width = nn.Sequential(), scaling.width
        for _ in range(settings.dense_layers if scaling.columns else 0):
            self.dense.extend([nn.Linear(width, settings.dense_units), nn.ReLU()])
            width = settings.dense_units
        self.heads = nn.ModuleDict(
            {name: nn.Linear(widths[name], classes) for name in self.encoded if classes}
        )
        self.dropout = settings.dropout
        has_night_model = settings.dilated_layers or settings.recurrent_layers or head
        self.night = (
            NightLayers(sum(widths.values()), outputs, settings) if has_night_model else None
        )
        self.timing = (
            TimingLayers(scaling.waveforms, widths[_TIMING], head)
            if head and _TIMING in widths
            else None
        )
        self.classes, self.finds_events = classes, head is not None

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """Logits `[night, epoch, output]`."""
        return self.trained_heads(inputs)[0]

    def trained_heads(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """`[head, night, epoch, output]`: the logits, and in training each input's own vote."""
        there = {
            name: (inputs[name].abs().sum(dim=2, keepdim=True) > 0).to(inputs[name].dtype)
            for name in self.encoded
        }
        encoded = {
            name: self._dropped(each) * there[name] for name, each in self._encoded(inputs).items()
        }
        votes = {name: head(encoded[name]) for name, head in self.heads.items()}
        summary, timed = self.timing(inputs) if self.timing is not None else (None, 0)
        mixed = [encoded[name] for name in self.encoded]
        mixed += [] if summary is None else [self._dropped(summary)]
        if self.night is None:
            return self._stage_heads(votes, there, 0)
        added = self.night(torch.cat(mixed, dim=2))
        events = (added[..., self.classes :] + timed)[None]
        if not votes:
            return events
        if not self.finds_events:
            return self._stage_heads(votes, there, added)
        stages = self._stage_heads(votes, there, added[..., : self.classes])
        return torch.cat([stages, torch.cat([events] * len(stages))], dim=3)

    def _stage_heads(
        self, votes: Mapping[str, Tensor], there: Mapping[str, Tensor], added: Tensor | int
    ) -> Tensor:
        voters = torch.stack(list(there.values())).sum(dim=0).clamp(min=1)
        logits = torch.stack([votes[name] * there[name] for name in votes]).sum(dim=0) / voters
        if not self.training:
            return (logits + added)[None]
        # Trained together, the votes would learn each other's noise.
        logits = logits.detach() + added
        alone = [torch.where(there[name] > 0, votes[name], logits.detach()) for name in votes]
        return torch.stack([logits, *alone])

    def _encoded(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        encoded = (
            {FEATURE_INPUT: self.dense(inputs[FEATURE_INPUT])}
            if FEATURE_INPUT in self.encoded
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


def night_inputs(
    scaling: InputScaling, classes: int, settings: ModelSettings, head: EventHead | None
) -> dict[str, int]:
    """The width of each part of what the model over the night reads."""
    widths = dict.fromkeys(
        scaling.waveforms if classes else (), STATISTICS * settings.encoder_channels
    )
    if scaling.columns:
        widths[FEATURE_INPUT] = settings.dense_units if settings.dense_layers else scaling.width
    if head and scaling.waveforms:
        widths[_TIMING] = settings.encoder_channels
    return widths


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
