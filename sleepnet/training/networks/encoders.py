"""From a waveform to a few numbers for each epoch."""

import math

import torch
from torch import Tensor, nn

from sleepnet.features.waveforms import samples_of

# Kernel and stride of each layer, by the samples in an epoch. The last steps are about 2 s long.
_LAYERS = {
    1920: ((9, 4), (9, 4), (7, 4), (5, 2)),
    150: ((7, 2), (7, 3), (5, 1), (5, 2)),
    30: ((7, 1), (5, 1), (3, 2)),
}
_SMOOTHED_STEPS = 3  # about two breaths, so that the scatter is between breaths and not within one
_POOLED_EPOCHS = 3
_LARGEST = 4  # a movement can be fifty times a breath, and is pressed towards this
STATISTICS = 3  # of each channel


class Encoder(nn.Module):
    """Strided convolutions, and how large and how steady each of their outputs is.

    Their level is taken over the epoch, and their level and scatter over the 90 s about it. REM
    shows less in any one breath than in how the breaths differ, which a mean alone would hide.
    """

    def __init__(self, waveform: str, channels: int) -> None:
        super().__init__()
        layers = _LAYERS[samples_of(waveform)]
        widths = [1, max(channels // 2, 1), max(3 * channels // 4, 1), channels, channels]
        self.convolutions = nn.Sequential()
        for (kernel, stride), inputs, outputs in zip(layers, widths, widths[1:], strict=False):
            self.convolutions.append(
                nn.Conv1d(inputs, outputs, kernel, stride, kernel // 2, bias=False)
            )
            self.convolutions.extend([nn.BatchNorm1d(outputs), nn.ReLU()])
        self.step_samples = math.prod(stride for _, stride in layers)
        # An epoch may hold an odd number of half steps.
        self.epoch_halves = 2 * samples_of(waveform) // self.step_samples
        self.width = STATISTICS * channels
        self.norm = nn.BatchNorm1d(self.width)

    def forward(self, waveform: Tensor) -> Tensor:
        """`[night, epoch, sample]` to `[night, epoch, width]`."""
        if not self.training:
            return self._encoded(waveform)
        # Nights without the sensor would cost time, and spoil the running statistics.
        there = waveform.flatten(1).any(dim=1)
        encoded = waveform.new_zeros(*waveform.shape[:2], self.width)
        if there.sum() * waveform.shape[1] > 1:
            return encoded.index_put((there,), self._encoded(waveform[there]).to(encoded.dtype))
        # DDP waits for a gradient of every parameter.
        return encoded + 0 * sum(parameter.sum() for parameter in self.parameters())

    def _encoded(self, waveform: Tensor) -> Tensor:
        samples = waveform.flatten(1).unsqueeze(1)
        hidden = self.convolutions(pressed(samples))
        hidden = nn.functional.avg_pool1d(hidden, _SMOOTHED_STEPS, 1, 1, count_include_pad=False)
        recorded = nn.functional.pad((samples != 0).to(samples.dtype), (0, self.step_samples - 1))
        on = (nn.functional.avg_pool1d(recorded, self.step_samples) > 0.4).to(samples.dtype)
        hidden = hidden * on
        own, square, share = map(self._in_each_epoch, (hidden, hidden * hidden, on))
        weight = _about_each_epoch(share) + 1e-6
        level = _about_each_epoch(own) / weight
        scatter = (_about_each_epoch(square) / weight - level * level).relu()
        statistics = (
            (level + 0.05).log(),
            (scatter + 1e-3).log(),
            (own / (share + 1e-6) + 0.05).log(),
        )
        return self.norm(torch.cat(statistics, dim=1)).transpose(1, 2)

    def _in_each_epoch(self, steps: Tensor) -> Tensor:
        halves = nn.functional.interpolate(steps, scale_factor=2)
        return nn.functional.avg_pool1d(halves, self.epoch_halves)


def pressed(samples: Tensor) -> Tensor:
    return samples / (1 + samples.abs() / _LARGEST)


def _about_each_epoch(values: Tensor) -> Tensor:
    padded = nn.functional.pad(values, (_POOLED_EPOCHS // 2, _POOLED_EPOCHS // 2))
    return nn.functional.avg_pool1d(padded, _POOLED_EPOCHS, 1)
