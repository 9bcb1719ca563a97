"""Start `train` or `evaluate` from the command line."""

import os
import time
from importlib.util import find_spec
from pathlib import Path

from sleepnet.core.errors import InputError, install_advice
from sleepnet.experiments.config.checks import DDP_OUT_VARIABLE
from sleepnet.experiments.config.overrides import configs_folder, prepare_overrides, quoted
from sleepnet.experiments.config.schema import SCHEMAS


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
