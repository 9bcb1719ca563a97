"""The `sleepnet` command.

Each command but `train` and `evaluate` is the module of its name, with `add_arguments(parser)` and
`run(args) -> exit code`. Only the chosen one is imported, which keeps `--help` and scoring quick.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

import sleepnet

COMMANDS = {
    "score": "stage nights, find their apnoeas and desaturations, and write a report for each",
    "review": "take over the corrections saved from a review page, and rebuild the results",
    "inspect": "show what is in a recording and what was matched or repaired, or describe a model",
    "summarize": "sleep summary and apnoea indices of an expert's hypnogram",
    "compare": "agreement of two hypnograms",
    "download": "fetch an open cohort of scored nights, and cut it down to what sleepnet reads",
    "build-model": "download the open cohorts, and train and validate a whole-night model on them",
    "models": "give a model a name, make it the default, or list the named ones",
    "train": "train the network, and evaluate it beside the classical scorers",
    "evaluate": "evaluate a trained model, and write the validation report",
    "runs": "compare runs over their seeds and beside other tools, and pool folds that ran apart",
    "check": "audit a folder of sleep tests, or a cohort before training",
    "counts": "activity counts from raw acceleration",
    "actigraphy": "actogram, bed and rise times, and rhythms of a recording of several days",
    "posture": "lying phases and body position from a trunk accelerometer",
    "limbs": "periodic limb movements from an ankle accelerometer",
    "calibrate": "refit a scorer to a new device, against video or a hypnogram",
    "monitor": "score live samples, minute by minute",
}
# These take Hydra's key=value overrides, which argparse must not see.
HYDRA_COMMANDS = ("train", "evaluate")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Importing MNE makes many objects and no garbage: searching them takes a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # nor need they be searched on the way out
    name = _top_parser().parse_args(words[:1]).command
    if name == "score" and "numpy" not in sys.modules:
        # Nights share the cores as processes, and one night is too small to share among threads.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    from sleepnet.cli.output import run_reporting_failures  # not needed for `--help`

    return run_reporting_failures(lambda: _run(name, words[1:]))


def _run(name: str, words: list[str]) -> int:
    if name in HYDRA_COMMANDS:
        from sleepnet.experiments.launch import launch

        return launch(name, words)
    return _module_of(name).run(command_parser(name).parse_args(words))


def command_parser(name: str) -> argparse.ArgumentParser:
    """The parser of one command. Hydra parses those that take `key=value`."""
    parser = argparse.ArgumentParser(prog=f"sleepnet {name}", description=COMMANDS[name])
    _module_of(name).add_arguments(parser)
    return parser


def _module_of(name: str) -> ModuleType:
    return import_module(f"sleepnet.cli.commands.{name.replace('-', '_')}")


def _top_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sleepnet",
        description="Sleep staging without EEG. A research tool, not a medical device.",
        epilog="Run 'sleepnet COMMAND --help' for a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"sleepnet {sleepnet.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
