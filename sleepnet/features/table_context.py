"""Context for the columns of a user's per-epoch table."""

import numpy as np

from sleepnet.epochs import Epochs
from sleepnet.features.context import activity_context, rank_in_night, smoothed

# Activity counts differ by device, so a night's own large movements set the scale.
_MEDIUM_SHARE, _LARGE_SHARE = 0.1, 0.5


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
    large = np.quantile(moved, 0.95) if len(moved) else np.inf
    thresholds = {
        "small": counts >= 1,
        "medium": counts > _MEDIUM_SHARE * large,
        "large": counts > _LARGE_SHARE * large,
    }
    return {"level": level, **activity_context(level, thresholds)}


def _of_any(values: np.ndarray) -> dict[str, np.ndarray]:
    rank = rank_in_night(values)
    return {
        "value": values,
        "mean_5min": smoothed(values, 5),
        "mean_15min": smoothed(values, 15),
        "rank": rank,
        "rank_15min": smoothed(rank, 15),
        "rank_45min": smoothed(rank, 45),
    }
