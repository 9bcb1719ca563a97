"""Falls of the oxygen saturation, and which reduction of breathing caused each."""

from collections.abc import Sequence

import numpy as np

from sleepnet.core.events import Event
from sleepnet.dsp.filters import bridge_gaps
from sleepnet.dsp.rolling import known_with, rolling_max, rolling_median, rolling_min, shifted
from sleepnet.dsp.runs import run_lengths, runs
from sleepnet.respiration.events.reductions import Reduction

LEAST_DESATURATION_PCT = 3.0
# Readings in whole per cent flicker by one, so it takes more to end a fall or a recovery.
_REVERSAL_PCT = 1.5
# A slower fall is a drift of the baseline, as on entering REM.
_LONGEST_FALL_S, _LONGEST_STALL_S = 120, 30
_LONGEST_NADIR_S = 20
_LONGEST_BRIDGED_S = 20

# From the end of an event to the end of its nadir. Blood takes time to reach the finger.
_USUAL_LAG_S, _LAGS_S = 20, (-10, 60)
_LATEST_ONSET_S = 35
_LAG_SPREAD_S = 6
_SHALLOW_COST_S = 30


def find_desaturations(spo2_pct: np.ndarray) -> list[Event]:
    """The falls of 3 points or more, from one cleaned reading a second.

    Each lasts from the end of its peak to the end of its nadir.
    """
    smooth = known_with(rolling_median(spo2_pct, 3), spo2_pct)
    bridged = bridge_gaps(smooth)
    events = []
    unbroken = run_lengths(np.isnan(smooth)) <= _LONGEST_BRIDGED_S
    for first, stop in zip(*runs(unbroken), strict=True):
        for peak, nadir in _falls(bridged[first:stop]):
            start, nadir = first + max(peak, nadir - _LONGEST_FALL_S), first + nadir
            fall = smooth[start : nadir + 1]
            top_pct = np.fmax.reduce(fall)
            depth_pct = round(float(top_pct - smooth[nadir]), 1)
            if depth_pct >= LEAST_DESATURATION_PCT:
                onset = start + np.flatnonzero(fall == top_pct)[-1]
                stays = smooth[nadir : nadir + _LONGEST_NADIR_S] == smooth[nadir]
                end = nadir + (len(stays) if stays.all() else stays.argmin())
                events.append(Event(float(onset), float(end - onset), "desaturation", depth_pct))
    return events


def _falls(readings: np.ndarray) -> list[tuple[int, int]]:
    """The second of each peak and of its nadir. A fall ends when it turns, or when it stalls."""
    changes = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    seconds, values = changes.tolist(), readings[changes].tolist()
    falls, peak, nadir = [], 0, 0
    for at, value in enumerate(values):
        if at and seconds[at] - seconds[nadir] > _LONGEST_STALL_S:
            falls.append((peak, nadir))
            peak = nadir = at - 1
        if value < values[nadir]:
            nadir = at
        elif value >= min(values[peak], values[nadir] + _REVERSAL_PCT):
            falls.append((peak, nadir))
            peak = nadir = at
    return [
        (seconds[peak], seconds[nadir])
        for peak, nadir in [*falls, (peak, nadir)]
        if values[peak] - values[nadir] > _REVERSAL_PCT
    ]


def steady_saturation(spo2_pct: np.ndarray) -> np.ndarray:
    """For each second, whether the oximeter reads, and shows no fall in the time that one takes."""
    width = 2 * _USUAL_LAG_S + 1
    swing_pct = rolling_max(spo2_pct, width) - rolling_min(spo2_pct, width)
    return shifted(known_with(swing_pct, spo2_pct), -_USUAL_LAG_S) < _REVERSAL_PCT


def depths_after(
    reductions: Sequence[Reduction], desaturations: Sequence[Event]
) -> list[float | None]:
    """For each reduction, in order of time, the depth of the desaturation that it caused, if any.

    A desaturation has one cause. In a run of events it often comes during the next one, so the
    night's own lag decides between them, and a deep reduction is preferred to a shallow one.
    """
    ends_s = np.array([each.end_s for each in reductions])
    pairs = []
    for index, fall in enumerate(desaturations):
        nadir_s = fall.onset_s + fall.duration_s
        earliest_s = max(nadir_s - _LAGS_S[1], fall.onset_s - _LATEST_ONSET_S)
        for cause in range(*ends_s.searchsorted([earliest_s, nadir_s - _LAGS_S[0]])):
            if reductions[cause].onset_s < nadir_s - fall.duration_s / 2:
                pairs.append((nadir_s - ends_s[cause], cause, index))
    lag_s = _commonest_lag_s(np.array([pair[0] for pair in pairs]))
    pairs.sort(key=lambda pair: abs(pair[0] - lag_s) + _SHALLOW_COST_S * reductions[pair[1]].share)
    depths_pct: list[float | None] = [None] * len(reductions)
    explained = set()
    for _, cause, index in pairs:
        if depths_pct[cause] is None and index not in explained:
            depths_pct[cause] = desaturations[index].desaturation_pct
            explained.add(index)
    return depths_pct


def _commonest_lag_s(lags_s: np.ndarray) -> float:
    """A steady cycle of events fits a second lag just as well, so the usual one is favoured."""
    tried_s = np.arange(0, _LAGS_S[1])
    support = np.exp(-0.5 * ((lags_s[:, None] - tried_s) / _LAG_SPREAD_S) ** 2).sum(axis=0)
    return float(
        tried_s[((support + 1) * np.exp(-0.5 * ((tried_s - _USUAL_LAG_S) / 30) ** 2)).argmax()]
    )
