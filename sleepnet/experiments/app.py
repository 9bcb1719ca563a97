"""Hydra composes the config and launches the jobs; they get plain dataclasses."""

import argparse
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

from sleepnet.core.errors import InputError, show_warning, warn
from sleepnet.experiments.cluster import (
    DDP_OUT_VARIABLE,
    ending_at_the_time_limit,
    is_further_process,
)
from sleepnet.experiments.config.checks import (
    check_evaluate_config,
    check_train_config,
    is_distributed,
)
from sleepnet.experiments.config.overrides import (
    PATH_KEYS,
    absolute,
    check_key,
    configs_folder,
    without_interpolation,
)
from sleepnet.experiments.config.recorded import as_yaml, typed
from sleepnet.experiments.config.schema import SCHEMAS, SharedConfig, TrainConfig, flattened

# Jobs that differ only in these keys are parts of one run, and share its folder.
_PARTS_OF_ONE_RUN = ("fold", "sweep.worker")
# Unless a config asks for them, Hydra makes no folder and keeps no log: a run has its own.
_HERE = "."
_QUIET_OUTPUT = {
    "run": {"dir": _HERE},
    "sweep": {"dir": "${sweep_folder:${oc.select:out,null}}", "subdir": _HERE},
}
_QUIET = (
    *("hydra/output=quiet", "hydra.output_subdir=null"),
    *("hydra/job_logging=none", "hydra/hydra_logging=none"),
)


class JobFailedError(InputError):
    """A job of a sweep has reported its own failure."""


def run_under_hydra(
    command: str, arguments: list[str], work: Callable[[Any], Any] | None = None
) -> list[Any]:
    """Compose the config of each job, and run the command.

    With `work` there is one job, which hands its config to that. Returns a list of what it gave.
    """
    typed_argv = sys.argv
    launch = os.urandom(8).hex()
    # Jobs of an array start in the same second.
    name = f"{command}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}"
    new_folder = str(Path.cwd() / "outputs" / name)
    returned: list[Any] = []
    faults: list[Exception] = []  # raised later, or Hydra would print a line of its own first

    def job(composed: DictConfig) -> None:
        # DDP starts further processes from the command line as the user typed it.
        sys.argv = typed_argv
        is_sweep = HydraConfig.get().mode == RunMode.MULTIRUN
        with _reporting_in_a_sweep() if is_sweep else _keeping_faults(faults):
            if work and (HydraConfig.get().sweeper.get("params") or _has_a_launcher()):
                raise InputError("this config is for train.py -m. For a grid, call this in a loop.")
            with _one_line_errors(command):
                config = _config_of(command, composed, arguments)
            _choose_folder(config, new_folder)
            with ending_at_the_time_limit():
                if work:
                    returned.append(work(config))
                else:
                    run_job(config, launch)

    store = ConfigStore.instance()
    store.store(f"{command}_schema", SCHEMAS[command])
    store.store("quiet", _QUIET_OUTPUT, group="hydra/output", package="hydra")
    OmegaConf.register_new_resolver("sweep_folder", lambda out: out or new_folder, replace=True)
    OmegaConf.register_new_resolver("configs", lambda: str(configs_folder()), replace=True)
    flags = [word for word in arguments if not _is_override(word)]
    one_job = ["hydra.mode=RUN"] if work else []
    with (
        _one_line_errors(command),
        _own_hydra([*flags, *_QUIET, *arguments[len(flags) :], *one_job]),
    ):
        hydra.main(str(configs_folder()), command, version_base="1.3")(job)()
    if faults:
        raise faults[0]
    return returned


def run_job(config: Any, launch: str = "") -> None:
    """Jobs with the same `launch` come from one command, and never overwrite each other."""
    if isinstance(config, TrainConfig):
        from sleepnet.experiments.train import train

        train(config, launch)
        return
    from sleepnet.experiments.evaluate import evaluate
    from sleepnet.experiments.runs.folder import CONFIG_FILE
    from sleepnet.io.storage.atomic import write_text

    data_keys = [each for each in _job_overrides() if each.key_or_group.startswith("data.")]
    evaluate(config, [(each.key_or_group, each.value()) for each in data_keys])
    write_text(Path(config.out) / CONFIG_FILE, as_yaml(config))


def _config_of(command: str, composed: DictConfig, arguments: list[str]) -> SharedConfig:
    settings = HydraConfig.get()
    is_sweep = settings.mode == RunMode.MULTIRUN
    if not is_sweep and _has_a_launcher():
        raise InputError(
            "a launcher starts the jobs of a sweep. Run train.py with -m, or use none."
        )
    values = OmegaConf.create(_unresolved(composed))
    # A config file's paths, like those of the command line, must hold from any folder.
    for key in filter(PATH_KEYS.fullmatch, flattened(_unresolved(values))):
        if isinstance(path := OmegaConf.select(values, key), str):
            path = absolute(path, Path(settings.runtime.cwd))
            OmegaConf.update(values, key, without_interpolation(path))
    config = typed(SCHEMAS[command], values)
    config.given = [each.key_or_group for each in _job_overrides()]
    config.swept = _swept_keys(arguments) if is_sweep else []
    if isinstance(config, TrainConfig):
        check_train_config(config)
        if is_sweep and is_distributed(config):
            raise InputError(
                "-m cannot be used with DDP, and nor can a launcher. Start it alone, or with srun."
            )
    else:
        check_evaluate_config(config)
    return config


def _has_a_launcher() -> bool:
    return not HydraConfig.get().launcher["_target_"].endswith("BasicLauncher")


def _choose_folder(config: SharedConfig, new_folder: str) -> None:
    """`out` if it is given, else the folder that Hydra was told of, else a new one."""
    settings = HydraConfig.get()
    cwd = Path(settings.runtime.cwd)
    is_sweep = settings.mode == RunMode.MULTIRUN
    key, hydras = ("sweep", settings.sweep.dir) if is_sweep else ("run", settings.run.dir)
    told = absolute(str(hydras), cwd) if is_sweep or hydras != _HERE else None
    if config.out and told not in (None, config.out) and not is_further_process():
        warn(f"the run goes to out={config.out}, and not to hydra.{key}.dir={hydras}.")
    first_process = os.environ.get(DDP_OUT_VARIABLE) if is_further_process() else None
    config.out = first_process or config.out or told or new_folder
    if is_sweep and settings.sweep.subdir != _HERE:
        config.out = str(Path(config.out, str(settings.sweep.subdir)))
    elif config.swept:
        from sleepnet.experiments.runs.folder import folder_in_grid

        config.out = str(folder_in_grid(Path(config.out), config))


def _swept_keys(arguments: list[str]) -> list[str]:
    in_config = HydraConfig.get().sweeper.get("params") or {}
    words = [
        *(f"{key}={each}" for key, each in in_config.items()),
        *filter(_is_override, arguments),
    ]
    last = {each.key_or_group: each for each in OverridesParser.create().parse_overrides(words)}
    return [
        k for k, each in last.items() if each.is_sweep_override() and k not in _PARTS_OF_ONE_RUN
    ]


def _is_override(word: str) -> bool:
    return word.startswith("~") or ("=" in word and not word.startswith("-"))


def _job_overrides() -> list[Override]:
    overrides = OverridesParser.create().parse_overrides(
        _unresolved(HydraConfig.get().overrides.task)
    )
    return [each for each in overrides if not each.is_delete()]


def _unresolved(config: Any) -> Any:
    return OmegaConf.to_container(config, resolve=False)


@contextmanager
def _keeping_faults(faults: list[Exception]) -> Iterator[None]:
    try:
        yield
    except (InputError, BrokenPipeError) as error:
        faults.append(error)


@contextmanager
def _reporting_in_a_sweep() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            yield
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise JobFailedError(str(error)) from None


@contextmanager
def _own_hydra(arguments: list[str]) -> Iterator[None]:
    """Hydra with these arguments, even where the calling program has started it for itself."""
    with ExitStack() as stack:
        stack.enter_context(patch.object(sys, "argv", [sys.argv[0], *arguments]))
        stack.enter_context(patch.object(GlobalHydra.instance(), "hydra", None))
        # Hydra would print its own account of an error, and exit.
        stack.enter_context(patch.dict(os.environ, HYDRA_FULL_ERROR="1"))
        if sys.version_info >= (3, 14):
            # Hydra 1.3's lazy help text fails argparse's new check.
            stack.enter_context(patch.object(argparse.ArgumentParser, "_check_help"))
        yield


@contextmanager
def _one_line_errors(command: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        causes = [each for each in (error, error.__context__) if str(each or "").strip()]
        for cause in causes:
            if isinstance(cause, ConfigKeyError) and not str(cause.full_key).startswith("hydra"):
                check_key(str(cause.full_key), SCHEMAS[command])  # a typo in a config file
        first_lines = dict.fromkeys(
            str(each).strip().splitlines()[0].rstrip(":") for each in causes
        )
        keys = (getattr(each, name, None) for each in causes for name in ("full_key", "override"))
        said = ": ".join(map(str, filter(None, (next(filter(None, keys), None), *first_lines))))
        raise InputError(f"{said.rstrip('.')}. See --help.") from error
    except YAMLError as error:
        raise InputError(f"a config is not valid YAML: {' '.join(str(error).split())}") from error
    except RuntimeError as error:
        # A job that Slurm has killed, or a machine without Slurm.
        if not type(error).__module__.startswith("submitit") and "srun" not in str(error):
            raise
        raise JobFailedError(" ".join(str(error).split())[:600]) from error
