"""What surrounds an epoch: averages over several time scales, and distances to events."""

import numpy as np

from sleepnet.core.recording import EPOCH_S
from sleepnet.dsp.rolling import epochs_in, rolling_max, rolling_min

EPOCHS_PER_MIN = 60 / EPOCH_S
# Beyond an hour, more stillness says nothing new, and a longer count would be a clock in disguise.
_FARTHEST_MIN = 60.0
_WINDOWS_MIN = (2, 5, 15, 45)
_FADING_MIN = (3, 10, 30)


def smoothed(values: np.ndarray, minutes: float) -> np.ndarray:
    """The triangular-weighted mean of the finite values in a centred window this long."""
    reach = epochs_in(minutes) // 2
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


def rank_in_night(values: np.ndarray) -> np.ndarray:
    """The share of the night's finite values that lie below each; ties count half."""
    known = np.isfinite(values)
    # Rounding keeps values that are equal but for floating-point error tied.
    values = values.round(6)
    ordered = np.sort(values[known])
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.where(known, below / max(2 * len(ordered), 1), np.nan)


def sustained(values: np.ndarray, minutes: float) -> np.ndarray:
    """The level that is kept up for this long, with no pause of half that length."""
    pause, bout = epochs_in(minutes / 2), epochs_in(minutes)
    bridged = rolling_min(rolling_max(values, pause), pause)
    return rolling_max(rolling_min(bridged, bout), bout)


def night_quantile(values: np.ndarray, minutes: float, quantile: float) -> np.ndarray:
    """One value for the whole night: the root of this quantile of its means over `minutes`."""
    return np.full(len(values), np.sqrt(np.nanquantile(smoothed(values, minutes), quantile)))


def time_scales(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """A measure of activity, averaged around, before and after each epoch.

    Past and future are kept apart, because people lie awake long after they last moved, but move
    as soon as they wake. Roots keep the rare restless stretches from dwarfing the rest.
    """
    means = {f"{name}_{minutes}min": smoothed(values, minutes) for minutes in _WINDOWS_MIN}
    for minutes in _FADING_MIN:
        means[f"{name}_past_{minutes}min"] = fading_past(values, minutes)
        means[f"{name}_next_{minutes}min"] = fading_past(values[::-1], minutes)[::-1]
    return {column: np.sqrt(mean) for column, mean in means.items()}


def describe_time_scales(name: str, subject: str) -> dict[str, str]:
    lines = {f"{name}_{m}min": f"Root of {subject} over {m} min" for m in _WINDOWS_MIN}
    for m in _FADING_MIN:
        lines[f"{name}_past_{m}min"] = f"Root of {subject} before, fading over {m} min"
        lines[f"{name}_next_{m}min"] = f"Root of {subject} after, fading over {m} min"
    return lines


def distances(name: str, happened: np.ndarray) -> dict[str, np.ndarray]:
    return {
        f"since_{name}": log_minutes_since(happened),
        f"until_{name}": log_minutes_since(happened[::-1])[::-1],
    }


def describe_distances(name: str, event: str) -> dict[str, str]:
    return {
        f"since_{name}": f"Log time since the last {event}, up to an hour",
        f"until_{name}": f"Log time until the next {event}, up to an hour",
    }
