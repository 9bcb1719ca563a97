"""Evaluate trained models on their held-out people, on the hidden test set or on another cohort."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepnet.analysis.apnoea_indices import check_rules
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.interfaces import fixed
from sleepnet.evaluation.assignments import Assignment, assign_nights
from sleepnet.evaluation.exclusion import without_features
from sleepnet.evaluation.harness import evaluate_methods
from sleepnet.evaluation.leakage import seen_warning
from sleepnet.evaluation.results import Results, pooled
from sleepnet.evaluation.statistics.importance import family_importance
from sleepnet.evaluation.statistics.staging import metrics, scored_epochs
from sleepnet.experiments.config.checks import trim_minutes
from sleepnet.experiments.config.recorded import with_given_keys
from sleepnet.experiments.config.schema import EvaluateConfig, TrainConfig
from sleepnet.experiments.inputs import load_nights
from sleepnet.experiments.methods import baseline_methods, leakage_of_extras
from sleepnet.experiments.runs.folder import METRICS_FILE, fold_folders
from sleepnet.experiments.runs.trained import load_trained
from sleepnet.models.ensemble import ensemble_of
from sleepnet.models.model import NETWORK
from sleepnet.report.run.files import write_results_files
from sleepnet.report.run.table import results_text
from sleepnet.report.validation.page import write_validation_report


def evaluate(config: EvaluateConfig, data_keys: Sequence[tuple[str, Any]] = ()) -> None:
    """`data_keys` are the `data.*` settings that were typed, to lay over the run's own."""
    out = Path(str(config.out))
    check_rules(config.count, config.hypopnoeas)
    _refuse_to_overwrite(out, config.overwrite)
    trained = load_trained(Path(str(config.ckpt)), allow_plugins=config.allow_plugins)
    config = _filled_from_training(config, trained.config, data_keys)
    model = ensemble_of(list(trained.models.values()))
    training = trained.config or TrainConfig()
    methods = baseline_methods(
        config, model.classes, model=training.model, use_clock=model.uses_clock
    )
    cohort = load_nights(config, model.settings)
    nights = without_features(cohort.nights, training.features.exclude)
    assignments, who = assign_nights(trained.models, nights, config.split, config.data.split_seed)

    parts = [
        evaluate_methods(
            {NETWORK: fixed(each.model), **methods},
            each.train,
            each.validation,
            each.evaluated,
            classes=model.classes,
            fold=each.name,
        )
        for each in assignments
    ]
    results = replace(
        pooled(parts),
        trim_min=trim_minutes(config.data),
        skipped=dict(cohort.skipped),
        notes=(who, *_leakage_notes(config, assignments)),
        simulated_model=model.provenance["simulated"],
    )
    figures = metrics(results)
    _require_an_answer(results, config)
    importance = family_importance([(each.model, each.evaluated) for each in assignments])
    page = write_validation_report(
        out,
        results,
        figures,
        model=model,
        importance=importance,
        count=config.count,
        hypopnoeas=config.hypopnoeas,
    )
    write_results_files(out, results, figures)
    print(f"\n{results_text(figures)}\n\nThe validation report is {page}")


def _refuse_to_overwrite(out: Path, overwrite: bool) -> None:
    if fold_folders(out):
        raise InputError(f"{out}: holds a training run. Choose another out, such as {out}/report.")
    if (out / METRICS_FILE).exists() and not overwrite:
        raise InputError(
            f"{out}: already holds results. Choose another out, or add overwrite=true."
        )


def _filled_from_training(
    config: EvaluateConfig, training: TrainConfig | None, data_keys: Sequence[tuple[str, Any]]
) -> EvaluateConfig:
    """Without `data=`, the run's own cohort is meant, with any `data.*` keys laid over it."""
    if config.data.layout:
        return config
    if training is None:
        raise InputError(
            f"{config.ckpt}: lies outside its run folder, so its cohort is unknown. "
            "Name the nights, such as data=folder data.path=DIR."
        )
    return replace(config, data=with_given_keys(training.data, data_keys))


def _leakage_notes(config: EvaluateConfig, assignments: list[Assignment]) -> list[str]:
    """Warn of each model that has seen people on whom it is evaluated."""
    notes = leakage_of_extras(config, [night for each in assignments for night in each.evaluated])
    # The assignments of one name share their model.
    for name, model in {each.name: each.model for each in assignments}.items():
        nights = [night for each in assignments if each.name == name for night in each.evaluated]
        if note := seen_warning(model.people.get("seen", ()), nights, "The model"):
            notes.append(note)
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=1)
    return notes


def _require_an_answer(results: Results, config: EvaluateConfig) -> None:
    if not scored_epochs([night for night in results.nights if NETWORK in night.answers]):
        why = results.absent.get(NETWORK, "no scored epoch")
        raise InputError(
            f"{config.ckpt}: cannot be evaluated on these nights, which have {why}. "
            "Choose a cohort with the model's sensors, or set data.channels.<role>."
        )
