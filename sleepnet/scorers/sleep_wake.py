"""What the classical scorers share: from wake flags to a hypnogram of 30 s epochs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sleepnet.epochs import Epochs
from sleepnet.features.counts import rebin
from sleepnet.hypnogram import Hypnogram
from sleepnet.recording import BELT_ROLES, EPOCH_S, Recording
from sleepnet.stages import Stage

NO_DATA = "no usable sensor"
NOT_WORN = "not worn"
TRUNK_CAVEAT = "Made for the wrist, and never validated on a trunk sensor."


def sleep_wake_hypnogram(
    wake: np.ndarray, unscored: Mapping[str, np.ndarray], **fields: Any
) -> Hypnogram:
    codes = np.where(wake, Stage.WAKE.value, Stage.SLEEP.value).astype(np.int8)
    reasons = {reason: epochs for reason, epochs in unscored.items() if epochs.any()}
    for epochs in reasons.values():
        codes[epochs] = Stage.UNSCORED.value
    return Hypnogram(codes, unscored_reasons=reasons, **fields)


def flags_at_30_s(flags: np.ndarray, epoch_s: float, length: int) -> np.ndarray:
    """Flags for epochs of another length, as `length` epochs of 30 s. Half is enough."""
    return share_at_30_s(flags, epoch_s)[:length] >= 0.5


def share_at_30_s(flags: np.ndarray, epoch_s: float) -> np.ndarray:
    return rebin(flags, epoch_s, EPOCH_S) / rebin(np.ones(len(flags)), epoch_s, EPOCH_S)


def with_belts_noted(epochs: Epochs, recording: Recording) -> Epochs:
    """Belts show that the accelerometer is on the trunk, so the table lists them though unread."""
    belts = [role for role in BELT_ROLES if role in recording.signals]
    unread = {role: np.zeros(len(epochs), dtype=bool) for role in belts}
    return replace(epochs, usable={**epochs.usable, **unread})


def trunk_caveats(epochs: Epochs) -> Iterable[str]:
    return [TRUNK_CAVEAT] if any(role in epochs.usable for role in BELT_ROLES) else []
