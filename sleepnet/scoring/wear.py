"""When the device was not worn, as its breathing sensors and its oximeter show.

A device on the bedside table lies as still as a sleeper, so movement alone would call it sleep.
"""

from dataclasses import replace

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import BREATHING_ROLES, EPOCH_S, OXIMETER_ROLES, Recording
from sleepnet.core.stages import Stage
from sleepnet.dsp.rolling import epochs_in
from sleepnet.dsp.runs import run_lengths, runs_holding
from sleepnet.features.sensors import BREATHING_SENSORS
from sleepnet.respiration.oximeter import oximeter_readings

WEAR_ROLES = (*BREATHING_ROLES, *OXIMETER_ROLES)
NOT_WORN = "not worn"
NOT_WORN_CAVEAT = (
    "For {:.0f} min the device seems not to have been worn: it shows no {}. That time is unscored."
)

_LEAST_OFF_MIN = 5
# One sensor can fail on a sleeper, so the accelerometer must then be still for this long too.
_LEAST_STILL_MIN = 15
# A sensor that never worked says little, but no sleeper is still for so long.
_LEAST_STILL_MIN_WITHOUT_A_SIGN = 90
_MOVED = np.log1p(0.1 / 0.03)  # `movement.peak` of 0.1 g


def without_time_not_worn(
    hypnogram: Hypnogram, recording: Recording, epochs: Epochs, *, knows_breathing: bool
) -> Hypnogram:
    """Leave such time unscored. With `knows_breathing`, `epochs` says when breathing was seen."""
    signs = _signs_of_life(recording, epochs if knows_breathing else None)
    if not signs or len(hypnogram) != recording.epoch_count():
        return hypnogram
    off = run_lengths(~np.any(list(signs.values()), axis=0)) >= epochs_in(_LEAST_OFF_MIN)
    working = sum(sign.any() for sign in signs.values())
    if off.any() and working < 2:
        off = _if_still(
            off, recording, _LEAST_STILL_MIN if working else _LEAST_STILL_MIN_WITHOUT_A_SIGN
        )
    if not (off & hypnogram.scored).any() and (working < 2 or not off.any()):
        return hypnogram
    others = {reason: each & ~off for reason, each in hypnogram.unscored_reasons.items()}
    others[NOT_WORN] = off | others.get(NOT_WORN, False)
    return replace(
        hypnogram,
        codes=np.where(off, Stage.UNSCORED.value, hypnogram.codes).astype(np.int8),
        probabilities={
            stage: np.where(off, np.nan, p) for stage, p in hypnogram.probabilities.items()
        },
        unscored_reasons={reason: each for reason, each in others.items() if each.any()},
        caveats=(
            *hypnogram.caveats,
            NOT_WORN_CAVEAT.format(off.sum() * EPOCH_S / 60, " and no ".join(signs)),
        ),
    )


def _signs_of_life(recording: Recording, epochs: Epochs | None) -> dict[str, np.ndarray]:
    """For the oximeter and for breathing, if the recording has them, the epochs with a signal."""
    length, signs = recording.epoch_count(), {}
    if length and (roles := [role for role in OXIMETER_ROLES if role in recording.signals]):
        readings = [
            oximeter_readings(recording.signals[r], r, int(length * EPOCH_S)) for r in roles
        ]
        signs["oximeter reading"] = (
            np.isfinite(readings).any(axis=0).reshape(length, -1).mean(axis=1) >= 0.5
        )
        if run_lengths(~signs["oximeter reading"]).max() < epochs_in(_LEAST_OFF_MIN):
            return signs
    if length and set(BREATHING_ROLES) & set(recording.signals):
        if epochs is not None and len(epochs) == length:
            signs["breathing"] = epochs.any_usable(BREATHING_SENSORS)
        else:
            from sleepnet.respiration.traces.sources import breathing_sources

            volume = breathing_sources(recording).volume
            signs["breathing"] = volume.usable if volume else np.zeros(length, dtype=bool)
    return signs


def _if_still(lifeless: np.ndarray, recording: Recording, least_min: float) -> np.ndarray:
    """The lifeless epochs in which nothing moves for long, with the bumps between them."""
    from sleepnet.features.movement import movement_epochs

    columns = movement_epochs(recording).columns
    if "movement.peak" not in columns:
        # Counts are the vendors' to score, and with no movement sensor nothing was scored.
        return np.zeros_like(lifeless)
    still = lifeless & ~(columns["movement.peak"] > _MOVED)
    off = run_lengths(still) >= epochs_in(least_min)
    bumps = lifeless & (run_lengths(lifeless & ~off) < epochs_in(_LEAST_OFF_MIN))
    return runs_holding(off | bumps, off)
