"""Fit one split's network, for a fold or for a trial of a search.

Lightning takes seconds to import, so it waits until every other check of the input has passed.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.core.night import Night
from sleepnet.evaluation.splits import Split, nights_of
from sleepnet.experiments.config.checks import is_distributed
from sleepnet.experiments.plan import Plan
from sleepnet.experiments.runs.records import Record
from sleepnet.models.model import NetworkScorer

if TYPE_CHECKING:
    from sleepnet.training.data.module import NightsDataModule


def check_trainer(plan: Plan) -> None:
    """Let Lightning refuse its settings before a run folder is made."""
    from sleepnet.training.trainer import build_trainer

    build_trainer(plan.recipe.trainer, plan.out, **_trainer_options(plan))


def fit_fold(
    plan: Plan,
    split: Split,
    folder: Path,
    loggers: Sequence[Any] = (),
    report: Callable[[int, float], None] | None = None,
) -> tuple[NetworkScorer, list[dict[str, Any]]]:
    """`report` is given the number and the kappa of each validated pass."""
    from sleepnet.training.fit import fit_network
    from sleepnet.training.progress import ReportKappa

    options = _trainer_options(plan)
    options["callbacks"] += [ReportKappa(report)] if report else []
    recipe, threads = plan.recipe_for(split), plan.config.threads
    return fit_network(
        *_nights(plan, split), recipe, folder, threads=threads, loggers=loggers, **options
    )


def join_fit(plan: Plan, split: Split, folder: Path, loggers: Sequence[Any]) -> None:
    """Take part as a further process of DDP, which writes nothing."""
    from sleepnet.training.fit import run_passes

    run_passes(
        *_nights(plan, split),
        plan.recipe_for(split),
        folder,
        threads=plan.config.threads,
        resume=not plan.config.overwrite,  # the first process may not have cleared the folder yet
        loggers=loggers,
        **_trainer_options(plan),
    )


def datamodule_of(plan: Plan) -> "NightsDataModule":
    """The data of the plan's one fold."""
    from sleepnet.training.data.module import NightsDataModule

    (split,) = plan.splits.values()
    data = NightsDataModule(*_nights(plan, split), plan.recipe_for(split))
    data.setup()
    return data


def record_of_plan(record: Record, plan: Plan) -> Record:
    """With `init`, the architecture and the features are not the config's alone."""
    recipe = plan.recipe
    added = [name for name in recipe.added if name not in recipe.features.waveform_names]
    return {**record, "trained": asdict(recipe.model), "added": added or None}


def record_of_fit(record: Record, scorer: NetworkScorer, history: list[dict[str, Any]]) -> Record:
    from sleepnet.training.checkpoints import STOPPED_BY

    return {
        **record,
        "passes": len(history),
        STOPPED_BY: history[-1].get(STOPPED_BY),
        "seconds_a_pass": min(row["seconds"] for row in history),
        "validation_kappa": scorer.provenance["validation_kappa"],
    }


def _nights(plan: Plan, split: Split) -> tuple[Sequence[Night], Sequence[Night]]:
    nights = plan.cohort.nights
    return nights_of(split.train, nights), nights_of(split.validation, nights)


def _trainer_options(plan: Plan) -> dict[str, Any]:
    """Callbacks keep state, so each fit gets new ones."""
    from sleepnet.training.trainer import build_callbacks

    callbacks = build_callbacks(plan.config.callbacks)
    return {"callbacks": callbacks, "distributed": is_distributed(plan.config)}
