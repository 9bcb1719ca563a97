"""The forward pass of the networks in model files of formats 1 and 2, in NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sleepnet.models.inputs import FEATURE_INPUT, Inputs


@dataclass(frozen=True, eq=False)
class Layers:
    """One network, or several of one shape whose probabilities are averaged.

    `weights` has torch's parameter names, and each array has a leading axis over the members.
    """

    weights: Mapping[str, np.ndarray]
    activation: str

    def __call__(self, named_inputs: Inputs) -> np.ndarray:
        """To logits `[member, epoch, class]`."""
        inputs = named_inputs[FEATURE_INPUT]
        hidden = inputs[None]
        for layer in self._named("dense"):
            hidden = np.maximum(self._linear(layer, hidden), 0)
        for layer in self._named("recurrent"):
            hidden = self._gru(layer, hidden)
        logits = self._linear("output", hidden)
        if "linear_share" in self.weights:
            share = self.weights["linear_share"][:, None]
            logits += share * (self._linear("linear", inputs[None]) - logits)
        return logits

    def _named(self, kind: str) -> list[str]:
        count = len({name.split(".")[1] for name in self.weights if name.startswith(f"{kind}.")})
        return [f"{kind}.{index}" for index in range(count)]

    def _linear(self, layer: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self.weights[f"{layer}.weight"].mT + self.weights[f"{layer}.bias"][:, None]

    def _gru(self, layer: str, inputs: np.ndarray) -> np.ndarray:
        recurrent = self.weights[f"{layer}.state_weight"]
        members, directions, units, _ = recurrent.shape
        drive = self._linear(f"{layer}.input", inputs).reshape(members, -1, directions, 3 * units)
        # Every member and direction advances in one loop, whose overhead is most of the cost.
        drive = _backward_reversed(drive.transpose(1, 0, 2, 3))
        states = _backward_reversed(self._run_gru(drive[..., None, :], recurrent)[..., 0, :])
        return states.transpose(1, 0, 2, 3).reshape(members, -1, directions * units)

    def _run_gru(self, drive: np.ndarray, recurrent: np.ndarray) -> np.ndarray:
        units = recurrent.shape[-2]
        states = np.empty((*drive.shape[:-1], units), dtype=np.float32)
        state = np.zeros_like(states[0])
        steps = zip(drive[..., : 2 * units], drive[..., 2 * units :], states, strict=True)
        for gate_drive, candidate_drive, new_state in steps:
            feedback = state @ recurrent
            gates = 1 / (1 + np.exp(-(gate_drive + feedback[..., : 2 * units])))
            candidate = candidate_drive + gates[..., :units] * feedback[..., 2 * units :]
            candidate = (
                np.maximum(candidate, 0) if self.activation == "relu" else np.tanh(candidate)
            )
            state = np.add(candidate, gates[..., units:] * (state - candidate), out=new_state)
        return states


def _backward_reversed(sequence: np.ndarray) -> np.ndarray:
    """`[epoch, member, direction, unit]`, with time reversed for the second direction."""
    return np.concatenate([sequence[:, :, :1], sequence[::-1, :, 1:]], axis=2)
