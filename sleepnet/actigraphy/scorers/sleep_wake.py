"""What the classical scorers share: their hypnogram, and what they say about its input."""

from dataclasses import replace
from typing import Any

import numpy as np

from sleepnet.actigraphy.counts.epochs import rebin
from sleepnet.actigraphy.counts.wear import non_wear
from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import BELT_ROLES, EPOCH_S, Recording, Signal
from sleepnet.core.stages import Stage
from sleepnet.io.channels.labels import meaning_of

NO_DATA = "no usable sensor"
NOT_WORN = "not worn"
_LONGEST_NIGHT_H = 16


def sleep_wake_hypnogram(wake: np.ndarray, missing: np.ndarray, **fields: Any) -> Hypnogram:
    codes = np.select([missing, wake], [Stage.UNSCORED.value, Stage.WAKE.value], Stage.SLEEP.value)
    reasons = {NO_DATA: missing} if missing.any() else {}
    return Hypnogram(codes.astype(np.int8), unscored_reasons=reasons, **fields)


def share_of_30_s(flags: np.ndarray, epoch_s: float) -> np.ndarray:
    """The share of each 30 s that flagged epochs of another length cover."""
    return rebin(flags, epoch_s, EPOCH_S) / rebin(np.ones(len(flags)), epoch_s, EPOCH_S)


def with_non_wear(hypnogram: Hypnogram, counts: Signal, *, raw: bool) -> Hypnogram:
    """Leave non-wear unscored where it is certain enough, and otherwise warn of it.

    Within one night, hours without a count may be still sleep. A count file keeps the scores of
    its vendor's software, which does not mask, unless it holds no movement at all.
    """
    off = share_of_30_s(non_wear(counts), 1 / counts.rate_hz)[: len(hypnogram)] >= 0.5
    off &= hypnogram.scored
    moved = np.any(counts.data > 0)
    is_certain = counts.duration_s > _LONGEST_NIGHT_H * 3600 if raw else not moved
    caveat = None
    if off.any() and is_certain:
        hypnogram = replace(
            hypnogram,
            codes=np.where(off, Stage.UNSCORED.value, hypnogram.codes).astype(np.int8),
            unscored_reasons={**hypnogram.unscored_reasons, NOT_WORN: off},
        )
    elif off.any():
        caveat = "Stretches that look like non-wear are scored; 'sleepnet actigraphy' masks them."
    if np.isfinite(counts.data).any() and not moved:
        caveat = "Every count is zero: the sensor may have been off, or not worn."
    return replace(hypnogram, caveats=(*hypnogram.caveats, caveat)) if caveat else hypnogram


def with_belts_noted(epochs: Epochs, recording: Recording) -> Epochs:
    """Belts show that the accelerometer is on the trunk, so the table lists them though unread."""
    meanings = filter(None, map(meaning_of, recording.labels))
    roles = {*recording.signals, *(role for role, _ in meanings)}
    unread = {role: np.zeros(len(epochs), dtype=bool) for role in BELT_ROLES if role in roles}
    return replace(epochs, usable={**epochs.usable, **unread})


def trunk_caveats(epochs: Epochs) -> tuple[str, ...]:
    if "accelerometer" in epochs.usable and any(role in epochs.usable for role in BELT_ROLES):
        return ("Made for the wrist, and never validated on a trunk sensor.",)
    return ()
