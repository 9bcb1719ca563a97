"""A night's waveforms, beside its entry of features: mapped, so that a crop reads only itself."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sleepnet.cohort.cache.entries import writing_to_cache
from sleepnet.features.waveforms import SAMPLES
from sleepnet.io.storage.atomic import atomic_path


def write_waveforms(entry: Path, waveforms: Mapping[str, np.ndarray]) -> None:
    """One row an epoch, with the waveforms side by side."""
    if waveforms:
        with (
            writing_to_cache(entry.parents[2]),
            atomic_path(entry.with_suffix(".npy")) as scratch,
            scratch.open("wb") as file,
        ):
            np.save(file, np.hstack(list(waveforms.values())))


def mapped_waveforms(entry: Path, names: Sequence[str], length: int) -> dict[str, np.ndarray]:
    if not names:
        return {}
    rows = np.load(entry.with_suffix(".npy"), mmap_mode="r", allow_pickle=False)
    ends = np.cumsum([SAMPLES[name] for name in names])
    if rows.shape != (length, ends[-1]) or rows.dtype != np.float16:
        raise ValueError("the waveforms are not this entry's")
    return dict(zip(names, np.split(rows, ends[:-1], axis=1), strict=True))
