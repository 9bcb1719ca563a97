"""What a training run will do, settled and checked before anything is trained."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sleepnet.cohort.loading import Cohort
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import Method
from sleepnet.evaluation import splits as folds
from sleepnet.evaluation.exclusion import check_exclusions, without_features
from sleepnet.evaluation.leakage import digests_of
from sleepnet.evaluation.splits import Split, nights_of
from sleepnet.experiments.config.checks import check_fold_number
from sleepnet.experiments.config.schema import ALL_FOLDS, FINAL_MODEL, TrainConfig
from sleepnet.experiments.inputs import load_nights
from sleepnet.experiments.methods import baseline_methods
from sleepnet.experiments.recipes import recipe_of
from sleepnet.models.training_sample import class_counts
from sleepnet.training.recipe import Recipe


@dataclass(frozen=True)
class Plan:
    """`splits` holds the folds to train now, by folder name, out of `fold_count` in all."""

    config: TrainConfig
    cohort: Cohort
    splits: Mapping[str, Split]
    fold_count: int
    recipe: Recipe
    baselines: Mapping[str, Method]

    @property
    def out(self) -> Path:
        return Path(str(self.config.out))

    def recipe_for(self, split: Split) -> Recipe:
        """The recipe, with a note of who is seen, held out and hidden in this fold."""
        nights = self.cohort.nights
        people = {
            "seen": digests_of(nights_of(split.train + split.validation, nights)),
            "heldout": digests_of(split.heldout_nights(nights)),
            "test": digests_of(nights_of(split.test, nights)),
        }
        if parent := self.recipe.start_from:
            people["seen"] = sorted({*people["seen"], *parent.people.get("seen", ())})
        return replace(self.recipe, people=people)


def make_plan(config: TrainConfig) -> Plan:
    recipe = recipe_of(config)
    methods = baseline_methods(
        config, recipe.classes, model=recipe.model, use_clock=recipe.use_clock
    )
    cohort = load_nights(config, recipe.features)
    check_exclusions(cohort.nights, config.features.exclude)
    cohort = replace(cohort, nights=without_features(cohort.nights, config.features.exclude))
    splits, fold_count = _splits(config, cohort)
    for fold, split in splits.items():
        counts = class_counts(nights_of(split.train, cohort.nights), recipe.classes)
        if not counts.all():
            raise InputError(
                f"the people that {fold} trains on have no {recipe.classes[counts.argmin()].name} "
                "epoch. Check data.codes, add nights, or ask for fewer classes, such as stages=2."
            )
    return Plan(config, cohort, splits, fold_count, recipe, methods)


def _splits(config: TrainConfig, cohort: Cohort) -> tuple[dict[str, Split], int]:
    nights, fraction, seed = cohort.nights, config.data.test_fraction, config.data.split_seed
    if config.fold == FINAL_MODEL:
        final = folds.split_for_final_model(nights, test_fraction=fraction, seed=seed)
        return {FINAL_MODEL: final}, 0
    if config.data.split_by == "cohort":
        splits = folds.split_by_cohort(nights, test_fraction=fraction, seed=seed)
    else:
        splits = folds.split_by_person(
            nights, folds=config.folds, test_fraction=fraction, seed=seed
        )
    check_fold_number(config.fold, len(splits))
    wanted = (number for number in range(len(splits)) if config.fold in (number, ALL_FOLDS))
    return {f"fold{number}": splits[number] for number in wanted}, len(splits)
