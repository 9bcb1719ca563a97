"""What every scorer answered on the judged nights. All figures are computed from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Classes


@dataclass(frozen=True, eq=False)
class JudgedNight:
    """One night with its expert hypnogram and the scorers' answers.

    Attributes
    ----------
    expert
        Unscored where nothing is judged, which includes trimmed wake margins.
    answers
        By scorer's name; a scorer that could not score this night is absent.
    """

    name: str
    person: str
    cohort: str
    fold: str
    expert: Hypnogram
    answers: Mapping[str, Hypnogram]
    events: tuple[Event, ...] | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Results:
    """The judged nights of one fold, or of several.

    Attributes
    ----------
    scorers
        The rows of the table, in order.
    absent
        Why a scorer left nights unanswered, such as "no accelerometer".
    simulated, simulated_model
        Whether any night is simulated, and whether the network was trained on such nights.
    trim_min
        The wake that was kept on each side of the sleep; None if nothing was cut.
    skipped
        For each night that could not be read, the reason.
    notes
        Sentences that belong under the table.
    """

    nights: tuple[JudgedNight, ...]
    classes: Classes
    scorers: tuple[str, ...]
    absent: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    trim_min: float | None = None
    skipped: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    simulated_model: bool = False


def pooled(parts: Sequence[Results]) -> Results:
    """The folds of one run as one."""
    return replace(
        parts[0],
        nights=tuple(night for part in parts for night in part.nights),
        scorers=tuple(dict.fromkeys(name for part in parts for name in part.scorers)),
        absent={name: why for part in parts for name, why in part.absent.items()},
        simulated=any(part.simulated for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
