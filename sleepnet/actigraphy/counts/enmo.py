"""ENMO: the size of the acceleration less 1 g, with negative values as 0 (van Hees et al. 2013)."""

import numpy as np

from sleepnet.actigraphy.counts.epochs import fitted, rebin, without_idle_zeros
from sleepnet.actigraphy.counts.filters import second_edges, whole_seconds
from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal

_BLOCK_S = 1800


def enmo(recording: Recording, epoch_s: float) -> Signal | None:
    """The mean of each whole epoch in mg, NaN in gaps. None without three axes of one rate."""
    found = {role: recording.signals[role] for role in ACCEL_ROLES if role in recording.signals}
    if len(found) < len(ACCEL_ROLES) or len({axis.rate_hz for axis in found.values()}) > 1:
        return None
    axes = list(without_idle_zeros(found).values())
    seconds, rate_hz = min(map(whole_seconds, axes)), axes[0].rate_hz
    means_g = np.full(seconds, np.nan)
    for first_s in range(0, seconds, _BLOCK_S):
        edges = second_edges(first_s, min(first_s + _BLOCK_S, seconds), rate_hz)
        size_g = np.sqrt(sum(np.square(axis.data[edges[0] : edges[-1]]) for axis in axes))
        starts = (edges[:-1] - edges[0]).clip(max=len(size_g) - 1)
        totals = np.add.reduceat(np.maximum(size_g - 1, 0), starts)
        means_g[first_s : first_s + _BLOCK_S] = totals / np.diff(edges).clip(1)
    means_g = rebin(means_g, 1, epoch_s, "intensity")  # the kind that is averaged, not summed
    return Signal(1000 * fitted(means_g, recording.epoch_count(epoch_s)), 1 / epoch_s, "ENMO", "mg")
