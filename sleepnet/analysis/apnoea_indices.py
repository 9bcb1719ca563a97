"""Apnoea-hypopnoea indices of scored events over a hypnogram, each with its counting rule."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES, HypopnoeaRule, counted_events
from sleepnet.analysis.summary import epochs_in_bed
from sleepnet.core.errors import InputError
from sleepnet.core.events import (
    BREATHING_EVENT_KINDS,
    LIGHTS_KINDS,
    Event,
    FoundEvents,
    starting_within,
)
from sleepnet.core.hypnogram import EXPERT, Hypnogram
from sleepnet.core.stages import Stage

DEFAULT_COUNT = "start-or-end"
COUNTING_RULES = {
    DEFAULT_COUNT: "events that start or end in {}sleep",
    "sleep": "events that start in {}sleep",
    "all": "all {}events",
}

SEVERITY_CLASSES = ("normal", "mild", "moderate", "severe")
SEVERITY_BOUNDS = (5.0, 15.0, 30.0)  # events an hour, for adults

LEAST_REM_MIN = 30.0
LEAST_INDEX = 5.0
REM_TO_NREM_RATIO = 2.0
REM_RELATED_RULE = (
    f"index over sleep at least {LEAST_INDEX:g}, "
    f"and REM index at least {REM_TO_NREM_RATIO:g} times the NREM index"
)


@dataclass(frozen=True)
class Index:
    """Events over the hours in which they were looked for."""

    events: int
    hours: float
    rule: str
    counted: tuple[Event, ...] = field(default=(), repr=False, compare=False)

    @property
    def per_hour(self) -> float | None:
        return self.events / self.hours if self.hours else None

    @property
    def severity(self) -> str | None:
        """One of `SEVERITY_CLASSES`. The index is rounded as it is shown, so 4.96 is mild."""
        if self.per_hour is None:
            return None
        return SEVERITY_CLASSES[bisect_right(SEVERITY_BOUNDS, round(self.per_hour, 1))]


@dataclass(frozen=True)
class ApnoeaIndices:
    """The indices of one night, from lights off to lights on.

    Attributes
    ----------
    recording
        What a test without stages reports: every event, over all the time.
    rem, nrem
        None if the hypnogram tells only sleep from wake.
    supine, non_supine
        None if the position is unknown.
    rem_related, rem_related_rule
        The flag and its rule; or None and the reason for withholding it.
    by_kind
        The index over sleep, split by the kind of event.
    not_counted
        How many events of each other label there are. See `events_not_counted`.
    found_by, sensors, is_estimate, caveats
        As in `FoundEvents`. For scored events, who or which file scored them, and nothing more.
    """

    recording: Index
    sleep: Index
    rem: Index | None
    nrem: Index | None
    supine: Index | None
    non_supine: Index | None
    rem_related: bool | None
    rem_related_rule: str
    by_kind: Mapping[str, Index]
    not_counted: Mapping[str, int]
    found_by: str = EXPERT
    sensors: tuple[str, ...] = ()
    is_estimate: bool = False
    caveats: tuple[str, ...] = ()

    def known(self) -> dict[str, Index]:
        """The indices that this night has, by the names of their fields."""
        return {name: value for name, value in vars(self).items() if isinstance(value, Index)}


def apnoea_indices(
    hypnogram: Hypnogram,
    events: Sequence[Event],
    *,
    count: str = DEFAULT_COUNT,
    hypopnoeas: str = "scored",
    supine: np.ndarray | None = None,
    lights_off_s: float | None = None,
    lights_on_s: float | None = None,
    scored_by: str = EXPERT,
) -> ApnoeaIndices:
    """Count apnoeas and hypopnoeas over a night's stages.

    Parameters
    ----------
    events
        If they are `FoundEvents`, the time that was not usable is in no index, nor are its events.
    count
        `start-or-end` counts the events that start or end in sleep, each in the epoch where it
        ends, if that is sleep. `sleep` counts those that start in sleep, and `all` also those in
        wake or unscored time; both put an event in the epoch where it starts.
    hypopnoeas
        A key of `HYPOPNOEA_RULES`.
    supine
        For each epoch 1 if supine, 0 if not, and NaN if unknown.
    scored_by
        Who or which file scored the events. `FoundEvents` say that themselves.
    """
    check_rules(count, hypopnoeas)
    found = events if isinstance(events, FoundEvents) else None
    rule = _rule_for(found, HYPOPNOEA_RULES[hypopnoeas])
    counted = counted_events(events, rule)
    usable_s = np.full(len(hypnogram), float(hypnogram.epoch_s))
    if found is not None:
        counted = starting_within(counted, found.usable)
        usable_s = _seconds_by_epoch(found.usable, hypnogram)
    in_bed = epochs_in_bed(hypnogram, lights_off_s, lights_on_s)
    asleep = hypnogram.mask(Stage.SLEEP)
    eligible = in_bed if count == "all" else asleep
    wording = COUNTING_RULES[count]
    kinds = np.array([event.kind for event in counted], dtype=object)
    epochs = np.floor_divide([event.onset_s for event in counted], hypnogram.epoch_s)
    if count == DEFAULT_COUNT:
        # An event that ends on the border of two epochs has no part in the second.
        ends_s = np.round([event.onset_s + event.duration_s for event in counted], 6)
        last = np.maximum(epochs, np.ceil(ends_s / hypnogram.epoch_s) - 1)
        epochs = np.where(np.isin(last, np.flatnonzero(asleep & in_bed)), last, epochs)

    def index(over: np.ndarray, where: np.ndarray, which: str, kind: str | None = None) -> Index:
        chosen = np.isin(epochs, np.flatnonzero(where & in_bed))
        if kind is not None:
            chosen &= kinds == kind
        return Index(
            events=int(chosen.sum()),
            hours=float(usable_s[over & in_bed].sum()) / 3600,
            rule=f"{which}; {rule.wording}",
            counted=tuple(compress(counted, chosen)),
        )

    def in_stage(stage: Stage) -> Index | None:
        if Stage.REM not in hypnogram.finest_classes():
            return None
        staged = hypnogram.mask(stage)
        if count == DEFAULT_COUNT:
            return index(staged, staged, f"events that end in {stage.name} or wake from it")
        return index(staged, staged, f"events that start in {stage.name}")

    def in_position(value: int, name: str) -> Index | None:
        if supine is None or np.isnan(supine).all():
            return None
        lying = supine == value
        return index(asleep & lying, eligible & lying, wording.format(f"{name} "))

    sleep = index(asleep, eligible, wording.format(""))
    rem, nrem = in_stage(Stage.REM), in_stage(Stage.NREM)
    rem_related, rem_related_rule = _rem_related(sleep, rem, nrem)
    return ApnoeaIndices(
        recording=index(in_bed, in_bed, "all events"),
        sleep=sleep,
        rem=rem,
        nrem=nrem,
        supine=in_position(1, "supine"),
        non_supine=in_position(0, "non-supine"),
        rem_related=rem_related,
        rem_related_rule=rem_related_rule,
        by_kind={
            kind: index(asleep, eligible, wording.format(""), kind)
            for kind in BREATHING_EVENT_KINDS
            if kind in kinds
        },
        not_counted=events_not_counted(events, counted),
        found_by=scored_by if found is None else found.found_by,
        sensors=() if found is None else found.sensors,
        is_estimate=found is not None and found.is_estimate,
        caveats=() if found is None else found.caveats,
    )


def _rule_for(found: FoundEvents | None, asked: HypopnoeaRule) -> HypopnoeaRule:
    """A detector has applied a rule of its own, which only a stricter one can change."""
    if found is not None and found.is_estimate:
        return HypopnoeaRule("estimated from the oximeter")
    if found is None or (asked.desaturation_pct or 0) > (found.desaturation_pct or 0):
        return asked
    if found.desaturation_pct is None:
        return HypopnoeaRule("hypopnoeas as found")
    return HypopnoeaRule(f"hypopnoeas with a {found.desaturation_pct:g}% desaturation")


def _seconds_by_epoch(flags: np.ndarray, hypnogram: Hypnogram) -> np.ndarray:
    so_far = np.concatenate([[0], np.cumsum(flags)])
    borders_s = np.arange(len(hypnogram) + 1) * hypnogram.epoch_s
    return np.diff(np.interp(borders_s, np.arange(len(so_far)), so_far))


def check_rules(count: str, hypopnoeas: str) -> None:
    if count not in COUNTING_RULES or hypopnoeas not in HYPOPNOEA_RULES:
        raise InputError(
            f"count={count!r}, hypopnoeas={hypopnoeas!r}: choose count from "
            f"{', '.join(COUNTING_RULES)}, and hypopnoeas from {', '.join(HYPOPNOEA_RULES)}."
        )


def events_not_counted(events: Sequence[Event], counted: Sequence[Event] = ()) -> dict[str, int]:
    """The number of events under each label that is in no index, the commonest first.

    Hypopnoeas are among them if a rule left them out. Lights are not, since they are used.
    """
    others = (e for e in events if e.kind not in (*BREATHING_EVENT_KINDS, *LIGHTS_KINDS))
    breathing = {event for event in events if event.kind in BREATHING_EVENT_KINDS}
    kinds = Counter(event.kind for event in (*others, *breathing))
    kinds -= Counter(event.kind for event in counted)
    return dict(sorted(kinds.items(), key=lambda pair: (-pair[1], pair[0])))


def _rem_related(sleep: Index, rem: Index | None, nrem: Index | None) -> tuple[bool | None, str]:
    if rem is None or nrem is None:
        return None, "these stages do not tell REM from NREM"
    if rem.hours * 60 < LEAST_REM_MIN:
        return None, f"{rem.hours * 60:g} min of REM is under the {LEAST_REM_MIN:g} min it needs"
    if not nrem.hours:
        return None, "there is no NREM to compare with"
    # Multiplied out, with room for rounding, so that a night exactly on a threshold meets it.
    slack = 1e-9
    frequent = sleep.events + slack >= LEAST_INDEX * sleep.hours
    worse_in_rem = rem.events * nrem.hours + slack >= REM_TO_NREM_RATIO * nrem.events * rem.hours
    return frequent and worse_in_rem and rem.events > 0, REM_RELATED_RULE
