"""What stages a night when no scorer is named: the one that suits the night's sensors."""

from dataclasses import dataclass, replace

from sleepnet.actigraphy.counts.epochs import kind_of, live_axes
from sleepnet.actigraphy.scorers.published import CLASSICAL, COUNT_SCORERS
from sleepnet.core.epochs import Epochs, family_of
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import Prediction, RecordingScorer
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, Recording
from sleepnet.features.night_cues import DISTURBED
from sleepnet.io.storage.digests import sha256_of
from sleepnet.models import registry
from sleepnet.models.file import load_model
from sleepnet.models.model import NetworkScorer
from sleepnet.models.pretrained import SHIPPED, SHIPPED_FILE, pretrained_file
from sleepnet.models.remote import public_name

_FOR_ANY_COUNTS, _FOR_A_SLOW_ACCELEROMETER = "cole-kripke", "van-hees"


@dataclass(frozen=True)
class DefaultScorer:
    """The shipped model for belts or airflow, and a classical rule for movement alone."""

    model: RecordingScorer
    fingerprint: str
    roles = (*BREATHING_ROLES, *ACCEL_ROLES, "counts")

    def tabulate(self, recording: Recording) -> Epochs:
        has_movement = bool(live_axes(recording)) or "counts" in recording.signals
        if set(BREATHING_ROLES) & set(recording.signals):
            epochs = self.model.tabulate(recording)
            if epochs.any_usable(BREATHING_ROLES).any() or not has_movement:
                return epochs
        if not has_movement:
            raise MissingSensorError("no belt, airflow, accelerometer or counts")
        epochs = CLASSICAL[_FOR_ANY_COUNTS].tabulate(recording)
        return (
            epochs if epochs.columns else CLASSICAL[_FOR_A_SLOW_ACCELEROMETER].tabulate(recording)
        )

    def __call__(self, epochs: Epochs) -> Hypnogram:
        if DISTURBED in epochs.columns:
            return self.model(epochs)
        if "angle" in map(family_of, epochs.columns) and "counts.actigraph" not in epochs.columns:
            return CLASSICAL[_FOR_A_SLOW_ACCELEROMETER](epochs)
        kinds = {kind_of(name) for name in epochs.columns if family_of(name) == "counts"}
        made_for_them = (scorer for scorer in COUNT_SCORERS.values() if scorer.kind in kinds)
        return next(made_for_them, CLASSICAL[_FOR_ANY_COUNTS])(epochs)


@dataclass(frozen=True)
class OwnDefaultScorer:
    """The user's default model for the nights that have its sensors, and `otherwise` for others."""

    model: NetworkScorer
    otherwise: DefaultScorer

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.model.roles, *self.otherwise.roles)))

    @property
    def fingerprint(self) -> str:
        return self.model.fingerprint + self.otherwise.fingerprint

    @property
    def finds_events(self) -> bool:
        return self.model.finds_events

    def tabulate(self, recording: Recording) -> Epochs:
        epochs = self.model.tabulate(recording)
        return epochs if self._suits(epochs) else self.otherwise.tabulate(recording)

    def __call__(self, epochs: Epochs) -> Hypnogram:
        return self.model(epochs) if self._suits(epochs) else self.otherwise(epochs)

    def predict(self, epochs: Epochs) -> Prediction:
        return self.model.predict(epochs) if self._suits(epochs) else Prediction(self(epochs))

    def _suits(self, epochs: Epochs) -> bool:
        """A model that knows belts and a chest's movement is not given a wrist alone."""
        sensors = [sensor for sensor in self.model.sensors if sensor in BREATHING_ROLES]
        return bool(epochs.any_usable(sensors or self.model.sensors).any())


def default_scorer() -> RecordingScorer:
    shipped = DefaultScorer(load_model(SHIPPED_FILE), sha256_of(SHIPPED_FILE))
    if (name := registry.default_name()) is None:
        return shipped
    if name not in registry.named_models() or (model := model_by_name(name)) is None:
        raise InputError(
            f"The default model, {name!r}, is no longer in {registry.models_dir()}. Add it again, "
            f"or run: sleepnet models default {SHIPPED}"
        )
    origin = {**model.provenance, "chosen_as": "the default on this machine"}
    return OwnDefaultScorer(replace(model, provenance=origin), shipped)


def model_by_name(name: str, *, allow_plugins: bool = False) -> NetworkScorer | None:
    """A shipped, named or remote model. Its results carry that name, and its file's checksum."""
    if (file := registry.model_file(name)) is None:
        return None
    model = load_model(file, allow_plugins=allow_plugins)
    if pretrained_file(name):
        return model
    shown = public_name(name) if registry.is_remote(name) else name.casefold()
    return replace(model, provenance={**model.provenance, "name": shown, "sha256": sha256_of(file)})
