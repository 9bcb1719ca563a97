"""A diary's nights, naps and non-wear, with the search for what the wearer left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.periods import Edge, Rest, Span, overlap
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S, HOUR_S
from sleepnet.io.diary import DiaryEntry, UnfittingDiaryError

_TELLING_SHARE_ASLEEP = 0.02
_FAR_FROM_SEARCH_S = 3 * HOUR_S
# How far outside a found rest a lone bed or rise time may lie, to be taken as that rest's.
_REACH_S = 5 * HOUR_S


def with_diary_non_wear(activity: Activity, diary: Sequence[DiaryEntry]) -> Activity:
    off = np.zeros(len(activity.off), dtype=bool)
    for span in diary_spans(activity, diary, "off"):
        off[activity.epochs(*span)] = True
    return activity.with_off(off)


def diary_spans(activity: Activity, diary: Sequence[DiaryEntry], kind: str) -> list[Span]:
    """The entries of a kind that have both their times, and reach into the recording."""
    spans = (
        (activity.seconds_to(entry.start), activity.seconds_to(entry.end))
        for entry in diary
        if entry.kind == kind and entry.start and entry.end
    )
    return [span for span in spans if overlap(span, (0, activity.duration_s))]


def diary_rests(
    activity: Activity, diary: Sequence[DiaryEntry], found: Sequence[Rest]
) -> tuple[list[Rest], list[str]]:
    """The diary's nights and those `found` that it leaves open, and the caveats about them."""
    nights = diary_spans(activity, diary, "night")
    halves = [
        (entry, time_s)
        for entry in diary
        if entry.kind == "night" and not (entry.start and entry.end)
        if 0 <= (time_s := activity.seconds_to(entry.moment)) <= activity.duration_s
    ]
    if not nights and not halves:
        raise UnfittingDiaryError(
            f"{activity.source}: runs from {activity.start:%Y-%m-%d} to "
            f"{activity.clock(activity.duration_s):%Y-%m-%d}, and the diary has no night in that "
            "time. Check that it is this wearer's diary, and its --date-order."
        )
    written = [*nights, *diary_spans(activity, diary, "nap")]
    rests = [rest for rest in found if not any(overlap(rest.span, span) for span in nights)]
    rests = [rest for rest in rests if not any(_is_mostly(rest.span, span) for span in written)]
    caveats = _caveats_of_dates(activity, nights)
    for entry, time_s in halves:
        if not _complete(rests, Edge(time_s, "diary"), is_bed=entry.end is None):
            caveats.append(
                f"The diary has only one time for a night, {entry.moment:%Y-%m-%d %H:%M}, and no "
                "rest was found there to give the other."
            )
    return sorted(
        [*rests, *(_checked(span, found) for span in nights)], key=lambda r: r.span
    ), caveats


def _is_mostly(span: Span, other: Span) -> bool:
    return 2 * (min(span[1], other[1]) - max(span[0], other[0])) > span[1] - span[0]


def _complete(rests: list[Rest], edge: Edge, *, is_bed: bool) -> bool:
    """Give a lone bed or rise time to the longest rest that it fits, if there is one."""

    def fits(rest: Rest) -> bool:
        bed_s, rise_s = rest.span
        if is_bed:
            return bed_s - _REACH_S <= edge.time_s <= rise_s - HOUR_S
        return bed_s + HOUR_S <= edge.time_s <= rise_s + _REACH_S

    if not (rest := max(filter(fits, rests), key=lambda each: each.duration_s, default=None)):
        return False
    rests[rests.index(rest)] = replace(rest, bed=edge) if is_bed else replace(rest, rise=edge)
    return True


def _checked(night: Span, found: Sequence[Rest]) -> Rest:
    """A time that is hours from what activity shows may be a slip of the pen."""
    same = [rest.span for rest in found if overlap(rest.span, night)]
    edges = [Edge(time_s, "diary") for time_s in night]
    for side, shown_s in enumerate((same[0][0], same[-1][1]) if same else ()):
        if (off_s := abs(night[side] - shown_s)) > _FAR_FROM_SEARCH_S:
            name = ("bed", "rise")[side]
            doubt = f"the diary's {name} time is {off_s / HOUR_S:.1f} h from what activity shows"
            edges[side] = replace(edges[side], doubt=doubt)
    return Rest(edges[0], edges[1])


def _caveats_of_dates(activity: Activity, nights: Sequence[Span]) -> list[str]:
    """Some diaries date a night by its morning. Read as evenings, they fit better a day earlier."""
    asleep, scored = activity.stages.mask(Stage.SLEEP), activity.stages.scored
    gains = []
    for bed_s, rise_s in nights:
        given, earlier = (activity.epochs(bed_s - back_s, rise_s - back_s) for back_s in (0, DAY_S))
        if all(scored[night].size and scored[night].all() for night in (given, earlier)):
            gains.append(asleep[earlier].mean() - asleep[given].mean())
    if len(gains) < 2 or np.mean(gains) < _TELLING_SHARE_ASLEEP:
        return []
    return [
        "The diary's nights hold more sleep if they are moved one day earlier. If its dates are "
        "those of the mornings, rename that column to 'morning'."
    ]
