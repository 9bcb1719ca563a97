"""From stages of any length and onset to 30 s epochs."""

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import Stage

# Times that are rounded to whole seconds make neighbouring stages overlap a little.
_ROUNDING_S = 1.5


def stages_on_grid(
    onsets_s: np.ndarray, ends_s: np.ndarray, stages: np.ndarray, length: int, source: str
) -> np.ndarray:
    """For each epoch, the `Stage` value that fills most of it. A tie goes to the one at its middle.

    Time without a stage competes as `Stage.UNSCORED`. The work grows with the number of stages and
    epochs, not with the durations that a file claims.
    """
    ends_s = np.where(np.isinf(ends_s), length * EPOCH_S, ends_s)
    scored = (stages != Stage.UNSCORED.value) & (ends_s > onsets_s)
    if not scored.any():
        return np.full(length, Stage.UNSCORED.value, dtype=np.int8)
    onsets_s, ends_s, stages = _disjoint(onsets_s[scored], ends_s[scored], stages[scored], source)

    edges_s = np.arange(length + 1) * EPOCH_S
    corners_s = np.column_stack([onsets_s, ends_s]).ravel()
    seconds = np.zeros((len(Stage), length))
    for stage in np.unique(stages):
        total_s = np.cumsum(np.where(stages == stage, ends_s - onsets_s, 0.0))
        at_corners = np.repeat(np.append(0.0, total_s), 2)[1:-1]
        seconds[stage] = np.diff(np.interp(edges_s, corners_s, at_corners))
    seconds[Stage.UNSCORED.value] = EPOCH_S - seconds.sum(axis=0)

    middles_s = edges_s[:-1] + EPOCH_S / 2
    latest = np.searchsorted(onsets_s, middles_s, side="right") - 1
    is_covered = (latest >= 0) & (middles_s < ends_s[latest])
    seconds[np.where(is_covered, stages[latest], Stage.UNSCORED.value), np.arange(length)] += 1e-4
    return seconds.argmax(axis=0).astype(np.int8)


def _disjoint(
    onsets_s: np.ndarray, ends_s: np.ndarray, stages: np.ndarray, source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Stages in order of time, each ending by the next one's onset. Only repeats may overlap."""
    order = np.argsort(onsets_s, kind="stable")
    onsets_s, stages = onsets_s[order], stages[order]
    ends_s = np.maximum.accumulate(ends_s[order])
    clashes = (ends_s[:-1] - onsets_s[1:] > _ROUNDING_S) & (stages[:-1] != stages[1:])
    if clashes.any():
        first = clashes.argmax()
        raise InputError(
            f"{source}: gives both {Stage(stages[first]).name} and {Stage(stages[first + 1]).name} "
            f"at {onsets_s[first + 1]:.0f} s. Export one scoring only, and check that onsets and "
            "durations are in seconds."
        )
    ends_s[:-1] = np.minimum(ends_s[:-1], onsets_s[1:])
    return onsets_s, ends_s, stages
