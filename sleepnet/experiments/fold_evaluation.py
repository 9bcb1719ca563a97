"""Evaluate one fold's network on its held-out people, beside the other rows."""

from dataclasses import replace

from sleepnet.core.errors import warn
from sleepnet.core.interfaces import fixed
from sleepnet.evaluation.harness import evaluate_methods
from sleepnet.evaluation.leakage import leakage_warnings
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.splits import Split, nights_of
from sleepnet.evaluation.statistics.staging import BEFORE_FINE_TUNING
from sleepnet.experiments.config.checks import trim_minutes
from sleepnet.experiments.methods import leakage_of_extras, ready_answers
from sleepnet.experiments.plan import Plan
from sleepnet.models.model import NETWORK, NetworkScorer


def evaluate_fold(plan: Plan, fold: str, split: Split, scorer: NetworkScorer) -> Results:
    nights = plan.cohort.nights
    train, validation = (nights_of(who, nights) for who in (split.train, split.validation))
    heldout = split.heldout_nights(nights)
    methods, notes = {NETWORK: fixed(scorer.predict)}, leakage_of_extras(plan.config, heldout)
    if parent := plan.recipe.start_from:
        methods[BEFORE_FINE_TUNING] = fixed(parent.predict)
        notes += leakage_warnings(parent, heldout, "The model in init")
    for note in notes:
        warn(note)
    results = evaluate_methods(
        methods | dict(plan.baselines),
        *(train, validation, heldout),
        classes=scorer.classes,
        fold=fold,
        ready=ready_answers(plan.config, heldout, plan.extra_models),
    )
    return replace(
        results,
        trim_min=trim_minutes(plan.config.data),
        skipped=dict(plan.cohort.skipped),
        notes=(*plan.notes, *notes),
        simulated_model=scorer.provenance["simulated"],
    )
