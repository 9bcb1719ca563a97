"""The LightningDataModule: from training-side nights to batches. No held-out night comes in."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import BufferedIOBase

import numpy as np
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.labels import counted
from sleepnet.core.night import Night
from sleepnet.core.recording import BELT_ROLES
from sleepnet.features.movement import NIGHT_LEVELS
from sleepnet.features.sensors import sensors_of, setting_of
from sleepnet.io.storage.atomic import WriteError
from sleepnet.models.distribution import night_profile
from sleepnet.models.inputs import InputScaling
from sleepnet.models.training_sample import class_counts, labelled_sample, measured_inputs
from sleepnet.training.data.batches import NightStore, Targets, TrainingCrops, WholeNights, loader
from sleepnet.training.recipe import Recipe, event_head
from sleepnet.training.settings import EVENTS, STAGES, WAVEFORM_SIGNALS

_LEAST_STAND_IN_SHARE = 0.1


class NightsDataModule(LightningDataModule):
    """Owns the scaling, the scaled features on disk, and who learns from and validates on whom.

    Call `setup()` before reading the attributes, and `close()` to clear the disk.

    Parameters
    ----------
    scaling
        That of a model which is being carried on, or else of `recipe.start_from`. What it lacks of
        `recipe.added` is fitted to `train`, and so is all if there is none.

    Attributes
    ----------
    learns, validates
        For each member of the ensemble, indices into `nights`.
    profiles
        Where each night's features lie (see `sleepnet.models.distribution`).
    reading_nights
        For each sensor, the number of nights in which the network reads it.
    class_counts
        The epochs of each class that are learned from, each counted by its night's weight.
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
        if scaling is None and recipe.start_from:
            scaling = recipe.start_from.networks[0].scaling
        self.scaling = _fitted_scaling(train, recipe, scaling)
        self.profiles: list[np.ndarray] = []
        self.reading_nights = dict.fromkeys(sensors_of(self.scaling.groups), 0)
        self._scratch: BufferedIOBase | None = None

    def __str__(self) -> str:
        inputs = [counted(len(self.scaling.columns), "feature"), *self.scaling.waveforms]
        return (
            f"{counted(self.train_count, 'training night')} and "
            f"{len(self.nights) - self.train_count} for validation, with {', '.join(inputs)}"
        )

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
        heads = self.recipe.model.heads
        learned = [self.nights[index] for index in sorted(set().union(*self.learns))]
        counts = np.array([class_counts([night], self.recipe.classes) for night in learned])
        self.class_counts = np.array([night.weight for night in learned]) @ counts
        self._epochs_a_pass = sum(
            len(night.expert) if night.events is not None and EVENTS in heads else own.sum()
            for night, own in zip(learned, counts, strict=True)
        )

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
            steps=max(math.ceil(self._epochs_a_pass / in_a_step), settings.min_steps),
            workers=settings.loader_workers,
        )

    def val_dataloader(self) -> DataLoader:
        return loader(WholeNights(self.store, self.validates), self.recipe.model.loader_workers)

    def _scaled_nights(self) -> Iterator[tuple[np.ndarray, Targets]]:
        classes, head = self.recipe.classes, event_head(self.recipe.model)
        for night in self.nights:
            epochs = night.load_epochs()
            self.profiles.append(night_profile(self.scaling, epochs))
            for sensor in self.reading_nights:
                self.reading_nights[sensor] += self._reads(sensor, epochs)
            targets = {STAGES: night.expert.class_index(classes)} if classes else {}
            if head:
                targets[EVENTS] = head.targets(night.events, len(epochs))
            for each in targets.values():
                each[~self.scaling.scorable(epochs)] = NO_CLASS
            yield self.scaling.inputs(epochs), targets

    def _reads(self, sensor: str, epochs: Epochs) -> bool:
        usable = epochs.any_usable([sensor])
        if sensor == "flow" and sensor not in self.scaling.waveforms:
            # Airflow only stands in for the belts, and a few lost epochs do not make it a sensor.
            return bool((usable & ~epochs.any_usable(BELT_ROLES)).mean() > _LEAST_STAND_IN_SHARE)
        return bool(usable.any())

    def _deal_nights(self) -> tuple[list[list[int]], list[list[int]]]:
        """An ensemble deals all training-side people out among its members.

        Everyone is then learned from, and everyone also validates a member that has not seen them.
        """
        nights, members = self.nights, self.recipe.model.members
        scored = [index for index in range(len(nights)) if len(self.store.scored(index))]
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
        for head in self.recipe.model.heads:
            teaching = {index for index in scored if len(self.store.scored(index, [head]))}
            if any(own and teaching.isdisjoint(own) for own in learns):
                raise InputError(
                    f"the training nights have no scored {head} with a usable sensor. See what "
                    f"was found with 'sleepnet check', or leave {head} out of model.heads."
                )
        if not (scored and all(learns) and all(validates)):
            raise InputError(
                "the training or the validation nights have no scored epoch with a usable sensor. "
                "Find the nights without signal with 'sleepnet check', and leave them out."
            )
        return learns, validates


def _fitted_scaling(
    train: Sequence[Night], recipe: Recipe, kept: InputScaling | None
) -> InputScaling:
    if kept and not recipe.added:
        return kept
    columns, waveforms = measured_inputs(train, use_clock=recipe.use_clock)
    for name in recipe.model.waveforms:
        if name not in (*WAVEFORM_SIGNALS, *waveforms, *(kept.waveforms if kept else ())):
            raise InputError(
                f"model.waveforms: no training night has a usable {name}. "
                f"Check data.channels.{name}."
            )
    if not recipe.model.night_levels:
        # With few nights, a deep network alone learns to tell them apart by these.
        columns = tuple(name for name in columns if name not in NIGHT_LEVELS)
    if kept:
        columns, waveforms = _added_inputs(recipe, kept, columns, waveforms)
    sample, _ = labelled_sample(train, columns, recipe.classes, events=EVENTS in recipe.model.heads)
    fitted = InputScaling.fit(columns, sample, waveforms)
    return kept.joined(fitted) if kept else fitted


def _added_inputs(
    recipe: Recipe, kept: InputScaling, columns: Sequence[str], waveforms: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The measured columns and waveforms that fine-tuning adds to those that are kept."""
    asked_by = {name: {setting_of(name)} for name in columns}
    asked_by |= {name: {"movement", "night_levels"} for name in columns if name in NIGHT_LEVELS}
    # Waveforms that the nights lack are no fault: `model=waveform` names all that there may be.
    measured = set(recipe.features.waveform_names).union(*asked_by.values())
    if lacking := [name for name in recipe.added if name not in measured]:
        raise InputError(
            f"fine-tuning is to add {lacking[0]}, but no training night has its sensor. "
            "See what was matched with 'sleepnet check', or leave that setting out."
        )
    added = set(recipe.added)
    return (
        tuple(name for name in columns if asked_by[name] & added and name not in kept.columns),
        tuple(name for name in waveforms if name in added and name not in kept.waveforms),
    )
