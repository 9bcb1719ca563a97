"""What a file of stages or events says, before it is placed on a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from enum import Enum, auto

from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Recording
from sleepnet.core.stages import named_stage
from sleepnet.io.scorings.stage_codes import Codes, code_table, digits_are_nrem_stages, integer_code

MAX_FILE_BYTES = 16_000_000
MAX_ROWS = 200_000
MAX_DAYS = 100

# NSRR's cohorts use Profusion's label `Unsure` for hypopnoeas with over 50% less flow.
UNSURE_HYPOPNOEA = "Hypopnea (Unsure)"

_TECHNICIANS_REMARKS = ("awake", "asleep")


class UnknownFormatError(InputError):
    """A file is no scoring at all, as opposed to a scoring with a fault."""


class Timing(Enum):
    """What the onsets of a file count."""

    ELAPSED = auto()  # seconds from the start of the recording
    CLOCK = auto()  # seconds from a clock time: that of the first stage, if there is one
    CLOCK_OR_ELAPSED = auto()  # times that begin at 00:00:00, which may be either
    EPOCHS = auto()  # epochs from the start of the recording


@dataclass(frozen=True, eq=False)
class Context:
    """What is known before a file is read: the user's choices, and the night that it describes."""

    recording: Recording | None = None
    date_order: str | None = None
    zone: tzinfo | None = None
    column: str | None = None
    codes: Codes | None = None


@dataclass(frozen=True, eq=False)
class Scoring:
    """The stages and events of one file, in its own words and on its own clock.

    Attributes
    ----------
    stages, events
        `kind` is the file's label. A duration of 0 means that the file gives none.
    starts
        The local time of onset 0: none if the file does not say, and several if its date can be
        read in several ways. A time of day alone stands on `PLACEHOLDER_DATE`.
    duration_s
        The length of the recording, if the file states it.
    epoch_s
        The length of an epoch under `Timing.EPOCHS`, if the file states it after all.
    may_skip_lines
        Under `Timing.EPOCHS`, onsets count lines, and an empty line may or may not be an epoch.
    changes_only
        The format lists a stage only where it begins.
    codes
        The table of integer stages, if the format fixes it.
    stage_lines
        The line of each stage, for messages.
    has_columns
        The file is a table, in which the user can name the column of stages.
    exported
        The scorer, caveats and probabilities in a file that sleepnet wrote.
    """

    source: str
    stages: Sequence[Event] = ()
    events: Sequence[Event] = ()
    timing: Timing = Timing.ELAPSED
    starts: tuple[datetime, ...] = ()
    duration_s: float | None = None
    epoch_s: float | None = None
    may_skip_lines: bool = False
    changes_only: bool = False
    codes: Codes | None = None
    stage_lines: Sequence[int] = ()
    has_columns: bool = False
    exported: Hypnogram | None = None

    def where(self, stage: int) -> str:
        return f"{self.source}, line {self.stage_lines[stage]}" if self.stage_lines else self.source


def stage_labels_among(labels: set[str], codes: Codes | None) -> set[str]:
    """The labels that are stages, in a list that mixes stages with other annotations."""
    named = {label for label in labels if named_stage(label) is not None}
    integers = {label for label in labels if integer_code(label) is not None}
    # Beside named stages, an integer is a trigger or a counter.
    if not named or digits_are_nrem_stages(labels):
        return named | integers
    # That is, unless the user's codes make it a stage that the file has no name for.
    table = {} if codes is None else code_table(codes)
    meanings = {label: table[code] for label in integers if (code := integer_code(label)) in table}
    is_staged_by_number = not set(meanings.values()) & set(map(named_stage, named))
    return named | meanings.keys() if is_staged_by_number else named


def stages_and_events(
    annotations: Sequence[Event], codes: Codes | None
) -> tuple[list[Event], list[Event]]:
    stage_labels = stage_labels_among({annotation.kind for annotation in annotations}, codes)
    stages: list[Event] = []
    events: list[Event] = []
    for note in annotations:
        is_remark = not note.duration_s and note.kind.lower() in _TECHNICIANS_REMARKS
        (stages if note.kind in stage_labels and not is_remark else events).append(note)
    return stages, events
