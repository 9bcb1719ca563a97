"""The AASM's rules for a home test, applied to whichever sensors a night has."""

import math

import numpy as np

from sleepnet.core.events import Event, FoundEvents
from sleepnet.core.recording import BREATHING_ROLES, Recording
from sleepnet.dsp.rolling import rolling_max, rolling_min, rolling_quantile
from sleepnet.dsp.runs import runs_of
from sleepnet.respiration.events.desaturations import find_desaturations
from sleepnet.respiration.oximeter import clean_oximeter
from sleepnet.respiration.traces.grid import RATE_HZ
from sleepnet.respiration.traces.sources import breathing_sources

RULE = "sleepnet's rule"
EVENT_ROLES = (*BREATHING_ROLES, "spo2", "pulse")
NO_AROUSALS = (
    "Without EEG there are no arousals, so a hypopnoea that only ends in one is not counted. "
    "The index can be lower than a polysomnogram's."
)


def events_by_rule(recording: Recording, desaturation_pct: float = 3) -> FoundEvents:
    """Apnoeas, hypopnoeas and desaturations. Without breathing, no time is usable."""
    spo2_pct, _ = clean_oximeter(recording)
    events = find_desaturations(spo2_pct)
    usable = np.zeros(len(spo2_pct), dtype=bool)
    if volume := breathing_sources(recording).volume:
        step = math.ceil(RATE_HZ)
        size = (rolling_max(volume.wave, 25) - rolling_min(volume.wave, 25))[::step]
        usable[: len(size)] = volume.valid[::step]
        share = size / np.fmax(rolling_quantile(size, 241, 0.7), 1e-6)
        falls = list(events)
        for first, stop in runs_of((share < 0.7) & usable[: len(size)], at_least=8).tolist():
            depths = [e.desaturation_pct or 0 for e in falls if first <= e.onset_s <= stop + 30]
            depth = max(depths, default=None)
            kind = "apnoea" if share[first:stop].min() < 0.1 else "hypopnoea"
            if kind == "apnoea" or (depth or 0) >= desaturation_pct:
                events.append(Event(float(first), stop - first + 2.0, kind, depth))
    read_from = {"belts": usable, "oximeter": np.isfinite(spo2_pct)}
    return FoundEvents(
        tuple(sorted(events, key=lambda event: event.onset_s)),
        RULE,
        usable,
        {name: on for name, on in read_from.items() if on.any()},
        desaturation_pct,
        caveats=(NO_AROUSALS,),
    )
