"""What surrounds an epoch: averages over several time scales, and distances to events."""

import numpy as np

from sleepnet.recording import EPOCH_S

EPOCHS_PER_MIN = 60 / EPOCH_S
# Beyond an hour, more stillness says nothing new, and a longer count would be a clock in disguise.
_FARTHEST_MIN = 60.0


def smoothed(values: np.ndarray, minutes: float) -> np.ndarray:
    """The triangular-weighted mean of the finite values in a centred window this long."""
    reach = round(minutes * EPOCHS_PER_MIN / 2)
    weights = reach + 1.0 - np.abs(np.arange(-reach, reach + 1))
    known = np.isfinite(values)
    total, weight = (
        np.convolve(part, weights)[reach : reach + len(values)]
        for part in (np.where(known, values, 0.0), known)
    )
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def log_minutes_since(happened: np.ndarray) -> np.ndarray:
    """log(1 + minutes since the last marked epoch). The start of the night counts as marked."""
    epochs = np.arange(len(happened))
    last = np.maximum.accumulate(np.where(happened, epochs, -1))
    return np.log1p(np.minimum((epochs - last) / EPOCHS_PER_MIN, _FARTHEST_MIN))


def log_minutes_until(happened: np.ndarray) -> np.ndarray:
    return log_minutes_since(happened[::-1])[::-1]


def rank_in_night(values: np.ndarray) -> np.ndarray:
    """The share of the night's finite values that lie below each; ties count half."""
    known = np.isfinite(values)
    # Rounding keeps values that are equal but for floating-point error tied.
    values = values.round(6)
    ordered = np.sort(values[known])
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.where(known, below / max(2 * len(ordered), 1), np.nan)


def activity_context(level: np.ndarray, thresholds: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Context for a level of activity, and for each named mask of epochs above a threshold."""
    columns = {f"level_{minutes}min": smoothed(level, minutes) for minutes in (2, 5, 15, 45)}
    columns["rank_5min"] = rank_in_night(columns["level_5min"])
    columns["rank_15min"] = rank_in_night(columns["level_15min"])
    for name, passed in thresholds.items():
        columns[f"since_{name}"] = log_minutes_since(passed)
        columns[f"until_{name}"] = log_minutes_until(passed)
        columns[f"share_{name}_15min"] = np.sqrt(smoothed(passed.astype(float), 15))
    return columns


def describe_activity_context(thresholds: dict[str, str]) -> dict[str, str]:
    """The descriptions of `activity_context`'s columns, given a phrase for each threshold."""
    lines = {f"level_{m}min": f"The level, averaged over {m} min" for m in (2, 5, 15, 45)}
    lines |= {f"rank_{m}min": f"Rank of the {m} min level within the night" for m in (5, 15)}
    for name, phrase in thresholds.items():
        lines[f"since_{name}"] = f"Log time since the last {phrase}, up to an hour"
        lines[f"until_{name}"] = f"Log time until the next {phrase}, up to an hour"
        lines[f"share_{name}_15min"] = f"Root of the share of epochs with a {phrase}, over 15 min"
    return lines
