"""One volume signal for the night, from the best sensor at each moment.

The belts come first, then airflow, then a trunk accelerometer. The polarity of each is settled
here.
"""

from dataclasses import dataclass, replace

import numpy as np

from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, Recording
from sleepnet.dsp.filters import bandpass
from sleepnet.dsp.rolling import epochs_in, median, rolling_any, rolling_median, rolling_quantile
from sleepnet.dsp.runs import runs_of
from sleepnet.respiration.traces.accelerometer import accelerometer_trace
from sleepnet.respiration.traces.grid import EPOCH_SAMPLES, RATE_HZ, correlations, rms
from sleepnet.respiration.traces.trace import Trace, trace_of, uprightness

ACCELEROMETER = "accelerometer_breathing"

_INTEGRATION_FLOOR_HZ = 0.1
_LASTING_PARADOX = -0.3
_LEAST_FLIP_MIN, _LONGEST_PARADOX_MIN = 15, 45


@dataclass(frozen=True, eq=False)
class Sources:
    """The night's volume signal, and each sensor that shows breathing, with inspiration up."""

    volume: Trace | None
    sensors: dict[str, Trace]

    def belts_or_stand_in(self) -> dict[str, Trace]:
        """The belts. Where both are lost, any other source stands in for the abdomen."""
        belts = {role: self.sensors[role] for role in BELT_ROLES if role in self.sensors}
        if self.volume is None:
            return belts
        lost = self.volume.valid & ~np.any([belt.valid for belt in belts.values()], axis=0)
        if lost.any():
            stand_in = replace(self.volume, wave=self.volume.wave * lost, valid=lost)
            belts["abdomen"] = _filled(belts.get("abdomen"), stand_in)
        return belts


def breathing_sources(recording: Recording) -> Sources:
    epoch_count = recording.epoch_count()
    sensors = {}
    for role in BREATHING_ROLES:
        if role in recording.signals and (trace := trace_of(recording.signals[role], epoch_count)):
            sensors[role] = trace

    belts = _upright_belts({role: sensors[role] for role in BELT_ROLES if role in sensors})
    if len(belts) == 2:
        belts = dict(zip(belts, _without_flips(*belts.values()), strict=True))
    sensors |= belts
    volume = _belt_sum(*belts.values()) if len(belts) == 2 else next(iter(belts.values()), None)

    if "flow" in sensors and (volume is None or not volume.valid.all()):
        sensors["flow"] = _upright_beside(_integrated(sensors["flow"]), volume)
        volume = _filled(volume, sensors["flow"])
    if derived := accelerometer_trace(recording, volume):
        sensors[ACCELEROMETER] = derived
        volume = _filled(volume, derived)
    return Sources(volume, sensors)


def _upright_belts(belts: dict[str, Trace]) -> dict[str, Trace]:
    """Make the belts agree with each other, and then let both vote on which way is up."""
    if len(belts) == 2 and (agreement := _agreement(*belts.values())):
        thorax, abdomen = belts.values()
        pair = (thorax, abdomen if agreement > 0 else abdomen.inverted())
        upright = sum(belt.uprightness() for belt in pair) >= 0
        return {
            role: belt if upright else belt.inverted()
            for role, belt in zip(belts, pair, strict=True)
        }
    return {role: _upright_beside(belt, None) for role, belt in belts.items()}


def _without_flips(thorax: Trace, abdomen: Trace) -> tuple[Trace, Trace]:
    """Turn a belt back where it was plugged in the other way round for part of the night.

    Paradox looks the same, but ends with its bout of REM or its position.
    """
    correlation = np.where(
        thorax.usable & abdomen.usable, correlations(thorax.wave, abdomen.wave), np.nan
    )
    known = np.flatnonzero(np.isfinite(correlation))
    usual = rolling_median(correlation[known], epochs_in(_LEAST_FLIP_MIN))
    for first, stop in runs_of(usual < 0, at_least=epochs_in(_LEAST_FLIP_MIN)):
        is_lasting = (
            first == 0 or stop == len(known) or stop - first > epochs_in(_LONGEST_PARADOX_MIN)
        )
        if is_lasting and median(usual[first:stop]) < _LASTING_PARADOX:
            span = slice(known[first] * EPOCH_SAMPLES, (known[stop - 1] + 1) * EPOCH_SAMPLES)
            thorax_up, abdomen_up = (
                np.nansum(uprightness(belt.wave[span])) for belt in (thorax, abdomen)
            )
            if thorax_up < abdomen_up:
                thorax = thorax.inverted(span)
            else:
                abdomen = abdomen.inverted(span)
    return thorax, abdomen


def _upright_beside(trace: Trace, upright: Trace | None) -> Trace:
    evidence = _agreement(trace, upright) if upright else 0
    return trace if (evidence or trace.uprightness()) >= 0 else trace.inverted()


def _agreement(first: Trace, second: Trace) -> float:
    """Positive if the two mostly move together, and 0 if they are never on together.

    Large breaths count for most, as the airway is open in them and there is no paradox.
    """
    weights = np.minimum(rms(first.wave) * rms(second.wave), 2) * first.usable * second.usable
    return float(np.nansum(weights * correlations(first.wave, second.wave)))


def _belt_sum(thorax: Trace, abdomen: Trace) -> Trace:
    """Both belts with equal weight, or whichever is on, at about the same size."""
    correlation = correlations(thorax.wave, abdomen.wave)
    # Paradox cancels in the sum, as it should in an apnoea. But no apnoea lasts five minutes: then
    # air is moving, and the abdomen shows it alone.
    lasting = rolling_quantile(correlation, epochs_in(5), 0.8) < _LASTING_PARADOX
    opposed = rolling_any(lasting, epochs_in(5)) & (correlation < 0)
    thorax_on = thorax.valid & ~(np.repeat(opposed, EPOCH_SAMPLES) & abdomen.valid)

    wave = thorax.wave * thorax_on + abdomen.wave
    size = median(rms(wave)[thorax.usable & abdomen.usable & ~opposed])
    weights = np.where(thorax_on & abdomen.valid, np.float32(1 / np.fmax(size, 1)), np.float32(1))
    return Trace(
        wave=wave * weights,
        valid=thorax.valid | abdomen.valid,
        sure=thorax.sure | abdomen.sure,
        condition=thorax.condition.averaged_with(abdomen.condition),
    )


def _integrated(flow: Trace) -> Trace:
    """Volume from airflow. Integration magnifies drift, so the band is a little narrower."""
    running = np.cumsum(flow.wave) - flow.wave / 2
    wave = bandpass(running, RATE_HZ, _INTEGRATION_FLOOR_HZ, None) * flow.valid
    return replace(flow, wave=wave / median(rms(wave)[flow.sure]))


def _filled(first: Trace | None, second: Trace) -> Trace:
    """The first trace, with the second wherever the first is not valid."""
    if first is None:
        return second
    return Trace(
        wave=np.where(first.valid, first.wave, second.wave),
        valid=first.valid | second.valid,
        sure=np.where(first.usable, first.sure, second.sure) | first.sure,
        condition=first.condition.filled_from(second.condition),
    )
