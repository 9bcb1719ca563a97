"""Between the torch module and the NumPy scorer."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from sleepnet.models.model import NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.training.module import Stager


def export_scorer(stager: Stager) -> NetworkScorer:
    """The scorer that ships. A user's own network has no NumPy twin, so it stays in torch."""

    def torch_layers(inputs: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return stager(torch.from_numpy(inputs)[None])[:, 0].numpy()

    latest = stager.history[-1]
    network = replace(
        stager.blank.networks[0],
        layers=torch_layers if stager.settings.network else _numpy_layers(stager),
        temperature=latest["temperature"],
    )
    provenance = {
        **stager.blank.provenance,
        "passes": latest["pass"],
        "validation_kappa": latest["validation_kappa"],
    }
    return replace(stager.blank, networks=(network,), provenance=provenance)


def _numpy_layers(stager: Stager) -> Layers:
    states = [member.state_dict() for member in stager.final_members]
    weights = {
        name: torch.stack([state[name] for state in states]).float().numpy() for name in states[0]
    }
    return Layers(weights, stager.settings.activation)


def architecture_of(layers: Layers) -> dict[str, Any]:
    """The `model.*` keys that would build these layers."""
    dense = [each for name, each in layers.weights.items() if name.startswith("dense.")]
    recurrent = [each for name, each in layers.weights.items() if name.endswith(".state_weight")]
    return {
        "dense_layers": len(dense) // 2,
        "dense_units": dense[0].shape[1] if dense else 1,
        "recurrent_layers": len(recurrent),
        "recurrent_units": recurrent[0].shape[2] if recurrent else 1,
        "bidirectional": bool(recurrent) and recurrent[0].shape[1] == 2,
        "activation": layers.activation,
        "members": len(layers.weights["output.bias"]),
        "linear_share": _largest_linear_share(layers),
    }


def _largest_linear_share(layers: Layers) -> float:
    """The file holds the share that was chosen; new nights may choose up to half, or that."""
    chosen = layers.weights.get("linear_share")
    return 0.0 if chosen is None else max(float(chosen.max()), 0.5)


def import_weights(stager: Stager, layers: Layers) -> None:
    """Start the module from a model file's weights."""
    for members in (stager.members, stager.final_members):
        for index, member in enumerate(members):
            state = {name: torch.tensor(each[index]) for name, each in layers.weights.items()}
            member.load_state_dict(state)
