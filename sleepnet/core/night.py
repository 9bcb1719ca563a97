"""A night with its expert hypnogram, as the harness evaluates it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sleepnet.core.epochs import Epochs
from sleepnet.core.events import Event, FoundEvents
from sleepnet.core.hypnogram import Hypnogram


@dataclass(frozen=True, eq=False)
class Night:
    """One labelled night of a cohort.

    Attributes
    ----------
    name, person
        Unique within a run. Folds split by `person`.
    expert
        As long as the table of epochs. All unscored if the night has only events.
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
    weight
        How much each of its epochs counts in training, beside those of other nights.
    other_experts, other_events
        Further scorings of the same night, which show how well people agree with the expert.
    load_rule_events
        Gives the events that the rule finds, from the cache. None for a night without signals.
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
    weight: float = 1.0
    other_experts: tuple[Hypnogram, ...] = field(default=(), repr=False)
    other_events: tuple[tuple[Event, ...], ...] = field(default=(), repr=False)
    load_rule_events: Callable[[], FoundEvents] | None = field(default=None, repr=False)
