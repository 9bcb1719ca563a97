"""Intervals from draws of people. Each comes with all their nights, which are not independent."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

RESAMPLES = 2000
# With fewer people, a percentile bootstrap gives intervals that are clearly too narrow.
FEW_PEOPLE = 10

Interval = list[float] | None


def sum_by_person(values: np.ndarray, people: Sequence[str]) -> np.ndarray:
    """From `[night, ...]` to `[person, ...]`, with the people in sorted order."""
    rows = {person: row for row, person in enumerate(sorted(set(people)))}
    sums = np.zeros((len(rows), *values.shape[1:]), dtype=values.dtype)
    np.add.at(sums, np.array([rows[person] for person in people], dtype=np.intp), values)
    return sums


def resampled_sums(by_person: np.ndarray) -> np.ndarray:
    """From `[person, ...]` to `[draw, ...]`. As many people always get the same draws."""
    flat = by_person.reshape(len(by_person), -1).astype(float)
    return (_times_drawn(len(by_person)) @ flat).reshape(RESAMPLES, *by_person.shape[1:])


def estimate(
    figure_of: Callable[[np.ndarray], np.ndarray], by_person: np.ndarray
) -> tuple[float, Interval]:
    """A figure of everyone's sums, and its interval. One person cannot show how people differ.

    `figure_of` takes sums with or without a leading axis of draws.
    """
    figure = float(figure_of(by_person.sum(axis=0)))
    if by_person.reshape(len(by_person), -1).any(axis=1).sum() < 2:
        return figure, None
    return figure, interval(figure_of(resampled_sums(by_person)))


def interval(resampled: np.ndarray) -> Interval:
    """The 95% percentile interval."""
    known = resampled[np.isfinite(resampled)]
    return np.quantile(known, [0.025, 0.975]).tolist() if len(known) else None


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


@lru_cache(maxsize=4)
def _times_drawn(people: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    draws = (rng.integers(people, size=people) for _ in range(RESAMPLES))
    return np.array([np.bincount(drawn, minlength=people).astype(np.uint8) for drawn in draws])
