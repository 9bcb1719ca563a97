"""The breaths in one signal."""

import math

from sleepnet.features.breathing.detection import NO_BREATHS, Breaths, detect_breaths
from sleepnet.features.breathing.trace import trace_of, uprightness
from sleepnet.features.filters import median
from sleepnet.recording import EPOCH_S, Signal

__all__ = ["Breaths", "find_breaths"]

_CLEARLY_INVERTED = -0.3


def find_breaths(signal: Signal) -> Breaths:
    """Find every breath in a belt's signal, or in any other that follows lung volume.

    Gain, offset and sampling rate (1 Hz or more) do not matter. Gaps, and stretches in which the
    sensor is off, hold no breaths. Inspiration is taken to point up, unless the form of the breaths
    clearly shows that the signal is upside down.
    """
    trace = trace_of(signal, math.ceil(signal.duration_s / EPOCH_S))
    if trace is None:
        return NO_BREATHS
    if median(uprightness(trace.wave)[trace.sure]) < _CLEARLY_INVERTED:
        trace = trace.inverted()
    return detect_breaths(trace)
