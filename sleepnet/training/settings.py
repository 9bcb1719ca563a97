"""Defaults of `model.*` and `trainer.*`. No torch here: configs are checked before its import."""

from dataclasses import dataclass, field
from typing import Any

from sleepnet.core.plugins import TARGET

TRAINER_DEFAULTS = {"accelerator": "cpu", "devices": 1, "max_epochs": 30}

# The modules of `training.networks` with a `build(scaling, classes, settings)`.
NETWORKS = (
    "reference",
    "waveform",
)
STAGES, EVENTS = "stages", "events"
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

    docs/reference/config.md describes each key.
    """

    dense_layers: int = 3
    dense_units: int = 70
    recurrent_layers: int = 1
    recurrent_units: int = 50
    activation: str = "relu"
    bidirectional: bool = False
    members: int = 1
    network: Any = None  # a name, or a `_target_` with its arguments
    heads: list[str] = field(default_factory=lambda: [STAGES])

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

    event_step_s: int = 3
    event_weight: float = 1.0

    # Each is a `_target_` with its arguments. Class weights may also be given by stage.
    loss: dict[str, Any] = field(default_factory=dict)
    class_weights: dict[str, Any] = field(default_factory=dict)
    optimizer: dict[str, Any] = field(default_factory=dict)
    scheduler: dict[str, Any] = field(default_factory=dict)
    scheduler_interval: str = "epoch"

    freeze: list[str] = field(default_factory=list)
    loader_workers: int = 0


def plugin_of(network: Any) -> str | None:
    """The user's own code that `model.network` names, and None for a built-in network."""
    if isinstance(network, dict):
        return str(network.get(TARGET))
    return None if network in NETWORKS else network


def unread_keys(settings: ModelSettings) -> tuple[str, ...]:
    """The `model.*` keys that have no effect beside the others."""
    is_plugin = bool(plugin_of(settings.network))
    has_night_layers = settings.waveforms and (settings.dilated_layers or EVENTS in settings.heads)
    unread = {
        (
            *("dense_layers", "dense_units", "recurrent_layers", "recurrent_units", "activation"),
            *("bidirectional", "dropout", "linear_share", "encoder_channels", "dilated_layers"),
        ): is_plugin,
        ("encoder_channels", "dilated_layers"): not settings.waveforms,
        ("dense_units",): not settings.dense_layers,
        ("activation", "bidirectional"): not settings.recurrent_layers,
        ("recurrent_units",): not (settings.recurrent_layers or has_night_layers),
        ("balance", "decision_balance", "loss", "class_weights"): STAGES not in settings.heads,
        ("event_step_s",): EVENTS not in settings.heads,
        ("event_weight",): len(settings.heads) < 2,
        ("balance",): settings.class_weights,
        ("lr",): "lr" in settings.optimizer or "max_lr" in settings.scheduler,
        ("weight_decay",): "weight_decay" in settings.optimizer,
        ("scheduler_interval",): not settings.scheduler,
    }
    return tuple(dict.fromkeys(key for keys, holds in unread.items() if holds for key in keys))
