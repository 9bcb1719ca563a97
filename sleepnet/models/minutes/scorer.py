"""The scorer of a model file whose network has only learned from single minutes."""

from dataclasses import dataclass, replace

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.recording import BREATHING_ROLES
from sleepnet.core.stages import SLEEP_WAKE, Stage
from sleepnet.dsp.rolling import epochs_in
from sleepnet.features.night_cues import DISTURBED, MOVING
from sleepnet.features.sensors import BREATHING_SENSORS
from sleepnet.models.minutes.night_model import DEEP, NightModel
from sleepnet.models.model import NO_SENSOR, NetworkScorer

REM_WITHHELD = (
    "REM is withheld: apnoeas or hypopnoeas leave only {:.0%} of the breathing undisturbed, and "
    "the model reads nothing else. Sleep and wake are rough too."
)
BRIDGED = (
    "Apnoeas or hypopnoeas disturb {:.0%} of the breathing. The stages there follow from the "
    "minutes about them, so REM that is full of events may be missed."
)
TOO_MUCH_REM = "{:.0%} of the sleep came out as REM, which is implausible: some is probably wake."
NO_MOVEMENT = "There is no usable accelerometer, so wake is a guess from the breathing alone."
AIRFLOW_ALONE = (
    "There is no usable belt. The model learned from belts, and reads airflow less well."
)

_LEAST_READ_SHARE = 0.35
_NOTABLE_BRIDGED_SHARE = 0.15
_LEAST_MIN_TO_BRIDGE = 10
_MOST_REM_SHARE, _LEAST_SLEEP_MIN = 0.35, 120


@dataclass(frozen=True, eq=False, kw_only=True)
class MinuteScorer(NetworkScorer):
    """It reads the undisturbed breathing between events, and its `night_model` bridges the rest."""

    night_model: NightModel

    def evidence(self, epochs: Epochs) -> np.ndarray:
        """`[epoch, class]`: the log likelihood of each class, less that of deep sleep."""
        (network,) = self.networks
        log_likelihood = np.log(network.probabilities(epochs) + 1e-30) - network.offsets
        return log_likelihood - log_likelihood[:, DEEP, None]

    def __call__(self, epochs: Epochs) -> Hypnogram:
        if not any(sensor in epochs.usable for sensor in BREATHING_ROLES):
            raise MissingSensorError("no belt or airflow")
        if DISTURBED not in epochs.columns:
            raise MissingSensorError("none of the shipped model's inputs")
        breathing = epochs.any_usable(BREATHING_SENSORS)
        moving = epochs.columns.get(MOVING, np.zeros(len(epochs))) > 0
        # In a few minutes there is nothing to bridge from, and no run of events can be seen.
        disturbed = (epochs.columns[DISTURBED] > 0) & (
            len(epochs) >= epochs_in(_LEAST_MIN_TO_BRIDGE)
        )
        calm = {name: each * ~disturbed[:, None] for name, each in epochs.waveforms.items()}
        evidence = self.evidence(replace(epochs, waveforms=calm))
        read = breathing & ~disturbed & ~moving & np.isfinite(evidence).all(axis=1)
        probabilities = self.night_model.probabilities(evidence, read, disturbed, moving)

        classes, still = self.classes, breathing & ~moving
        read_share = read.sum() / still.sum() if still.any() else 1.0
        caveats = [self.provenance["measured"]]
        if read_share < _LEAST_READ_SHARE:
            classes = SLEEP_WAKE
            probabilities = np.column_stack([probabilities[:, 0], 1 - probabilities[:, 0]])
            caveats.append(REM_WITHHELD.format(read_share))
        elif 1 - read_share >= _NOTABLE_BRIDGED_SHARE:
            caveats.append(BRIDGED.format(1 - read_share))
        scored = breathing | moving
        probabilities[~scored] = np.nan
        stages = Hypnogram.from_class_index(
            np.where(scored, probabilities.argmax(axis=1), NO_CLASS),
            classes,
            start=epochs.start,
            probabilities=dict(zip(classes, probabilities.T.astype(np.float32), strict=True)),
            unscored_reasons={} if scored.all() else {NO_SENSOR: ~scored},
            scorer=self.provenance["name"],
            provenance=self.provenance,
            caveats=(*caveats, *_lacking_sensors(epochs), *self._doubts(epochs)),
        )
        rem, asleep = stages.mask(Stage.REM).sum(), stages.mask(Stage.SLEEP).sum()
        if asleep >= epochs_in(_LEAST_SLEEP_MIN) and rem > _MOST_REM_SHARE * asleep:
            return replace(stages, caveats=(*stages.caveats, TOO_MUCH_REM.format(rem / asleep)))
        return stages


def _lacking_sensors(epochs: Epochs) -> list[str]:
    lacking = {
        NO_MOVEMENT: MOVING not in epochs.columns,
        AIRFLOW_ALONE: epochs.any_usable(["flow"]).any()
        and not epochs.any_usable(["thorax", "abdomen"]).any(),
    }
    return [caveat for caveat, holds in lacking.items() if holds]
