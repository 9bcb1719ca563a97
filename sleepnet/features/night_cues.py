"""What a model of single minutes must know about a night. These columns are not features."""

import numpy as np

from sleepnet.actigraphy.counts.epochs import count_epochs
from sleepnet.actigraphy.scorers.published import COUNT_SCORERS
from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.core.stages import Stage
from sleepnet.dsp.rolling import epochs_in, rolling_max, rolling_sum
from sleepnet.dsp.runs import mask_of, runs_of
from sleepnet.features.breathing.periodicity import relative_ventilation
from sleepnet.respiration.oximeter import oximeter_readings
from sleepnet.respiration.traces.grid import BLOCK_S, EPOCH_BLOCKS, means
from sleepnet.respiration.traces.trace import Trace

DISTURBED, MOVING = "cue.disturbed", "cue.moving"
MOVEMENT_RULE = "fs750"  # the one published rule that was made for the trunk

# Shares of the ventilation about it, and the least length of a dip in blocks of 3 s.
_APNOEA, _HYPOPNOEA, _LEAST_BLOCKS = 0.35, 0.65, 3
# REM has lone dips too. Hypopnoeas come in runs, or lower the oxygen.
_RUN_MIN, _LEAST_IN_A_RUN = 5, 4
_DESATURATION_PCT, _CIRCULATION_BLOCKS = 3, 15
_RECOVERY_BLOCKS = 4


def cue_epochs(recording: Recording, volume: Trace | None) -> Epochs:
    """Which epochs hold a breathing event or its recovery, and which are wake by their movement."""
    length = recording.epoch_count()
    columns = {DISTURBED: _disturbed(recording, volume) if volume else np.zeros(length)}
    rule = COUNT_SCORERS[MOVEMENT_RULE]
    counts = count_epochs(recording, [rule.kind])
    if "accelerometer" in counts.usable and counts.columns and counts.usable["accelerometer"].any():
        columns[MOVING] = rule(counts).mask(Stage.WAKE)
    return Epochs(length, {name: each.astype(np.float32) for name, each in columns.items()})


def _disturbed(recording: Recording, volume: Trace) -> np.ndarray:
    ventilation = relative_ventilation(volume)
    blocks = len(ventilation)
    dips = runs_of(ventilation < _HYPOPNOEA, at_least=_LEAST_BLOCKS)
    ends = dips[:, 1] - 1
    dips_nearby = rolling_sum(
        np.bincount(ends, minlength=blocks), epochs_in(_RUN_MIN) * EPOCH_BLOCKS
    )
    is_event = (dips_nearby[ends] >= _LEAST_IN_A_RUN) | _oxygen_falls(recording, blocks)[ends]
    events = np.concatenate(
        [dips[is_event], runs_of(ventilation < _APNOEA, at_least=_LEAST_BLOCKS)]
    )
    events[:, 1] = np.minimum(events[:, 1] + _RECOVERY_BLOCKS, blocks)
    return means(mask_of(events, blocks), EPOCH_BLOCKS) > 0


def _oxygen_falls(recording: Recording, blocks: int) -> np.ndarray:
    """For each block, whether saturation is well below its recent level soon afterwards."""
    if "spo2" not in recording.signals:
        return np.zeros(blocks, dtype=bool)
    seconds = int(blocks * BLOCK_S)
    spo2_pct = oximeter_readings(recording.signals["spo2"], "spo2", seconds)[:: int(BLOCK_S)]
    falls = rolling_max(spo2_pct, int(4 * EPOCH_S / BLOCK_S) + 1) - spo2_pct >= _DESATURATION_PCT
    so_far = np.cumsum(falls)
    return so_far.take(np.arange(blocks) + _CIRCULATION_BLOCKS, mode="clip") > so_far
