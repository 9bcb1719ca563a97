"""Scaled nights on disk, and random crops of them. Memory does not grow with the cohort."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from sleepnet.core.hypnogram import NO_CLASS


@dataclass(frozen=True, eq=False)
class NightStore:
    """The network's inputs for many nights, one after another in a scratch file.

    The file is read piece by piece, since mapped pages would count toward a job's memory limit.
    """

    file: Path
    width: int
    first_rows: tuple[int, ...]
    labels: tuple[np.ndarray, ...]

    @classmethod
    def write(
        cls, file: Path, width: int, nights: Iterable[tuple[np.ndarray, np.ndarray]]
    ) -> "NightStore":
        """Store each night's `(inputs[epoch, width], class index[epoch])`."""
        labels, first_rows = [], [0]
        with file.open("wb") as stream:
            for inputs, night_labels in nights:
                stream.write(inputs.astype(np.float32).tobytes())
                labels.append(night_labels)
                first_rows.append(first_rows[-1] + len(inputs))
        return cls(file, width, tuple(first_rows), tuple(labels))

    def crops(self, places: Sequence[tuple[int, int]], epochs: int) -> tuple[Tensor, Tensor]:
        """Inputs and labels from each `(night, first epoch)`, padded where a night is shorter."""
        inputs = np.zeros((len(places), epochs, self.width), dtype=np.float32)
        labels = np.full((len(places), epochs), NO_CLASS, dtype=np.int64)
        with self.file.open("rb", buffering=0) as stream:
            for row, (night, first) in enumerate(places):
                known = self.labels[night][first : first + epochs]
                labels[row, : len(known)] = known
                stream.seek((self.first_rows[night] + first) * self.width * inputs.itemsize)
                stream.readinto(inputs[row, : len(known)].data)
        return torch.from_numpy(inputs), torch.from_numpy(labels)


class TrainingCrops:
    """One pass of batches `[member, crop, epoch, ...]`, drawn from torch's seeded generator.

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

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        shape = (len(self.pools), self.batch_size)
        for _ in range(self.steps):
            places = [place for pool in self.pools for place in self._draw(*pool)]
            inputs, labels = self.store.crops(places, self.crop_epochs)
            yield inputs.unflatten(0, shape), labels.unflatten(0, shape)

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
        self.items = [
            (member, night) for member, nights in enumerate(nights_by_member) for night in nights
        ]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> tuple[int, Tensor, Tensor]:
        member, night = self.items[index]
        return member, *self.store.crops([(night, 0)], len(self.store.labels[night]))
