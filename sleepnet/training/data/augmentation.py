"""Disturbances of the scaled inputs that stand for other people, devices and missing sensors."""

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.features.sensors import BOTH_BELTS, BREATHING, sensors_of
from sleepnet.models.inputs import InputScaling
from sleepnet.training.settings import ModelSettings


class Augmentation(nn.Module):
    """Noise in each epoch, a shift of each feature for a whole crop, and sensor dropout."""

    membership: Tensor
    is_sensor: Tensor
    needs: Tensor

    def __init__(self, scaling: InputScaling, settings: ModelSettings) -> None:
        super().__init__()
        self.settings, self.features = settings, len(scaling.columns)
        groups = scaling.groups
        # needs[a, b]: losing group a also loses group b.
        needs = [[a == b or (a, b) == (BREATHING, BOTH_BELTS) for b in groups] for a in groups]
        constants = {
            "membership": scaling.membership,
            "is_sensor": [bool(sensors_of([group])) for group in groups],
            "needs": needs,
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.from_numpy(np.array(values, np.float32)), False)

    def forward(self, inputs: Tensor) -> Tensor:
        """`[crop, epoch, input]`; the group flags come after the features."""
        flags = inputs[..., self.features :]
        disturbance = self.settings.input_noise * torch.randn_like(inputs)
        disturbance += self.settings.level_shift * torch.randn_like(inputs[:, :1])
        disturbance[..., self.features :] = 0
        # A missing group stays exactly 0, as it will be when a night is scored.
        kept = (flags * self._kept_groups(flags)) @ self.membership
        return (inputs + disturbance) * kept

    def _kept_groups(self, flags: Tensor) -> Tensor:
        present = flags.amax(dim=1, keepdim=True)
        dropped = (torch.rand_like(present) < self.settings.sensor_dropout).to(flags.dtype)
        kept = (dropped @ self.needs == 0).to(flags.dtype)
        has_a_sensor = (kept * present * self.is_sensor).sum(dim=-1, keepdim=True) > 0
        return torch.where(has_a_sensor, kept, 1.0)
