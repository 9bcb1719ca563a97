"""Each kind of activity count for each second of raw acceleration.

Only ActiGraph published its method in full. The other kinds follow what is known of their devices,
and docs/methods/actigraphy.md says which choices are ours.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sleepnet.actigraphy.counts.actigraph import actigraph_counts
from sleepnet.actigraphy.counts.filters import (
    band_pass,
    in_blocks,
    second_edges,
    span_of,
    whole_seconds,
)
from sleepnet.core.recording import Signal

TOP_LEVEL = 31
# Below these rates a signal cannot hold the band that is counted.
LOWEST_RATE_HZ = {
    "actigraph": 4,
    "actiwatch": 8,
    "zcm": 8,
    "pim": 8,
    "threshold": 4,
    "intensity": 8,
}

_AMI_KINDS = ("zcm", "pim", "intensity")
_AMI_BAND_HZ = (2.0, 3.0)
_AMI_SENSITIVITY_G = 0.01
_AMI_RATE_HZ = 20
_ACTIVE_SECOND_G = 0.02
_ACTIWATCH_BAND_HZ = (3.0, 11.0)
_ACTIWATCH_STEP_G = 5 / 128
_ACTIWATCH_COUNTS_PER_STEP = 3
_WEN_THRESHOLD_G = 0.05
_CHUNK_S = 1800


def counts_per_second(axes: Mapping[str, Signal], kinds: Collection[str]) -> dict[str, np.ndarray]:
    """The wanted kinds of count from the axes, which are keyed by role."""
    signals = list(axes.values())
    seconds = min(map(whole_seconds, signals))
    counts = {}
    if "actigraph" in kinds:
        counts["actigraph"] = actigraph_counts(axes.get("accel_y", signals[0]))
    if "actiwatch" in kinds:
        counts["actiwatch"] = in_blocks(_actiwatch_block, [axes.get("accel_z", signals[-1])])
    if any(kind in kinds for kind in _AMI_KINDS):
        counts.update(zip(_AMI_KINDS, in_blocks(_ami_block, signals).T, strict=True))
    if "threshold" in kinds:
        crossings = [
            threshold_crossings(axis.data, second_edges(0, seconds, axis.rate_hz))
            for axis in signals
        ]
        counts["threshold"] = np.sum(crossings, axis=0)
    return {kind: counts[kind][:seconds] for kind in kinds}


def share_present(axes: Sequence[Signal]) -> np.ndarray:
    """For each second, the share of its samples that are there, on the axis with the fewest."""
    seconds = min(map(whole_seconds, axes))
    share = np.ones(seconds)
    for axis in axes:
        for first_s in range(0, seconds, _CHUNK_S):
            stop_s = min(first_s + _CHUNK_S, seconds)
            present = np.isfinite(axis.data[span_of(first_s, stop_s, axis.rate_hz)])
            if not present.all():
                edges = second_edges(first_s, stop_s, axis.rate_hz)
                found = np.diff(np.append(0, np.cumsum(present))[edges - edges[0]])
                part = share[first_s : first_s + _CHUNK_S]
                np.minimum(part, found / np.diff(edges).clip(1), out=part)
    return share


def threshold_crossings(samples: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How often one axis crosses 0.05 g on either side of its mean, in each second.

    `edges` holds the index at which each second starts, and the end of the last. No second looks
    at another, so live and stored samples give the same counts.
    """
    chunks = (edges[first : first + _CHUNK_S + 1] for first in range(0, len(edges) - 1, _CHUNK_S))
    return np.concatenate([_crossings(samples[at[0] : at[-1]], at - at[0]) for at in chunks])


def _crossings(samples: np.ndarray, edges: np.ndarray) -> np.ndarray:
    # In float32, so that the type in which a reader gave the samples cannot change a count.
    samples, starts, lengths = samples.astype(np.float32), edges[:-1], np.diff(edges)
    present = np.isfinite(samples)
    found = lengths
    if not present.all():
        samples[~present] = 0
        found = np.add.reduceat(present, starts, dtype=np.int64).clip(1)
    samples -= np.repeat((np.add.reduceat(samples, starts) / found).astype(np.float32), lengths)
    side = (samples > _WEN_THRESHOLD_G).view(np.int8) - (samples < -_WEN_THRESHOLD_G).view(np.int8)
    crossed = np.zeros(len(samples), dtype=np.int8)
    crossed[1:] = np.abs(np.diff(side)) * (present[1:] & present[:-1])
    crossed[starts] = 0
    return np.add.reduceat(crossed, starts, dtype=np.int32)


def _ami_block(*axes: np.ndarray) -> np.ndarray:
    """Zero crossings, the integral in mg s and the intensity level, side by side."""
    bands = [band_pass(rows, _AMI_BAND_HZ, _AMI_RATE_HZ, reach_s=2) for rows in axes]
    # A product with ones sums short rows several times faster than sum(axis=1).
    ones = np.ones(_AMI_RATE_HZ, dtype=np.float32)
    crossings = []
    for band in bands:
        above = band.reshape(-1) > _AMI_SENSITIVITY_G
        crossings.append(np.diff(above, prepend=above[0]).reshape(band.shape) @ ones)
    size_g = np.sqrt(sum(np.square(band) for band in bands))
    integral = (size_g * (size_g > _AMI_SENSITIVITY_G)) @ ones * (1000 / _AMI_RATE_HZ)
    active = (size_g > _ACTIVE_SECOND_G) @ ones > 0
    return np.column_stack([np.max(crossings, axis=0), integral, active * TOP_LEVEL])


def _actiwatch_block(rows: np.ndarray) -> np.ndarray:
    band = band_pass(rows, _ACTIWATCH_BAND_HZ, out_hz=32, reach_s=1)
    peak_g = np.abs(band.T, order="C").max(axis=0)
    return np.floor(peak_g / _ACTIWATCH_STEP_G) * _ACTIWATCH_COUNTS_PER_STEP
