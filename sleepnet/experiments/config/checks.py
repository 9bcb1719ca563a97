"""Values that have the right type and still cannot be meant."""

import math
import sys
from functools import reduce
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import TARGET
from sleepnet.experiments.config.schema import (
    ALL_FOLDS,
    FINAL_MODEL,
    DataConfig,
    EvaluateConfig,
    SharedConfig,
    TrainConfig,
)

_DEFAULT_TRIM_MIN = 30.0
_SHARED_RANGES = {
    "data.test_fraction": (0, 0.9),
    "data.train_fraction": (1e-6, 1),
    "workers": (1, 1024),
}
_TRAIN_RANGES = {
    "folds": (2, 10_000),
    "seed": (0, sys.maxsize),
    "threads": (1, 1024),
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
_TRAIN_CHOICES = {
    "stages": (2, 3, 4, 5),
    "model.activation": ("relu", "tanh"),
}
_LOGGER_CHOICES = {
    "name": ("csv", "wandb"),
    "project": (),
    "entity": (),
    "mode": ("online", "offline", "disabled"),
}


def check_train_config(config: TrainConfig) -> None:
    _check_values(config, _SHARED_RANGES | _TRAIN_RANGES, _TRAIN_CHOICES)
    if config.fold not in (ALL_FOLDS, FINAL_MODEL) and not isinstance(config.fold, int):
        raise InputError(f"fold={config.fold} is not a fold. Give its number, all or final.")
    if config.data.split_by == "person" and not config.data.split_file:
        check_fold_number(config.fold, config.folds)
    if config.trainer.get("max_epochs") == 0:
        raise InputError("trainer.max_epochs=0 trains nothing. Give at least 1.")
    _check_logger(config.logger)
    for name, callback in config.callbacks.items():
        if callback is not None and not (isinstance(callback, dict) and TARGET in callback):
            raise InputError(f"callbacks.{name} names no class. Add callbacks.{name}.{TARGET}.")
    if config.init and config.features.exclude:
        raise InputError("init takes its features from the model file. Leave out features.exclude.")
    if config.sweep.trials and not config.sweep.space:
        raise InputError("sweep.trials has no space to search. Add sweep=optuna.")
    if config.sweep.pruner and not config.sweep.trials:
        raise InputError("sweep.pruner has no search to prune. Add sweep=optuna.")
    if config.sweep.trials and config.trainer.get("limit_val_batches") == 0:
        raise InputError("a search ranks by validation. Leave out trainer.limit_val_batches=0.")
    if config.sweep.trials and is_distributed(config):
        raise InputError("a search cannot use DDP. Run its trials side by side with a launcher.")


def _check_logger(logger: dict[str, Any]) -> None:
    if own_loggers(logger):
        return
    for key, value in logger.items():
        if key not in _LOGGER_CHOICES:
            raise InputError(
                f"logger.{key} is not a config key. Give {', '.join(_LOGGER_CHOICES)}, "
                f"or a logger.{TARGET} with its arguments."
            )
        if value is not None and _LOGGER_CHOICES[key]:
            _check_choice(f"logger.{key}", value, _LOGGER_CHOICES[key])


def own_loggers(logger: dict[str, Any]) -> list[dict[str, Any]]:
    """The `_target_` under `logger`, or those under several names of the user's choice."""
    if TARGET in logger:
        return [logger]
    named = [each for each in logger.values() if isinstance(each, dict)]
    if named and (loose := [k for k, v in logger.items() if not isinstance(v, dict | None)]):
        raise InputError(f"logger.{loose[0]} belongs to none of the named loggers. Remove it.")
    return named


def check_evaluate_config(config: EvaluateConfig) -> None:
    _check_values(config, _SHARED_RANGES, {"split": ("heldout", "test", "all")})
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
        if key in choices:
            _check_choice(key, value, choices[key])
    trim_minutes(config.data)


def _check_choice(key: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        allowed = ", ".join(map(str, choices))
        raise InputError(f"{key}={value} is not known. Give one of: {allowed}.")
