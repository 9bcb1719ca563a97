"""From a config to the recipe that it describes. Each setting takes effect, or is refused."""

import inspect
import os
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import TARGET, load_plugin, plugin_name, takes
from sleepnet.core.recording import ROLES
from sleepnet.core.stages import CLASSES_BY_COUNT, Classes, column_stage
from sleepnet.experiments.config.schema import TrainConfig
from sleepnet.experiments.inputs import load_network
from sleepnet.features.extract import FeatureSettings
from sleepnet.features.movement import NIGHT_LEVELS
from sleepnet.features.sensors import PLUGIN_PREFIX, setting_of
from sleepnet.io.channels.further import check_names
from sleepnet.models.model import NetworkScorer
from sleepnet.training.recipe import Recipe, fixed_keys
from sleepnet.training.settings import (
    EVENTS,
    STAGES,
    WAVEFORM_SIGNALS,
    ModelSettings,
    plugin_of,
    unread_keys,
)

_FAMILIES = ("breathing", "movement", "oximetry", "minute", "clock")
# A further signal's name is also that of its input, its group and its encoder.
_TAKEN_NAMES = (*_FAMILIES, "features", "belts", "acceleration", "accelerometer", "oximeter")
_CHOICES = {"event_step_s": (3, 6, 15, 30), "scheduler_interval": ("epoch", "step")}
_RANGES = {"event_weight": (1e-6, 1e6), "loader_workers": (0, 256 if hasattr(os, "fork") else 0)}


def recipe_of(config: TrainConfig) -> Recipe:
    chosen = config.features
    recipe = Recipe(
        model=config.model,
        classes=CLASSES_BY_COUNT[config.stages],
        features=FeatureSettings(
            chosen.breathing,
            chosen.movement,
            chosen.oximetry,
            plugins=tuple(chosen.plugins),
            minute=chosen.minute,
            waveforms=tuple(dict.fromkeys(config.model.waveforms)),
        ),
        use_clock=chosen.clock,
        seed=config.seed,
        trainer=config.trainer,
    )
    _check_values(config.model)
    if config.init:
        recipe = _fine_tuning(recipe, config)
    elif config.model.freeze:
        raise InputError("model.freeze would keep random weights. Add init=MODEL, or leave it out.")
    if STAGES not in recipe.model.heads:
        recipe = replace(recipe, classes=())
    recipe = replace(recipe, features=_with_further_signals(recipe.features, config))
    _check_network(recipe.model)
    _check_targets(recipe.model, recipe.classes)
    return recipe


def _check_values(model: ModelSettings) -> None:
    if sorted(model.heads) not in ([STAGES], [EVENTS], [EVENTS, STAGES]):
        raise InputError(
            f"model.heads={model.heads} is not known. Give [stages], [events] or [stages,events]."
        )
    for key, choices in _CHOICES.items():
        if (value := getattr(model, key)) not in choices:
            allowed = ", ".join(map(str, choices))
            raise InputError(f"model.{key}={value} is not known. Give one of: {allowed}.")
    for key, (least, most) in _RANGES.items():
        if not least <= (value := getattr(model, key)) <= most:
            raise InputError(f"model.{key}={value} is out of range. Give {least} to {most}.")
    if not isinstance(model.network, str | dict | None):
        raise InputError(f"model.network={model.network} is no network. Give FILE:Class.")


def _check_network(model: ModelSettings) -> None:
    if plugin_of(model.network):
        return
    if model.network == "waveform" and not model.waveforms:
        raise InputError("model.network=waveform has no waveform to read. Use model=waveform.")
    if model.dilated_layers and not model.waveforms:
        raise InputError("model.dilated_layers is for networks on waveforms. Add model=waveform.")
    on_features = model.network not in (None, "waveform")
    if model.waveforms and (on_features or model.linear_share):
        key = "network" if on_features else "linear_share"
        raise InputError(
            f"model.{key} is for networks on features alone. Leave it or model.waveforms out."
        )


def _check_targets(model: ModelSettings, classes: Classes) -> None:
    """A wrong name or argument shows now, and not once the nights have been read."""
    weights = model.class_weights
    by_function = ["class_weights"] if TARGET in weights else []
    for key in ("network", "loss", "optimizer", "scheduler", *by_function):
        if isinstance(spec := getattr(model, key), dict) and (spec or key == "network"):
            _check_arguments(key, spec)
    for name in () if TARGET in weights or not classes else weights:
        if column_stage(name) not in classes:
            known = ", ".join(stage.name for stage in classes)
            raise InputError(f"model.class_weights.{name} is not a class. Give some of: {known}.")
    if "weight" in model.loss:
        raise InputError("model.loss.weight is set by model.class_weights. Give the weights there.")
    if weights and model.loss and not takes(model.loss, "weight"):
        raise InputError(
            f"the loss {model.loss[TARGET]} has no argument called weight, so it cannot be given "
            "model.class_weights. Add that argument, or leave the weights out."
        )


def _check_arguments(key: str, spec: dict[str, Any]) -> None:
    if not isinstance(spec.get(TARGET), str):
        raise InputError(
            f"model.{key} names nothing to call. Add model.{key}.{TARGET}=module.Name, or "
            "FILE.py:Name."
        )
    arguments = {name: each for name, each in spec.items() if not name.startswith("_")}
    try:
        inspect.signature(load_plugin(spec[TARGET])).bind_partial(**arguments)
    except TypeError as error:
        raise InputError(f"model.{key}: {spec[TARGET]} {error}. Check its spelling.") from error


def _with_further_signals(features: FeatureSettings, config: TrainConfig) -> FeatureSettings:
    """The channels that the user has named, for the plug-ins and the waveforms that read them."""
    sources = (config.data, *config.data.cohorts.values())
    named = [name for source in sources for name in source.channels if name not in ROLES]
    further = tuple(dict.fromkeys([*features.further, *named]))
    for name in features.waveforms:
        if name not in (*WAVEFORM_SIGNALS, *further):
            own = "" if name in ROLES else f", or name its channel: data.channels.{name}=LABEL"
            raise InputError(
                f"model.waveforms: {name} is not known. "
                f"Give some of: {', '.join(WAVEFORM_SIGNALS)}{own}."
            )
    for name in named:
        check_names([name])
        if name in _TAKEN_NAMES:
            raise InputError(f"data.channels.{name}: that name is taken. Choose another.")
        if name not in features.waveforms and not features.plugins:
            raise InputError(
                f"data.channels.{name} is read by nothing. Add {name} to model.waveforms, or read "
                "it in one of features.plugins."
            )
    return replace(features, further=further)


def _fine_tuning(recipe: Recipe, config: TrainConfig) -> Recipe:
    """The parent's architecture and features, with the sensors and the heads that are asked for."""
    parent = load_network(Path(str(config.init)), allow_plugins=config.allow_plugins)
    _check_parent(parent, config)
    tuned = recipe.starting_from(parent)
    waveforms = list(dict.fromkeys([*tuned.model.waveforms, *config.model.waveforms]))
    if waveforms and not tuned.model.waveforms:
        raise InputError(
            f"{config.init}: reads no waveforms, so it has no place for model.waveforms. Add the "
            "sensor's features instead, such as features.oximetry=true, or train anew."
        )
    heads = [STAGES] * bool(parent.classes) + [EVENTS] * parent.finds_events
    heads = config.model.heads if _is_asked(config, "model.heads") else heads
    model = replace(tuned.model, waveforms=waveforms, heads=heads)
    for key, kept in fixed_keys(parent.networks[0]).items():
        asked = getattr(config.model, key)
        is_free = key in ("waveforms", "network", *unread_keys(model))
        if _is_asked(config, f"model.{key}") and asked != kept and not is_free:
            raise InputError(
                f"{config.init}: has model.{key}={kept}, and its weights would not fit {asked}. "
                "Leave that key out, or train anew without init."
            )
    count = len(parent.classes)
    if STAGES in heads and count not in (0, config.stages) and not _is_asked(config, "stages"):
        raise InputError(
            f"{config.init}: gives {count} stages. Add stages={count} to keep them, or "
            f"stages={config.stages} to change them."
        )

    scaling, old = parent.networks[0].scaling, parent.settings
    families = _added_families(parent, config)
    plugins = [each for each in config.features.plugins if each not in old.plugins]
    features = replace(
        old,
        **dict.fromkeys(set(families) - {"clock"}, True),  # type: ignore[arg-type]
        plugins=(*old.plugins, *plugins),
        waveforms=tuple(waveforms),
    )
    added = (
        *families,
        *(PLUGIN_PREFIX + plugin_name(each) for each in plugins),
        *replace(old, waveforms=tuple(config.model.waveforms)).waveform_names,
    )
    if model.night_levels and "movement" in scaling.groups:
        added += ("night_levels",) * set(scaling.columns).isdisjoint(NIGHT_LEVELS)
    use_clock = parent.uses_clock or "clock" in families
    return replace(tuned, model=model, features=features, use_clock=use_clock, added=added)


def _added_families(parent: NetworkScorer, config: TrainConfig) -> list[str]:
    read = set(map(setting_of, parent.networks[0].scaling.columns))
    asked = [name for name in _FAMILIES if _is_asked(config, f"features.{name}")]
    for name in asked:
        if name in read and not getattr(config.features, name):
            raise InputError(
                f"{config.init}: was trained with the {name} features, and cannot drop them. "
                f"Leave out features.{name}."
            )
    return [name for name in asked if getattr(config.features, name) and name not in read]


def _is_asked(config: TrainConfig, key: str) -> bool:
    """Whether a key was typed, or a config file has changed it."""
    value = attrgetter(key)
    return key in config.given or value(config) != value(TrainConfig())


def _check_parent(parent: NetworkScorer, config: TrainConfig) -> None:
    if len(parent.networks) > 1:
        raise InputError(
            f"{config.init}: an ensemble of folds cannot be fine-tuned. "
            "Give one fold's model.npz, or that of fold=final."
        )
    plugin = plugin_of(parent.networks[0].architecture.get("network"))
    if plugin and not plugin_of(config.model.network):
        raise InputError(
            f"{config.init}: is a plug-in network, and training it needs its class. "
            f"Add model.network=FILE{plugin}."
        )
    if config.model.network and not plugin:
        raise InputError("init takes its network from the model file. Leave out model.network.")
