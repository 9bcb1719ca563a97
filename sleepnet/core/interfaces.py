"""The kinds of function that stage a night, and that the harness evaluates."""

from collections.abc import Callable, Sequence
from typing import Protocol

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.recording import Recording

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
