"""A trained network as a scorer, without torch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sleepnet.core.epochs import Epochs, family_of
from sleepnet.core.errors import MissingSensorError, warn
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.interfaces import Prediction
from sleepnet.core.plugins import code_digest
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, Recording
from sleepnet.core.stages import Classes
from sleepnet.features import time_of_night as clock
from sleepnet.features.extract import FeatureSettings, extend_table, extract_epochs
from sleepnet.features.sensors import BREATHING, TABLE_PREFIX, group_of, sensors_of
from sleepnet.models.distribution import groups_out_of_distribution
from sleepnet.models.event_head import EventHead
from sleepnet.models.inputs import Inputs, InputScaling
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.models.runtimes.onnx import Graph

NETWORK = "network"
NO_SENSOR = "no usable sensor"
NO_STAGES = "the model finds only events"
SIMULATED_CAVEAT = "The model was trained on simulated nights: its stages are not valid for people."
OUT_OF_DISTRIBUTION_CAVEAT = (
    "The {} features lie far outside those that the model was trained on. "
    "Check the sensor's site and unit, and do not rely on these stages."
)
EDITED_PLUGIN_CAVEAT = (
    "The feature plug-in {} was edited after the model was trained. Unless it still gives the same "
    "numbers, the results are wrong: restore it, or train again."
)


@dataclass(frozen=True, eq=False)
class Network:
    """The outcome of one training run.

    Attributes
    ----------
    layers
        From the inputs to logits `[member, epoch, output]`: an ONNX graph, or for a file of format
        1 or 2 its layers in NumPy. The outputs are the classes, and then those of `event_head`.
    temperature, offsets
        The calibration: probabilities are `softmax(logits / temperature + offsets)`.
    decision_weights
        The stage is the class with the largest probability times its weight. The likeliest class
        alone would call too little of the rare stages, and so too much sleep.
    trained_range
        The range of the training nights (see `sleepnet.models.distribution`).
    weights, architecture
        For fine-tuning: torch's parameters by name, with a leading axis over the members, and the
        `model.*` keys that build a network for them. Files before format 3 lack the keys.
    """

    scaling: InputScaling
    layers: Callable[[Inputs], np.ndarray]
    temperature: float
    offsets: np.ndarray
    decision_weights: np.ndarray
    trained_range: np.ndarray
    weights: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    architecture: Mapping[str, Any] = field(default_factory=dict)
    event_head: EventHead | None = None

    @property
    def is_portable(self) -> bool:
        """False for a plug-in that no exporter could follow, which only runs in torch."""
        return isinstance(self.layers, Graph | Layers)

    def answers(self, epochs: Epochs) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities `[epoch, class]` of the stages, and `[epoch, output]` of the events."""
        # A saturated gate overflows harmlessly; a state that overflows is caught by the caller.
        with np.errstate(over="ignore", invalid="ignore"):
            logits = self.layers(self.scaling.all_inputs(epochs))
            stages, events = np.split(logits, [len(self.offsets)], axis=2)
            stages = softmax(stages / self.temperature + self.offsets)
            return stages.mean(axis=0), sigmoid(events).mean(axis=0)

    def probabilities(self, epochs: Epochs) -> np.ndarray:
        return self.answers(epochs)[0]


@dataclass(frozen=True, eq=False)
class NetworkScorer:
    """One network, or the mean of several: what a model file holds.

    Attributes
    ----------
    classes
        Empty if it only finds events.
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

    @property
    def fingerprint(self) -> str:
        """Tells this model from others in what its path does not: a name's file, plug-ins' code."""
        return self.settings.fingerprint() + self.provenance.get("sha256", "")

    @property
    def runs_plugins(self) -> bool:
        return bool(self.settings.plugins)

    @property
    def finds_events(self) -> bool:
        return self.networks[0].event_head is not None

    def tabulate(self, recording: Recording) -> Epochs:
        return extract_epochs(recording, self.settings)

    def extend_table(self, table: Epochs) -> Epochs:
        """A user's own per-epoch table, with the context that the model was trained on."""
        if any(family_of(column) == clock.FAMILY for column in table.columns):
            return table
        measured = np.isfinite(table.matrix(list(table.columns))).any(axis=1)
        table = table.merged(Epochs(len(table), usable={"table": measured}))
        return extend_table(table, self.settings)

    def __call__(self, epochs: Epochs) -> Hypnogram:
        if self.classes:
            return self._stages(epochs, self._answers(epochs)[0])
        return Hypnogram.from_class_index(
            np.full(len(epochs), NO_CLASS),
            self.classes,
            start=epochs.start,
            unscored_reasons={NO_STAGES: np.ones(len(epochs), dtype=bool)},
            scorer=self.provenance.get("name", NETWORK),
            provenance=self.provenance,
        )

    def predict(self, epochs: Epochs) -> Prediction:
        """The stages, the respiratory events or both, as its heads allow."""
        heads = [each.event_head for each in self.networks if each.event_head]
        if not heads:
            return Prediction(self(epochs))
        stages, events = self._answers(epochs)
        head = replace(heads[0], threshold=float(np.mean([each.threshold for each in heads])))
        searched = epochs.any_usable(self.sensors) & np.isfinite(events).all(axis=1)
        hypnogram = self._stages(epochs, stages) if self.classes else None
        caveats = hypnogram.caveats if hypnogram else self._caveats(epochs)
        return Prediction(
            hypnogram,
            head.events(events, searched),
            searched,
            tuple(caveat.replace(" stages", " events") for caveat in caveats),
        )

    def _answers(self, epochs: Epochs) -> tuple[np.ndarray, np.ndarray]:
        self._require_a_sensor(epochs)
        stages, events = zip(*(each.answers(epochs) for each in self.networks), strict=True)
        return np.mean(stages, axis=0), np.mean(events, axis=0)

    def _stages(self, epochs: Epochs, probabilities: np.ndarray) -> Hypnogram:
        weights = np.mean([each.decision_weights for each in self.networks], axis=0)
        usable = epochs.any_usable(self.sensors)
        # argmax of NaN is the first class, which would pass for a night of wake.
        finite = np.isfinite(probabilities).all(axis=1)
        probabilities[~(usable & finite)] = np.nan
        reasons = {NO_SENSOR: ~usable, "the network overflowed": usable & ~finite}
        return Hypnogram.from_class_index(
            np.where(usable & finite, (probabilities * weights).argmax(axis=1), NO_CLASS),
            self.classes,
            start=epochs.start,
            probabilities=dict(zip(self.classes, probabilities.T, strict=True)),
            unscored_reasons={reason: mask for reason, mask in reasons.items() if mask.any()},
            scorer=self.provenance.get("name", NETWORK),
            provenance=self.provenance,
            caveats=self._caveats(epochs),
        )

    def _require_a_sensor(self, epochs: Epochs) -> None:
        has_sensor = any(sensor in epochs.usable for sensor in self.sensors)
        if self._lacks_its_breathing_inputs(epochs):
            raise MissingSensorError("none of the breathing features that it was trained on")
        if "table" not in self.sensors:
            if not has_sensor:
                raise MissingSensorError(f"no {' or '.join(self.provenance['sensors'])}")
        elif not has_sensor:
            raise MissingSensorError("no per-epoch table, which is what the model was trained on")
        elif len(self._missing_columns(epochs)) == len(self._table_groups):
            raise MissingSensorError(f"no column {' or '.join(self._missing_columns(epochs))}")

    def _lacks_its_breathing_inputs(self, epochs: Epochs) -> bool:
        """As when it stands beside a network that was given other `features.*`."""
        scaling = self.networks[0].scaling
        wanted = [name for name in scaling.columns if group_of(name) == BREATHING]
        lacks_columns = bool(wanted) and not any(name in epochs.columns for name in wanted)
        lacks_waveforms = "abdomen" in scaling.waveforms and not epochs.waveforms
        return (lacks_columns or lacks_waveforms) and bool(epochs.any_usable(BREATHING_ROLES).any())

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
        caveats += [self.provenance["measured"]] if "measured" in self.provenance else []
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
        return (*caveats, *self._edited_plugins, *self._doubts(epochs))

    @cached_property
    def _edited_plugins(self) -> list[str]:
        """Only the plug-ins in `settings` are imported: the user has allowed no others."""
        trained = self.provenance.get("plugin_code", {})
        caveats = [
            EDITED_PLUGIN_CAVEAT.format(plugin)
            for plugin in self.settings.plugins
            if plugin in trained and trained[plugin] != code_digest(plugin)
        ]
        for caveat in caveats:
            warn(caveat)
        return caveats

    def _doubts(self, epochs: Epochs) -> list[str]:
        """What is odd about the signals that the model reads."""
        caveats = list(epochs.doubts)
        far_out = [
            groups_out_of_distribution(each.scaling, each.trained_range, epochs)
            for each in self.networks
        ]
        for group in far_out[0]:
            if all(group in groups for groups in far_out):
                caveats.append(OUT_OF_DISTRIBUTION_CAVEAT.format(group))
        return caveats


def softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True, initial=-np.inf))
    return odds / odds.sum(axis=-1, keepdims=True)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(logits / 2)
