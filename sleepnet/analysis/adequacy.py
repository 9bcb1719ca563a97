"""Whether a home test has enough good signal to be reported, and by which index."""

from dataclasses import dataclass

import numpy as np

from sleepnet.analysis.apnoea_indices import ApnoeaIndices, Index
from sleepnet.core.events import FoundEvents

# The AASM's guideline (Kapur and others, 2017) asks for so much oximetry and flow.
LEAST_HOURS = 4.0
ENOUGH, ESTIMATE_ONLY, REPEAT = "enough", "estimate only", "repeat"
_OXIMETER = "oximeter"
_AMPLE_SLEEP_H = 2.0


@dataclass(frozen=True)
class Adequacy:
    """The hours with good breathing, from airflow or the belts; with a saturation; with both."""

    breathing_h: float
    oximeter_h: float
    both_h: float
    least_h: float = LEAST_HOURS

    @property
    def verdict(self) -> str:
        if self.both_h >= self.least_h:
            return ENOUGH
        return ESTIMATE_ONLY if self.oximeter_h >= self.least_h else REPEAT

    @property
    def reason(self) -> str:
        """What falls short, in words that can follow "it has"; nothing if there is enough."""
        if self.verdict == ENOUGH:
            return ""
        hours = {"breathing signal": self.breathing_h, "oximetry": self.oximeter_h}
        short = {name: each for name, each in hours.items() if each < self.least_h}
        short = short or {"breathing and oximetry together": self.both_h}
        return " and ".join(f"{_amount(each)} good {name}" for name, each in short.items())


def _amount(hours: float) -> str:
    """Rounded down, so that 3.99 h does not read as the 4 h that it misses."""
    if hours < 1 / 60:
        return "no"
    return f"only {int(60 * hours)} min of" if hours < 1 else f"only {int(10 * hours) / 10:g} h of"


def adequacy_of(found: FoundEvents, least_h: float = LEAST_HOURS) -> Adequacy:
    breathing = breathing_seconds(found)
    oximeter = found.read_from.get(_OXIMETER, np.zeros_like(breathing))
    breathing_h, oximeter_h, both_h = (
        int(seconds.sum()) / 3600 for seconds in (breathing, oximeter, breathing & oximeter)
    )
    return Adequacy(breathing_h, oximeter_h, both_h, least_h)


def breathing_seconds(found: FoundEvents) -> np.ndarray:
    """For each second, whether airflow or a belt was read in it."""
    sensors = (seconds for name, seconds in found.read_from.items() if name != _OXIMETER)
    return np.any([np.zeros(len(found.usable), dtype=bool), *sensors], axis=0)


def index_to_report(apnoea: ApnoeaIndices) -> tuple[str, Index]:
    """That over `sleep`, unless so little sleep was staged that the `recording` says more."""
    sleep_h = apnoea.sleep.hours
    if sleep_h and sleep_h >= min(_AMPLE_SLEEP_H, apnoea.recording.hours / 2):
        return "sleep", apnoea.sleep
    return "recording", apnoea.recording
