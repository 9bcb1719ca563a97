"""The kinds of function that stage a night or find its events, and that the harness evaluates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.recording import Recording


@dataclass(frozen=True, eq=False)
class Prediction:
    """The answer of a scorer that finds respiratory events, with or without stages.

    Attributes
    ----------
    hypnogram
        None if it gives no stages.
    events
        None if it did not look for events, which is not the same as finding none.
    searched
        For each epoch, whether its signals allowed a search for events. None means every epoch.
    caveats
        Sentences that must be shown wherever these events are.
    """

    hypnogram: Hypnogram | None = None
    events: Sequence[Event] | None = field(default=None, repr=False)
    searched: np.ndarray | None = field(default=None, repr=False)
    caveats: tuple[str, ...] = ()


# Gives one stage for each row, or events, or both; or raises MissingSensorError.
Scorer = Callable[[Epochs], Hypnogram | Prediction]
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
