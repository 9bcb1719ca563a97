"""A night's epochs and waveforms, computed once and then read from the cache."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleepnet.cohort.cache.entries import (
    Entry,
    cached,
    clock_facts,
    clock_of,
    entry_path,
    writing_to_cache,
)
from sleepnet.cohort.cache.reader import Reader
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.features.extract import extend_table, extract_epochs
from sleepnet.features.waveforms import samples_of
from sleepnet.io.channels.labels import how_to_choose, list_labels
from sleepnet.io.devices.edf.header import is_simulated
from sleepnet.io.storage.atomic import atomic_path

_HASHED_SAMPLES = 4096
_FEWEST_DISTINCT_VALUES = 16


@dataclass(frozen=True)
class CachedEpochs:
    """A night's `load_epochs`: small and picklable. It rebuilds a lost or damaged entry."""

    path: Path
    recording: Path
    content_hash: str
    reader: Reader

    @classmethod
    def of(cls, recording: Path, content_hash: str, reader: Reader) -> "CachedEpochs":
        choices = (reader.fingerprint, reader.options, reader.labels)
        # A table's copies of the stage are dropped from its features, and the codes decide which.
        codes = reader.codes if reader.is_table else None
        path = entry_path(reader.cache_dir, "features", content_hash, choices, codes)
        return cls(path, recording.absolute(), content_hash, reader)

    def __call__(self) -> Epochs:
        entry = self.entry()
        matrix, usable = entry.arrays["matrix"], entry.arrays["usable"]
        stored = self.path, entry.facts["waveforms"], matrix.shape[1]
        try:
            waveforms = _mapped_waveforms(*stored)
        except (OSError, ValueError, EOFError):  # lost or damaged, so they are made again
            self._build()
            waveforms = _mapped_waveforms(*stored)
        return Epochs(
            matrix.shape[1],
            dict(zip(entry.facts["columns"], matrix, strict=True)),
            dict(zip(entry.facts["sensors"], usable, strict=True)),
            *clock_of(entry),
            waveforms=waveforms,
            doubts=tuple(entry.facts["doubts"]),
        )

    def entry(self) -> Entry:
        return cached(self.path, self._build, [self.recording])

    def _build(self) -> Entry:
        entry, waveforms = _compute(self.recording, self.reader)
        if self.reader.content_hash(self.recording) != self.content_hash:
            raise InputError(f"{self.recording}: changed while the run was using it. Run again.")
        _write_waveforms(self.path, waveforms)
        return entry


def _compute(path: Path, reader: Reader) -> tuple[Entry, Mapping[str, np.ndarray]]:
    if reader.is_table:
        table, _ = reader.read_table(path)
        epochs, signals, notes = extend_table(table, reader.settings), {}, []
        samples = list(table.columns.values())
    else:
        recording = reader.read_signals(path)
        if not recording.signals:
            raise InputError(
                f"{path}: has no belt, airflow or accelerometer among its channels "
                f"{list_labels(recording.labels)}. If one is, name it: {how_to_choose('thorax')}."
            )
        epochs = extract_epochs(recording, reader.settings)
        signals, notes = dict(recording.signals), list(recording.notes)
        samples = [signal.data for signal in signals.values()]
    facts = {
        **clock_facts(epochs),
        "columns": list(epochs.columns),
        "sensors": list(epochs.usable),
        "channels": {role: signal.label for role, signal in signals.items()},
        "waveforms": list(epochs.waveforms),
        "doubts": list(epochs.doubts),
        "notes": [*notes, *epochs.doubts],
        "simulated": is_simulated(path),
        "signal_hash": _signal_hash(samples),
    }
    usable = np.array(list(epochs.usable.values()), dtype=bool).reshape(-1, len(epochs))
    arrays = {"matrix": epochs.matrix(list(epochs.columns)).T, "usable": usable}
    return Entry(facts, arrays), epochs.waveforms


def _signal_hash(signals: Iterable[np.ndarray]) -> str | None:
    """Recognises a night exported again with another header. Dead signals are nobody's."""
    picked = [data[:: len(data) // _HASHED_SAMPLES | 1] for data in signals]
    if all(len(np.unique(samples)) < _FEWEST_DISTINCT_VALUES for samples in picked):
        return None
    return hashlib.sha256(b"".join(samples.tobytes() for samples in picked)).hexdigest()


def _write_waveforms(entry: Path, waveforms: Mapping[str, np.ndarray]) -> None:
    """One row an epoch, with the waveforms side by side."""
    if waveforms:
        with (
            writing_to_cache(entry.parents[2]),
            atomic_path(entry.with_suffix(".npy")) as scratch,
            scratch.open("wb") as file,
        ):
            np.save(file, np.hstack(list(waveforms.values())))


def _mapped_waveforms(entry: Path, names: Sequence[str], length: int) -> dict[str, np.ndarray]:
    """Mapped, so that a crop reads only itself."""
    if not names:
        return {}
    rows = np.load(entry.with_suffix(".npy"), mmap_mode="r", allow_pickle=False)
    ends = np.cumsum([samples_of(name) for name in names])
    if rows.shape != (length, ends[-1]) or rows.dtype != np.float16:
        raise ValueError("the waveforms are not this entry's")
    return dict(zip(names, np.split(rows, ends[:-1], axis=1), strict=True))
