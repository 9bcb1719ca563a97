"""An Optuna search within one fold. It sees validation people only, so the fold stays honest."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, TrialState

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.checks import check_train_config
from sleepnet.experiments.fold_training import fit_fold, record_of_fit
from sleepnet.experiments.plan import Plan
from sleepnet.experiments.runs.folder import SEARCH_FOLDER, locked, mark_finished
from sleepnet.experiments.runs.records import RECORD_FILE, Record, read_record
from sleepnet.io.storage.atomic import WriteError, atomic_path, write_json

_STUDY = "sleepnet"


def adopt_best_trial(plan: Plan, fold: str, record: Record) -> tuple[Plan, Record] | None:
    """Run the search, and put the winner's checkpoints into the fold's folder.

    Returns None if another worker is still busy with a trial: that one will finish the fold.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    folder = plan.out / SEARCH_FOLDER / fold
    space = {key: _distribution(key, each, plan) for key, each in plan.config.sweep.space.items()}
    while _run_a_trial(plan, fold, record, space):
        pass
    with _study(folder, plan) as study:
        if study.get_trials(states=[TrialState.RUNNING]):
            return None
        if not study.get_trials(states=[TrialState.COMPLETE]):
            raise InputError(
                f"every trial of {fold} failed. Check the errors above, and sweep.space."
            )
        best = study.best_trial
    record = {**record, "chosen": {"trial": best.number, "model": best.params}}
    with locked(plan.out / fold):
        if (read_record(plan.out / fold) or {}).get("chosen") != record["chosen"]:
            # Until both checkpoints are in place, the record must not name any trial.
            write_json(plan.out / fold / RECORD_FILE, {**record, "chosen": None})
            for name in ("best.ckpt", "last.ckpt"):
                with atomic_path(plan.out / fold / name) as scratch:
                    shutil.copyfile(folder / f"trial{best.number}" / name, scratch)
            write_json(plan.out / fold / RECORD_FILE, record)
    print(f"{fold}: trial {best.number} is the best: {_in_words(best.params)}")
    return _with_parameters(plan, best.params), record


def _run_a_trial(plan: Plan, fold: str, record: Record, space: dict[str, BaseDistribution]) -> bool:
    """Run one trial, new or left behind by a killed job. False if there is none to run."""
    folder = plan.out / SEARCH_FOLDER / fold
    with ExitStack() as held:
        with _study(folder, plan) as study:
            trial = _claim_trial(study, folder, plan.config.sweep.trials, space, held)
        if trial is None:
            return False
        try:
            kappa = _objective(plan, fold, record, trial)
            print(f"{fold} trial {trial.number}: validation kappa {kappa:.3f}", flush=True)
        except WriteError:
            raise  # no fault of the trial, which is carried on once there is room
        except (InputError, RuntimeError, MemoryError) as error:
            kappa = None
            print(f"warning: {fold} trial {trial.number} failed: {error}", file=sys.stderr)
        with _study(folder, plan) as study:
            study.tell(trial.number, kappa, TrialState.FAIL if kappa is None else None)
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
    plan = _with_parameters(plan, trial.params)
    record = {**record, "config": asdict(plan.config), "trial": trial.number}
    write_json(folder / RECORD_FILE, record)
    check_train_config(plan.config)
    scorer, history = fit_fold(plan, plan.splits[fold], folder)
    mark_finished(folder, record_of_fit(record, scorer, history))
    return scorer.provenance["validation_kappa"]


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
        try:
            yield study
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written ({error.strerror}). Make room, and run this again."
            ) from error


def _drop_a_torn_line(journal: Path) -> None:
    """A kill or a full disk can cut the last entry short. Its trial is then taken up again."""
    if journal.exists() and not (content := journal.read_bytes()).endswith(b"\n"):
        os.truncate(journal, content.rfind(b"\n") + 1)


def _distribution(key: str, values: Any, plan: Plan) -> BaseDistribution:
    if not hasattr(plan.config.model, key):
        raise InputError(f"sweep.space.{key}: there is no model.{key}. List the keys with --help.")
    try:
        if isinstance(values, list):
            return CategoricalDistribution(values)
        is_whole = isinstance(getattr(plan.config.model, key), int)
        return (IntDistribution if is_whole else FloatDistribution)(**values)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"sweep.space.{key}={values} is not a range. Give [a,b,c] or {{low:1,high:9}}."
        ) from error


def _with_parameters(plan: Plan, parameters: dict[str, Any]) -> Plan:
    model = replace(plan.config.model, **parameters)
    return replace(
        plan, config=replace(plan.config, model=model), recipe=replace(plan.recipe, model=model)
    )


def _in_words(parameters: dict[str, Any]) -> str:
    shown = {
        key: f"{v:.3g}" if isinstance(v, float) else str(v).lower() for key, v in parameters.items()
    }
    return " ".join(f"model.{key}={value}" for key, value in shown.items())
