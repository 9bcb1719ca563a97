"""Disturbances of the scaled inputs that stand for other people, devices and missing sensors."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.core.recording import BREATHING_ROLES, EPOCH_S, OXIMETER_ROLES
from sleepnet.features.sensors import is_lost_with, sensors_of
from sleepnet.features.waveforms import SPO2_POINTS
from sleepnet.models.inputs import FEATURE_INPUT, InputScaling
from sleepnet.training.settings import EVENTS, ModelSettings

_MOST_STRETCH = 0.2
_MOST_SHIFT_S = 8  # of a sample from its label, at the ends of a crop
_MOST_COUPLING_HZ = 0.1
_LOW_PASS_HZ = (0.5, 6.0)
_GAIN_SD = 0.15
_MOST_NOISE = 0.05
_OTHER_OXIMETER_SHARE = 0.4
_MOST_AVERAGED_S, _MOST_HELD_S, _LONGEST_DROPOUT_S = 16, 4, 40
_DROPOUTS_AN_EPOCH = 0.01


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
                if name in OXIMETER_ROLES and EVENTS in self.settings.heads:
                    disturbed = as_another_oximeter(waveform, name)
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


def as_another_oximeter(waveform: Tensor, role: str) -> Tensor:
    """The same readings, averaged and held for longer, with another gain and with dropouts."""
    crops, epochs, _ = waveform.shape
    readings, device = waveform.flatten(1), waveform.device
    on = readings > 0
    seconds = torch.arange(readings.shape[1], device=device)

    def up_to(most: int) -> Tensor:
        """Mostly small: the readings have been through one oximeter already."""
        return 1 + (most * torch.rand(crops, 1, device=device) ** 2).long()

    averaged_s, held_s = up_to(_MOST_AVERAGED_S), up_to(_MOST_HELD_S)
    # An averaged pulse lags. The saturation must not, as the expert's marks go with it.
    stop = seconds // held_s * held_s + 1 + ((averaged_s + held_s) // 2 - 1) * (role == "spo2")
    first, stop = ((stop - back).clamp(0, len(seconds)) for back in (averaged_s, 0))

    def summed(values: Tensor) -> Tensor:
        running = nn.functional.pad(values.cumsum(dim=1), (1, 0))
        return running.gather(1, stop) - running.gather(1, first)

    count = summed(on.long())
    level = summed(torch.where(on, readings, 1).log()) / count.clamp(min=1)
    level *= (_GAIN_SD * torch.randn_like(level[:, :1]) / 2).exp()
    if role == "spo2":
        whole_points = (SPO2_POINTS * level).round() / SPO2_POINTS
        level = torch.where(torch.rand_like(level[:, :1]) < 0.7, whole_points, level)

    begins = torch.rand_like(level) < _DROPOUTS_AN_EPOCH * epochs / len(seconds)
    latest = torch.where(begins, seconds, -_LONGEST_DROPOUT_S).cummax(dim=1).values
    kept = (count > 0) & (seconds - latest >= up_to(_LONGEST_DROPOUT_S))
    changed = torch.rand_like(level[:, :1]) < _OTHER_OXIMETER_SHARE
    return torch.where(changed, level.exp() * kept, readings).reshape(waveform.shape)
