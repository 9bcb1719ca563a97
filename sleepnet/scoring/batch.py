"""The one loop over many recordings, of which a bad one costs only its own result."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from sleepnet.core.errors import cause_of
from sleepnet.core.labels import printable
from sleepnet.core.parallel import map_in_parallel

Result = TypeVar("Result")


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """One recording's result, or the error in its place."""

    path: Path
    result: Result | None = None
    error: str | None = None


def run_each(
    work: Callable[..., Result],
    paths: Sequence[Path],
    *arguments: Sequence[Any],
    workers: int | None = 1,
    title: str = "Reading",
) -> Iterator[Outcome[Result]]:
    """Call `work` on each path and its item of each of `arguments`, as `map` does."""
    jobs, done = list(zip(paths, *arguments, strict=True)), 0
    try:
        for outcome in map_in_parallel(partial(_attempt, work), jobs, workers=workers, title=title):
            done += 1
            yield outcome
    except BrokenExecutor:
        cause = "a worker was killed, perhaps for lack of memory. Run again with --workers 1."
        yield from (_failure(path, cause) for path in paths[done:])


def results_of(outcomes: Iterable[Outcome[Result]]) -> dict[Path, Result]:
    return {each.path: each.result for each in outcomes if each.result is not None}


def failures_of(outcomes: Iterable[Outcome[Any]]) -> list[dict[str, str]]:
    """The `file` and the `error` of each recording that failed, for a summary."""
    return [{"file": printable(str(o.path)), "error": o.error} for o in outcomes if o.error]


def _attempt(work: Callable[..., Result], job: tuple[Any, ...]) -> Outcome[Result]:
    try:
        return Outcome(job[0], work(*job))
    except Exception as error:  # whatever it is, the other recordings still get their turn
        return _failure(job[0], cause_of(error))


def _failure(path: Path, cause: str) -> Outcome[Any]:
    """The cause is given after the whole path, since the name alone may have namesakes."""
    cause = cause.removeprefix(f"{path.name}: ")
    cause = cause if cause.startswith(str(path)) else f"{path}: {cause}"
    return Outcome(path, error=printable(cause))
