"""Start `train` or `evaluate` from the command line."""

import os
import time
from importlib.util import find_spec
from pathlib import Path

from sleepnet.core.errors import InputError, install_advice
from sleepnet.experiments.config.overrides import prepare_overrides, quoted
from sleepnet.experiments.config.schema import SCHEMAS

# DDP starts this command line again for each further process, which must use the same folder.
DDP_OUT_VARIABLE = "SLEEPNET_DDP_OUT"


def configs_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def launch(command: str, words: list[str]) -> int:
    arguments = prepare_overrides(words, SCHEMAS[command], configs_folder())
    if not all(map(find_spec, ("hydra", "lightning", "onnx", "sklearn"))):
        raise InputError(
            f"'sleepnet {command}' needs torch, Lightning and Hydra. " + install_advice("train")
        )
    arguments = [word for word in arguments if word != "out=null"]
    if not any(word.startswith("out=") for word in arguments):
        arguments.append(f"out={quoted(os.environ.get(DDP_OUT_VARIABLE) or _new_folder(command))}")
    from sleepnet.experiments.app import run_under_hydra

    return run_under_hydra(command, arguments)


def _new_folder(command: str) -> str:
    # Jobs of an array start in the same second.
    name = f"{command}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}"
    return str(Path.cwd() / "outputs" / name)
