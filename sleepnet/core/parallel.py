"""One job a night, over several processes, with a progress bar."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


def available_cores() -> int:
    """The cores that this process may use, which under Slurm are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], *, workers: int | None, title: str
) -> Iterator[Result]:
    """Yield `work(job)` for each job, in order. `workers=None` uses every available core.

    `work` must be picklable, and should return a night's failure instead of raising it.
    """
    workers = min(workers or available_cores(), len(jobs))
    results = _map_in_processes(work, jobs, workers) if workers > 1 else map(work, jobs)
    if len(jobs) < 2:
        return results
    from tqdm import tqdm

    # disable=None: no bar unless standard error is a terminal.
    return iter(tqdm(results, title, len(jobs), leave=False, unit="night", disable=None))


def _map_in_processes(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Iterator[Result]:
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_prepare_worker)
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    # Ctrl-C reaches every process; only the parent should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A killed parent cannot stop its workers, which would wait for ever."""
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)
