"""Evaluate trained models on their held-out people, on the hidden test set or on another cohort."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepnet.analysis.apnoea_indices import check_rules
from sleepnet.cohort.loading import Cohort
from sleepnet.core.errors import InputError, warn
from sleepnet.core.interfaces import fixed
from sleepnet.evaluation.assignments import WHOLE_COHORT, Assignment, assign_nights
from sleepnet.evaluation.exclusion import without_features
from sleepnet.evaluation.harness import evaluate_methods
from sleepnet.evaluation.leakage import leakage_warnings
from sleepnet.evaluation.results import RULE, Results, pooled, save_results
from sleepnet.evaluation.splits import SplitRules
from sleepnet.evaluation.statistics.confusions import scored_epochs
from sleepnet.evaluation.statistics.events import nights_with_events
from sleepnet.evaluation.statistics.importance import Importance, family_importance
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.config.checks import trim_minutes
from sleepnet.experiments.config.recorded import with_given_keys
from sleepnet.experiments.config.schema import EvaluateConfig, TrainConfig
from sleepnet.experiments.inputs import load_nights
from sleepnet.experiments.methods import (
    answers_of_models,
    baseline_methods,
    leakage_of_extras,
    ready_answers,
)
from sleepnet.experiments.plan import split_rules, with_weights
from sleepnet.experiments.runs.folder import METRICS_FILE, RESULTS_FILE, fold_folders
from sleepnet.experiments.runs.trained import load_trained
from sleepnet.experiments.runs.training_facts import training_facts
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.ensemble import ensemble_of
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.models.registry import model_file
from sleepnet.report.run.files import write_results_files
from sleepnet.report.run.table import results_text
from sleepnet.report.validation.page import write_validation_report


def evaluate(config: EvaluateConfig, data_keys: Sequence[tuple[str, Any]] = ()) -> None:
    """`data_keys` are the `data.*` settings that were typed, to lay over the run's own."""
    out, ckpt = Path(str(config.out)), Path(str(config.ckpt))
    check_rules(config.count, config.hypopnoeas)
    _refuse_to_overwrite(out, config.overwrite)
    if ckpt.name == RULE and not ckpt.exists():
        results, model, importance = _evaluate_rule(config), None, None
    else:
        ckpt = ckpt if ckpt.exists() else model_file(str(config.ckpt)) or ckpt
        results, model, importance = _evaluate_model(config, ckpt, data_keys)
    figures = metrics(results)
    page = write_validation_report(
        out, results, figures, model=model, importance=importance, training=training_facts(ckpt)
    )
    save_results(out / RESULTS_FILE, results)
    write_results_files(out, results, figures)
    print(f"\n{results_text(figures)}\n\nThe validation report is {page}")


def _evaluate_model(
    config: EvaluateConfig, ckpt: Path, data_keys: Sequence[tuple[str, Any]]
) -> tuple[Results, NetworkScorer, Importance | None]:
    trained = load_trained(ckpt, allow_plugins=config.allow_plugins)
    config = _filled_from_training(config, trained.config, data_keys)
    model = ensemble_of(list(trained.models.values()))
    training = trained.config or TrainConfig()
    methods, extra_models = baseline_methods(
        config,
        model.classes,
        model=training.model,
        use_clock=model.uses_clock,
        finds_events=model.finds_events,
    )
    cohort = load_nights(config, model.settings, needs_stages=not model.finds_events)
    nights = with_weights(without_features(cohort.nights, training.features.exclude), config.data)
    rules = split_rules(config.data)
    assignments, who = assign_nights(trained.models, nights, config.split, rules)
    if assignments[0].name != WHOLE_COHORT and rules not in (
        SplitRules(),
        split_rules(training.data),
    ):
        warn("The model's own split decides who is evaluated here, and not the split's keys.")
    evaluated = [night for each in assignments for night in each.evaluated]
    ready = ready_answers(config, evaluated, answers_of_models(config, extra_models))
    parts = [
        evaluate_methods(
            {NETWORK: fixed(each.model.predict), **methods},
            *(each.train, each.validation, each.evaluated),
            classes=model.classes,
            fold=each.name,
            ready=ready,
        )
        for each in assignments
    ]
    results = replace(
        _as_configured(pooled(parts), config, cohort),
        notes=(who, *_leakage_notes(config, assignments)),
        simulated_model=model.provenance["simulated"],
    )
    if model.classes and scored_epochs([n for n in results.nights if NETWORK in n.answers]):
        return results, model, family_importance([(e.model, e.evaluated) for e in assignments])
    if not any(NETWORK in night.detections for night in nights_with_events(results)):
        lack = "no scored epoch" if model.classes else "no scored apnoea or hypopnoea"
        raise InputError(
            f"{config.ckpt}: cannot be evaluated on these nights, which have "
            f"{results.absent.get(NETWORK, lack)}. Choose a cohort with the model's sensors, or "
            "set data.channels.<role>."
        )
    return replace(results, classes=(), scorers=()), model, None


def _evaluate_rule(config: EvaluateConfig) -> Results:
    """The event rule learns from nobody, so every night is evaluated and nothing is fitted."""
    if not config.data.layout:
        raise InputError("ckpt=rule has no cohort of its own. Add, say, data=folder data.path=DIR.")
    idle = {
        "split=test": config.split == "test",
        "scorers.rule=false": not config.scorers.rule,
        "the keys of a split": split_rules(config.data) != SplitRules() or config.data.weights,
    }
    if key := next(filter(idle.get, idle), None):
        raise InputError(f"ckpt=rule evaluates the rule on every night. Leave out {key}.")
    config = replace(config, scorers=replace(config.scorers, baselines=False, classical=False))
    methods, models = baseline_methods(config, (), model=TrainConfig().model, use_clock=False)
    if methods or not all(model.finds_events for model in models.values()):
        raise InputError("beside ckpt=rule, scorers.extra takes only models that find events.")
    cohort = load_nights(config, FeatureSettings(movement=False, oximetry=True), needs_stages=False)
    ready = ready_answers(config, cohort.nights, {}) | answers_of_models(config, models)
    results = evaluate_methods(
        {}, (), (), cohort.nights, classes=(), fold=WHOLE_COHORT, ready=ready
    )
    notes = tuple(leakage_of_extras(config, cohort.nights))
    results = replace(_as_configured(results, config, cohort), notes=notes)
    if not nights_with_events(results):
        raise InputError(
            "these nights have no scored apnoea or hypopnoea that counts, or no signals for the "
            "rule. See what was read with 'sleepnet check'."
        )
    return results


def _as_configured(results: Results, config: EvaluateConfig, cohort: Cohort) -> Results:
    return replace(
        results,
        trim_min=trim_minutes(config.data),
        skipped=dict(cohort.skipped),
        count=config.count,
        hypopnoeas=config.hypopnoeas,
    )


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
        notes += leakage_warnings(model, nights, "The model")
    notes = list(dict.fromkeys(notes))
    for note in notes:
        warn(note)
    return notes
