"""Fit one split's network, for a fold or for a trial of a search."""

from pathlib import Path
from typing import Any

from sleepnet.evaluation.folds import Split, nights_of
from sleepnet.experiments.checks import is_distributed
from sleepnet.experiments.plan import Plan
from sleepnet.experiments.records import Record
from sleepnet.scorers.network import NetworkScorer


def fit_fold(
    plan: Plan, split: Split, folder: Path, logger: Any = None
) -> tuple[NetworkScorer, list[dict[str, Any]]]:
    # Lightning takes seconds to import, so every check of the input comes first.
    from sleepnet.training.fit import fit_network

    train, validation = (
        nights_of(who, plan.cohort.nights) for who in (split.train, split.validation)
    )
    return fit_network(
        train,
        validation,
        plan.recipe_for(split),
        folder,
        logger=logger,
        distributed=is_distributed(plan.config),
    )


def record_of_fit(record: Record, scorer: NetworkScorer, history: list[dict[str, Any]]) -> Record:
    return {
        **record,
        "passes": len(history),
        "validation_kappa": scorer.provenance["validation_kappa"],
    }
