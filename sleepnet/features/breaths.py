"""The breaths in one signal."""

import math

from sleepnet.core.arguments import require
from sleepnet.core.recording import EPOCH_S, Signal
from sleepnet.features.breathing.detection import NO_BREATHS, Breaths, detect_breaths
from sleepnet.features.breathing.trace import trace_of

__all__ = ["Breaths", "find_breaths"]


def find_breaths(signal: Signal, *, settle_polarity: bool = False) -> Breaths:
    """Find every breath in a belt's signal, or in any other that follows lung volume.

    Gain, offset and sampling rate (1 Hz or more) do not matter. Gaps, and stretches in which the
    sensor is off, hold no breaths.

    Parameters
    ----------
    settle_polarity
        Judge from the form of the breaths which way inspiration points, as the features do. By
        default it points up, and the peaks are those of the signal as it is.
    """
    wanted = 'a Signal, such as night.signals["thorax"] or sleepnet.Signal(samples, rate_hz)'
    require("signal", signal, Signal, wanted)
    trace = trace_of(signal, math.ceil(signal.duration_s / EPOCH_S))
    if trace is None:
        return NO_BREATHS
    if settle_polarity and trace.uprightness() < 0:
        trace = trace.inverted()
    return detect_breaths(trace)
