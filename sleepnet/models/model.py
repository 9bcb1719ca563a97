"""A trained network as a scorer, without torch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sleepnet.core.epochs import Epochs, family_of
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.recording import BELT_ROLES, Recording
from sleepnet.core.stages import Classes
from sleepnet.features import time_of_night as clock
from sleepnet.features.extract import FeatureSettings, extract_epochs
from sleepnet.features.sensors import TABLE_PREFIX, sensors_of
from sleepnet.models.distribution import unfamiliar_groups
from sleepnet.models.inputs import InputScaling
from sleepnet.models.runtimes.numpy_gru import softmax

NETWORK = "network"
SIMULATED_CAVEAT = "The model was trained on simulated nights: its stages are not valid for people."
UNFAMILIAR_CAVEAT = (
    "The {} features lie far outside those that the model was trained on. "
    "Check the sensor's site and unit, and do not rely on these stages."
)


@dataclass(frozen=True, eq=False)
class Network:
    """The outcome of one training run.

    Attributes
    ----------
    layers
        From `[epoch, input]` to logits `[member, epoch, class]`.
    temperature, offsets
        The calibration: probabilities are `softmax(logits / temperature + offsets)`.
    decision_weights
        The stage is the class with the largest probability times its weight. The likeliest class
        alone would call too little of the rare stages, and so too much sleep.
    familiar
        The range of the training nights (see `sleepnet.models.distribution`).
    """

    scaling: InputScaling
    layers: Callable[[np.ndarray], np.ndarray]
    temperature: float
    offsets: np.ndarray
    decision_weights: np.ndarray
    familiar: np.ndarray

    def probabilities(self, epochs: Epochs) -> np.ndarray:
        # A saturated gate overflows harmlessly; a state that overflows is caught by the caller.
        with np.errstate(over="ignore", invalid="ignore"):
            logits = self.layers(self.scaling.inputs(epochs))
            return softmax(logits / self.temperature + self.offsets).mean(axis=0)


@dataclass(frozen=True, eq=False)
class NetworkScorer:
    """One network, or the mean of several: what a model file holds.

    Attributes
    ----------
    people
        For `seen`, `heldout` and `test`, digests of those people and their recordings.
    """

    networks: tuple[Network, ...]
    classes: Classes
    settings: FeatureSettings
    provenance: Mapping[str, Any]
    people: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)

    @property
    def roles(self) -> tuple[str, ...]:
        return self.settings.roles

    @property
    def sensors(self) -> tuple[str, ...]:
        """The sensors that it can make use of."""
        return sensors_of(group for each in self.networks for group in each.scaling.groups)

    @property
    def uses_clock(self) -> bool:
        return clock.FAMILY in self.networks[0].scaling.groups

    def tabulate(self, recording: Recording) -> Epochs:
        return extract_epochs(recording, self.settings)

    def __call__(self, epochs: Epochs) -> Hypnogram:
        self._require_a_sensor(epochs)
        probabilities = np.mean([each.probabilities(epochs) for each in self.networks], axis=0)
        weights = np.mean([each.decision_weights for each in self.networks], axis=0)
        usable = epochs.any_usable(self.sensors)
        # argmax of NaN is the first class, which would pass for a night of wake.
        finite = np.isfinite(probabilities).all(axis=1)
        probabilities[~(usable & finite)] = np.nan
        reasons = {"no usable sensor": ~usable, "the network overflowed": usable & ~finite}
        return Hypnogram.from_class_index(
            np.where(usable & finite, (probabilities * weights).argmax(axis=1), NO_CLASS),
            self.classes,
            start=epochs.start,
            probabilities=dict(zip(self.classes, probabilities.T, strict=True)),
            unscored_reasons={reason: mask for reason, mask in reasons.items() if mask.any()},
            scorer=NETWORK,
            provenance=self.provenance,
            caveats=self._caveats(epochs),
        )

    def _require_a_sensor(self, epochs: Epochs) -> None:
        has_sensor = any(sensor in epochs.usable for sensor in self.sensors)
        if "table" not in self.sensors:
            if not has_sensor:
                raise MissingSensorError(f"no {' or '.join(self.provenance['sensors'])}")
        elif not has_sensor:
            raise MissingSensorError("no per-epoch table, which is what the model was trained on")
        elif len(self._missing_columns(epochs)) == len(self._table_groups):
            raise MissingSensorError(f"no column {' or '.join(self._missing_columns(epochs))}")

    @property
    def _table_groups(self) -> list[str]:
        return [
            group for group in self.networks[0].scaling.groups if group.startswith(TABLE_PREFIX)
        ]

    def _missing_columns(self, epochs: Epochs) -> list[str]:
        present = set(map(family_of, epochs.columns))
        return [
            group.removeprefix(TABLE_PREFIX) for group in self._table_groups if group not in present
        ]

    def _caveats(self, epochs: Epochs) -> tuple[str, ...]:
        caveats = [SIMULATED_CAVEAT] if self.provenance["simulated"] else []
        trained = self.provenance["sensors"]
        present = [sensor for sensor, usable in epochs.usable.items() if usable.any()]
        # Airflow only stands in for the belts, so a model that knows belts does not miss it.
        if set(BELT_ROLES) & set(trained):
            present.append("flow")
        if lacking := [name for name in trained if name not in present]:
            caveats.append(
                f"The model was trained with other sensors ({', '.join(trained)}) than this "
                f"night has: there is no usable {' or '.join(lacking)}."
            )
        if missing := self._missing_columns(epochs):
            caveats.append(f"The model was also trained on the column {' and '.join(missing)}.")
        strange = [unfamiliar_groups(each.scaling, each.familiar, epochs) for each in self.networks]
        for group in strange[0]:
            if all(group in groups for groups in strange):
                caveats.append(UNFAMILIAR_CAVEAT.format(group))
        return tuple(caveats)
