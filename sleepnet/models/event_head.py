"""What a network's head for respiratory events learns, and how its answer becomes events."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sleepnet.core.events import APNOEA_KINDS, BREATHING_EVENT_KINDS, Event
from sleepnet.core.hypnogram import NO_CLASS
from sleepnet.core.recording import EPOCH_S
from sleepnet.dsp.runs import runs_of

# Events are rare, so a likelier-than-not rule would find too few.
USUAL_THRESHOLD = 0.4
_SHORTEST_S = 9  # the 10 s of the rules, in whole steps of 3 s
# Keeps the events of neighbouring epochs apart, and each clearly within its own.
_INSET_S = 1.0


@dataclass(frozen=True)
class EventHead:
    """For each epoch, one logit for each step and a last one for apnoea against hypopnoea.

    Attributes
    ----------
    step_s
        A step is marked if it lies in an event. With one step an epoch, the epoch that holds an
        event's middle is marked, and each mark is one event, whose timing is not known.
    threshold
        The probability from which a step is marked.
    """

    step_s: int
    threshold: float = USUAL_THRESHOLD

    @property
    def steps(self) -> int:
        return int(EPOCH_S) // self.step_s

    @property
    def outputs(self) -> int:
        return self.steps + 1

    def targets(self, events: Iterable[Event] | None, length: int) -> np.ndarray:
        """`[epoch, output]`: 1, 0, or `NO_CLASS` where there is nothing to learn."""
        targets = np.full((length, self.outputs), NO_CLASS, dtype=np.int8)
        if events is None:
            return targets
        marks = np.zeros(length * self.steps, dtype=np.int8)
        for event in sorted(events, key=lambda event: event.onset_s):
            first, stop = (min(max(edge, 0), len(marks)) for edge in self._span(event))
            if event.kind not in BREATHING_EVENT_KINDS or first >= stop:
                continue
            if self.steps > 1:  # a gap, or it would be taken for a part of the event before
                marks[max(first - 1, 0)] = 0
            marks[first:stop] = 1
            targets[self._epochs(first, stop), -1] = event.kind in APNOEA_KINDS
        targets[:, :-1] = marks.reshape(length, self.steps)
        return targets

    def events(self, probabilities: np.ndarray, searched: np.ndarray) -> tuple[Event, ...]:
        """From `probabilities[epoch, output]`, in the epochs that could be `searched`."""
        marks = ((probabilities[:, :-1] >= self.threshold) & searched[:, None]).ravel()
        if self.steps > 1:
            spans, inset_s = runs_of(marks, at_least=_SHORTEST_S / self.step_s), 0.0
        else:
            spans, inset_s = np.flatnonzero(marks)[:, None] + [0, 1], _INSET_S
        return tuple(
            Event(
                first * self.step_s + inset_s,
                (stop - first) * self.step_s - 2 * inset_s,
                "apnoea"
                if probabilities[self._epochs(first, stop), -1].mean() > 0.5
                else "hypopnoea",
            )
            for first, stop in spans.tolist()
        )

    def _span(self, event: Event) -> tuple[int, int]:
        if self.steps == 1:
            middle = int((event.onset_s + event.duration_s / 2) // self.step_s)
            return middle, middle + 1
        end_s = event.onset_s + event.duration_s
        return round(event.onset_s / self.step_s), round(end_s / self.step_s)

    def _epochs(self, first: int, stop: int) -> slice:
        return slice(first // self.steps, (stop - 1) // self.steps + 1)
