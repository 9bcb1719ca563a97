"""Disturbances of the scaled inputs that stand for other people, devices and missing sensors."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.core.recording import BREATHING_ROLES, EPOCH_S
from sleepnet.features.sensors import is_lost_with, sensors_of
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.settings import ModelSettings

_MOST_STRETCH = 0.2
_MOST_SHIFT_S = 8  # of a sample from its label, at the ends of a crop
_MOST_COUPLING_HZ = 0.1
_LOW_PASS_HZ = (0.5, 6.0)
_GAIN_SD = 0.15
_MOST_NOISE = 0.05


class Augmentation(nn.Module):
    """Noise in each epoch, a shift of each feature for a whole crop, and sensor dropout."""

    membership: Tensor
    is_sensor: Tensor
    needs: Tensor

    def __init__(self, scaling: InputScaling, settings: ModelSettings) -> None:
        super().__init__()
        self.settings, self.features = settings, len(scaling.columns)
        groups = self.groups = scaling.groups
        # needs[a, b]: losing group a also loses group b.
        needs = [[is_lost_with(b, a) for b in groups] for a in groups]
        constants = {
            "membership": scaling.membership,
            "is_sensor": [bool(sensors_of([group])) for group in groups],
            "needs": needs,
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.from_numpy(np.array(values, np.float32)), False)

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Each input is `[crop, epoch, ...]`. The features are followed by their groups' flags."""
        features = inputs[FEATURE_INPUT]
        flags = features[..., self.features :]
        disturbance = self.settings.input_noise * torch.randn_like(features)
        disturbance += self.settings.level_shift * torch.randn_like(features[:, :1])
        disturbance[..., self.features :] = 0
        # A missing group stays exactly 0, as it will be when a night is scored.
        kept = flags * self._kept_groups(flags)
        augmented = {FEATURE_INPUT: (features + disturbance) * (kept @ self.membership)}
        for name, waveform in inputs.items():
            if name != FEATURE_INPUT:
                disturbed = as_another_belt(waveform) if name in BREATHING_ROLES else waveform
                augmented[name] = disturbed * kept[..., self.groups.index(name), None]
        return augmented

    def _kept_groups(self, flags: Tensor) -> Tensor:
        present = flags.amax(dim=1, keepdim=True)
        dropped = (torch.rand_like(present) < self.settings.sensor_dropout).to(flags.dtype)
        kept = (dropped @ self.needs == 0).to(flags.dtype)
        has_a_sensor = (kept * present * self.is_sensor).sum(dim=-1, keepdim=True) > 0
        return torch.where(has_a_sensor, kept, 1.0)


def as_another_belt(waveform: Tensor) -> Tensor:
    """The same breathing at another pace, through another coupling, gain and polarity."""
    crops, epochs, per_epoch = waveform.shape

    def uniform(low: float, high: float) -> Tensor:
        return low + (high - low) * torch.rand(crops, 1, device=waveform.device)

    # A long crop is hardly stretched, or its ends would leave their labels.
    half_s = epochs * EPOCH_S / 2
    stretch = min(_MOST_STRETCH, _MOST_SHIFT_S / half_s)
    times = torch.linspace(-1, 1, epochs * per_epoch, device=waveform.device)
    times = times * uniform(-stretch, stretch).exp() + uniform(-stretch, stretch) / 2
    grid = torch.stack([times, torch.zeros_like(times)], dim=2)[:, None]
    wave = nn.functional.grid_sample(waveform.reshape(crops, 1, 1, -1), grid, align_corners=True)[
        :, 0, 0
    ]

    hz = torch.fft.rfftfreq(wave.shape[1], EPOCH_S / per_epoch, device=waveform.device)
    coupling_hz = _MOST_COUPLING_HZ * uniform(0, 1) ** 2 + 1e-4
    low_pass_hz = uniform(*np.log(_LOW_PASS_HZ)).exp()
    response = 1j * hz / (1j * hz + coupling_hz) / (1 + (hz / low_pass_hz) ** 4)
    filtered = torch.fft.irfft(torch.fft.rfft(wave) * response, wave.shape[1])

    gain = (_GAIN_SD * torch.randn_like(wave[:, :1])).exp() * uniform(-1, 1).sign()
    disturbed = gain * filtered + uniform(0, _MOST_NOISE) * torch.randn_like(wave)
    return (disturbed * (wave != 0)).reshape(waveform.shape)
