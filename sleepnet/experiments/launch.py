"""Start `train` or `evaluate` from the command line."""

import sys
from importlib.util import find_spec

from sleepnet.core.errors import InputError, install_advice
from sleepnet.experiments.config.overrides import prepare_overrides
from sleepnet.experiments.config.schema import SCHEMAS


def launch(command: str, words: list[str]) -> int:
    arguments = hydra_arguments(command, words)
    from sleepnet.experiments.app import JobFailedError, run_under_hydra

    try:
        run_under_hydra(command, arguments)
    except JobFailedError as error:
        # Under submitit, the job's own line went to its log file.
        print(f"error: not every job finished. The first to fail: {error}", file=sys.stderr)
        return 1
    return 0


def hydra_arguments(command: str, words: list[str]) -> list[str]:
    """Check what can be checked before Hydra is imported."""
    arguments = prepare_overrides(words, SCHEMAS[command])
    if not all(map(find_spec, ("hydra", "lightning", "onnx", "sklearn"))):
        raise InputError(
            f"'sleepnet {command}' needs torch, Lightning and Hydra. " + install_advice("train")
        )
    return arguments
