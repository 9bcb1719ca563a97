"""A night's breathing sensors together: which of them shows the airflow at each moment."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sleepnet.core.recording import BELT_ROLES, Signal
from sleepnet.dsp.rolling import rolling_any
from sleepnet.respiration.events.airflow import (
    AIRFLOW,
    NASAL_PRESSURE,
    linear_airflow,
    trusted_airflow,
)
from sleepnet.respiration.events.belts import belts_airflow, kind_of_apnoea
from sleepnet.respiration.events.excursion import SECOND, Excursion, excursion_of
from sleepnet.respiration.events.reductions import LONGEST_S, Reduction, find_reductions

# The share of the baseline under which airflow has ceased: the AASM's 10%, and the noise in what
# is left. A root magnifies that noise, and uncalibrated belts never cancel exactly.
_CEASED, _CEASED_IN_PRESSURE, _CEASED_IN_BELTS = 0.12, 0.2, 0.2


@dataclass(frozen=True, eq=False)
class Sensors:
    """Only those that show breathing. `summed` is the airflow as the `belts` give it."""

    flow: Excursion | None
    flow_name: str
    belts: dict[str, Excursion]
    summed: Excursion | None

    def seconds_on(self, seconds: int) -> dict[str, np.ndarray]:
        """For each sensor by its name, the seconds in which it is read."""
        named = {self.flow_name: self.flow, **{f"{r} belt": b for r, b in self.belts.items()}}
        return {name: each.on[::SECOND][:seconds] for name, each in named.items() if each}

    def reductions(self) -> list[Reduction]:
        """Those of the airflow, and those of the belts that the airflow was not there to see."""
        if self.flow is None:
            return find_reductions(self.summed, _CEASED_IN_BELTS) if self.summed else []
        ceased = _CEASED_IN_PRESSURE if self.flow_name == NASAL_PRESSURE else _CEASED
        found, on = find_reductions(self.flow, ceased), self.flow.on
        if self.summed:
            taken = np.zeros(len(on), dtype=bool)
            for reduction in found:
                taken[reduction.samples] = True
            near_a_gap = self.summed.only(rolling_any(~on, 2 * int(LONGEST_S) * SECOND))
            found += [
                each
                for each in find_reductions(near_a_gap, _CEASED_IN_BELTS)
                if not on[each.samples].all() and not taken[each.samples].any()
            ]
        return sorted(found, key=lambda each: each.end_s)

    def kind_of(self, pause: slice) -> str:
        """It takes two sensors to tell: a lone belt cannot show both the airflow and the effort."""
        belts = [belt for belt in self.belts.values() if belt.on[pause].all()]
        has_flow = self.flow is not None and self.flow.on[pause].all()
        return kind_of_apnoea(pause, belts) if len(belts) + has_flow > 1 else "apnoea"


def breathing_sensors(signals: Mapping[str, Signal], steady: np.ndarray) -> Sensors:
    """`steady` says for each second of the night whether the saturation holds steady after it."""
    each_belt = {r: excursion_of(signals.get(r), steady, is_volume=True) for r in BELT_ROLES}
    belts = {role: belt for role, belt in each_belt.items() if belt}
    summed = belts_airflow(list(belts.values()))
    name, flow = AIRFLOW, excursion_of(signals.get("flow"), steady, is_volume=False)
    if flow:
        name, flow = linear_airflow(signals["flow"], flow, summed)
        # Only a cannula misses the mouth, and only both belts show that no effort is in vain.
        flow = trusted_airflow(flow, summed, steady & (name == NASAL_PRESSURE and len(belts) == 2))
    return Sensors(flow, name, belts, summed)
