"""Which scored hypopnoeas count. NSRR cohorts mark every fall in flow, and leave this to us."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.events import APNOEA_KINDS, Event, breathing_events

# How long after an event's end its consequence may start. Blood takes time to reach the finger.
DESATURATION_LAG_S = 30.0
AROUSAL_LAG_S = 5.0
# Baseline minus nadir is not exact in binary: 96.1 - 93.1 must count as 3.
_ROUNDING_PCT = 1e-3


@dataclass(frozen=True)
class HypopnoeaRule:
    wording: str
    desaturation_pct: float | None = None
    or_arousal: bool = False

    def accepts(self, hypopnoea: Event) -> bool:
        if self.desaturation_pct is None or (self.or_arousal and hypopnoea.arousal):
            return True
        return (hypopnoea.desaturation_pct or 0.0) >= self.desaturation_pct - _ROUNDING_PCT


HYPOPNOEA_RULES = {
    "scored": HypopnoeaRule("hypopnoeas as scored"),
    "3": HypopnoeaRule("hypopnoeas with a 3% desaturation", 3),
    "4": HypopnoeaRule("hypopnoeas with a 4% desaturation", 4),
    "3-or-arousal": HypopnoeaRule("hypopnoeas with a 3% desaturation or an arousal", 3, True),
    "4-or-arousal": HypopnoeaRule("hypopnoeas with a 4% desaturation or an arousal", 4, True),
}


def counted_events(events: Sequence[Event], rule: HypopnoeaRule) -> list[Event]:
    """Every apnoea, and the hypopnoeas that meet the rule, in order of time."""
    breathing = breathing_events(events)
    if rule.desaturation_pct is None or all(event.kind in APNOEA_KINDS for event in breathing):
        return breathing
    if all(event.desaturation_pct is None for event in events):
        raise InputError(
            f"the events give no depth of desaturation, so {rule.wording} cannot be told from "
            "others. Export the desaturations too, or use --hypopnoeas scored."
        )
    linked = _with_consequences(breathing, events)
    return [event for event in linked if event.kind in APNOEA_KINDS or rule.accepts(event)]


def _with_consequences(breathing: list[Event], events: Sequence[Event]) -> list[Event]:
    """Fill in desaturation and arousal from separate events, where the file has not linked them."""
    onsets_s = np.array([event.onset_s for event in breathing])
    ends_s = onsets_s + [event.duration_s for event in breathing]
    longest_s = float((ends_s - onsets_s).max())

    def cause_of(consequence: Event, lag_s: float) -> int | None:
        """Of the events that could have caused it, the one that ends nearest to its start."""
        at_s = consequence.onset_s
        first = np.searchsorted(onsets_s, at_s - lag_s - longest_s)
        nearby = np.arange(first, np.searchsorted(onsets_s, at_s, side="right"))
        causes = nearby[at_s <= ends_s[nearby] + lag_s]
        return int(causes[np.abs(ends_s[causes] - at_s).argmin()]) if len(causes) else None

    depths_pct: dict[int | None, float] = {}
    aroused = set()
    for event in events:
        if event.kind == "desaturation" and event.desaturation_pct is not None:
            cause = cause_of(event, DESATURATION_LAG_S)
            depths_pct[cause] = max(depths_pct.get(cause, 0.0), event.desaturation_pct)
        elif event.kind == "arousal":
            aroused.add(cause_of(event, AROUSAL_LAG_S))
    return [
        replace(
            event,
            desaturation_pct=(
                depths_pct.get(index) if event.desaturation_pct is None else event.desaturation_pct
            ),
            arousal=index in aroused if event.arousal is None else event.arousal,
        )
        for index, event in enumerate(breathing)
    ]
