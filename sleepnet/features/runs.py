"""Runs of true values as a table of spans, which can be filtered and joined."""

import numpy as np

from sleepnet.features import filters


def runs_of(flags: np.ndarray, *, at_least: float = 1) -> np.ndarray:
    """One row `first, stop` for each run of true values that is long enough."""
    runs = np.column_stack(filters.runs(flags))
    return runs[runs[:, 1] - runs[:, 0] >= at_least]


def mask_of(runs: np.ndarray, length: int) -> np.ndarray:
    """The reverse of `runs_of`. The runs may overlap."""
    opened, closed = (np.bincount(edge, minlength=length + 1) for edge in runs.T)
    return np.cumsum(opened - closed)[:length] > 0
