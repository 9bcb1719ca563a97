"""From a recipe and its nights to a module that is ready to be trained."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

import sleepnet
from sleepnet.core.night import Night
from sleepnet.core.plugins import code_digest
from sleepnet.io.storage.atomic import plain
from sleepnet.models.distribution import training_range
from sleepnet.models.file import model_contents
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.fine_tuning import import_weights
from sleepnet.training.module import Stager
from sleepnet.training.objective import class_offsets, class_shares
from sleepnet.training.recipe import Recipe, event_head


def new_stager(data: NightsDataModule) -> Stager:
    """An untrained module for these data, or one with the weights of the model to fine-tune."""
    data.setup()
    recipe, settings = data.recipe, data.recipe.model
    parent = recipe.start_from
    # Sensors that only a few nights have do not define the model.
    most = max(data.reading_nights.values())
    sensors = [name for name, count in data.reading_nights.items() if 2 * count >= most]
    # A parent has met none of the columns that were added.
    ranges = [
        np.pad(
            each, [(0, 0), (0, len(data.scaling.columns) - each.shape[1])], constant_values=np.nan
        )
        for each in (parent.networks[0].trained_range if parent else ())
    ]
    untrained = Network(
        data.scaling,
        Layers({}, settings.activation),
        temperature=1.0,
        offsets=class_offsets(settings, data.class_counts, recipe.classes),
        decision_weights=class_shares(data.class_counts) ** -settings.decision_balance,
        trained_range=training_range([*data.profiles, *ranges]),
        event_head=event_head(settings),
    )
    blank = NetworkScorer(
        (untrained,),
        recipe.classes,
        replace(recipe.features, counts=False, night_cues=False),
        _provenance(data.nights, sensors, recipe),
        recipe.people,
    )
    header, arrays = model_contents(blank)
    stager = Stager(
        asdict(settings),
        plain(header),
        {name: torch.tensor(values) for name, values in arrays.items()},
        len({data.nights[index].person for own in data.validates for index in own}),
        recipe.seed,
    )
    if parent:
        for index, member in enumerate(stager.members):
            import_weights(member, index, parent, blank, settings)
        stager.final_members.load_state_dict(stager.members.state_dict())
    return stager


def _provenance(nights: Sequence[Night], sensors: list[str], recipe: Recipe) -> dict[str, Any]:
    parent = recipe.start_from
    cohorts = ", ".join(dict.fromkeys(night.cohort for night in nights))
    before = parent.provenance if parent else {}
    return {
        "trained_on": f"{before['trained_on']}, then fine-tuned on {cohorts}"
        if parent
        else cohorts,
        "simulated": any(night.simulated for night in nights) or before.get("simulated", False),
        "sensors": [sensor for sensor in sensors if sensor != "accelerometer_breathing"],
        "people": len({night.person for night in nights}) + before.get("people", 0),
        "nights": len(nights) + before.get("nights", 0),
        "seed": recipe.seed,
        "sleepnet_version": sleepnet.__version__,
        "plugin_code": {plugin: code_digest(plugin) for plugin in recipe.features.plugins},
        **({"credit": before["credit"]} if "credit" in before else {}),
    }
