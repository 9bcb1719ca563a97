"""A reviewer's corrections, applied to a night's stages and events.

`report/templates/review.js` shows them by the same rules, before they are saved.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sleepnet.analysis.findings import NightEvents
from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event, FoundEvents, breathing_events
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.labels import counted
from sleepnet.core.stages import Stage
from sleepnet.io.exports.corrections import ADDED, Corrections
from sleepnet.io.storage.digests import digest_of

REVIEWER = "the reviewer"
_OUTDATED = " It was scored anew since, so its other stages and events are not all as reviewed."
_UNSCORED_BY_REVIEWER = "left unscored by the reviewer"


@dataclass(frozen=True, eq=False)
class Review:
    """A night's stages and events before and after its corrections, of which there may be none.

    The events are the `correctable` ones.
    """

    corrections: Corrections
    stages_before: Hypnogram
    events_before: tuple[Event, ...]

    @property
    def is_done(self) -> bool:
        """A reviewer may also save a night in which nothing needed changing."""
        return bool(self.corrections.changes)

    @cached_property
    def stages(self) -> Hypnogram:
        given = self.corrections.latest("stage")
        return _with_stages(self.stages_before, given) if given else self.stages_before

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """A change acts on whatever lies in its span, so it outlasts a rescoring that moves it."""
        events = list(self.events_before)
        for marked, verdict in self.corrections.latest("event").items():
            covered = [event for event in events if _covers(marked, event)]
            events = [event for event in events if event not in covered]
            if verdict == ADDED:
                events.append(_in_place_of(marked, covered))
        return tuple(sorted(events, key=lambda event: event.onset_s))

    @cached_property
    def added(self) -> list[Event]:
        before = set(self.events_before)
        return [event for event in self.events if event not in before]

    @cached_property
    def rejected(self) -> list[Event]:
        """An event whose kind or length was changed is among these, and among the added."""
        after = set(self.events)
        return [event for event in self.events_before if event not in after]

    @property
    def changed_epochs(self) -> list[int]:
        return np.flatnonzero(self.stages.codes != self.stages_before.codes).tolist()

    @property
    def basis(self) -> str:
        """A digest of what the reviewer is shown, which each save notes."""
        events = [(round(e.onset_s), round(e.duration_s), e.kind) for e in self.events_before]
        return digest_of(self.stages_before.codes.tolist(), events)[:16]

    @property
    def is_outdated(self) -> bool:
        """Whether the night was scored differently when the reviewer last saved."""
        saves = (change.record for change in reversed(self.corrections.changes))
        seen = next((record["saw"] for record in saves if "saw" in record), self.basis)
        return seen != self.basis

    @property
    def sentence(self) -> str:
        """`Reviewed by A. Ng on 2024-03-12: 3 epochs restaged, 1 event rejected and 0 added.`"""
        if not self.is_done:
            return ""
        names = " and ".join(self.corrections.reviewers)
        return (
            f"Reviewed{f' by {names}' if names else ''} on "
            f"{self.corrections.changes[-1].at:%Y-%m-%d}: "
            f"{counted(len(self.changed_epochs), 'epoch')} restaged, "
            f"{counted(len(self.rejected), 'event')} rejected and {len(self.added)} added."
        ) + _OUTDATED * self.is_outdated


def correctable(scored: NightEvents, found: FoundEvents) -> tuple[Event, ...]:
    """The apnoeas and hypopnoeas of the night's index, and the desaturations behind its ODI."""
    desaturations = [event for event in found if event.kind == "desaturation"]
    return (*breathing_events(scored.events if scored.scored_in else found), *desaturations)


def with_reviewed_events(
    scored: NightEvents, found: FoundEvents, review: Review
) -> tuple[NightEvents, FoundEvents]:
    """Both lists, with the reviewed events in place of the `correctable` ones."""
    if not review.is_done:
        return scored, found
    breathing = breathing_events(review.events)
    if scored.scored_in:
        others = (event for event in scored.events if event.kind not in BREATHING_EVENT_KINDS)
        rejected = {event for event in review.rejected if event.kind == "desaturation"}
        ours = tuple(event for event in found if event not in rejected)
        return replace(scored, events=(*breathing, *others)), replace(found, events=ours)
    usable = found.usable.copy()
    if usable.any():
        # The reviewer vouches for the signal in which they saw an event.
        for event in review.added:
            usable[int(event.onset_s) : math.ceil(event.onset_s + event.duration_s)] = True
    elif review.added:
        warn("The reviewer's events are in no index, since no breathing signal could be read.")
    found_by = f"{found.found_by} and a reviewer"
    return scored, replace(found, events=review.events, usable=usable, found_by=found_by)


def _covers(marked: Event, event: Event) -> bool:
    """Whether they are of one sort and share over half of the shorter. A mark lasts a second."""
    lengths_s = max(marked.duration_s, 1), max(event.duration_s, 1)
    end_s = min(marked.onset_s + lengths_s[0], event.onset_s + lengths_s[1])
    is_alike = (marked.kind == "desaturation") == (event.kind == "desaturation")
    return is_alike and end_s - max(marked.onset_s, event.onset_s) > min(lengths_s) / 2


def _in_place_of(added: Event, covered: Sequence[Event]) -> Event:
    """An event whose kind or length was changed keeps the consequences that it had."""
    if not covered:
        return added
    return replace(covered[-1], onset_s=added.onset_s, duration_s=added.duration_s, kind=added.kind)


def _with_stages(hypnogram: Hypnogram, given: Mapping[int, Stage]) -> Hypnogram:
    """The stages may have been given under another scorer, with finer or coarser classes."""
    if max(given) >= len(hypnogram):
        raise InputError(
            f"its corrections name epoch {max(given)}, but it has only {len(hypnogram)}. "
            "Read it with the options that it had when it was reviewed."
        )
    classes, codes = hypnogram.finest_classes(), hypnogram.codes.copy()
    for epoch, stage in given.items():
        if not hypnogram[epoch].is_within(stage):
            codes[epoch] = next((each for each in classes if stage.is_within(each)), stage).value
    changed, unscored = codes != hypnogram.codes, codes == Stage.UNSCORED.value
    probabilities = {stage: each.copy() for stage, each in hypnogram.probabilities.items()}
    for epoch in np.flatnonzero(changed).tolist():
        meant = [stage for stage in probabilities if stage.is_within(Stage(int(codes[epoch])))]
        for stage, each in probabilities.items():
            each[epoch] = (stage in meant) / len(meant) if meant else np.nan
    reasons = {reason: each & unscored for reason, each in hypnogram.unscored_reasons.items()}
    reasons[_UNSCORED_BY_REVIEWER] = changed & unscored
    return replace(
        hypnogram,
        codes=codes,
        probabilities=probabilities,
        unscored_reasons={reason: each for reason, each in reasons.items() if each.any()},
    )
