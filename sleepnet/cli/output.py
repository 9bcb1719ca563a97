"""What a command prints and how it ends: a user's mistake is one line, never a traceback."""

import io
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.core.errors import InputError, InputWarning, show_warning
from sleepnet.core.labels import printable

if TYPE_CHECKING:
    from sleepnet.scoring.batch import Outcome

EXIT_SOME_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_CLOSED_PIPE = 141


def print_json(content: object) -> None:
    from sleepnet.io.storage.atomic import plain  # NumPy loads only once Ctrl-C is handled

    print(json.dumps(plain(content), indent=2))


def print_report(record: dict[str, Any], text: str, folder: Path, *, as_json: bool) -> None:
    """A report that `write_report` has written."""
    if as_json:
        print_json(record)
    else:
        cautions = [printable(f"Caution: {caveat}") for caveat in record["caveats"]]
        page = folder / record["files"][-1]
        print(text, "", *cautions, printable(f"The report is {page}"), sep="\n")


def print_errors(outcomes: Sequence["Outcome[Any]"]) -> int:
    """Name the recordings that failed, and give the batch's exit code."""
    errors = [outcome.error for outcome in outcomes if outcome.error]
    sys.stdout.flush()
    for error in errors:
        print(f"error: {error}", file=sys.stderr)
    if len(errors) == len(outcomes):
        return EXIT_BAD_INPUT
    return EXIT_SOME_FAILED if errors else 0


def run_reporting_failures(command: Callable[[], int]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that is not UTF-8 should show a question mark, not end the run.
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings(), _clean_exit_on_sigterm():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_warning
        try:
            return command()
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return EXIT_BAD_INPUT
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return EXIT_INTERRUPTED
        except BrokenPipeError:
            # Python flushes standard output on exit, which would raise again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return EXIT_CLOSED_PIPE


@contextmanager
def _clean_exit_on_sigterm() -> Iterator[None]:
    """A scheduler's SIGTERM unwinds the stack, so that scratch files and workers are cleared."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
