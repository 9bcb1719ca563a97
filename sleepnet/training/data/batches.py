"""Scaled nights on disk, and random crops of them. Memory does not grow with the cohort."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from io import BufferedIOBase
from itertools import groupby

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.night import Night
from sleepnet.features.waveforms import SAMPLES
from sleepnet.models.inputs import FEATURE_INPUT, Inputs, InputScaling

# The inputs by name, each `[crop, epoch, ...]`, and the class index `[crop, epoch]`.
Batch = tuple[dict[str, Tensor], Tensor]
_VALIDATED_AT_ONCE = 200  # epochs, where recordings are as short as that


@dataclass(frozen=True, eq=False)
class NightStore:
    """The scaled features of many nights, one after another in a scratch file.

    The file is read piece by piece, since mapped pages would count toward a job's memory limit.
    Waveforms need no scaling, so their crops come straight from the cache.
    """

    file: BufferedIOBase
    scaling: InputScaling
    nights: Sequence[Night]
    first_rows: tuple[int, ...]
    labels: tuple[np.ndarray, ...]

    @classmethod
    def write(
        cls,
        file: BufferedIOBase,
        scaling: InputScaling,
        nights: Sequence[Night],
        scaled: Iterable[tuple[np.ndarray, np.ndarray]],
    ) -> "NightStore":
        """Store each night's `(inputs[epoch, width], class index[epoch])`."""
        labels, first_rows = [], [0]
        for inputs, night_labels in scaled:
            file.write(inputs.astype(np.float32).tobytes())
            labels.append(night_labels)
            first_rows.append(first_rows[-1] + len(inputs))
        file.flush()
        return cls(file, scaling, nights, tuple(first_rows), tuple(labels))

    def crops(self, places: Sequence[tuple[int, int]], epochs: int) -> Batch:
        """Inputs and labels from each `(night, first epoch)`, padded where a night is shorter."""
        inputs = np.zeros((len(places), epochs, self.scaling.width), dtype=np.float32)
        labels = np.full((len(places), epochs), NO_CLASS, dtype=np.int64)
        for row, (night, first) in enumerate(places):
            known = self.labels[night][first : first + epochs]
            labels[row, : len(known)] = known
            self.file.seek((self.first_rows[night] + first) * self.scaling.width * inputs.itemsize)
            self.file.readinto(inputs[row, : len(known)].data)
        named = {FEATURE_INPUT: inputs, **self._waveform_crops(places, epochs)}
        return {name: torch.from_numpy(each) for name, each in named.items()}, torch.from_numpy(
            labels
        )

    def _waveform_crops(self, places: Sequence[tuple[int, int]], epochs: int) -> Inputs:
        crops = {
            name: np.zeros((len(places), epochs, SAMPLES[name]), np.float32)
            for name in self.scaling.waveforms
        }
        for row, (night, first) in enumerate(places if crops else ()):
            rows = slice(first, first + epochs)
            for name, crop in self.scaling.waveform_inputs(
                self.nights[night].load_epochs(), rows
            ).items():
                crops[name][row, : len(crop)] = crop
        return crops


class TrainingCrops:
    """One pass of steps, with a batch for each member, drawn from torch's seeded generator.

    Each member draws from its own nights, in proportion to their scored epochs.
    """

    def __init__(
        self,
        store: NightStore,
        nights_by_member: Sequence[Sequence[int]],
        *,
        batch_size: int,
        crop_epochs: int,
        steps: int,
    ) -> None:
        self.store, self.batch_size, self.steps = store, batch_size, steps
        self.crop_epochs = min(crop_epochs, max(map(len, store.labels)))
        self.scored = [
            np.flatnonzero(labels != NO_CLASS).astype(np.int32) for labels in store.labels
        ]
        self.pools = [
            (np.array(nights), np.cumsum([len(self.scored[night]) for night in nights]))
            for nights in nights_by_member
        ]

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[list[Batch]]:
        for _ in range(self.steps):
            yield [
                self.store.crops(list(self._draw(*pool)), self.crop_epochs) for pool in self.pools
            ]

    def _draw(self, nights: np.ndarray, ends: np.ndarray) -> Iterator[tuple[int, int]]:
        draws = torch.randint(int(ends[-1]), (self.batch_size,)).numpy()
        for draw, position in zip(draws, np.searchsorted(ends, draws, "right"), strict=True):
            night = nights[position]
            centre = int(self.scored[night][draw - ends[position]])
            latest = len(self.store.labels[night]) - self.crop_epochs
            yield night, max(min(centre - self.crop_epochs // 2, latest), 0)


class WholeNights(Dataset):
    """Each member's validation nights, uncut: the GRU's state must hold up over a whole night."""

    def __init__(self, store: NightStore, nights_by_member: Sequence[Sequence[int]]) -> None:
        self.store = store
        self.items: list[tuple[int, int, list[int]]] = []
        for member, nights in enumerate(nights_by_member):
            for length, alike in groupby(nights, key=lambda night: len(store.labels[night])):
                group, size = list(alike), max(_VALIDATED_AT_ONCE // length, 1)
                self.items += [
                    (member, length, group[at : at + size]) for at in range(0, len(group), size)
                ]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> tuple[int, Batch]:
        member, length, nights = self.items[index]
        return member, self.store.crops([(night, 0) for night in nights], length)
