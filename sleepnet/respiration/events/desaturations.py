"""Falls of the oxygen saturation, each from a peak to the nadir that follows it."""

import numpy as np

from sleepnet.core.events import Event
from sleepnet.dsp.filters import bridge_gaps
from sleepnet.dsp.runs import run_lengths, runs

LEAST_DESATURATION_PCT = 3.0
# Readings in whole per cent flicker by one, so it takes more to end a fall or a recovery.
_REVERSAL_PCT = 1.5
_LONGEST_FALL_S = 120  # a slower one is a drift of the baseline, as on entering REM
_LONGEST_BRIDGED_S = 10


def find_desaturations(spo2_pct: np.ndarray) -> list[Event]:
    """The falls of 3 points or more, from one cleaned reading a second."""
    bridged = bridge_gaps(spo2_pct)
    events = []
    for first, stop in zip(
        *runs(run_lengths(np.isnan(spo2_pct)) <= _LONGEST_BRIDGED_S), strict=True
    ):
        for peak, nadir in _falls(bridged[first:stop]):
            start = first + max(peak, nadir - _LONGEST_FALL_S)
            fall = spo2_pct[start : first + nadir + 1]
            top_pct = np.fmax.reduce(fall)
            depth_pct = round(float(top_pct - np.fmin.reduce(fall)), 1)
            if depth_pct >= LEAST_DESATURATION_PCT:
                onset = start + np.flatnonzero(fall == top_pct)[-1]
                length_s = float(first + nadir + 1 - onset)
                events.append(Event(float(onset), length_s, "desaturation", depth_pct))
    return events


def _falls(readings: np.ndarray) -> list[tuple[int, int]]:
    """The second of each peak and of its nadir, passing over turns that are too small."""
    changes = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    values = readings[changes].tolist()
    falls, peak, nadir = [], 0, None
    for at, value in enumerate(values):
        if nadir is None:
            if value >= values[peak]:
                peak = at
            elif values[peak] - value >= _REVERSAL_PCT:
                nadir = at
        elif value < values[nadir]:
            nadir = at
        elif value - values[nadir] >= _REVERSAL_PCT:
            falls.append((changes[peak], changes[nadir]))
            peak, nadir = at, None
    return falls if nadir is None else [*falls, (changes[peak], changes[nadir])]
