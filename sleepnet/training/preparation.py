"""From training-side nights to a module and its batches. No held-out night comes in here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

import sleepnet
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.night import Night
from sleepnet.features.movement import NIGHT_LEVELS
from sleepnet.features.sensors import sensors_of
from sleepnet.io.storage.atomic import plain
from sleepnet.models.distribution import familiar_range, night_profile
from sleepnet.models.file import model_contents
from sleepnet.models.inputs import InputScaling
from sleepnet.models.model import Network, NetworkScorer
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.models.training_sample import class_counts, feature_columns, labelled_sample
from sleepnet.training.data.batches import NightStore, TrainingCrops, WholeNights
from sleepnet.training.export import architecture_of, import_weights
from sleepnet.training.module import Stager
from sleepnet.training.recipe import Recipe


def prepare(
    train: Sequence[Night],
    validation: Sequence[Night],
    recipe: Recipe,
    scratch: Path,
    processes: int = 1,
    scaling: InputScaling | None = None,
) -> tuple[Stager, TrainingCrops, WholeNights]:
    """`processes` share each pass between them, as under DDP. `scaling` is fitted if None."""
    nights = [*train, *validation]
    settings, parent = recipe.model, recipe.start_from.networks[0] if recipe.start_from else None
    if parent:
        assert isinstance(parent.layers, Layers)
        settings, scaling = replace(settings, **architecture_of(parent.layers)), parent.scaling
    elif scaling is None:
        columns = feature_columns(train, use_clock=recipe.use_clock)
        if not settings.night_levels:
            # With few nights, a deep network alone learns to tell them apart by these.
            columns = tuple(name for name in columns if name not in NIGHT_LEVELS)
        scaling = InputScaling.fit(columns, labelled_sample(train, columns, recipe.classes)[0])

    profiles: list[np.ndarray] = []
    usable_nights: dict[str, int] = dict.fromkeys(sensors_of(scaling.groups), 0)

    def scaled_nights() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for night in nights:
            epochs = night.load_epochs()
            profiles.append(night_profile(scaling, epochs))
            for sensor in usable_nights:
                usable_nights[sensor] += int(epochs.any_usable([sensor]).any())
            labels = night.expert.class_index(recipe.classes)
            yield scaling.inputs(epochs), np.where(scaling.scorable(epochs), labels, NO_CLASS)

    store = NightStore.write(scratch / "inputs", scaling.width, scaled_nights())
    learns, validates = _deal_nights(nights, len(train), settings.members, store)

    # Sensors that only a few nights have do not define the model.
    sensors = [
        name for name, count in usable_nights.items() if 2 * count >= max(usable_nights.values())
    ]
    counts = class_counts([nights[index] for index in sorted(set().union(*learns))], recipe.classes)
    shares = (np.maximum(counts, 1) / counts.sum()).astype(np.float32)
    untrained = Network(
        scaling,
        Layers({}, settings.activation),
        temperature=1.0,
        offsets=settings.balance * np.log(shares),
        decision_weights=shares**-settings.decision_balance,
        familiar=familiar_range([*profiles, *(parent.familiar if parent else ())]),
    )
    blank = NetworkScorer(
        (untrained,),
        recipe.classes,
        replace(recipe.features, counts=False),
        _provenance(nights, sensors, recipe.start_from),
        recipe.people,
    )
    header, arrays = model_contents(blank)
    stager = Stager(
        asdict(settings),
        plain(header),
        {name: torch.tensor(values) for name, values in arrays.items()},
        len({nights[index].person for own in validates for index in own}),
        recipe.seed,
    )
    if parent:
        import_weights(stager, parent.layers)  # type: ignore[arg-type]

    steps = math.ceil(counts.sum() / (processes * settings.batch_size * settings.crop_epochs))
    crops = TrainingCrops(
        store,
        learns,
        batch_size=settings.batch_size,
        crop_epochs=settings.crop_epochs,
        steps=max(steps, settings.min_steps),
    )
    return stager, crops, WholeNights(store, validates)


def _deal_nights(
    nights: Sequence[Night], train_count: int, members: int, store: NightStore
) -> tuple[list[list[int]], list[list[int]]]:
    """For each member, the nights that it learns from and those that validate it.

    An ensemble deals all training-side people out among its members. Everyone is then learned
    from, and everyone also validates a member that has not seen them.
    """
    scored = [index for index, labels in enumerate(store.labels) if (labels != NO_CLASS).any()]
    if members == 1:
        validates = [[index for index in scored if index >= train_count]]
    else:
        people = list(dict.fromkeys(nights[index].person for index in scored))
        hands = [
            set(people[member % len(people) :: members]) for member in range(members) if people
        ]
        validates = [[index for index in scored if nights[index].person in hand] for hand in hands]
    learns = [sorted(set(scored) - set(own)) for own in validates]
    if not (scored and all(learns) and all(validates)):
        raise InputError(
            "the training or the validation nights have no scored epoch with a usable sensor. "
            "Find the nights without signal with 'sleepnet check', and leave them out."
        )
    return learns, validates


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
    }
