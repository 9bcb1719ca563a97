"""Values that have the right type and still cannot be meant."""

import math
import sys
from functools import reduce
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.schema import (
    ALL_FOLDS,
    FINAL_MODEL,
    DataConfig,
    EvaluateConfig,
    SharedConfig,
    TrainConfig,
)
from sleepnet.training.settings import WAVEFORM_SIGNALS, ModelSettings

_DEFAULT_TRIM_MIN = 30.0
_SHARED_RANGES = {"data.test_fraction": (0, 0.9), "workers": (1, 1024)}
_TRAIN_RANGES = {
    "folds": (2, 10_000),
    "seed": (0, sys.maxsize),
    "sweep.trials": (0, 100_000),
    "model.dense_layers": (0, 16),
    "model.dense_units": (1, 2048),
    "model.recurrent_layers": (0, 8),
    "model.recurrent_units": (1, 1024),
    "model.dilated_layers": (0, 10),
    "model.encoder_channels": (1, 512),
    "model.weight_decay": (0, 10),
    "model.members": (1, 32),
    "model.linear_share": (0, 1),
    "model.lr": (1e-8, 1),
    "model.batch_size": (1, 4096),
    "model.crop_epochs": (1, 10_000),
    "model.min_steps": (1, 1_000_000),
    "model.min_passes": (1, 1_000_000),
    "model.patience": (1, 1_000_000),
    "model.balance": (0, 1),
    "model.decision_balance": (0, 1),
    "model.averaging": (0, 0.9999),
    "model.dropout": (0, 0.95),
    "model.input_noise": (0, 10),
    "model.level_shift": (0, 10),
    "model.sensor_dropout": (0, 1),
}
_SHARED_CHOICES = {"data.split_by": ("person", "cohort")}
_TRAIN_CHOICES = {
    "stages": (2, 3, 4, 5),
    "model.activation": ("relu", "tanh"),
    "logger.name": ("csv", "wandb"),
    "logger.mode": ("online", "offline", "disabled"),
}


def check_train_config(config: TrainConfig) -> None:
    _check_values(config, _SHARED_RANGES | _TRAIN_RANGES, _SHARED_CHOICES | _TRAIN_CHOICES)
    if config.fold not in (ALL_FOLDS, FINAL_MODEL) and not isinstance(config.fold, int):
        raise InputError(f"fold={config.fold} is not a fold. Give its number, all or final.")
    if config.data.split_by == "person":
        check_fold_number(config.fold, config.folds)
    if config.trainer.get("max_epochs") == 0:
        raise InputError("trainer.max_epochs=0 trains nothing. Give at least 1.")
    _check_waveforms(config.model)
    if config.init and config.features.exclude:
        raise InputError("init takes its features from the model file. Leave out features.exclude.")
    if config.sweep.trials and not config.sweep.space:
        raise InputError("sweep.trials has no space to search. Add sweep=optuna.")
    if config.sweep.trials and is_distributed(config):
        raise InputError("a search cannot use DDP. Run its trials side by side with a launcher.")


def _check_waveforms(model: ModelSettings) -> None:
    if unknown := [name for name in model.waveforms if name not in WAVEFORM_SIGNALS]:
        known = ", ".join(WAVEFORM_SIGNALS)
        raise InputError(f"model.waveforms: {unknown[0]} is not known. Give some of: {known}.")
    if model.network == "waveform" and not model.waveforms:
        raise InputError("model.network=waveform has no waveform to read. Use model=waveform.")
    on_features = model.network not in (None, "waveform")
    if model.waveforms and (on_features or model.linear_share):
        key = "network" if on_features else "linear_share"
        raise InputError(
            f"model.{key} is for networks on features alone. Leave it or model.waveforms out."
        )


def check_evaluate_config(config: EvaluateConfig) -> None:
    _check_values(config, _SHARED_RANGES, _SHARED_CHOICES | {"split": ("heldout", "test", "all")})
    if not config.ckpt:
        raise InputError(
            "nothing to evaluate. Give ckpt= a run folder, a model.npz or a best.ckpt."
        )


def check_fold_number(fold: int | str, folds: int) -> None:
    if isinstance(fold, int) and not 0 <= fold < folds:
        raise InputError(f"fold={fold} does not exist. Give 0 to {folds - 1}, all or final.")


def is_distributed(config: TrainConfig) -> bool:
    devices = config.trainer.get("devices", 1)
    several = len(devices) > 1 if isinstance(devices, list) else devices != 1
    return several or config.trainer.get("num_nodes", 1) != 1 or "strategy" in config.trainer


def trim_minutes(data: DataConfig) -> float | None:
    if data.trim is None or isinstance(data.trim, bool):
        return _DEFAULT_TRIM_MIN if data.trim else None
    if not isinstance(data.trim, int | float) or not 0 <= data.trim < math.inf:
        raise InputError(
            f"data.trim={data.trim} is not a length. Give the minutes of wake to keep."
        )
    return float(data.trim)


def _check_values(config: SharedConfig, ranges: dict[str, Any], choices: dict[str, Any]) -> None:
    for key in (*ranges, *choices):
        value: Any = reduce(getattr, key.split("."), config)
        if value is None:
            continue
        if key in ranges:
            least, most = ranges[key]
            if not least <= value <= most:
                raise InputError(f"{key}={value} is out of range. Give {least} to {most}.")
        if key in choices and value not in choices[key]:
            allowed = ", ".join(map(str, choices[key]))
            raise InputError(f"{key}={value} is not known. Give one of: {allowed}.")
    trim_minutes(config.data)


# DDP starts this command line again for each further process, which must use the same folder.
DDP_OUT_VARIABLE = "SLEEPNET_DDP_OUT"
