"""Bed and rise times moved to the light going off and on, and to the wearer's button."""

from dataclasses import dataclass, replace

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.evidence import BARRED
from sleepnet.actigraphy.rest.periods import Edge, Rest
from sleepnet.actigraphy.rest.search import SEARCH_EPOCH_S
from sleepnet.core.times import HOUR_S
from sleepnet.dsp.runs import mask_of, runs_of

_FARTHEST_S = 3 * HOUR_S
_SHORTEST_REST_S = 2 * HOUR_S
# A far cue may cut off only what has less evidence for rest than this, on average.
_MOST_CUT_OFF = 0.5
_DARK_LUX = 1.0
_BRIDGED_LIGHT_MIN = 10
_SHORTEST_DARK_MIN = 30


@dataclass(frozen=True)
class _Cue:
    """It is followed within `near_s`. Further out, what it adds needs `least_added` evidence."""

    name: str
    near_s: float
    least_added: float


_LIGHT = _Cue("light", near_s=900, least_added=0.0)
# The wearer who presses it may well lie awake and toss.
_BUTTON = _Cue("button", near_s=2700, least_added=-0.5)


def with_cues(activity: Activity, rests: list[Rest], evidence: np.ndarray) -> list[Rest]:
    """`evidence` is that of activity alone, for each epoch of the search."""
    dark_s = _dark_spells_s(activity, rests)
    moved: list[Rest] = []
    for number, rest in enumerate(rests):
        earliest_s = moved[-1].rise.time_s if moved else 0.0
        latest_s = rests[number + 1].bed.time_s if rests[number + 1 :] else activity.duration_s
        # Dawn is no reason to end a sleep.
        lights_on_s = dark_s[dark_s[:, 1] >= rest.rise.time_s - _LIGHT.near_s, 1]
        bed, rise = rest.bed, rest.rise
        for cue, beds_s, rises_s in (
            (_LIGHT, dark_s[:, 0], lights_on_s),
            (_BUTTON, activity.marks_s, activity.marks_s),
        ):
            beds_s = beds_s[(beds_s >= earliest_s) & (beds_s <= rise.time_s - _SHORTEST_REST_S)]
            bed = _followed(bed, cue, beds_s, evidence, outward=-1)
            rises_s = rises_s[(rises_s >= bed.time_s + _SHORTEST_REST_S) & (rises_s <= latest_s)]
            rise = _followed(rise, cue, rises_s, evidence, outward=1)
        moved.append(replace(rest, bed=bed, rise=rise))
    return moved


def _followed(
    edge: Edge, cue: _Cue, times_s: np.ndarray, evidence: np.ndarray, *, outward: int
) -> Edge:
    """The edge at the nearest of these times, unless activity speaks against that."""
    if not len(times_s):
        return edge
    time_s = float(times_s[np.abs(times_s - edge.time_s).argmin()])
    first, stop = sorted(round(each / SEARCH_EPOCH_S) for each in (time_s, edge.time_s))
    between, added_s = evidence[first:stop], outward * (time_s - edge.time_s)
    if abs(added_s) > _FARTHEST_S or (between == BARRED).any():
        return edge
    if abs(added_s) > cue.near_s:
        fits = between.mean() > cue.least_added if added_s > 0 else between.mean() < _MOST_CUT_OFF
        if not fits:
            return edge
    return Edge(time_s, cue.name)


def _dark_spells_s(activity: Activity, rests: list[Rest]) -> np.ndarray:
    """One row `off, on` for each. None if the wearer's days are mostly as dark as their rests."""
    none = np.zeros((0, 2))
    if activity.light is None or not rests:
        return none
    light, length = activity.light, len(activity.light)
    resting = mask_of(
        (np.array([rest.span for rest in rests]) // 60).astype(int).clip(max=length), length
    )
    known = np.isfinite(light) & activity.worn_minutes(length)
    if not (known & resting).any() or not (known & ~resting).any():
        return none
    dark = light <= np.median(light[known & resting]) + _DARK_LUX
    if dark[known & ~resting].mean() > 0.5:
        return none
    lit = runs_of(~dark)
    brief = lit[np.diff(lit)[:, 0] <= _BRIDGED_LIGHT_MIN]
    return 60.0 * runs_of(dark | mask_of(brief, length), at_least=_SHORTEST_DARK_MIN)
