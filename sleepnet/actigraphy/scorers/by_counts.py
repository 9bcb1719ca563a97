"""A rule over activity counts, as a scorer of whole recordings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sleepnet.actigraphy.counts.epochs import (
    column_of,
    count_epochs,
    kind_of,
    live_axes,
    rebin,
    whole_levels,
    why_no_counts,
)
from sleepnet.actigraphy.scorers.rules import Rule, WeightedSum, webster_rescored
from sleepnet.actigraphy.scorers.sleep_wake import (
    share_of_30_s,
    sleep_wake_hypnogram,
    trunk_caveats,
    with_belts_noted,
    with_non_wear,
)
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES, COUNT_KINDS, EPOCH_S, Recording, Signal
from sleepnet.core.stages import Stage

_ANY_COUNTS = ("counts", *map(column_of, COUNT_KINDS))


@dataclass(frozen=True, eq=False)
class CountScorer:
    """A `RecordingScorer` that tells sleep from wake by activity counts.

    Attributes
    ----------
    kind
        The counts that the rule was made for. Any others are scored too, with a caveat.
    rules
        The rule for each epoch length, in seconds, that it was published for.
    gain
        Counts are multiplied by this first. It is 1 unless the scale was refitted.
    on_wrist
        Whether the rule was made for the wrist alone.
    """

    name: str
    kind: str
    rules: Mapping[int, Rule]
    webster: bool = False
    gain: float = 1.0
    on_wrist: bool = True
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def roles(self) -> tuple[str, ...]:
        return (*ACCEL_ROLES, "counts")

    def tabulate(self, recording: Recording) -> Epochs:
        """The counts for each 30 s, or for each epoch of a count file."""
        stored = None if live_axes(recording) else recording.signals.get("counts")
        epoch_s = round(1 / stored.rate_hz, 6) if stored else EPOCH_S
        epochs = count_epochs(recording, [self.kind], epoch_s)
        if not epochs.columns:
            epochs = count_epochs(recording, COUNT_KINDS, epoch_s)
        return with_belts_noted(epochs, recording)

    def __call__(self, epochs: Epochs) -> Hypnogram:
        """A stage for each whole 30 s of the table."""
        counts = self.counts_in(epochs)
        native = self.score_counts(counts)
        length = int(len(epochs) * epochs.epoch_s / EPOCH_S + 1e-6)
        missing = share_of_30_s(np.isnan(counts.data), epochs.epoch_s)[:length] == 1
        hypnogram = sleep_wake_hypnogram(
            share_of_30_s(native.mask(Stage.WAKE), native.epoch_s)[:length] >= 0.5,
            missing,
            start=epochs.start,
            scorer=self.name,
            provenance=self.provenance,
            caveats=(*native.caveats, *(trunk_caveats(epochs) if self.on_wrist else ())),
        )
        return with_non_wear(hypnogram, counts, raw="accelerometer" in epochs.usable)

    def score_counts(self, counts: Signal) -> Hypnogram:
        """The stages at the rule's own epoch length, as the vendor's software gives them.

        A part epoch at the end is scored too, and non-wear is not masked.
        """
        values, epoch_s = self.rule_input(counts)
        return sleep_wake_hypnogram(
            self.is_wake(values, epoch_s),
            np.isnan(values),
            epoch_s=epoch_s,
            scorer=self.name,
            provenance=self.provenance,
            caveats=tuple(self._caveats(counts, epoch_s)),
        )

    def counts_in(self, epochs: Epochs) -> Signal:
        """The table's counts of this scorer's kind, or else of any kind."""
        for name in (column_of(self.kind), *_ANY_COUNTS):
            if name in epochs.columns:
                return Signal(epochs.columns[name], 1 / epochs.epoch_s, name, kind_of(name))
        raise MissingSensorError(why_no_counts(epochs))

    def rule_input(self, counts: Signal) -> tuple[np.ndarray, int]:
        """The counts at the shortest of the rule's epoch lengths that they can be summed to."""
        given_s = round(1 / counts.rate_hz, 6)
        fitting = [epoch_s for epoch_s in self.rules if epoch_s % given_s == 0]
        epoch_s = min(fitting, default=max(self.rules))
        return whole_levels(rebin(counts.data, given_s, epoch_s, counts.unit), counts.unit), epoch_s

    def is_wake(self, values: np.ndarray, epoch_s: int) -> np.ndarray:
        wake = self.rules[epoch_s].is_wake(values * self.gain)
        return webster_rescored(wake, np.isfinite(values), epoch_s) if self.webster else wake

    def weighted_sum(self) -> tuple[int, WeightedSum]:
        """The epoch length and rule of a scorer that is one weighted sum, as a scorer file is."""
        ((epoch_s, rule),) = self.rules.items()
        if not isinstance(rule, WeightedSum):
            raise TypeError(f"{self.name} is not a weighted sum")
        return epoch_s, rule

    def _caveats(self, counts: Signal, epoch_s: int) -> Iterator[str]:
        if self.provenance.get("simulated"):
            yield "Calibrated on simulated nights, so its stages say nothing about real sleep."
        if counts.unit != self.kind:
            made_for, given = (
                f"{kind} counts" if kind else "counts of unknown kind"
                for kind in (self.kind, counts.unit)
            )
            yield f"Made for {made_for}, but given {given}."
        given_s = round(1 / counts.rate_hz, 6)
        if epoch_s % given_s:
            yield f"Made for epochs of {epoch_s} s, so counts of {given_s:g} s were shared out."
