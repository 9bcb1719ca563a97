"""A diary laid over a recording, and a check that the two are about the same nights."""

from collections.abc import Sequence

import numpy as np

from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.days import Span, overlap
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S
from sleepnet.io.diary import DiaryEntry

_TELLING_SHARE_ASLEEP = 0.02


def diary_periods(
    activity: Activity, diary: Sequence[DiaryEntry]
) -> tuple[Activity, list[Span], list[Span]]:
    """The activity with the diary's non-wear, the diary's nights, and its naps."""
    spans: dict[str, list[Span]] = {"night": [], "nap": [], "off": []}
    for entry in diary:
        span = (activity.seconds_to(entry.start), activity.seconds_to(entry.end))
        if overlap(span, (0, activity.duration_s)):
            spans[entry.kind].append(span)
    if not spans["night"]:
        raise InputError(
            f"{activity.source}: runs from {activity.start:%Y-%m-%d} to "
            f"{activity.clock(activity.duration_s):%Y-%m-%d}, and the diary has no night in that "
            "time. Check that it is this wearer's diary, and its --date-order."
        )
    off = np.zeros(len(activity.off), dtype=bool)
    for span in spans["off"]:
        off[activity.epochs(*span)] = True
    return activity.with_off(off), spans["night"], spans["nap"]


def diary_caveats(activity: Activity, nights: Sequence[Span]) -> list[str]:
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
