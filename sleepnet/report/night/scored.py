"""One scored night, with all that its page and exports show."""

from dataclasses import dataclass

from sleepnet.actigraphy.posture.body import BodyPositions
from sleepnet.analysis.agreement import Agreement
from sleepnet.analysis.findings import Findings
from sleepnet.core.epochs import Epochs
from sleepnet.core.events import Event
from sleepnet.core.recording import Recording


@dataclass(frozen=True, eq=False)
class Expert:
    """An expert's hypnogram of the same night. `agreement` is None if no epoch has both stages."""

    file: str
    findings: Findings
    agreement: Agreement | None


@dataclass(frozen=True, eq=False)
class ScoredNight:
    """Files are given by name alone, as their folders may name the patient.

    Attributes
    ----------
    events_file
        Where the breathing events come from, or None if nobody scored any.
    problems
        What the user should put right, such as a hypnogram that could not be read.
    patient
        The header's patient field, only if the user asked for it.
    """

    name: str
    recording: Recording
    epochs: Epochs
    findings: Findings
    events: tuple[Event, ...]
    events_file: str | None
    positions: BodyPositions
    expert: Expert | None
    problems: tuple[str, ...]
    patient: str | None
