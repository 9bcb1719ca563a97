"""Timing and memory measurements that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

# A child's peak memory starts at its parent's size, so a small process stands in between.
_MEASURING_PARENT = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class ProcessCost:
    """`processor_seconds` leaves out the waiting, and so changes less on a busy machine."""

    seconds: float
    processor_seconds: float
    peak_mb: float


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, on one thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            started = time.perf_counter()
            work()
            times.append(time.perf_counter() - started)
    return min(times)


def process_cost(command: Sequence[str | Path], repeats: int = 3) -> ProcessCost:
    """The shortest times and the highest peak memory of a whole process."""
    measured = [sys.executable, "-S", "-c", _MEASURING_PARENT, *map(str, command)]
    runs = [subprocess.check_output(measured, text=True).split() for _ in range(repeats)]
    seconds, processor_seconds, peaks = zip(*(map(float, run) for run in runs), strict=True)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return ProcessCost(min(seconds), min(processor_seconds), max(peaks) * bytes_per_unit / 1e6)


def report(
    what: str, value: float, *, at_most: float | None = None, at_least: float | None = None
) -> None:
    """Print one figure, with its target if it has one."""
    verdict = ""
    if at_most is not None:
        verdict = f"{'met' if value <= at_most else 'MISSED'}: at most {at_most:g}"
    if at_least is not None:
        verdict = f"{'met' if value >= at_least else 'MISSED'}: at least {at_least:g}"
    print(f"{what:<72}{value:>10.4g}  {verdict}", flush=True)


def real_data() -> Path:
    """The folder of real recordings."""
    if "SLEEPNET_TEST_DATA" not in os.environ:
        sys.exit("Set SLEEPNET_TEST_DATA to the folder of real recordings (see data/README.md).")
    return Path(os.environ["SLEEPNET_TEST_DATA"])
