"""Hydra composes the config and launches the jobs; they get plain dataclasses."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sleepnet.core.errors import InputError, show_warning
from sleepnet.experiments.config.checks import (
    check_evaluate_config,
    check_train_config,
    is_distributed,
)
from sleepnet.experiments.config.overrides import configs_folder
from sleepnet.experiments.config.recorded import typed
from sleepnet.experiments.config.schema import SCHEMAS, EvaluateConfig, TrainConfig

# Ends `out` in a grid, where each job chooses its folder once it knows its settings.
SETTINGS_PLACEHOLDER = "{settings}"
# Jobs that differ only in these keys are parts of one run, and share its folder.
_PARTS_OF_ONE_RUN = ("fold", "sweep.worker")
_NO_LOGGING = ("hydra/job_logging=none", "hydra/hydra_logging=none")


class JobFailedError(Exception):
    """A job of a sweep has reported its own failure."""


def run_under_hydra(command: str, arguments: list[str]) -> int:
    ConfigStore.instance().store(f"{command}_schema", SCHEMAS[command])
    is_sweep = bool({"-m", "--multirun"} & set(arguments))
    typed_argv = sys.argv
    launch = os.urandom(8).hex()  # shared by the jobs of this command line
    faults: list[Exception] = []  # raised later, or Hydra would print a line of its own first

    def job(composed: DictConfig) -> None:
        # DDP starts further processes from the command line as the user typed it.
        sys.argv = typed_argv
        config = typed(SCHEMAS[command], OmegaConf.to_container(composed))
        if is_sweep:
            _run_in_sweep(config, launch)
            return
        try:
            _run(config, launch)
        except (InputError, BrokenPipeError) as error:
            faults.append(error)

    try:
        if is_sweep:
            arguments = _with_sweep_folders(arguments)
        with _hydra_command_line([*arguments, *_NO_LOGGING]):
            hydra.main(str(configs_folder()), command, version_base="1.3")(job)()
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_one_line(error)) from error
    except JobFailedError as error:
        # Under submitit, the job's own line went to its log file.
        print(f"error: not every job finished. The first to fail: {error}", file=sys.stderr)
        return 1
    if faults:
        raise faults[0]
    return 0


def _given_data_keys() -> list[tuple[str, Any]]:
    words: Any = OmegaConf.to_container(HydraConfig.get().overrides.task)
    return [
        (each.key_or_group, each.value())
        for each in OverridesParser.create().parse_overrides(words)
        if each.key_or_group.startswith("data.") and not each.is_delete()
    ]


def _run_in_sweep(config: TrainConfig | EvaluateConfig, launch: str) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            if isinstance(config, TrainConfig) and is_distributed(config):
                raise InputError("-m cannot be used with DDP. Use a launcher, or leave out -m.")
            _run(config, launch)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise JobFailedError(str(error)) from None


def _run(config: TrainConfig | EvaluateConfig, launch: str) -> None:
    if isinstance(config, TrainConfig):
        check_train_config(config)
    else:
        check_evaluate_config(config)
    if (out := Path(str(config.out))).name == SETTINGS_PLACEHOLDER:
        from sleepnet.experiments.runs.folder import folder_in_grid

        config.out = str(folder_in_grid(out.parent, config))
    if isinstance(config, TrainConfig):
        from sleepnet.experiments.train import train

        train(config, launch)
    else:
        from sleepnet.experiments.evaluate import evaluate

        evaluate(config, _given_data_keys())


def _with_sweep_folders(arguments: list[str]) -> list[str]:
    """Give each combination of settings its own run folder under `out`."""
    out = [word for word in arguments if word.startswith("out=")][-1].removeprefix("out=")
    overrides = OverridesParser.create().parse_overrides(
        [w for w in arguments if "=" in w and w[0] != "-"]
    )
    swept = {each.key_or_group for each in overrides if each.is_sweep_override()}
    if swept <= set(_PARTS_OF_ONE_RUN):
        return [*arguments, f"hydra.sweep.dir={out}"]
    open_quote = out.removesuffix("'")
    return [*arguments, f"hydra.sweep.dir={out}", f"out={open_quote}/{SETTINGS_PLACEHOLDER}'"]


@contextmanager
def _hydra_command_line(arguments: list[str]) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(patch.object(sys, "argv", [sys.argv[0], *arguments]))
        # Hydra would print its own account of an error, and exit.
        stack.enter_context(patch.dict(os.environ, HYDRA_FULL_ERROR="1"))
        if sys.version_info >= (3, 14):
            # Hydra 1.3's lazy help text fails argparse's new check.
            stack.enter_context(patch.object(argparse.ArgumentParser, "_check_help"))
        yield


def _one_line(error: BaseException) -> str:
    causes = (error, error.__cause__)
    first_lines = [str(each).strip().splitlines()[0] for each in causes if str(each or "").strip()]
    key = getattr(error, "full_key", None) or getattr(error, "override", None)
    return ": ".join(map(str, filter(None, (key, *dict.fromkeys(first_lines))))) + ". See --help."
