"""What a training run will do, settled and checked before anything is trained."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from pathlib import Path

from sleepnet.cohort.loading import Cohort
from sleepnet.core.errors import InputError, warn
from sleepnet.core.interfaces import Method
from sleepnet.core.labels import counted, listed
from sleepnet.core.night import Night
from sleepnet.evaluation.columns import COHORT, PERSON
from sleepnet.evaluation.exclusion import check_exclusions, without_features
from sleepnet.evaluation.harness import Answers
from sleepnet.evaluation.leakage import digests_of
from sleepnet.evaluation.splits import Split, SplitRules, final_split, make_splits, nights_of
from sleepnet.experiments.config.checks import check_fold_number
from sleepnet.experiments.config.schema import ALL_FOLDS, FINAL_MODEL, DataConfig, TrainConfig
from sleepnet.experiments.inputs import load_nights
from sleepnet.experiments.methods import answers_of_models, baseline_methods
from sleepnet.experiments.recipes import recipe_of
from sleepnet.io.storage.digests import digest_of
from sleepnet.models.training_sample import class_counts
from sleepnet.training.recipe import Recipe


@dataclass(frozen=True)
class Plan:
    """`splits` holds the folds to train now, by folder name, out of `fold_count` in all.

    Attributes
    ----------
    baselines, extra_models
        The other rows of the table.
    split_digest
        Tells one split from another where the settings cannot: a file or a column may be edited.
    notes
        Sentences on the split, which belong under the table.
    """

    config: TrainConfig
    cohort: Cohort
    splits: Mapping[str, Split]
    fold_count: int
    recipe: Recipe
    baselines: Mapping[str, Method]
    extra_models: Mapping[str, Answers] = field(default_factory=dict)
    split_digest: str | None = None
    notes: tuple[str, ...] = ()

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
        if self.split_digest or self.config.data.train_fraction < 1:
            # Here the seed alone does not say who validated, which the baselines must know again.
            people["validation"] = digests_of(nights_of(split.validation, nights))
        if parent := self.recipe.start_from:
            people["seen"] = sorted({*people["seen"], *parent.people.get("seen", ())})
        return replace(self.recipe, people=people)


def make_plan(config: TrainConfig) -> Plan:
    recipe = recipe_of(config)
    methods, models = baseline_methods(
        config,
        recipe.classes,
        model=recipe.model,
        use_clock=recipe.use_clock,
        finds_events="events" in recipe.model.heads,
    )
    cohort = load_nights(config, recipe.features, needs_stages="events" not in recipe.model.heads)
    check_exclusions(cohort.nights, config.features.exclude)
    nights = with_weights(without_features(cohort.nights, config.features.exclude), config.data)
    rules = split_rules(config.data, config.folds)
    if config.fold == FINAL_MODEL:
        folds, splits = [], {FINAL_MODEL: final_split(nights, rules)}
    else:
        folds = make_splits(nights, rules)
        check_fold_number(config.fold, len(folds))
        splits = {f"fold{n}": each for n, each in enumerate(folds) if config.fold in (n, ALL_FOLDS)}
    for fold, split in splits.items() if recipe.classes else ():
        counts = class_counts(nights_of(split.train, nights), recipe.classes)
        if not counts.all():
            raise InputError(
                f"the people that {fold} trains on have no {recipe.classes[counts.argmin()].name} "
                "epoch. Check data.codes, add nights, or ask for fewer classes, such as stages=2."
            )
    digest, left_out = _read_from_files(nights, rules)
    return Plan(
        *(config, replace(cohort, nights=nights), splits, len(folds), recipe, methods),
        extra_models=answers_of_models(config, models),
        split_digest=digest,
        notes=(*_split_notes(config.data), *left_out),
    )


def split_rules(data: DataConfig, folds: int = SplitRules.folds) -> SplitRules:
    keys = (each.name for each in fields(SplitRules) if each.name != "folds")
    return SplitRules(folds, **{key: getattr(data, key) for key in keys})


def with_weights(nights: Sequence[Night], data: DataConfig) -> tuple[Night, ...]:
    cohorts = list(dict.fromkeys(night.cohort for night in nights))
    for name, weight in data.weights.items():
        if name not in cohorts:
            raise InputError(
                f"data.weights.{name}: no such cohort. Name one of: {listed(cohorts)}."
            )
        if not 0 < weight < math.inf:
            raise InputError(f"data.weights.{name}={weight} is no weight. Give a number above 0.")
    return tuple(replace(night, weight=data.weights.get(night.cohort, 1.0)) for night in nights)


def _read_from_files(nights: Sequence[Night], rules: SplitRules) -> tuple[str | None, list[str]]:
    """The `split_digest`, and a sentence if a split file leaves people out."""
    by_column = rules.stratify_by or rules.group_by or rules.split_by not in (PERSON, COHORT)
    if not (rules.split_file or by_column):
        return None, []
    # The final model belongs to the run of its folds, so it takes their digest where they exist.
    whole = replace(rules, train_fraction=1)
    try:
        splits = make_splits(nights, whole)
    except InputError:
        splits = [final_split(nights, whole)]
    used = {who for s in splits for who in (*s.train, *s.validation, *s.heldout, *s.test)}
    notes = []
    if unnamed := sorted({night.person for night in nights} - used):
        notes.append(f"The split file leaves out {counted(len(unnamed), 'person', 'people')}.")
        warn(f"{rules.split_file}: does not name {listed(unnamed)}, who are left out.")
    return digest_of([astuple(split) for split in splits]), notes


def _split_notes(data: DataConfig) -> list[str]:
    weights = ", ".join(f"{name} {weight:g}" for name, weight in data.weights.items())
    notes = {
        f"The split is that of {Path(data.split_file or '').name}.": data.split_file,
        f"Each fold leaves out one {data.split_by}.": data.split_by != PERSON,
        f"The split is stratified by {data.stratify_by}.": data.stratify_by,
        f"People who share their {data.group_by} stay on one side.": data.group_by,
        f"Only {100 * data.train_fraction:g}% of the training people were used.": (
            data.train_fraction < 1
        ),
        f"In training, the cohorts had the weights {weights}.": weights,
    }
    return [note for note, applies in notes.items() if applies]
