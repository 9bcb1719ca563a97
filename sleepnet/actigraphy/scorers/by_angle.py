"""Van Hees's two rules, which read sleep from a steady arm angle and need no counts."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from sleepnet.actigraphy.counts.epochs import count_epochs
from sleepnet.actigraphy.scorers.rules import webster_rescored
from sleepnet.actigraphy.scorers.sleep_wake import (
    sleep_wake_hypnogram,
    trunk_caveats,
    with_belts_noted,
    with_non_wear,
)
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal
from sleepnet.core.times import DAY_S
from sleepnet.dsp.runs import mask_of, runs_of

# GGIR's clamp. Without it, a coarse sensor that mostly reports no change gets a limit of 0.
_LIMITS_DEGREES = (0.13, 0.50)
_SHORTEST_BLOCK_S = 30 * 60
_LONGEST_GAP_S = 60 * 60


@dataclass(frozen=True)
class AngleScorer:
    """Sleep is sustained inactivity (van Hees 2015), in HDCZA's sleep period (2018) if asked."""

    name: str
    within_sleep_period: bool = False
    webster: bool = False

    @property
    def roles(self) -> tuple[str, ...]:
        return (*ACCEL_ROLES, "counts")

    def tabulate(self, recording: Recording) -> Epochs:
        return with_belts_noted(count_epochs(recording, ["angle", "actigraph"]), recording)

    def __call__(self, epochs: Epochs) -> Hypnogram:
        if "angle.still" not in epochs.columns:
            raise MissingSensorError(_why_no_angle(epochs))
        still = epochs.columns["angle.still"]
        wake = ~(still > 0.5)
        caveats = trunk_caveats(epochs)
        if self.within_sleep_period:
            periods = sleep_periods(epochs)
            wake |= ~mask_of(periods, len(epochs))
            if not len(periods):
                caveats += ("No sleep period was found: the angle was never steady for 30 min.",)
        if self.webster:
            wake = webster_rescored(wake, np.isfinite(still), epochs.epoch_s)
        hypnogram = sleep_wake_hypnogram(
            wake, np.isnan(still), start=epochs.start, scorer=self.name, caveats=caveats
        )
        if "counts.actigraph" not in epochs.columns:
            return hypnogram
        counts = Signal(epochs.columns["counts.actigraph"], 1 / epochs.epoch_s)
        return with_non_wear(hypnogram, counts, raw=True)


def sleep_periods(epochs: Epochs) -> np.ndarray:
    """One row `first, stop` for the sleep period of each noon-to-noon day that has one."""
    periods = [np.empty((0, 2), dtype=int)]
    noons = _noons(epochs)
    days = np.split(epochs.columns["angle.change_5min"], noons)
    for first, change in zip((0, *noons), days, strict=True):
        if np.isfinite(change).any():
            periods.append(first + _longest_quiet_block(change, epochs.epoch_s))
    return np.concatenate(periods)


def _longest_quiet_block(change: np.ndarray, epoch_s: float) -> np.ndarray:
    limit = np.clip(15 * np.nanpercentile(change, 10), *_LIMITS_DEGREES)
    quiet = runs_of(change < limit, at_least=_SHORTEST_BLOCK_S // epoch_s + 1)
    gaps = np.column_stack([quiet[:-1, 1], quiet[1:, 0]])
    bridged = gaps[(gaps[:, 1] - gaps[:, 0]) * epoch_s < _LONGEST_GAP_S]
    blocks = runs_of(mask_of(np.concatenate([quiet, bridged]), len(change)))
    return blocks[np.argsort(blocks[:, 0] - blocks[:, 1], kind="stable")[:1]]


def _noons(epochs: Epochs) -> list[int]:
    """The epochs at which a new day begins. Up to 24 h are one day, whenever they start."""
    per_day = round(DAY_S / epochs.epoch_s)
    if len(epochs) <= per_day:
        return []
    first = per_day
    if epochs.start:
        noon = epochs.start.replace(hour=12, minute=0, second=0, microsecond=0)
        first = (noon - epochs.start) // timedelta(seconds=epochs.epoch_s) % per_day or per_day
    return list(range(first, len(epochs), per_day))


def _why_no_angle(epochs: Epochs) -> str:
    if "accelerometer" in epochs.usable:
        return "only one accelerometer axis"
    has_counts = any(name.startswith("counts") for name in epochs.columns)
    return "no raw acceleration" if has_counts else "no accelerometer"
