"""Context for the columns of a user's per-epoch table."""

import numpy as np

from sleepnet.epochs import Epochs
from sleepnet.features.context import distances, fading_past, rank_in_night, smoothed, time_scales

# Activity counts differ by device, so a night's own large movements set the scale.
_LARGE_SHARE = 0.3


def table_context(table: Epochs) -> Epochs:
    """Derived columns named `table:<column>.<feature>`, so that each column is its own family."""
    columns = {}
    for name, values in table.columns.items():
        values = np.where(np.isfinite(values), values, np.nan).astype(float)
        is_activity = "count" in name.casefold() and not (values < 0).any()
        derived = _of_counts(values) if is_activity else _of_any(values)
        family = f"table:{name.replace('.', '_')}"
        for feature, column in derived.items():
            known = np.where(np.isfinite(values), column, np.nan)
            columns[f"{family}.{feature}"] = known.astype(np.float32)
    return Epochs(len(table), columns)


def _of_counts(counts: np.ndarray) -> dict[str, np.ndarray]:
    level = np.log1p(counts)
    moved = counts[counts > 0]
    large = counts > (_LARGE_SHARE * np.quantile(moved, 0.95) if len(moved) else np.inf)
    return {
        "level": level,
        **time_scales("level", level),
        **time_scales("large", np.where(np.isfinite(counts), large, np.nan)),
        **distances("small", counts >= 1),
        **distances("large", large),
    }


def _of_any(values: np.ndarray) -> dict[str, np.ndarray]:
    rank = rank_in_night(values)
    return {
        "value": values,
        "mean_5min": smoothed(values, 5),
        "mean_15min": smoothed(values, 15),
        "rank": rank,
        "rank_15min": smoothed(rank, 15),
        "rank_45min": smoothed(rank, 45),
        "rank_past_10min": fading_past(rank, 10),
        "rank_next_10min": fading_past(rank[::-1], 10)[::-1],
    }
