"""A night's oxygen and pulse in numbers, over the time in which the oximeter had a reading."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.core.events import Event, starting_within
from sleepnet.dsp.runs import mask_of

# Hypoxic burden, after Azarbarzin and others (2019). Times count from the end of an event.
_BASELINE_S = 100
_AVERAGED_S = (-60, 90)
_LATEST_NADIR_S = 50
_USUAL_WINDOW_S = (-5, 45)
_LEAST_EVENTS_TO_AVERAGE = 5
_NEAR_THE_TOP = 0.1  # of the mean dip's depth


@dataclass(frozen=True)
class OximetryFigures:
    """The figures over one stretch of time. Each is None if there is no reading to give it.

    Attributes
    ----------
    hours, artefact_min
        The time with a saturation, over which all else is counted, and the time without one.
    odi_3, odi_4
        Desaturations of at least 3 and 4 points, per hour.
    hypoxic_burden
        The area of the dips that follow apnoeas and hypopnoeas, in % times minutes per hour.
    """

    hours: float
    artefact_min: float
    desaturations_3: int | None = None
    desaturations_4: int | None = None
    odi_3: float | None = None
    odi_4: float | None = None
    mean_pct: float | None = None
    nadir_pct: float | None = None
    under_90_min: float | None = None
    under_90_pct: float | None = None
    under_88_min: float | None = None
    under_88_pct: float | None = None
    hypoxic_burden: float | None = None
    pulse_mean_bpm: float | None = None
    pulse_lowest_bpm: float | None = None
    pulse_highest_bpm: float | None = None


@dataclass(frozen=True)
class Oximetry:
    """From lights off to lights on, and over the sleep in it. `sleep` is None without any."""

    recording: OximetryFigures
    sleep: OximetryFigures | None


def oximetry_figures(
    spo2_pct: np.ndarray,
    pulse_bpm: np.ndarray,
    desaturations: Sequence[Event],
    breathing: Sequence[Event] | None,
    over: np.ndarray,
) -> OximetryFigures:
    """The figures over the seconds that `over` flags.

    Parameters
    ----------
    spo2_pct, pulse_bpm
        One cleaned reading a second, NaN where there is none.
    breathing
        The apnoeas and hypopnoeas that count; None if nobody looked for any.
    """
    read = over & np.isfinite(spo2_pct)
    hours, readings = int(read.sum()) / 3600, spo2_pct[read]
    figures: dict = {}
    if hours:
        depths_pct = [event.desaturation_pct or 0 for event in starting_within(desaturations, over)]
        for least in (3, 4):
            count = sum(depth_pct >= least for depth_pct in depths_pct)
            figures |= {f"desaturations_{least}": count, f"odi_{least}": count / hours}
        for limit in (90, 88):
            under = readings < limit
            figures[f"under_{limit}_min"] = int(under.sum()) / 60
            figures[f"under_{limit}_pct"] = 100 * float(under.mean())
        figures |= {"mean_pct": float(readings.mean()), "nadir_pct": float(readings.min())}
        if breathing is not None:
            area = _area_of_dips(spo2_pct, starting_within(breathing, over))
            figures["hypoxic_burden"] = area / 60 / hours
    if len(pulses := pulse_bpm[over & np.isfinite(pulse_bpm)]):
        figures |= {
            "pulse_mean_bpm": float(pulses.mean()),
            "pulse_lowest_bpm": float(pulses.min()),
            "pulse_highest_bpm": float(pulses.max()),
        }
    return OximetryFigures(hours, int((over & ~read).sum()) / 60, **figures)


def _area_of_dips(spo2_pct: np.ndarray, events: Sequence[Event]) -> float:
    """In % times seconds, under the highest saturation before each event's end.

    A second that lies in the windows of two events counts once.
    """
    if not events:
        return 0.0
    ends = np.sort([round(event.onset_s + event.duration_s) for event in events])
    baselines_pct = np.fmax.reduce(_about(spo2_pct, ends, -_BASELINE_S, 1), axis=1)
    windows = np.clip(ends[:, None] + _dip_window_s(spo2_pct, ends), 0, len(spo2_pct))
    inside = np.flatnonzero(mask_of(windows, len(spo2_pct)))
    below_pct = baselines_pct[np.searchsorted(windows[:, 1], inside, "right")] - spo2_pct[inside]
    return float(below_pct[below_pct > 0].sum())


def _dip_window_s(spo2_pct: np.ndarray, ends: np.ndarray) -> tuple[int, int]:
    """The span between the peaks on either side of this person's mean dip."""
    first, stop = _AVERAGED_S
    curves = _about(spo2_pct, ends, first, stop)
    curves = curves[np.isfinite(curves).mean(axis=1) > 0.8]
    counts = np.isfinite(curves).sum(axis=0)
    if counts.min() < _LEAST_EVENTS_TO_AVERAGE:
        return _USUAL_WINDOW_S
    mean_pct = np.nansum(curves, axis=0) / counts
    nadir = int(mean_pct[-first : _LATEST_NADIR_S - first].argmin()) - first
    before, after = _steps_to_peak(mean_pct[nadir::-1]), _steps_to_peak(mean_pct[nadir:])
    if not before or not after:
        return _USUAL_WINDOW_S
    return first + nadir - before, first + nadir + after + 1


def _steps_to_peak(from_nadir_pct: np.ndarray) -> int:
    """To the first peak that is more than a ripple, or to where the curve levels off."""
    rise_pct = from_nadir_pct - from_nadir_pct[0]
    highest_pct = np.maximum.accumulate(rise_pct)
    turned = np.append(highest_pct - rise_pct > _NEAR_THE_TOP * rise_pct.max(), True).argmax()
    return int((rise_pct >= 0.98 * highest_pct[turned - 1]).argmax())


def _about(readings: np.ndarray, moments: np.ndarray, first: int, stop: int) -> np.ndarray:
    """One row for each moment, from `first` to `stop` seconds after it. NaN outside the night."""
    padded = np.pad(readings, 1, constant_values=np.nan)
    return padded.take(moments[:, None] + np.arange(first, stop) + 1, mode="clip")
