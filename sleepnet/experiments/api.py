"""`train.py` and `evaluate.py` as functions, with the same keys, and what a run would load."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.checks import is_distributed
from sleepnet.experiments.config.schema import ALL_FOLDS, TrainConfig
from sleepnet.experiments.launch import hydra_arguments

if TYPE_CHECKING:  # the base install has neither Hydra nor Lightning
    from sleepnet.cohort.loading import Cohort
    from sleepnet.experiments.runs.finished import FinishedRun
    from sleepnet.training.data.module import NightsDataModule


def train(*overrides: str) -> "FinishedRun":
    """Train and evaluate, as `train.py` does, and return the results.

    Called again with the same `out`, it carries on where it stopped and keeps what has finished.

    Parameters
    ----------
    *overrides
        Words of the command line, such as `"data=folder"`, `"data.path=DIR"`, `"fold=0"` or
        `"+experiment=NAME"` (see docs/reference/config.md). For a grid, call it in a loop.

    Returns
    -------
    FinishedRun
        `run["scorers"]["network"]["stages"]["kappa"]` is a figure of `metrics.json`, `print(run)`
        gives the table, and `run.model` is a file for `sleepnet.score`.

    Raises
    ------
    InputError
        If a key, a value or the cohort is at fault.
    """
    return _run("train", overrides)


def evaluate(*overrides: str) -> "FinishedRun":
    """Evaluate a trained model, as `evaluate.py` does, and return the results.

    Parameters
    ----------
    *overrides
        Words of the command line, such as `f"ckpt={run.folder}"` and `"split=test"` (see
        docs/methods/evaluation.md).

    Returns
    -------
    FinishedRun
        As from `train`. Its folder also holds the validation report.
    """
    return _run("evaluate", overrides)


def load_cohort(*overrides: str) -> "Cohort":
    """The labelled nights that `train` would read with these keys.

    Each of `cohort.nights` has a `name`, a `person`, its `expert` hypnogram and `load_epochs()`.
    """
    config = _in_one_job("train", overrides, lambda config: config)
    from sleepnet.experiments.inputs import load_nights
    from sleepnet.experiments.recipes import recipe_of

    return load_nights(config, recipe_of(config).features)


def load_datamodule(*overrides: str) -> "NightsDataModule":
    """The LightningDataModule of one fold, set up as `train` would with these keys.

    It is that of fold 0 unless `fold=` says otherwise, and holds no held-out night.
    """
    config = _in_one_job("train", overrides, lambda config: config)
    from sleepnet.experiments.fold_training import datamodule_of
    from sleepnet.experiments.plan import make_plan

    config.fold = 0 if config.fold == ALL_FOLDS else config.fold
    return datamodule_of(make_plan(config))


def _run(command: str, overrides: tuple[str, ...]) -> "FinishedRun":
    def work(config: Any) -> Path:
        from sleepnet.experiments.app import run_job

        if isinstance(config, TrainConfig) and is_distributed(config):
            raise InputError("DDP starts its whole program once a device. Use train.py for it.")
        run_job(config)
        return Path(config.out)

    folder = _in_one_job(command, overrides, work)
    from sleepnet.experiments.runs.finished import read_finished_run

    return read_finished_run(folder)


def _in_one_job(command: str, overrides: tuple[str, ...], work: Any) -> Any:
    if strays := [each for each in overrides if not isinstance(each, str)]:
        raise TypeError(f"{strays[0]!r} is not text. Give each setting as 'key=value'.")
    arguments = hydra_arguments(command, list(overrides))
    if flags := [w for w in arguments if w.startswith("-") and not w.startswith("--config-")]:
        raise InputError(f"{flags[0]} is for the command line. For a grid, call this in a loop.")
    from sleepnet.experiments.app import run_under_hydra

    (returned,) = run_under_hydra(command, arguments, work)
    return returned
