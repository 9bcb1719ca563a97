"""How the shipped model is trained. The benchmark trains each of its folds in the same way."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.belt_clips.clips import in_three_classes
from sleepnet.core.night import Night
from sleepnet.core.stages import CLASSES_BY_COUNT, THREE_STAGES, Stage
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.models.minutes.night_model import NightModel, count_stages
from sleepnet.models.minutes.scorer import MinuteScorer
from sleepnet.models.model import NetworkScorer
from sleepnet.models.pretrained import SHIPPED
from sleepnet.training.fit import fit_network
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings

FEATURES = FeatureSettings(
    breathing=False, movement=False, minute=True, waveforms=("belts",), night_cues=True
)
_PASSES = 14
RECIPE = Recipe(
    ModelSettings(
        waveforms=["belts"],
        dense_layers=1,
        dense_units=128,
        recurrent_layers=0,
        lr=0.008,
        weight_decay=0.1,
        batch_size=32,
        crop_epochs=2,
        min_steps=500,
        # The validation clips are too few to choose a pass, so they only fit the temperature.
        min_passes=_PASSES,
        averaging=0.997,
        dropout=0.2,
        input_noise=0.3,
        level_shift=1.0,
        sensor_dropout=0.1,
    ),
    features=FEATURES,
    use_clock=False,
    trainer={"max_epochs": _PASSES},
)
MEASURED = (
    "The shipped model's REM was measured on real single minutes of calm sleep; its wake, and "
    "whole nights, were not."
)
CREDIT = (
    "Learned from the PhysioNet/Computing in Cardiology Challenge 2018 (Ghassemi et al. 2018) and "
    "the hypnograms of the St. Vincent's/UCD Sleep Apnea Database (doi:10.13026/C26C7D), both "
    "under the Open Data Commons Attribution Licence 1.0."
)
_FIVE_STAGES = CLASSES_BY_COUNT[5]


def validation_split(nights: Sequence[Night], one_in: int = 25) -> tuple[list[Night], list[Night]]:
    validating = set(list(dict.fromkeys(night.person for night in nights))[5::one_in])
    return (
        [night for night in nights if night.person not in validating],
        [night for night in nights if night.person in validating],
    )


def fit(train: Sequence[Night], validation: Sequence[Night], *, recipe: Recipe) -> NetworkScorer:
    with tempfile.TemporaryDirectory() as folder:
        return fit_network(train, validation, recipe, Path(folder))[0]


def fit_minute_scorer(
    train: Sequence[Night], validation: Sequence[Night], *, data: Path, recipe: Recipe = RECIPE
) -> MinuteScorer:
    """The network from the clips, and how stages follow each other from UCDDB's hypnograms."""
    trained = _fit_in_two_steps(train, validation, recipe)
    nights = in_three_classes([*train, *validation])
    files = sorted((data / "ucddb-annotations").glob("*_stage.txt"))
    shares, transitions = count_stages(read_hypnogram(file, codes="ucddb") for file in files)
    provenance = {
        "simulated": False,
        "sleepnet_version": trained.provenance["sleepnet_version"],
        "name": SHIPPED,
        "trained_on": f"{len(train) + len(validation):,} single minutes of real sleep",
        "sensors": ["thorax", "abdomen"],
        "measured": MEASURED,
        "credit": CREDIT,
    }
    network = replace(trained.networks[0], trained_range=_range_of_minutes(trained, nights))
    scorer = MinuteScorer(
        (network,),
        trained.classes,
        FEATURES,
        provenance,
        night_model=NightModel(shares.tolist(), transitions.tolist(), [0.0] * 3),
    )
    return replace(
        scorer,
        night_model=replace(scorer.night_model, usual_evidence=_usual_evidence(scorer, nights)),
    )


def _fit_in_two_steps(
    train: Sequence[Night], validation: Sequence[Night], recipe: Recipe
) -> NetworkScorer:
    """Five classes teach more than three, and let the arousals be used. Small steps fold them."""
    fine = fit(train, validation, recipe=replace(recipe, classes=_FIVE_STAGES))
    (network,) = fine.networks
    kept = [_FIVE_STAGES.index(stage) for stage in (Stage.N1, Stage.REM, Stage.N2)]
    weights = {
        name: each[:, kept] if name.startswith("heads.") else each
        for name, each in network.weights.items()
    }
    start = replace(fine, networks=(replace(network, weights=weights),))
    small_steps = replace(recipe.model, lr=recipe.model.lr / 8, min_passes=1, averaging=0.99)
    folding = replace(recipe, model=small_steps, start_from=start, trainer={"max_epochs": 1})
    return fit(in_three_classes(train), in_three_classes(validation), recipe=folding)


def _range_of_minutes(model: NetworkScorer, nights: Sequence[Night]) -> np.ndarray:
    """No clip is a night, so a night's levels must lie within those of nearly all the minutes."""
    scaling = model.networks[0].scaling
    values = np.concatenate([scaling.standardised(night.load_epochs()) for night in nights])
    return np.repeat(np.nanquantile(values, [0.005, 0.995], axis=0)[:, None], 3, axis=1)


def _usual_evidence(scorer: MinuteScorer, nights: Sequence[Night]) -> list[float]:
    """The clips hold each class equally often, so they are weighted to make up a night."""
    usable = [night for night in nights if night.load_epochs().any_usable(scorer.sensors).all()]
    evidence = np.array([scorer.evidence(night.load_epochs())[0] for night in usable])
    classes = np.array([night.expert.class_index(THREE_STAGES)[0] for night in usable])
    weights = (scorer.night_model.shares_of_sleep() / np.bincount(classes))[classes]
    return np.quantile(evidence, 0.5, axis=0, weights=weights, method="inverted_cdf").tolist()
