"""One scored night: all that its pages and exports are made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sleepnet.actigraphy.posture.body import BodyPositions
from sleepnet.actigraphy.posture.positions import Position
from sleepnet.analysis.adequacy import ENOUGH, Adequacy, breathing_seconds
from sleepnet.analysis.agreement import Agreement
from sleepnet.analysis.findings import Findings
from sleepnet.analysis.oximetry import Oximetry
from sleepnet.analysis.review import Review
from sleepnet.analysis.summary import epochs_in_bed
from sleepnet.core.epochs import Epochs
from sleepnet.core.events import Event, FoundEvents
from sleepnet.core.recording import BREATHING_ROLES, Recording
from sleepnet.core.stages import Stage
from sleepnet.respiration.oximeter import clean_oximeter

# How the review page's file name ends.
REVIEW_PAGE = ".review.html"
# Only tried while the belts are off, so never at fault.
STAND_IN = "accelerometer_breathing"


@dataclass(frozen=True, eq=False)
class Expert:
    """An expert's hypnogram of the same night. `agreement` is None if no epoch has both stages."""

    file: str
    findings: Findings
    agreement: Agreement | None


@dataclass(frozen=True, eq=False)
class ScoredNight:
    """Stages and events are as reviewed. Files are given by name, as a folder may name the patient.

    Attributes
    ----------
    events, events_file
        The events that came with the night, and the file of its apnoeas and hypopnoeas. That is
        None if nobody scored any.
    found
        sleepnet's own events.
    problems
        What the user should put right, such as a hypnogram that could not be read.
    simulated
        The caveat of a simulated recording, which holds for its events as for its stages.
    patient
        The header's patient field, only if the user asked for it.
    """

    name: str
    recording: Recording
    epochs: Epochs
    findings: Findings
    events: tuple[Event, ...]
    events_file: str | None
    found: FoundEvents
    oximetry: Oximetry | None
    adequacy: Adequacy
    review: Review
    positions: BodyPositions
    expert: Expert | None
    problems: tuple[str, ...]
    simulated: tuple[str, ...]
    patient: str | None

    @property
    def is_staged(self) -> bool:
        return bool(self.findings.hypnogram.scored.any())

    @property
    def is_breathing_test(self) -> bool:
        """Unlike an actigraph's night, it is expected to give an index."""
        return bool({*BREATHING_ROLES, "spo2"} & set(self.recording.signals))

    @property
    def falls_short(self) -> bool:
        """Whether its index rests on too little good signal. An expert has judged their own."""
        return self.is_breathing_test and not self.events_file and self.adequacy.verdict != ENOUGH

    @property
    def position_is_guessed(self) -> bool:
        return self.positions.positions is not None and bool(self.positions.caveats)

    def usable_by_sensor(self) -> dict[str, np.ndarray]:
        """The epochs with a good signal, for each sensor that the stages or the events rest on."""
        usable = {
            name: on for name, on in self.epochs.usable.items() if name != STAND_IN or on.any()
        }
        length = len(self.epochs)
        seconds = ((np.arange(length) + 0.5) * self.epochs.epoch_s).astype(np.intp)
        if (
            set(BREATHING_ROLES) & set(self.recording.signals)
            and not usable.keys() & BREATHING_ROLES
        ):
            usable["breathing"] = breathing_seconds(self.found).take(seconds, mode="clip")
        if "spo2" in self.recording.signals:
            usable["oximeter"] = np.isfinite(self.oximeter[0]).take(seconds, mode="clip")
        return usable

    @cached_property
    def oximeter(self) -> tuple[np.ndarray, np.ndarray]:
        """Saturation and pulse for each second, without artefacts."""
        return clean_oximeter(self.recording)

    def minutes_by_position(self) -> dict[str, tuple[float, float]]:
        """In bed and asleep, for each position that was held."""
        if (positions := self.positions.positions) is None:
            return {}
        hypnogram, lights = self.findings.hypnogram, self.findings.lights
        in_bed = epochs_in_bed(hypnogram, lights.off_s, lights.on_s)
        in_bed_min, asleep_min = (
            np.bincount(positions[epochs], minlength=len(Position)) * hypnogram.epoch_s / 60
            for epochs in (in_bed, in_bed & hypnogram.mask(Stage.SLEEP))
        )
        return {
            p.label: (float(in_bed_min[p]), float(asleep_min[p])) for p in Position if in_bed_min[p]
        }
