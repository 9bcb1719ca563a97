"""The AASM's rules for a home test, applied to whichever sensors a night has."""

from collections.abc import Sequence

import numpy as np

from sleepnet.core.events import Event, FoundEvents
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, OXIMETER_ROLES, Recording
from sleepnet.dsp.rolling import rolling_any
from sleepnet.dsp.runs import run_lengths
from sleepnet.respiration.events.airflow import NASAL_PRESSURE, linear_airflow, trusted_airflow
from sleepnet.respiration.events.belts import belts_airflow, kind_of_apnoea
from sleepnet.respiration.events.desaturations import depths_after, find_desaturations
from sleepnet.respiration.events.excursion import SECOND, Excursion, excursion_of
from sleepnet.respiration.events.reductions import LONGEST_S, Reduction, find_reductions
from sleepnet.respiration.oximeter import clean_oximeter

RULE = "sleepnet's rule"
OXIMETER = "oximeter"
EVENT_ROLES = (*BREATHING_ROLES, *OXIMETER_ROLES)
# A sensor has failed if it was on for less than this share of the time that the others were.
LEAST_SHARE_OF_THE_NIGHT = 1 / 3

NO_AROUSALS = (
    "Without EEG there are no arousals, so a hypopnoea that only ends in one is not counted. "
    "The index can be lower than a polysomnogram's."
)
NO_BREATHING = "No airflow or belt shows breathing, so the rule could not look for apnoeas."
NO_OXIMETER = (
    "For {} there is no oxygen saturation, and a hypopnoea cannot be scored without it. "
    "The index counts only apnoeas there, and can be far too low."
)
FROM_BELTS = (
    "For {} there is no usable airflow, so events come from the belts, which can take an "
    "obstructive apnoea for a hypopnoea or miss it."
)

# The share of the baseline under which airflow has ceased: the AASM's 10%, and the noise in what
# is left. A root magnifies that noise, and uncalibrated belts never cancel exactly.
_CEASED, _CEASED_IN_PRESSURE, _CEASED_IN_BELTS = 0.12, 0.2, 0.2
_LONGEST_WITHOUT_A_FALL_S = 60
_LONGEST_DROPOUT_S = 30
_NOTABLE_SHARE = 0.1


def events_by_rule(recording: Recording, desaturation_pct: float = 3) -> FoundEvents:
    """Apnoeas, hypopnoeas and desaturations. Without breathing, no time is usable."""
    spo2_pct, _ = clean_oximeter(recording)
    desaturations = find_desaturations(spo2_pct)
    signals, duration_s = recording.signals, recording.duration_s
    named = {r: excursion_of(signals.get(r), duration_s, is_volume=True) for r in BELT_ROLES}
    belts = [belt for belt in named.values() if belt]
    summed = belts_airflow(belts)

    def seconds(sensor: Excursion | None) -> np.ndarray:
        on = np.zeros(len(spo2_pct), dtype=bool)
        return on if sensor is None else sensor.on[::SECOND][: len(on)]

    read_from, in_flow = {}, []
    if flow := excursion_of(signals.get("flow"), duration_s, is_volume=False):
        name, flow = linear_airflow(signals["flow"], flow, summed)
        flow = trusted_airflow(flow, summed)
        in_flow = find_reductions(flow, _CEASED_IN_PRESSURE if name == NASAL_PRESSURE else _CEASED)
        read_from[name] = seconds(flow)
    read_from |= {f"{role} belt": seconds(belt) for role, belt in named.items()}
    read_from[OXIMETER] = np.isfinite(spo2_pct)
    has_oximeter = read_from[OXIMETER].any() & (
        run_lengths(np.isnan(spo2_pct)) <= _LONGEST_DROPOUT_S
    )

    reductions = sorted([*in_flow, *_in_belts(summed, flow, in_flow)], key=lambda each: each.end_s)
    events = list(desaturations)
    for reduction, depth_pct in zip(
        reductions, depths_after(reductions, desaturations), strict=True
    ):
        length_s = round(reduction.end_s - reduction.onset_s, 1)
        if reduction.pause is None:
            kind = "hypopnoea" if (depth_pct or 0) >= desaturation_pct else None
        elif length_s > _LONGEST_WITHOUT_A_FALL_S and _holds_steady(spo2_pct, reduction):
            kind = None
        else:
            kind = _kind(reduction.pause, flow, belts)
        if kind:
            events.append(Event(reduction.onset_s, length_s, kind, depth_pct))

    breathing = seconds(flow) | seconds(summed)
    usable, caveats = _usable_time(breathing, seconds(flow), has_oximeter)
    return FoundEvents(
        events=tuple(sorted(events, key=lambda event: event.onset_s)),
        found_by=RULE,
        usable=usable,
        read_from={name: on for name, on in read_from.items() if on.any()},
        desaturation_pct=desaturation_pct,
        caveats=caveats,
    )


def _in_belts(
    summed: Excursion | None, flow: Excursion | None, in_flow: Sequence[Reduction]
) -> list[Reduction]:
    """The belts' reductions that the airflow was not there to see."""
    if summed is None:
        return []
    if flow is None:
        return find_reductions(summed, _CEASED_IN_BELTS)
    taken = np.zeros(len(flow.on), dtype=bool)
    for reduction in in_flow:
        taken[reduction.samples] = True
    near_a_gap = summed.only(rolling_any(~flow.on, 2 * int(LONGEST_S) * SECOND))
    return [
        each
        for each in find_reductions(near_a_gap, _CEASED_IN_BELTS)
        if not flow.on[each.samples].all() and not taken[each.samples].any()
    ]


def _kind(pause: slice, flow: Excursion | None, belts: Sequence[Excursion]) -> str:
    """A single belt that stands in for the airflow cannot show the effort as well."""
    witnesses = sum(sensor.on[pause].all() for sensor in (flow, *belts) if sensor)
    return kind_of_apnoea(pause, belts) if witnesses > 1 else "apnoea"


def _holds_steady(spo2_pct: np.ndarray, reduction: Reduction) -> bool:
    """Nobody stops breathing for a minute without a fall in saturation: the sensor was off."""
    readings = spo2_pct[int(reduction.onset_s) : int(reduction.end_s) + 40]
    return bool(np.ptp(readings) < 2)


def _usable_time(
    breathing: np.ndarray, has_airflow: np.ndarray, has_oximeter: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The seconds that an index counts, and the caveats of that index."""
    if not breathing.any():
        return breathing, (NO_BREATHING,)
    usable, caveats = breathing & has_oximeter, [NO_AROUSALS]
    if usable.sum() < LEAST_SHARE_OF_THE_NIGHT * breathing.sum():
        usable = breathing
        caveats.append(NO_OXIMETER.format(_how_long(~has_oximeter[usable])))
    if (~has_airflow[usable]).mean() > _NOTABLE_SHARE:
        caveats.append(FROM_BELTS.format(_how_long(~has_airflow[usable])))
    return usable, tuple(caveats)


def _how_long(flags: np.ndarray) -> str:
    return "the whole test" if flags.all() else f"{flags.mean():.0%} of the test"
