"""The LightningDataModule: from training-side nights to batches. No held-out night comes in."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import BufferedIOBase

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.night import Night
from sleepnet.features.movement import NIGHT_LEVELS
from sleepnet.features.sensors import sensors_of
from sleepnet.io.storage.atomic import WriteError
from sleepnet.models.distribution import night_profile
from sleepnet.models.inputs import InputScaling
from sleepnet.models.training_sample import class_counts, labelled_sample, measured_inputs
from sleepnet.training.data.batches import NightStore, TrainingCrops, WholeNights
from sleepnet.training.recipe import Recipe


class NightsDataModule(LightningDataModule):
    """Owns the scaling, the scaled features on disk, and who learns from and validates on whom.

    Call `setup()` before reading the attributes, and `close()` to clear the disk.

    Parameters
    ----------
    scaling
        That of a model which is being carried on. Fitted to `train` if None.

    Attributes
    ----------
    learns, validates
        For each member of the ensemble, indices into `nights`.
    profiles
        Where each night's features lie (see `sleepnet.models.distribution`).
    usable_nights
        For each sensor, the number of nights in which it was usable.
    """

    def __init__(
        self,
        train: Sequence[Night],
        validation: Sequence[Night],
        recipe: Recipe,
        scaling: InputScaling | None = None,
    ) -> None:
        super().__init__()
        self.nights, self.train_count, self.recipe = [*train, *validation], len(train), recipe
        self.scaling = scaling or _fitted_scaling(train, recipe)
        self.profiles: list[np.ndarray] = []
        self.usable_nights = dict.fromkeys(sensors_of(self.scaling.groups), 0)
        self._scratch: BufferedIOBase | None = None

    def setup(self, stage: str = "fit") -> None:
        if self._scratch:
            return
        try:
            # It has no name, so not even a killed job leaves it behind.
            self._scratch = tempfile.TemporaryFile()  # noqa: SIM115
            self.store = NightStore.write(
                self._scratch, self.scaling, self.nights, self._scaled_nights()
            )
        except OSError as error:
            raise WriteError(
                f"the scaled nights cannot be written to the temporary folder ({error.strerror}). "
                "Set TMPDIR to a folder that has room."
            ) from error
        self.learns, self.validates = self._deal_nights()
        learned = [self.nights[index] for index in sorted(set().union(*self.learns))]
        self.class_counts = class_counts(learned, self.recipe.classes)

    def close(self) -> None:
        if self._scratch:
            with suppress(OSError):  # what a full disk refused is not tried again
                self._scratch.close()

    def train_dataloader(self) -> TrainingCrops:
        """About as many epochs as the nights have, shared out among the processes of DDP."""
        settings = self.recipe.model
        processes = self.trainer.world_size if self.trainer else 1
        in_a_step = processes * settings.batch_size * settings.crop_epochs
        return TrainingCrops(
            self.store,
            self.learns,
            batch_size=settings.batch_size,
            crop_epochs=settings.crop_epochs,
            steps=max(math.ceil(self.class_counts.sum() / in_a_step), settings.min_steps),
        )

    def val_dataloader(self) -> DataLoader:
        # Its own generator keeps the loader from drawing on the training's random numbers.
        nights = WholeNights(self.store, self.validates)
        return DataLoader(nights, batch_size=None, generator=torch.Generator())

    def _scaled_nights(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for night in self.nights:
            epochs = night.load_epochs()
            self.profiles.append(night_profile(self.scaling, epochs))
            for sensor in self.usable_nights:
                self.usable_nights[sensor] += int(epochs.any_usable([sensor]).any())
            labels = night.expert.class_index(self.recipe.classes)
            yield (
                self.scaling.inputs(epochs),
                np.where(self.scaling.scorable(epochs), labels, NO_CLASS),
            )

    def _deal_nights(self) -> tuple[list[list[int]], list[list[int]]]:
        """An ensemble deals all training-side people out among its members.

        Everyone is then learned from, and everyone also validates a member that has not seen them.
        """
        nights, members = self.nights, self.recipe.model.members
        scored = [
            index for index, labels in enumerate(self.store.labels) if (labels != NO_CLASS).any()
        ]
        if members == 1:
            validates = [[index for index in scored if index >= self.train_count]]
        else:
            people = list(dict.fromkeys(nights[index].person for index in scored))
            hands = [
                set(people[member % len(people) :: members]) for member in range(members) if people
            ]
            validates = [
                [index for index in scored if nights[index].person in hand] for hand in hands
            ]
        learns = [sorted(set(scored) - set(own)) for own in validates]
        if not (scored and all(learns) and all(validates)):
            raise InputError(
                "the training or the validation nights have no scored epoch with a usable sensor. "
                "Find the nights without signal with 'sleepnet check', and leave them out."
            )
        return learns, validates


def _fitted_scaling(train: Sequence[Night], recipe: Recipe) -> InputScaling:
    columns, waveforms = measured_inputs(train, use_clock=recipe.use_clock)
    if not recipe.model.night_levels:
        # With few nights, a deep network alone learns to tell them apart by these.
        columns = tuple(name for name in columns if name not in NIGHT_LEVELS)
    return InputScaling.fit(columns, labelled_sample(train, columns, recipe.classes)[0], waveforms)
