"""What surrounds an epoch: averages over several time scales, and distances to events."""

import numpy as np

from sleepnet.recording import EPOCH_S

EPOCHS_PER_MIN = 60 / EPOCH_S
# Beyond an hour, more stillness says nothing new, and a longer count would be a clock in disguise.
_FARTHEST_MIN = 60.0
_WINDOWS_MIN = (2, 5, 15, 45)
_FADING_MIN = (3, 10, 30)


def smoothed(values: np.ndarray, minutes: float) -> np.ndarray:
    """The triangular-weighted mean of the finite values in a centred window this long."""
    reach = round(minutes * EPOCHS_PER_MIN / 2)
    return _weighted_mean(values, reach + 1.0 - np.abs(np.arange(-reach, reach + 1)), ahead=reach)


def fading_past(values: np.ndarray, minutes: float) -> np.ndarray:
    """The mean of this epoch and those before it, fading with this time constant."""
    constant = minutes * EPOCHS_PER_MIN
    return _weighted_mean(values, np.exp(-np.arange(round(5 * constant)) / constant), ahead=0)


def _weighted_mean(values: np.ndarray, weights: np.ndarray, *, ahead: int) -> np.ndarray:
    known = np.isfinite(values)
    total, weight = (
        np.convolve(part, weights)[ahead : ahead + len(values)]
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


def activity_context(level: np.ndarray, sizes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Context for a level of activity, and for the epochs with a small, medium or large movement.

    Past and future are kept apart, because people lie awake long after they last moved, but move
    as soon as they wake. Roots keep the rare restless stretches from dwarfing the rest.
    """
    large = np.where(np.isfinite(level), sizes["large"], np.nan)
    columns = {}
    for minutes in _WINDOWS_MIN:
        columns[f"level_{minutes}min"] = np.sqrt(smoothed(level, minutes))
        columns[f"large_{minutes}min"] = np.sqrt(smoothed(large, minutes))
    for minutes in _FADING_MIN:
        columns[f"level_past_{minutes}min"] = np.sqrt(fading_past(level, minutes))
        columns[f"level_next_{minutes}min"] = np.sqrt(fading_past(level[::-1], minutes)[::-1])
        columns[f"large_past_{minutes}min"] = np.sqrt(fading_past(large, minutes))
    columns["rank_15min"] = rank_in_night(columns["level_15min"])
    for size, passed in sizes.items():
        columns[f"since_{size}"] = log_minutes_since(passed)
        columns[f"until_{size}"] = log_minutes_until(passed)
    return columns


ACTIVITY_CONTEXT = {
    **{f"level_{m}min": f"Root of the level's mean over {m} min" for m in _WINDOWS_MIN},
    **{
        f"large_{m}min": f"Root of the share of epochs with a large movement, over {m} min"
        for m in _WINDOWS_MIN
    },
    **{f"level_past_{m}min": f"Root of the past level, fading over {m} min" for m in _FADING_MIN},
    **{f"level_next_{m}min": f"Root of the coming level, fading over {m} min" for m in _FADING_MIN},
    **{
        f"large_past_{m}min": f"Root of the past share of large movements, fading over {m} min"
        for m in _FADING_MIN
    },
    "rank_15min": "Rank of the 15 min level within the night",
    **{
        f"{way}_{size}": f"Log time {words} {size} movement, up to an hour"
        for size in ("small", "medium", "large")
        for way, words in (("since", "since the last"), ("until", "until the next"))
    },
}
