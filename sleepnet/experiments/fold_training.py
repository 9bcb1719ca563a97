"""Fit one split's network, for a fold or for a trial of a search."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.evaluation.splits import Split, nights_of
from sleepnet.experiments.config.checks import is_distributed
from sleepnet.experiments.plan import Plan
from sleepnet.experiments.runs.records import Record
from sleepnet.models.model import NetworkScorer

if TYPE_CHECKING:
    from sleepnet.training.data.module import NightsDataModule


def check_trainer(plan: Plan) -> None:
    """Let Lightning refuse its settings before a run folder is made."""
    # Lightning takes seconds to import, so every other check of the input comes first.
    from sleepnet.training.fit import build_trainer

    build_trainer(plan.recipe, plan.out, distributed=is_distributed(plan.config))


def fit_fold(
    plan: Plan, split: Split, folder: Path, logger: Any = None
) -> tuple[NetworkScorer, list[dict[str, Any]]]:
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


def datamodule_of(plan: Plan) -> "NightsDataModule":
    """The data of the plan's one fold."""
    from sleepnet.training.data.module import NightsDataModule

    (split,) = plan.splits.values()
    train, validation = (
        nights_of(who, plan.cohort.nights) for who in (split.train, split.validation)
    )
    data = NightsDataModule(train, validation, plan.recipe_for(split))
    data.setup()
    return data


def record_of_fit(record: Record, scorer: NetworkScorer, history: list[dict[str, Any]]) -> Record:
    return {
        **record,
        "passes": len(history),
        "seconds_a_pass": min(row["seconds"] for row in history),
        "validation_kappa": scorer.provenance["validation_kappa"],
    }
