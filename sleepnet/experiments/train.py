"""The main job: train each fold, evaluate it on its held-out people, and pool the folds."""

import os
import warnings
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

from sleepnet.evaluation.results import save_results
from sleepnet.experiments.cluster import DDP_OUT_VARIABLE, is_further_process
from sleepnet.experiments.config.checks import is_distributed
from sleepnet.experiments.config.recorded import as_yaml
from sleepnet.experiments.config.schema import FINAL_MODEL, TrainConfig
from sleepnet.experiments.config.space import check_keys_are_read
from sleepnet.experiments.fold_evaluation import evaluate_fold
from sleepnet.experiments.fold_training import (
    check_trainer,
    fit_fold,
    join_fit,
    record_of_fit,
    record_of_plan,
)
from sleepnet.experiments.plan import Plan, make_plan
from sleepnet.experiments.runs.folder import (
    CONFIG_FILE,
    MODEL_FILE,
    RESULTS_FILE,
    claim_folds,
    fold_folders,
    is_finished,
    mark_finished,
)
from sleepnet.experiments.runs.locks import locked
from sleepnet.experiments.runs.pooling import pool_run
from sleepnet.experiments.runs.records import Record, new_record
from sleepnet.experiments.tracking import silent_loggers, tracking
from sleepnet.io.storage.atomic import write_text
from sleepnet.models.file import save_model
from sleepnet.report.run.files import write_learning_curves


def train(config: TrainConfig, launch: str = "") -> None:
    """Jobs with the same `launch` come from one command, and never overwrite each other."""
    if is_distributed(config):
        if is_further_process():
            _train_as_ddp_worker(config)
            return
        os.environ[DDP_OUT_VARIABLE] = str(config.out)
    plan = make_plan(config)
    records = {
        fold: new_record(config, fold, split, plan.cohort.nights, plan.split_digest)
        for fold, split in plan.splits.items()
    }
    has_begun = bool(fold_folders(plan.out)) and not config.overwrite
    check_keys_are_read(config, plan.recipe.model, has_begun=has_begun)
    if config.sweep.trials and not has_begun:
        from sleepnet.experiments.search import check_search

        check_search(plan)
    check_trainer(plan)
    records = {fold: record_of_plan(record, plan) for fold, record in records.items()}
    claim_folds(plan.out, records, overwrite=config.overwrite, launch=launch)
    if not (plan.out / CONFIG_FILE).exists():
        write_text(plan.out / CONFIG_FILE, as_yaml(config))
    for fold, record in records.items():
        _complete_fold(plan, fold, record)
    if config.fold == FINAL_MODEL:
        print(
            f"Nobody was held out, so there is no table. The model is in {plan.out / FINAL_MODEL}"
        )
    else:
        pool_run(plan.out, plan.fold_count)


def _complete_fold(plan: Plan, fold: str, record: Record) -> None:
    folder, split = plan.out / fold, plan.splits[fold]
    if plan.config.sweep.trials:
        from sleepnet.experiments.search import adopt_best_trial

        chosen = adopt_best_trial(plan, fold, record)
        if chosen is None:
            return
        plan, record = chosen
    # Several workers of one search can get here together; the first does the work.
    with locked(folder, wait=bool(plan.config.sweep.trials)):
        if is_finished(folder):
            print(f"{fold}: finished earlier, and kept as it is.")
            return
        with tracking(plan.config, folder) as tracker:
            scorer, history = fit_fold(plan, split, folder, tracker.loggers)
            origin = scorer.provenance
            write_learning_curves(
                folder, history, kept=origin["passes"], simulated=origin["simulated"]
            )
            if scorer.networks[0].is_portable:
                save_model(folder / MODEL_FILE, scorer)
                tracker.log_model(scorer)
            if split.heldout:
                results = evaluate_fold(plan, fold, split, scorer)
                results = replace(results, notes=(*results.notes, *_cut_short(fold, history)))
                save_results(folder / RESULTS_FILE, results)
                tracker.log_results(results)
        mark_finished(folder, record_of_fit(record, scorer, history))
    kept = f"kept pass {origin['passes']} of {len(history)}"
    kappa = origin["validation_kappa"]
    outcome = "not validated" if kappa is None else f"validation kappa {kappa:.2f}"
    print(f"{fold}: {kept}, {outcome}", *_cut_short(fold, history), sep=". ", flush=True)


def _cut_short(fold: str, history: list[dict[str, Any]]) -> list[str]:
    """A sentence, if something other than early stopping has ended the training."""
    from sleepnet.training.checkpoints import PATIENCE, STOPPED_BY

    if (cause := history[-1].get(STOPPED_BY, PATIENCE)) == PATIENCE:
        return []
    return [f"The training of {fold} was ended by {cause} in pass {len(history)}."]


def _train_as_ddp_worker(config: TrainConfig) -> None:
    """Take part in each fit. The first process does all the evaluating, printing and writing."""
    with redirect_stdout(None), warnings.catch_warnings(action="ignore"):
        plan = make_plan(config)
        for fold, split in plan.splits.items():
            if config.overwrite or not is_finished(plan.out / fold):
                join_fit(plan, split, plan.out / fold, silent_loggers())
