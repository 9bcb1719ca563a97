"""How a command ends: a user's mistake is one line and an exit code, never a traceback."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sleepnet.core.errors import InputError, InputWarning, show_warning

EXIT_SOME_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_CLOSED_PIPE = 141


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
