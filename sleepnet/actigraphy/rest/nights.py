"""Every long rest of a recording, at whatever hour, also if it is broken or restless.

A rest grows from a core: the FS-750 search's period if the wearer lies still, and else the stretch
with the most evidence for rest. Further stretches are joined to it across awakenings, and light and
the button then settle its edges. Times are in the search's epochs.
"""

from dataclasses import dataclass

import numpy as np

from sleepnet.actigraphy.counts.epochs import fitted, rebin
from sleepnet.actigraphy.counts.wear import ChoiSettings, choi_periods
from sleepnet.actigraphy.rest.activity import Activity
from sleepnet.actigraphy.rest.cues import with_cues
from sleepnet.actigraphy.rest.evidence import (
    BARRED,
    best_stretches,
    evidence_of_activity,
    sure_states,
    with_light,
)
from sleepnet.actigraphy.rest.periods import Edge, Rest
from sleepnet.actigraphy.rest.search import (
    HOUR,
    SEARCH_EPOCH_S,
    Thresholds,
    activity_levels,
    busy_count,
    hour_sums,
    quiet_periods,
    stirring,
)
from sleepnet.dsp.runs import mask_of, runs_of

_SHORTEST = 2 * HOUR
_LONGEST = 14 * HOUR
_LONGEST_AWAKENING = 5 * HOUR // 2
# A stretch is joined if its evidence is at least this much for each epoch of the awakening.
_EVIDENCE_TO_BRIDGE = 0.4
_SCAN = HOUR // 6
# A night is restless if its median hour is above this share of the search's quiet hour.
_RESTLESS_SHARE = 1 / 3
_DOUBT_EVIDENCE = 0.75 * HOUR
_DOUBT_BAR = 0.4
# An Actiwatch counts every twitch. Other counts have a dead band, and can read zero for the whole
# first sleep cycle, so a run of zeros must stand out further.
_NON_WEAR_OVER_TYPICAL = {"actiwatch": 2}
_NON_WEAR_OVER_TYPICAL_OTHERWISE = 4
# A device on a table can be knocked, or show a steady 1. A sleeper is not like that for so long.
_NOISE_SHARE_OF_BUSY = 0.003
_SHORTEST_NEARLY_STILL = 3 * HOUR


@dataclass(frozen=True)
class _Side:
    """What rest beyond one edge must show: `least` evidence, counting only that above `bar`."""

    bar: float
    least: float


# Sleep is deepest at its start, and a quiet evening comes before it. So more is asked before the
# core than after it.
_BEFORE = _Side(bar=0.5, least=HOUR)
_BEFORE_RESTLESS = _Side(bar=0.3, least=2 / 3 * HOUR)
_AFTER = _Side(bar=0.0, least=2 / 3 * HOUR)
_CORE = _BEFORE_RESTLESS
_FITTED = Thresholds()


@dataclass(frozen=True)
class _Core:
    """`is_exact` if its edges are those of the FS-750 search."""

    first: int
    stop: int
    is_exact: bool


@dataclass(frozen=True, eq=False)
class _Scene:
    """What is known of each epoch. Both kinds of evidence are `BARRED` where no rest can be."""

    evidence: np.ndarray
    of_activity: np.ndarray
    stirs: np.ndarray
    quiet: np.ndarray
    cores: list[_Core]


def find_rests(activity: Activity, thresholds: Thresholds = _FITTED) -> tuple[Activity, list[Rest]]:
    """The activity with the further non-wear that its rests show, and those rests in order."""
    counts, off = search_input(activity)
    if len(counts) < 6 * HOUR:
        return activity, []
    levels = activity_levels(counts, ~off)
    # A gap of over an hour could hide a getting-up, so no rest crosses it.
    barrier = off | mask_of(runs_of(np.isnan(counts), at_least=HOUR + 1), len(off))
    scene = _scene(activity, counts, levels, barrier, thresholds)
    further = _further_non_wear(counts, off, scene.cores, activity.counts.unit)
    if (further & ~barrier).any():
        scene = _scene(activity, counts, levels, barrier | further, thresholds)
        onsets_s = np.arange(len(activity.off)) * activity.epoch_s
        activity = activity.with_off(further[(onsets_s // SEARCH_EPOCH_S).astype(int)])
    return activity, with_cues(activity, _grown(scene, activity.duration_s), scene.of_activity)


def search_input(activity: Activity) -> tuple[np.ndarray, np.ndarray]:
    """For each two minutes, the count (NaN in a gap) and whether the device is known to be off."""
    counts = rebin(activity.counts.data, activity.epoch_s, SEARCH_EPOCH_S, activity.counts.unit)
    return counts, rebin(activity.off, activity.epoch_s, SEARCH_EPOCH_S) > 0


def _scene(
    activity: Activity,
    counts: np.ndarray,
    levels: np.ndarray,
    barrier: np.ndarray,
    thresholds: Thresholds,
) -> _Scene:
    resting, up = sure_states(levels, barrier)
    evidence = of_activity = evidence_of_activity(counts, resting, up)
    if activity.light is not None:
        light = fitted(rebin(activity.light, 60, SEARCH_EPOCH_S, "intensity"), len(counts))
        evidence = with_light(evidence, light, resting, up)
    evidence, of_activity = (np.where(barrier, BARRED, each) for each in (evidence, of_activity))
    quiet, sums = quiet_periods(levels, barrier, thresholds), hour_sums(levels, barrier)
    cores = []
    stretches = best_stretches(evidence - _CORE.bar, _CORE.least)
    for first, stop, _ in sorted(stretches, key=lambda stretch: -stretch.evidence):
        typical_hour = np.median(sums[first : stop - HOUR + 1]) if stop - first >= HOUR else np.inf
        shared = np.minimum(quiet[:, 1], stop) - np.maximum(quiet[:, 0], first)
        if typical_hour <= _RESTLESS_SHARE * thresholds.quiet_hour and (shared > 0).any():
            spell = quiet[shared.argmax()]
            cores.append(_Core(spell[0], spell[1], is_exact=True))
        # Above this are only the calmest hours of a day, as when the device is not worn to bed.
        elif typical_hour <= 2 * thresholds.active_hour:
            cores.append(_Core(first, stop, is_exact=False))
    cores = [core for core in cores if not _is_on_a_table(core, barrier)]
    return _Scene(evidence, of_activity, stirring(levels, barrier, thresholds), quiet, cores)


def _is_on_a_table(core: _Core, barrier: np.ndarray) -> bool:
    """A device that is nudged now and then is quiet between two stretches of non-wear."""
    bounded = np.pad(barrier, _SCAN, constant_values=barrier.any())
    return bool(bounded[core.first :][:_SCAN].any() and bounded[core.stop + _SCAN :][:_SCAN].any())


def _grown(scene: _Scene, duration_s: float) -> list[Rest]:
    """The strongest core grows first, and takes in the weaker ones that belong to its night."""
    free, rests = scene.evidence.copy(), []
    for core in scene.cores:
        if (free[core.first : core.stop] == BARRED).any():
            continue
        before = _BEFORE if core.is_exact else _BEFORE_RESTLESS
        bed = _reached(scene, free, core, before, -1, _LONGEST - (core.stop - core.first))
        rise = _reached(scene, free, core, _AFTER, 1, _LONGEST - (core.stop - bed))
        if rise - bed < _SHORTEST:
            continue
        bed_doubt = _left_out(free[:bed][::-1], before, "before") or _weak_start(free[bed:rise])
        rests.append(
            Rest(
                Edge(float(bed * SEARCH_EPOCH_S), "search", bed_doubt),
                Edge(
                    min(float(rise * SEARCH_EPOCH_S), duration_s),
                    "search",
                    _left_out(free[rise:], _AFTER, "after"),
                ),
                is_restless=not core.is_exact,
            )
        )
        free[bed:rise] = BARRED
    return sorted(rests, key=lambda rest: rest.span)


def _reached(scene: _Scene, free: np.ndarray, core: _Core, side: _Side, way: int, most: int) -> int:
    """The bed time (`way` -1) or the rise time (`way` 1), at `most` that far from the core."""
    edge = core.stop if way > 0 else core.first
    outward = np.arange(edge, len(free)) if way > 0 else np.arange(edge)[::-1]
    room = _up_to_barrier(free[outward])
    beyond = room[: max(most, 0)] - side.bar
    start = reach = 0 if core.is_exact else int(np.append(0, np.cumsum(beyond)).argmax())
    for first, stop, evidence in best_stretches(beyond[start:], side.least):
        awakening = start + first - reach
        if awakening > _LONGEST_AWAKENING or evidence < _EVIDENCE_TO_BRIDGE * awakening:
            break
        reach = start + stop
    if core.is_exact:
        if not reach:
            return edge
        exact = way * (scene.quiet[:, int(way > 0)] - edge)
        exact = exact[(exact >= reach - HOUR // 2) & (exact <= min(reach + HOUR, len(room)))]
        if len(exact):
            return edge + way * int(exact[np.abs(exact - reach).argmin()])
    # Stillness ends a little inside the bed or rise time, so scan on as the search does.
    scanned = scene.stirs[outward[reach : min(reach + _SCAN, len(room) + 1)]]
    return edge + way * (reach + (int(scanned.argmax()) if len(scanned) else 0))


def _up_to_barrier(evidence: np.ndarray) -> np.ndarray:
    return evidence[: np.append(evidence == BARRED, True).argmax()]


def _left_out(beyond: np.ndarray, side: _Side, where: str) -> str:
    """The doubt about an edge near which lies much rest that was not enough to be joined."""
    near = _up_to_barrier(beyond)[: 2 * _LONGEST_AWAKENING] - side.bar
    stretches = best_stretches(near, _DOUBT_EVIDENCE)
    length = sum(stop - first for first, stop, _ in stretches if first <= _LONGEST_AWAKENING)
    if not length:
        return ""
    return f"{length * SEARCH_EPOCH_S // 60} min of stillness shortly {where} it may belong to it"


def _weak_start(inside: np.ndarray) -> str:
    """The doubt about a rest that starts with over an hour that is little like the remainder."""
    length = int(np.append(0, np.cumsum(inside[: len(inside) // 2] - _DOUBT_BAR)).argmin())
    if length <= HOUR:
        return ""
    return f"its first {length * SEARCH_EPOCH_S // 60} min may have been spent out of bed"


def _further_non_wear(
    counts: np.ndarray, off: np.ndarray, cores: list[_Core], kind: str
) -> np.ndarray:
    """Choi's rule must spare a still sleeper, and so misses a device that is off beside a night."""
    moving = ~(counts <= _NOISE_SHARE_OF_BUSY * busy_count(counts, ~off))
    nearly_still = choi_periods(np.repeat(moving, 2), ChoiSettings(period_min=2)) // 2
    runs = (
        _too_still_for_sleep(runs_of(counts == 0), HOUR, cores, kind),
        _too_still_for_sleep(nearly_still, _SHORTEST_NEARLY_STILL, cores, kind),
    )
    return mask_of(np.concatenate(runs), len(counts))


def _too_still_for_sleep(
    runs: np.ndarray, shortest: int, cores: list[_Core], kind: str
) -> np.ndarray:
    """Those motionless runs beside or between the cores that are far longer than those inside them.

    How long a sleeper can read zero depends on the device, so the recording sets its own limit.
    """
    spans = np.array([(core.first, core.stop) for core in cores]).reshape(-1, 2)
    first, stop = runs.T
    inside = (first > spans[:, :1] + HOUR) & (stop < spans[:, 1:] - HOUR)
    longest_inside = np.where(inside, stop - first, 0).max(axis=1, initial=0)
    longest_inside = longest_inside[np.diff(spans)[:, 0] >= 2 * _SHORTEST]
    if not longest_inside.any():
        return runs[:0]
    ratio = _NON_WEAR_OVER_TYPICAL.get(kind, _NON_WEAR_OVER_TYPICAL_OTHERWISE)
    limit = max(shortest, ratio * np.median(longest_inside[longest_inside > 0]))
    return runs[~inside.any(axis=0) & (stop - first >= limit)]
