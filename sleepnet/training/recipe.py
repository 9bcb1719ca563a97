"""What to train. No torch here: a run is planned and checked before it is imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sleepnet.core.stages import THREE_STAGES, Classes
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.event_head import EventHead
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.training.settings import ARCHITECTURE_KEYS, EVENTS, ModelSettings, plugin_of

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
    classes
        Empty if only events are learned.
    trainer
        Keyword arguments for Lightning's `Trainer`.
    start_from
        A model to fine-tune. Its scaling is kept; see `starting_from`.
    added
        What the model to fine-tune is to read as well: waveforms, and families of features as
        `features.sensors.setting_of` names them.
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
    added: tuple[str, ...] = ()
    people: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def starting_from(self, parent: NetworkScorer) -> "Recipe":
        """This recipe with the features and the architecture of a model to fine-tune."""
        kept = fixed_keys(parent.networks[0])
        return replace(
            self,
            model=replace(self.model, **kept),
            features=parent.settings,
            use_clock=parent.uses_clock,
            start_from=parent,
        )


def event_head(settings: ModelSettings) -> EventHead | None:
    return EventHead(settings.event_step_s) if EVENTS in settings.heads else None


def fixed_keys(network: Network) -> dict[str, Any]:
    """The `model.*` keys that fine-tuning takes from a network, as its weights depend on them."""
    # A file is data: only these keys are taken from it, and never the name of code to run.
    stored = _architecture_of(network)
    keys = {key: stored[key] for key in ARCHITECTURE_KEYS if key in stored}
    if network.event_head:
        keys["event_step_s"] = network.event_head.step_s
    if plugin_of(keys.get("network")):
        del keys["network"]
    elif keys.get("waveforms") and not any(name.startswith("night.") for name in network.weights):
        # It has only seen single minutes, so its layers over the night are the recipe's.
        keys = {key: value for key, value in keys.items() if key not in _OVER_THE_NIGHT}
    return keys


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
