"""Defaults of `model.*` and `trainer.*`. No torch here: configs are checked before its import."""

from dataclasses import dataclass, field

TRAINER_DEFAULTS = {"accelerator": "cpu", "devices": 1, "max_epochs": 30}

# The modules of `training.networks` with a `build(scaling, classes, settings)`.
NETWORKS = (
    "reference",
    "waveform",
)
WAVEFORM_SIGNALS = ("belts", "flow", "spo2", "pulse", "acceleration")
# The keys that a model's weights depend on, and that fine-tuning therefore takes from its file.
ARCHITECTURE_KEYS = (
    *("dense_layers", "dense_units", "recurrent_layers", "recurrent_units", "activation"),
    *("bidirectional", "members", "network", "linear_share"),
    *("waveforms", "encoder_channels", "dilated_layers"),
)


@dataclass
class ModelSettings:
    """The network and how it is trained. The defaults are the reference network.

    docs/training.md describes each key.
    """

    dense_layers: int = 3
    dense_units: int = 70
    recurrent_layers: int = 1
    recurrent_units: int = 50
    activation: str = "relu"
    bidirectional: bool = False
    members: int = 1
    network: str | None = None

    lr: float = 0.002
    batch_size: int = 16
    crop_epochs: int = 100
    min_steps: int = 100
    min_passes: int = 5
    patience: int = 2
    balance: float = 1.0
    decision_balance: float = 0.5
    averaging: float = 0.99

    dropout: float = 0.45
    input_noise: float = 0.3
    level_shift: float = 0.15
    sensor_dropout: float = 0.1

    linear_share: float = 0.0
    night_levels: bool = False

    waveforms: list[str] = field(default_factory=list)
    encoder_channels: int = 32
    dilated_layers: int = 0
    weight_decay: float = 0.0


def plugin_of(network: str | None) -> str | None:
    """`model.network` if it names a user's own code, and None for a built-in network."""
    return None if network in NETWORKS else network
