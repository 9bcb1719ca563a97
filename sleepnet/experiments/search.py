"""An Optuna search within one fold. It sees validation people only, so the fold stays honest."""

import json
import math
import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.pruners import BasePruner, NopPruner
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, TrialState

from sleepnet.core.errors import InputError
from sleepnet.core.plugins import TARGET, instantiate
from sleepnet.experiments.config.checks import check_train_config
from sleepnet.experiments.config.recorded import with_values
from sleepnet.experiments.config.schema import TrainConfig, flattened, values_of
from sleepnet.experiments.config.space import Dimension, dimensions
from sleepnet.experiments.fold_training import fit_fold, record_of_fit, record_of_plan
from sleepnet.experiments.plan import Plan
from sleepnet.experiments.recipes import recipe_of
from sleepnet.experiments.runs.folder import SEARCH_FOLDER, mark_finished
from sleepnet.experiments.runs.locks import locked
from sleepnet.experiments.runs.records import RECORD_FILE, Record, read_record
from sleepnet.experiments.tracking import tracking
from sleepnet.io.storage.atomic import WriteError, atomic_path, write_json
from sleepnet.training.settings import ARCHITECTURE_KEYS

_STUDY = "sleepnet"


def check_search(plan: Plan) -> None:
    """Refuse what would make every trial fail, before a run folder is made."""
    config = plan.config
    _distributions(config)
    _pruner(config)
    for each in dimensions(config.sweep.space):
        # One bad choice fails only its own trials, but a parent's architecture allows no other.
        is_fixed = config.init and each.key.removeprefix("model.") in ARCHITECTURE_KEYS
        if is_fixed or (each.key.count(".") > 1 and not each.key.endswith(TARGET)):
            for value in each.samples if is_fixed else each.samples[:1]:
                try:
                    recipe_of(with_values(config, {each.key: value}))
                except InputError as error:
                    raise InputError(
                        f"sweep.space.{each.name}: {error} To take it out of the search, add "
                        f"'~sweep.space.{each.name}'."
                    ) from error


def adopt_best_trial(plan: Plan, fold: str, record: Record) -> tuple[Plan, Record] | None:
    """Run the search, and put the winner's checkpoints into the fold's folder.

    Returns None if another worker is still busy with a trial: that one will finish the fold.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    folder = plan.out / SEARCH_FOLDER / fold
    space = _distributions(plan.config)
    while _run_a_trial(plan, fold, record, space):
        pass
    with _study(folder, plan) as study:
        if study.get_trials(states=[TrialState.RUNNING]):
            print(f"{fold}: another job still runs a trial, and will finish this fold.")
            return None
        if not study.get_trials(states=[TrialState.COMPLETE]):
            raise InputError(
                f"every trial of {fold} failed. Check the errors above, and sweep.space."
            )
        best = study.best_trial
    chosen = _with_parameters(plan, best.params)
    record = record_of_plan(record, chosen) | {
        "chosen": {"trial": best.number, "model": best.params}
    }
    with locked(plan.out / fold):
        if (read_record(plan.out / fold) or {}).get("chosen") != record["chosen"]:
            # Until both checkpoints are in place, the record must not name any trial.
            write_json(plan.out / fold / RECORD_FILE, {**record, "chosen": None})
            for name in ("best.ckpt", "last.ckpt"):
                with atomic_path(plan.out / fold / name) as scratch:
                    shutil.copyfile(folder / f"trial{best.number}" / name, scratch)
            write_json(plan.out / fold / RECORD_FILE, record)
    print(f"{fold}: trial {best.number} is the best: {_in_words(best.params)}")
    return chosen, record


def _run_a_trial(plan: Plan, fold: str, record: Record, space: dict[str, BaseDistribution]) -> bool:
    """Run one trial, new or left behind by a killed job. False if there is none to run."""
    folder = plan.out / SEARCH_FOLDER / fold
    with ExitStack() as held:
        with _study(folder, plan) as study:
            trial = _claim_trial(study, folder, plan.config.sweep.trials, space, held)
        if trial is None:
            return False
        kappa, title = None, f"{fold} trial {trial.number}"
        try:
            kappa, state = _objective(plan, fold, record, trial), TrialState.COMPLETE
            print(f"{title}: validation kappa {kappa:.3f}", flush=True)
        except optuna.TrialPruned as pruned:
            state = TrialState.PRUNED
            trial_folder = folder / f"trial{trial.number}"
            write_json(
                trial_folder / RECORD_FILE, {**(read_record(trial_folder) or {}), "pruned": True}
            )
            print(f"{title}: pruned {pruned}".strip(), flush=True)
        except WriteError:
            raise  # no fault of the trial, which is carried on once there is room
        except (InputError, RuntimeError, MemoryError) as error:
            state = TrialState.FAIL
            print(f"warning: {title} failed: {error}", file=sys.stderr)
        with _study(folder, plan) as study:
            study.tell(trial.number, kappa, state)
    return True


def _claim_trial(
    study: optuna.Study,
    folder: Path,
    trials: int,
    space: dict[str, BaseDistribution],
    held: ExitStack,
) -> FrozenTrial | None:
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        try:
            held.enter_context(locked(folder / f"trial{trial.number}", wait=False))
        except InputError:
            continue  # a live job has it
        return trial
    if len(study.trials) >= trials:
        return None
    number = study.ask(space).number
    held.enter_context(locked(folder / f"trial{number}"))
    return study.trials[number]


def _objective(plan: Plan, fold: str, record: Record, trial: FrozenTrial) -> float:
    folder = plan.out / SEARCH_FOLDER / fold / f"trial{trial.number}"
    config = with_values(plan.config, _by_key(trial.params))
    record = {**record, "config": values_of(config), "trial": trial.number}
    write_json(folder / RECORD_FILE, record)
    plan = _with_parameters(plan, trial.params)
    report = partial(_report, plan, folder.parent, trial.number) if config.sweep.pruner else None
    with tracking(config, folder) as tracker:
        scorer, history = fit_fold(plan, plan.splits[fold], folder, tracker.loggers, report)
    kappa = scorer.provenance["validation_kappa"]
    if kappa is None or not math.isfinite(kappa):
        raise InputError("it has no validation kappa. Let it run until a pass is validated.")
    mark_finished(folder, record_of_fit(record_of_plan(record, plan), scorer, history))
    return kappa


def _report(plan: Plan, folder: Path, number: int, passes: int, kappa: float) -> None:
    with _study(folder, plan) as study, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*already reported")  # a resumed trial repeats a pass
        trial = optuna.Trial(study, number)  # in a journal of one study, its number is its id
        trial.report(kappa, passes)
        if trial.should_prune():
            raise optuna.TrialPruned(f"after pass {passes}, at a validation kappa of {kappa:.3f}")


@contextmanager
def _study(folder: Path, plan: Plan) -> Iterator[optuna.Study]:
    with locked(folder):
        # Optuna's own lock is a file, which a killed job would leave behind.
        (folder / "journal.log.lock").unlink(missing_ok=True)
        _drop_a_torn_line(folder / "journal.log")
        try:
            storage = JournalStorage(JournalFileBackend(str(folder / "journal.log")))
        except (ValueError, LookupError) as error:
            raise InputError(f"{folder}: its journal is damaged. Delete that folder.") from error
        study = optuna.create_study(
            storage=storage, study_name=_STUDY, direction="maximize", load_if_exists=True
        )
        # A seed for each trial: a continued search then draws what an unbroken one would.
        seed = (plan.config.seed * 100_003 + len(study.trials)) % 2**32
        study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=6)
        study.pruner = _pruner(plan.config)
        try:
            yield study
        except OSError as error:
            raise WriteError(
                f"{folder}: cannot be written ({error.strerror}). Make room, and run this again."
            ) from error


def _drop_a_torn_line(journal: Path) -> None:
    """A kill or a full disk can cut the last entry short. Its trial is then taken up again."""
    if journal.exists() and not (content := journal.read_bytes()).endswith(b"\n"):
        os.truncate(journal, content.rfind(b"\n") + 1)


def _distributions(config: TrainConfig) -> dict[str, BaseDistribution]:
    values = flattened(values_of(config))
    space = dimensions(config.sweep.space)
    return {each.name: _distribution(each, values.get(each.key)) for each in space}


def _distribution(dimension: Dimension, present: Any) -> BaseDistribution:
    if isinstance(dimension.values, list):
        return CategoricalDistribution(dimension.values)
    # A key of the schema has a type. For an argument of a `_target_`, the range's ends decide.
    is_typed = dimension.key.startswith("model.") and dimension.key.count(".") == 1
    is_whole = all(isinstance(each, int) for each in ([present] if is_typed else dimension.samples))
    is_whole &= not isinstance(present, float)
    try:
        return (IntDistribution if is_whole else FloatDistribution)(**dimension.values)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"sweep.space.{dimension.name}={dimension.values} is not a range. "
            "Give [a,b,c] or {low:1,high:9}."
        ) from error


def _pruner(config: TrainConfig) -> BasePruner:
    pruner = instantiate(config.sweep.pruner) if config.sweep.pruner else NopPruner()
    if not isinstance(pruner, BasePruner):
        raise InputError("sweep.pruner is no pruner. Give one such as optuna.pruners.MedianPruner.")
    return pruner


def _by_key(parameters: dict[str, Any]) -> dict[str, Any]:
    return {Dimension(name, None).key: value for name, value in parameters.items()}


def _with_parameters(plan: Plan, parameters: dict[str, Any]) -> Plan:
    config = with_values(plan.config, _by_key(parameters))
    check_train_config(config)
    return replace(plan, config=config, recipe=recipe_of(config))


def _in_words(parameters: dict[str, Any]) -> str:
    return " ".join(f"{key}={_shown(value)}" for key, value in _by_key(parameters).items())


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3g}"
    return value if isinstance(value, str) else json.dumps(value)
