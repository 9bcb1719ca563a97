"""A night with its expert hypnogram, and the two kinds of function that the harness judges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from sleepnet.epochs import Epochs
from sleepnet.hypnogram import Hypnogram
from sleepnet.recording import Event, Recording


@dataclass(frozen=True, eq=False)
class Night:
    """One labelled night of a cohort.

    Attributes
    ----------
    name, person
        Unique within a run. Folds split by `person`.
    expert
        As long as the table of epochs.
    load_epochs
        Reads the table from the cache, so that thousands of nights need not fit in memory.
    content_hash
        SHA-256 of the recording's bytes: it recognises a night under another name.
    events
        None if nobody scored events, which is not the same as a night without any.
    attributes
        The manifest's other columns, such as sex or age.
    channels
        The label that was chosen for each role.
    """

    name: str
    person: str
    expert: Hypnogram
    load_epochs: Callable[[], Epochs] = field(repr=False)
    content_hash: str = ""
    cohort: str = ""
    events: tuple[Event, ...] | None = field(default=None, repr=False)
    attributes: Mapping[str, str] = field(default_factory=dict)
    channels: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False


# Gives one stage for each row, or raises MissingSensorError.
Scorer = Callable[[Epochs], Hypnogram]

# Maps training nights and validation nights to a scorer. A published rule ignores both.
Method = Callable[[Sequence[Night], Sequence[Night]], Scorer]


def fixed(scorer: Scorer) -> Method:
    """A scorer that needs no fitting, as a method."""
    return lambda train, validation: scorer


class RecordingScorer(Protocol):
    """A scorer that also knows how to make its own table from a recording."""

    @property
    def roles(self) -> tuple[str, ...]:
        """The signals that it can use; no others need to be read."""

    def tabulate(self, recording: Recording) -> Epochs: ...

    def __call__(self, epochs: Epochs) -> Hypnogram: ...
