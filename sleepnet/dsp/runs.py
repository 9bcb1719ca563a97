"""Runs of true values as a table of spans, which can be filtered and joined."""

import numpy as np


def runs_of(flags: np.ndarray, *, at_least: float = 1) -> np.ndarray:
    """One row `first, stop` for each run of true values that is long enough."""
    spans = np.column_stack(runs(flags))
    return spans[spans[:, 1] - spans[:, 0] >= at_least]


def mask_of(spans: np.ndarray, length: int) -> np.ndarray:
    """The reverse of `runs_of`. The runs may overlap."""
    opened, closed = (np.bincount(edge, minlength=length + 1) for edge in spans.T)
    return np.cumsum(opened - closed)[:length] > 0


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and where it stops (one past its last element)."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def run_lengths(mask: np.ndarray) -> np.ndarray:
    """For each element, the length of the run of True that it is in, or 0."""
    starts, stops = runs(mask)
    lengths = np.zeros(len(mask), dtype=np.intp)
    lengths[mask] = np.repeat(stops - starts, stops - starts)
    return lengths


def runs_holding(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """`mask` with only those of its runs in which there is a seed."""
    starts, stops = runs(mask)
    seeds_before = np.concatenate([[0], np.cumsum(seeds)])
    kept = np.zeros_like(mask)
    kept[mask] = np.repeat(seeds_before[stops] > seeds_before[starts], stops - starts)
    return kept
