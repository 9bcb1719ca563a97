"""This process as one of a cluster's: its rank, and the signals that end its time."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from sleepnet.core.errors import InputError

# DDP starts the command line again for each further process, which must use the same folder.
DDP_OUT_VARIABLE = "SLEEPNET_DDP_OUT"
_RANK_VARIABLES = ("RANK", "LOCAL_RANK", "NODE_RANK", "GROUP_RANK", "SLURM_PROCID")
_TIME_LIMIT_SIGNALS = ("SIGUSR1", "SIGUSR2")


class _OutOfTime(BaseException):
    """Like Ctrl-C, it passes by the code that catches a failed trial, night or plug-in."""


def is_further_process() -> bool:
    """Whether DDP has a process before this one, on this node or another."""
    return any(int(os.environ.get(name) or 0) for name in _RANK_VARIABLES)


@contextmanager
def ending_at_the_time_limit() -> Iterator[None]:
    """When a job has been queued again too often, submitit's signal handler raises an error."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (getattr(signal, n, None) for n in _TIME_LIMIT_SIGNALS)):
                if callable(handler := signal.getsignal(number)):
                    signal.signal(number, partial(_handle, handler))
                    restore.callback(signal.signal, number, handler)
        try:
            yield
        except _OutOfTime as error:
            raise InputError(
                f"the job ran out of time ({str(error).rstrip('.')}). "
                "Run the command again with the same out, which carries on where it stopped."
            ) from None


def _handle(handler: Callable[..., Any], *arguments: Any) -> None:
    try:
        handler(*arguments)
    except Exception as error:
        raise _OutOfTime(error) from error
