"""Scaled nights on disk, and random crops of them. Memory does not grow with the cohort."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from io import BufferedIOBase
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.night import Night
from sleepnet.features.waveforms import samples_of
from sleepnet.models.inputs import FEATURE_INPUT, Inputs, InputScaling
from sleepnet.training.settings import EVENTS, STAGES

# For each head that is trained: class indices `[epoch]`, or the events' `[epoch, output]`.
Targets = dict[str, np.ndarray]
# The inputs and the targets by name, each `[crop, epoch, ...]`.
Batch = tuple[dict[str, Tensor], dict[str, Tensor]]
# A night and the first epoch of a crop of it.
Place = tuple[int, int]
_VALIDATED_AT_ONCE = 200  # epochs, where recordings are as short as that
_MOST_LOTS = 1_000_000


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
    targets: tuple[Targets, ...]

    @classmethod
    def write(
        cls,
        file: BufferedIOBase,
        scaling: InputScaling,
        nights: Sequence[Night],
        scaled: Iterable[tuple[np.ndarray, Targets]],
    ) -> "NightStore":
        """Store each night's `inputs[epoch, width]` and its targets."""
        targets, first_rows = [], [0]
        for inputs, own in scaled:
            file.write(inputs.astype(np.float32).tobytes())
            targets.append(own)
            first_rows.append(first_rows[-1] + len(inputs))
        file.flush()
        return cls(file, scaling, nights, tuple(first_rows), tuple(targets))

    def length(self, night: int) -> int:
        return self.first_rows[night + 1] - self.first_rows[night]

    def scored(self, night: int, heads: Iterable[str] = (STAGES, EVENTS)) -> np.ndarray:
        """The epochs from which one of these heads can learn."""
        own = self.targets[night]
        firsts = [own[head].reshape(self.length(night), -1)[:, 0] for head in heads if head in own]
        return np.flatnonzero(np.not_equal(firsts, NO_CLASS).any(axis=0)).astype(np.int32)

    def crops(self, places: Sequence[Place], epochs: int) -> Batch:
        """Inputs and targets from each place, padded where a night is shorter."""
        inputs = np.zeros((len(places), epochs, self.scaling.width), dtype=np.float32)
        targets = {
            head: np.full((len(places), epochs, *each.shape[1:]), NO_CLASS, dtype=np.int64)
            for head, each in self.targets[0].items()
        }
        for row, (night, first) in enumerate(places):
            count = min(epochs, self.length(night) - first)
            for head, each in self.targets[night].items():
                targets[head][row, :count] = each[first : first + count]
            self._read(inputs[row, :count], self.first_rows[night] + first)
        named = {FEATURE_INPUT: inputs, **self._waveform_crops(places, epochs)}
        return _tensors(named), _tensors(targets)

    def _read(self, rows: np.ndarray, first_row: int) -> None:
        offset = first_row * rows.strides[0]
        if hasattr(os, "preadv"):  # forked workers share the file's position, so it is left alone
            os.preadv(self.file.fileno(), [rows.data], offset)
        else:
            self.file.seek(offset)
            self.file.readinto(rows.data)

    def _waveform_crops(self, places: Sequence[Place], epochs: int) -> Inputs:
        crops = {
            name: np.zeros((len(places), epochs, samples_of(name)), np.float32)
            for name in self.scaling.waveforms
        }
        for row, (night, first) in enumerate(places if crops else ()):
            rows = slice(first, first + epochs)
            for name, crop in self.scaling.waveform_inputs(
                self.nights[night].load_epochs(), rows
            ).items():
                crops[name][row, : len(crop)] = crop
        return crops


def _tensors(arrays: dict[str, np.ndarray]) -> dict[str, Tensor]:
    return {name: torch.from_numpy(each) for name, each in arrays.items()}


def loader(dataset: Any, workers: int, **options: Any) -> DataLoader:
    """Of items that are whole batches. Workers are forked, to share the nameless scratch file."""
    return DataLoader(
        dataset,
        batch_size=None,
        num_workers=workers,
        multiprocessing_context="fork" if workers else None,
        generator=torch.Generator(),  # or it would draw on the training's random numbers
        **options,
    )


class TrainingCrops:
    """One pass of steps, with a batch for each member, drawn from torch's seeded generator.

    Each member draws from its own nights, in proportion to their scored epochs and their weight.
    """

    def __init__(
        self,
        store: NightStore,
        nights_by_member: Sequence[Sequence[int]],
        *,
        batch_size: int,
        crop_epochs: int,
        steps: int,
        workers: int = 0,
    ) -> None:
        self.store, self.batch_size, self.steps, self.workers = store, batch_size, steps, workers
        nights = range(len(store.nights))
        self.crop_epochs = min(crop_epochs, max(map(store.length, nights)))
        self.scored = [store.scored(night) for night in nights]
        # Each scored epoch holds as many lots as its night's weight gives it.
        weights = np.array([night.weight for night in store.nights])
        is_even = (weights == weights[0]).all()
        self.lots = np.ceil(weights / weights.max() * (1 if is_even else _MOST_LOTS)).astype(int)
        held = self.lots * list(map(len, self.scored))
        self.pools = [(np.array(own), np.cumsum(held[list(own)])) for own in nights_by_member]

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[list[Batch]]:
        """Nothing is drawn before the first batch is asked for, by when the pass has its seed."""
        steps = ([list(self._draw(*pool)) for pool in self.pools] for _ in range(self.steps))
        if self.workers:
            # Drawn all at once, or the crops would depend on how far the workers read ahead.
            yield from loader(self, self.workers, sampler=list(steps))
        else:
            yield from map(self.__getitem__, steps)

    def __getitem__(self, places_by_member: Sequence[Sequence[Place]]) -> list[Batch]:
        return [self.store.crops(places, self.crop_epochs) for places in places_by_member]

    def _draw(self, nights: np.ndarray, ends: np.ndarray) -> Iterator[Place]:
        draws = torch.randint(int(ends[-1]), (self.batch_size,)).numpy()
        for draw, position in zip(draws, np.searchsorted(ends, draws, "right"), strict=True):
            night = nights[position]
            centre = int(self.scored[night][(draw - ends[position]) // self.lots[night]])
            latest = self.store.length(night) - self.crop_epochs
            yield night, max(min(centre - self.crop_epochs // 2, latest), 0)


class WholeNights(Dataset):
    """Each member's validation nights, uncut: the GRU's state must hold up over a whole night."""

    def __init__(self, store: NightStore, nights_by_member: Sequence[Sequence[int]]) -> None:
        self.store = store
        self.items: list[tuple[int, int, list[int]]] = []
        for member, nights in enumerate(nights_by_member):
            for length, alike in groupby(nights, key=store.length):
                group, size = list(alike), max(_VALIDATED_AT_ONCE // length, 1)
                self.items += [
                    (member, length, group[at : at + size]) for at in range(0, len(group), size)
                ]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> tuple[int, Batch]:
        member, length, nights = self.items[index]
        return member, self.store.crops([(night, 0) for night in nights], length)
