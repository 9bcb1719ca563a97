"""What to train. No torch here: a run is planned and checked before it is imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sleepnet.core.stages import THREE_STAGES, Classes
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.training.settings import ModelSettings, plugin_of

_OVER_THE_NIGHT = (
    "recurrent_layers",
    "recurrent_units",
    "activation",
    "bidirectional",
    "dilated_layers",
)


@dataclass(frozen=True)
class Recipe:
    """Everything but the nights that decides what is trained.

    Attributes
    ----------
    trainer
        Keyword arguments for Lightning's `Trainer`.
    start_from
        A model to fine-tune. Its scaling is kept; see `starting_from`.
    people
        Stored in the model as they are (see `NetworkScorer.people`).
    """

    model: ModelSettings = field(default_factory=ModelSettings)
    classes: Classes = THREE_STAGES
    features: FeatureSettings = field(default_factory=FeatureSettings)
    use_clock: bool = True
    seed: int = 0
    trainer: Mapping[str, Any] = field(default_factory=dict)
    start_from: NetworkScorer | None = None
    people: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def starting_from(self, parent: NetworkScorer) -> "Recipe":
        """This recipe with the features and the architecture of a model to fine-tune."""
        kept = _architecture_of(parent.networks[0])
        if plugin_of(kept.get("network")):
            kept["network"] = self.model.network
        if kept.get("waveforms") and not kept["recurrent_layers"] + kept["dilated_layers"]:
            # It has only seen single minutes, so its layers over the night are the recipe's.
            kept = {key: value for key, value in kept.items() if key not in _OVER_THE_NIGHT}
        return replace(
            self,
            model=replace(self.model, **kept),
            features=parent.settings,
            use_clock=parent.uses_clock,
            start_from=parent,
        )


def _architecture_of(network: Network) -> dict[str, Any]:
    """The `model.*` keys that would build this network."""
    if not isinstance(network.layers, Layers):
        return dict(network.architecture)
    # A file of format 1 or 2 shows them only in the shapes of its weights.
    weights = network.layers.weights
    dense = [each for name, each in weights.items() if name.startswith("dense.")]
    recurrent = [each for name, each in weights.items() if name.endswith(".state_weight")]
    chosen_share = weights.get("linear_share")
    return {
        "dense_layers": len(dense) // 2,
        "dense_units": dense[0].shape[1] if dense else 1,
        "recurrent_layers": len(recurrent),
        "recurrent_units": recurrent[0].shape[2] if recurrent else 1,
        "bidirectional": bool(recurrent) and recurrent[0].shape[1] == 2,
        "activation": network.layers.activation,
        "members": len(weights["output.bias"]),
        # The file holds the share that was chosen; new nights may choose up to half, or that.
        "linear_share": 0.0 if chosen_share is None else max(float(chosen_share.max()), 0.5),
        "waveforms": [],
        "dilated_layers": 0,
    }
