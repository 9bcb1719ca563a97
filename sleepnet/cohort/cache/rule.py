"""The events that the rule finds in a night, found once and then read from the cache."""

from dataclasses import astuple, dataclass

import numpy as np

from sleepnet.cohort.cache.entries import Entry, cached, entry_path
from sleepnet.cohort.cache.features import CachedEpochs
from sleepnet.core import versions
from sleepnet.core.events import Event, FoundEvents
from sleepnet.respiration.events.rule import EVENT_ROLES, events_by_rule


@dataclass(frozen=True)
class CachedRule:
    """A night's `load_rule_events`. Its entry is its own, so it changes no feature or their key."""

    night: CachedEpochs

    def __call__(self) -> FoundEvents:
        reader = self.night.reader
        choices = (versions.SCORING, reader.options, reader.labels)
        path = entry_path(reader.cache_dir, "rule", self.night.content_hash, choices)
        entry = cached(path, self._build, [self.night.recording])
        facts, (usable, *read_from) = entry.facts, entry.arrays["seconds"]
        return FoundEvents(
            tuple(Event(*event) for event in facts["events"]),
            facts["found_by"],
            usable,
            dict(zip(facts["sensors"], read_from, strict=True)),
            caveats=tuple(facts["caveats"]),
        )

    def _build(self) -> Entry:
        found = events_by_rule(self.night.reader.read_signals(self.night.recording, EVENT_ROLES))
        facts = {
            "events": [astuple(event) for event in found],
            "found_by": found.found_by,
            "sensors": found.sensors,
            "caveats": found.caveats,
        }
        return Entry(facts, {"seconds": np.stack([found.usable, *found.read_from.values()])})
