"""From a recipe and its nights to a module that is ready to be trained."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

import sleepnet
from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.io.storage.atomic import plain
from sleepnet.models.distribution import training_range
from sleepnet.models.file import model_contents
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.module import Stager


def new_stager(data: NightsDataModule) -> Stager:
    """An untrained module for these data, or one with the weights of the model to fine-tune."""
    data.setup()
    recipe, settings = data.recipe, data.recipe.model
    parent = recipe.start_from.networks[0] if recipe.start_from else None
    # Sensors that only a few nights have do not define the model.
    most = max(data.usable_nights.values())
    sensors = [name for name, count in data.usable_nights.items() if 2 * count >= most]
    shares = (np.maximum(data.class_counts, 1) / data.class_counts.sum()).astype(np.float32)
    untrained = Network(
        data.scaling,
        Layers({}, settings.activation),
        temperature=1.0,
        offsets=settings.balance * np.log(shares),
        decision_weights=shares**-settings.decision_balance,
        trained_range=training_range([*data.profiles, *(parent.trained_range if parent else ())]),
    )
    blank = NetworkScorer(
        (untrained,),
        recipe.classes,
        replace(recipe.features, counts=False, night_cues=False),
        _provenance(data.nights, sensors, recipe.start_from),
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
        _import_weights(stager, parent)
    return stager


def _import_weights(stager: Stager, parent: Network) -> None:
    for members in (stager.members, stager.final_members):
        for index, member in enumerate(members):
            state = member.state_dict()
            # A model that was trained on single minutes has no layers over the night yet.
            new = {name: each for name, each in state.items() if name.startswith("night.")}
            old = {name: torch.tensor(each[index]) for name, each in parent.weights.items()}
            try:
                member.load_state_dict(new | old)
            except RuntimeError as error:
                raise InputError(
                    f"the weights of the model in init do not fit {stager.settings.network}: "
                    f"{' '.join(str(error).split())[:200]}. Give the class that it had."
                ) from error


def _provenance(
    nights: Sequence[Night], sensors: list[str], parent: NetworkScorer | None
) -> dict[str, Any]:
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
        "sleepnet_version": sleepnet.__version__,
        **({"credit": before["credit"]} if "credit" in before else {}),
    }
