"""Going through many recordings, of which a bad one costs only its own result."""

import sys
from collections.abc import Callable, Sequence, Sized
from pathlib import Path
from typing import TypeVar

from sleepnet.cli.failures import EXIT_BAD_INPUT, EXIT_SOME_FAILED
from sleepnet.cli.handover import is_result_of
from sleepnet.core.errors import InputError, cause_of
from sleepnet.core.labels import printable
from sleepnet.io.finding.nights import find_nights

Result = TypeVar("Result")


def find_recordings(given: Sequence[Path], command: str) -> list[Path]:
    """The recordings in these files and folders, where the command's own results may lie too."""
    named = set(given)
    found = [p for p in find_nights(given) if p in named or not is_result_of(command, p)]
    if not found:
        raise InputError(f"{given[0]}: holds only earlier results. Give the recordings.")
    return found


def try_each(paths: Sequence[Path], work: Callable[[Path], Result]) -> dict[Path, Result]:
    """The results of the recordings that gave one. The others are named on standard error."""
    results = {}
    for path in paths:
        try:
            results[path] = work(path)
        except Exception as error:  # whatever it is, the other recordings still get their turn
            where = "" if isinstance(error, InputError) else f"{path}: "
            print(printable(f"error: {where}{cause_of(error)}"), file=sys.stderr)
    return results


def exit_code(results: Sized, paths: Sized) -> int:
    if not len(results):
        return EXIT_BAD_INPUT
    return EXIT_SOME_FAILED if len(results) < len(paths) else 0
