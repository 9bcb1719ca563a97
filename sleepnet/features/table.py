"""Context for the columns of a user's per-epoch table."""

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.dsp.rolling import epochs_in, median, rolling_any, rolling_max, rolling_min, shifted
from sleepnet.features.context import (
    EPOCHS_PER_MIN,
    distances,
    fading_past,
    rank_in_night,
    smoothed,
    time_scales,
)
from sleepnet.features.sensors import TABLE_PREFIX

# Activity counts differ by device, so a night's own large movements set the scale.
_LARGE_SHARE = 0.3
_STIRRING_SHARE = 0.1
# REM comes back about every 90 min, so half a cycle away it is least likely.
_CYCLE_MIN = (45, 90)


def table_context(table: Epochs) -> Epochs:
    """Derived columns named `table:<column>.<feature>`, so that each column is its own family."""
    given = {
        name: np.where(np.isfinite(values), values, np.nan).astype(float)
        for name, values in table.columns.items()
    }
    counts = {
        name: values
        for name, values in given.items()
        if "count" in name.casefold() and not (values < 0).any()
    }
    stirring = np.zeros(len(table), dtype=bool)
    for values in counts.values():
        stirring |= _exceeds(values, _STIRRING_SHARE)
    at_rest = ~rolling_any(stirring, epochs_in(10))

    columns = {}
    for name, values in given.items():
        if name in counts:
            derived = _of_counts(values)
        else:
            derived = _of_any(values) | _versus_night(values, at_rest)
        family = TABLE_PREFIX + name.replace(".", "_")
        for feature, column in derived.items():
            known = np.where(np.isfinite(values), column, np.nan)
            columns[f"{family}.{feature}"] = known.astype(np.float32)
    return Epochs(len(table), columns)


def _exceeds(counts: np.ndarray, share: float) -> np.ndarray:
    """Where the count is above this share of the night's largest movements."""
    moved = counts[counts > 0]
    return counts > (share * np.quantile(moved, 0.95) if len(moved) else np.inf)


def _of_counts(counts: np.ndarray) -> dict[str, np.ndarray]:
    level = np.log1p(counts)
    large = _exceeds(counts, _LARGE_SHARE)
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


def _versus_night(values: np.ndarray, at_rest: np.ndarray) -> dict[str, np.ndarray]:
    """The column on its own night's scale, where people differ less."""
    # As a logarithm down to a twentieth of the usual size, and still defined at and below 0.
    compressed = np.arcsinh(values / (0.05 * median(np.abs(values)) or 1.0))
    relative = compressed - median(compressed)
    half_hour = smoothed(relative, 30)
    features = {
        "level": relative,
        **{f"mean_{m}min": smoothed(relative, m) for m in (15, 45, 120)},
        "past_30min": fading_past(relative, 30),
        "next_30min": fading_past(relative[::-1], 30)[::-1],
        **{f"low_{m}min": rolling_min(relative, epochs_in(m)) for m in (5, 10, 20)},
        **{f"high_{m}min": rolling_max(relative, epochs_in(m)) for m in (5, 10, 20)},
        **{f"change_{m}min": smoothed(np.abs(relative - shifted(relative, 1)), m) for m in (3, 10)},
        **{f"at_rest_{m}min": _mean_at_rest(relative, at_rest, m) for m in (5, 15, 45)},
    }
    for minutes in _CYCLE_MIN:
        steps = round(minutes * EPOCHS_PER_MIN)
        features[f"before_{minutes}min"] = shifted(half_hour, steps)
        features[f"after_{minutes}min"] = shifted(half_hour, -steps)
    return {f"night_{name}": column for name, column in features.items()}


def _mean_at_rest(relative: np.ndarray, at_rest: np.ndarray, minutes: float) -> np.ndarray:
    """The pulse varies with every movement; only at rest does that mean REM. 0 with no rest."""
    share = smoothed(at_rest.astype(float), minutes)
    return smoothed(relative * at_rest, minutes) / (share + 0.1)
