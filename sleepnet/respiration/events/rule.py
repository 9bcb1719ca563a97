"""The AASM's rules for a home test, applied to whichever sensors a night has."""

import numpy as np

from sleepnet.core.events import Event, FoundEvents
from sleepnet.core.recording import BREATHING_ROLES, OXIMETER_ROLES, Recording
from sleepnet.dsp.runs import run_lengths
from sleepnet.respiration.events.desaturations import (
    depths_after,
    find_desaturations,
    steady_saturation,
)
from sleepnet.respiration.events.sensors import breathing_sensors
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

_LONGEST_WITHOUT_A_FALL_S = 60
_LONGEST_DROPOUT_S = 30
_NOTABLE_SHARE = 0.1


def events_by_rule(recording: Recording, desaturation_pct: float = 3) -> FoundEvents:
    """Apnoeas, hypopnoeas and desaturations. Without breathing, no time is usable."""
    spo2_pct, _ = clean_oximeter(recording)
    desaturations, steady = find_desaturations(spo2_pct), steady_saturation(spo2_pct)
    sensors = breathing_sensors(recording.signals, steady)
    read_from = sensors.seconds_on(len(spo2_pct))
    never = np.zeros(len(spo2_pct), dtype=bool)
    breathing = np.any([never, *read_from.values()], axis=0)

    events, reductions = list(desaturations), sensors.reductions()
    for each, depth_pct in zip(reductions, depths_after(reductions, desaturations), strict=True):
        length_s = round(each.end_s - each.onset_s, 1)
        during = slice(int(each.onset_s), int(each.end_s))
        if each.pause is None:
            if (depth_pct or 0) >= desaturation_pct:
                events.append(Event(each.onset_s, length_s, "hypopnoea", depth_pct))
        elif length_s > _LONGEST_WITHOUT_A_FALL_S and steady[during].all():
            breathing[during] = False  # nobody stops breathing for so long at no cost
        else:
            events.append(Event(each.onset_s, length_s, sensors.kind_of(each.pause), depth_pct))

    read_from[OXIMETER] = np.isfinite(spo2_pct)
    has_airflow = read_from.get(sensors.flow_name, never)
    usable, caveats = _usable_time(breathing, has_airflow, read_from[OXIMETER])
    return FoundEvents(
        events=tuple(sorted(events, key=lambda event: event.onset_s)),
        found_by=RULE,
        usable=usable,
        read_from={name: on for name, on in read_from.items() if on.any()},
        desaturation_pct=desaturation_pct,
        caveats=caveats,
    )


def _usable_time(
    breathing: np.ndarray, has_airflow: np.ndarray, has_reading: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The seconds that an index counts, and the caveats of that index."""
    if not breathing.any():
        return breathing, (NO_BREATHING,)
    has_oximeter = has_reading.any() & (run_lengths(~has_reading) <= _LONGEST_DROPOUT_S)
    usable, caveats = breathing & has_oximeter, [NO_AROUSALS]
    if usable.sum() < LEAST_SHARE_OF_THE_NIGHT * breathing.sum():
        usable = breathing
        caveats.append(NO_OXIMETER.format(_how_long(~has_oximeter[usable])))
    if (~has_airflow[usable]).mean() > _NOTABLE_SHARE:
        caveats.append(FROM_BELTS.format(_how_long(~has_airflow[usable])))
    return usable, tuple(caveats)


def _how_long(flags: np.ndarray) -> str:
    return "the whole test" if flags.all() else f"{flags.mean():.0%} of the test"
