"""From a config to the recipe that it describes."""

from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.stages import CLASSES_BY_COUNT
from sleepnet.experiments.config.schema import TrainConfig
from sleepnet.experiments.inputs import load_network
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.model import NetworkScorer
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import plugin_of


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
    if config.init:
        return recipe.starting_from(_model_to_fine_tune(config))
    if config.model.dilated_layers and not config.model.waveforms:
        raise InputError("model.dilated_layers is for networks on waveforms. Add model=waveform.")
    return recipe


def _model_to_fine_tune(config: TrainConfig) -> NetworkScorer:
    parent = load_network(Path(str(config.init)), allow_plugins=config.allow_plugins)
    if len(parent.networks) > 1:
        raise InputError(
            f"{config.init}: an ensemble of folds cannot be fine-tuned. "
            "Give one fold's model.npz, or that of fold=final."
        )
    plugin = plugin_of(parent.networks[0].architecture.get("network"))
    if plugin and not config.model.network:
        raise InputError(
            f"{config.init}: is a plug-in network, and training it needs its class. "
            f"Add model.network=FILE{plugin}."
        )
    if config.model.network and not plugin:
        raise InputError("init takes its network from the model file. Leave out model.network.")
    if len(parent.classes) != config.stages:
        count = len(parent.classes)
        raise InputError(f"{config.init}: gives {count} stages. Add stages={count}.")
    if parent.uses_clock and not config.features.clock:
        raise InputError(f"{config.init}: was trained with the clock. Leave out features.clock.")
    return parent
