"""The layers that follow the waveforms step by step, as the head for events must."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from sleepnet.core.recording import EPOCH_S, OXIMETER_ROLES
from sleepnet.features.waveforms import SPO2_POINTS, samples_of
from sleepnet.models.event_head import EventHead
from sleepnet.training.networks.encoders import pressed

STEP_S = 3
_STEPS = int(EPOCH_S) // STEP_S
_DILATIONS = (1, 2, 4, 8)  # together they reach 50 s to either side
_BASELINE_S = 123
_FILTERS = 4
# From the log of a waveform to a usual swing: 3 points of saturation, or 10% of the pulse.
_UNITS = {"spo2": SPO2_POINTS / 3, "pulse": 10.0}


class TimingLayers(nn.Module):
    """Dilated convolutions over all the waveforms, in steps of 3 s.

    An `Encoder` keeps only levels and scatters, which cannot tell where an event begins.
    """

    def __init__(self, waveforms: Sequence[str], channels: int, head: EventHead) -> None:
        super().__init__()
        self.stems = nn.ModuleDict(
            {
                name: (_Readings if name in OXIMETER_ROLES else _Wave)(name, channels)
                for name in waveforms
            }
        )
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(channels, channels, 3, padding=reach, dilation=reach, bias=False),
                nn.BatchNorm1d(channels),
                nn.ReLU(),
            )
            for reach in _DILATIONS
        )
        self.marks = nn.Conv1d(channels, 1, head.step_s // STEP_S, head.step_s // STEP_S)
        self.steps = head.steps

    def forward(self, inputs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """A summary `[night, epoch, channel]`, and the head's logits `[night, epoch, output]`."""
        stems = [stem(inputs[name].flatten(1).unsqueeze(1)) for name, stem in self.stems.items()]
        hidden = torch.stack(stems).sum(dim=0).relu()
        for block in self.blocks:
            hidden = hidden + block(hidden)
        marks = self.marks(hidden).reshape(hidden.shape[0], -1, self.steps)
        summary = nn.functional.avg_pool1d(hidden, _STEPS).transpose(1, 2)
        # An event's kind is left to the layers over the night.
        return summary, torch.cat([marks, torch.zeros_like(marks[..., :1])], dim=2)


class _Readings(nn.Module):
    """An oximeter's readings, less their level in the minutes about them."""

    def __init__(self, name: str, channels: int) -> None:
        super().__init__()
        self.unit = _UNITS[name]
        self.convolution = nn.Conv1d(3, channels, 7, padding=3, bias=False)

    def forward(self, samples: Tensor) -> Tensor:
        on = (samples > 0).to(samples.dtype)
        level = self.unit * (samples + 1 - on).clamp(min=1e-3).log()
        share = _mean(on, STEP_S, STEP_S)
        level = _mean(level, STEP_S, STEP_S) / (share + 1e-6)
        on = (share > 0).to(samples.dtype)
        width = _BASELINE_S // STEP_S
        baseline = _mean(level, width) / (_mean(on, width) + 1e-6)
        swing = pressed(2 * (level - baseline)) * on
        return self.convolution(torch.cat([swing, pressed(baseline) * on, on], dim=1))


class _Wave(nn.Module):
    """The size of a fast signal, and of what a few learned filters let through."""

    def __init__(self, name: str, channels: int) -> None:
        super().__init__()
        self.step_samples = samples_of(name) // _STEPS
        self.filters = nn.Conv1d(1, _FILTERS, 9, padding=4, bias=False)
        self.convolution = nn.Conv1d(_FILTERS + 2, channels, 7, padding=3, bias=False)

    def forward(self, samples: Tensor) -> Tensor:
        on = (samples != 0).to(samples.dtype)
        samples = pressed(samples)
        sizes = torch.cat([self.filters(samples).abs(), samples.abs(), on], dim=1)
        return self.convolution(nn.functional.avg_pool1d(sizes, self.step_samples))


def _mean(values: Tensor, width: int, stride: int = 1) -> Tensor:
    return nn.functional.avg_pool1d(values, width, stride, (width - stride) // 2)
