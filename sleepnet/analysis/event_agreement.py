"""How well two lists of apnoeas and hypopnoeas agree, event by event."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from sleepnet.core.events import Event, breathing_events


@dataclass(frozen=True)
class EventAgreement:
    """Counts of events, which add up over nights with `+`. An undefined figure is NaN.

    Attributes
    ----------
    reference_events, other_events
        The apnoeas and hypopnoeas in each list.
    matched, same_kind
        The pairs of one event from each list, and those pairs in which both have the same kind.
    hours
        The time that was compared; 0 if it is not known.
    """

    reference_events: int = 0
    other_events: int = 0
    matched: int = 0
    same_kind: int = 0
    hours: float = 0.0

    def __add__(self, other: "EventAgreement") -> "EventAgreement":
        return EventAgreement(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def recall(self) -> float:
        return _ratio(self.matched, self.reference_events)

    @property
    def precision(self) -> float:
        return _ratio(self.matched, self.other_events)

    @property
    def f1(self) -> float:
        return _ratio(2 * self.matched, self.reference_events + self.other_events)

    @property
    def index_difference(self) -> float:
        """The other's events an hour, less the reference's."""
        return _ratio(self.other_events - self.reference_events, self.hours)


def compare_events(
    reference: Sequence[Event],
    other: Sequence[Event],
    *,
    within: np.ndarray | None = None,
    least_overlap: float = 0.0,
) -> EventAgreement:
    """Compare the apnoeas and hypopnoeas of two lists, whatever their kinds.

    Parameters
    ----------
    within
        A flag for each second. Only the events that start in a flagged one are compared.
    least_overlap
        The share of their joint span that two events must have in common. By default any will do.
    """
    expected, given = breathing_events(reference, within), breathing_events(other, within)
    pairs = matched_pairs(expected, given, least_overlap)
    return EventAgreement(
        reference_events=len(expected),
        other_events=len(given),
        matched=len(pairs),
        same_kind=sum(first.kind == second.kind for first, second in pairs),
        hours=0.0 if within is None else int(within.sum()) / 3600,
    )


def matched_pairs(
    reference: Sequence[Event], other: Sequence[Event], least_overlap: float = 0.0
) -> list[tuple[Event, Event]]:
    """Pair events that overlap, the closest first. Each is in one pair at most.

    `other` must be in order of time. A mark without a length is taken to last a second.
    """
    onsets_s = np.array([event.onset_s for event in other])
    ends_s = onsets_s + [max(event.duration_s, 1) for event in other]
    latest_ends_s = np.maximum.accumulate(ends_s)
    candidates = []
    for index, event in enumerate(reference):
        onset_s, end_s = event.onset_s, event.onset_s + max(event.duration_s, 1)
        for near in range(latest_ends_s.searchsorted(onset_s), onsets_s.searchsorted(end_s)):
            common_s = min(end_s, ends_s[near]) - max(onset_s, onsets_s[near])
            overlap = common_s / (max(end_s, ends_s[near]) - min(onset_s, onsets_s[near]))
            if overlap > 0 and overlap >= least_overlap:
                candidates.append((-overlap, index, near))
    partners: dict[int, int] = {}
    taken = set()
    for _, index, near in sorted(candidates):
        if index not in partners and near not in taken:
            partners[index] = near
            taken.add(near)
    return [(reference[index], other[near]) for index, near in sorted(partners.items())]


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else np.nan
