"""What stages a night when no scorer is named: the one that suits the night's sensors."""

from dataclasses import dataclass

from sleepnet.actigraphy.counts.epochs import kind_of, live_axes
from sleepnet.actigraphy.scorers.published import CLASSICAL, COUNT_SCORERS
from sleepnet.core.epochs import Epochs, family_of
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, Recording
from sleepnet.features.night_cues import DISTURBED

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
