"""How long each stage lasts where a file does not say, and the 30 s epochs that they fill."""

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.core.stages import Stage, named_stage
from sleepnet.core.times import DAY_S
from sleepnet.io.scorings.scoring import MAX_DAYS, Scoring, Timing

_LONGEST_EPOCH_S = 60.0
_OTHER_EPOCHS_S = (20.0, 60.0, 15.0, 10.0, 5.0)
# With fewer lines, the length of a night may fit another epoch length by chance.
_FEWEST_LINES_TO_INFER = 60
# Some programs give every marker a token duration.
_MARKER_S = 1.0
_SLACK_S = 2 * EPOCH_S


def stage_spans(scoring: Scoring, recording: Recording | None) -> tuple[np.ndarray, np.ndarray]:
    """The onset and end of each stage in seconds, on the file's clock.

    A last stage that lasts until the recording ends has an infinite end.
    """
    onsets = np.array([stage.onset_s for stage in scoring.stages], dtype=float)
    labels = np.array([stage.kind for stage in scoring.stages], dtype=object)
    if scoring.timing is Timing.EPOCHS:
        return _listed_spans(scoring, onsets, labels, recording)

    order = np.argsort(onsets, kind="stable")
    steps_s = np.diff(onsets[order])
    durations_s = np.array([stage.duration_s for stage in scoring.stages], dtype=float)
    _check_seconds(steps_s, scoring.source)
    if durations_s.max() <= _MARKER_S and len(steps_s) and steps_s.min() >= 10 * _MARKER_S:
        durations_s[:] = 0
    if (durations_s > 0).all():
        return onsets, onsets + durations_s

    epoch_s = None if scoring.changes_only else _row_length_s(steps_s, labels[order])
    if epoch_s is not None:
        implied_s = np.full(len(onsets), epoch_s)
    else:
        last_s = EPOCH_S if recording is None else np.inf
        if scoring.duration_s:
            last_s = max(scoring.duration_s - onsets.max(), 0.0)
        elif recording is None and (scoring.changes_only or _is_sleep(labels[order[-1]])):
            warn(
                f"{scoring.source}: does not say how long its last stage lasts, so that gets one "
                "epoch. Give the recording too."
            )
        implied_s = np.empty(len(onsets))
        implied_s[order] = np.append(steps_s, last_s)
    # A word without a duration, in the middle of a stage that has one, is a remark.
    implied_s[order[onsets[order] < np.maximum.accumulate((onsets + durations_s)[order])]] = 0
    return onsets, onsets + np.where(durations_s > 0, durations_s, implied_s)


def _is_sleep(label: str) -> bool:
    """People end a typed night with the time of waking, which need not last."""
    return (named_stage(label) or Stage.UNSCORED).is_within(Stage.SLEEP)


def _check_seconds(steps_s: np.ndarray, source: str) -> None:
    """Onsets in minutes, milliseconds or samples show as steps that no epoch has."""
    steps_s = steps_s[steps_s > 0]
    is_regular = len(steps_s) >= 20 and np.mean(steps_s == np.median(steps_s)) > 0.9
    if is_regular and not 0.9 <= np.median(steps_s) <= 10 * _LONGEST_EPOCH_S:
        raise InputError(
            f"{source}: the onsets step by {np.median(steps_s):g}, which is not an epoch in "
            "seconds. Give them in seconds, or put the unit in the heading, as in onset [ms]."
        )


def _row_length_s(steps_s: np.ndarray, labels: np.ndarray) -> float | None:
    """The epoch length if there is a row for each epoch; None if rows mark changes of stage."""
    lengths_s, counts = np.unique(np.round(steps_s[steps_s >= 0.5]), return_counts=True)
    if not len(lengths_s):
        return EPOCH_S
    usual_s = max(float(lengths_s[counts.argmax()]), 1.0)
    repeats = (labels[1:] == labels[:-1]) & (np.round(steps_s) == usual_s)
    is_per_epoch = len(lengths_s) == 1 or repeats.mean() >= 0.1
    return usual_s if is_per_epoch and usual_s <= _LONGEST_EPOCH_S else None


def _listed_spans(
    scoring: Scoring, epochs: np.ndarray, labels: np.ndarray, recording: Recording | None
) -> tuple[np.ndarray, np.ndarray]:
    if scoring.may_skip_lines:
        epochs = _without_empty_lines(scoring, epochs, recording)
    count = int(epochs.max()) + 1
    changes = epochs[1:][labels[1:] != labels[:-1]]
    if scoring.epoch_s is not None:
        epoch_s = scoring.epoch_s
    elif recording is None:
        is_per_second = count * EPOCH_S > DAY_S and len(changes) > 1 and not any(changes % EPOCH_S)
        epoch_s = 1.0 if is_per_second else EPOCH_S
    else:
        epoch_s = _fitting_epoch_s(scoring.source, count, changes, recording)
    if count * epoch_s > MAX_DAYS * DAY_S:
        raise InputError(
            f"{scoring.source}: spans more than the limit of {MAX_DAYS} days. Split it."
        )
    return epochs * epoch_s, (epochs + 1) * epoch_s


def _without_empty_lines(
    scoring: Scoring, lines: np.ndarray, recording: Recording | None
) -> np.ndarray:
    """An empty line is an unscored epoch only if the recording has just that many epochs."""
    packed = np.arange(len(lines), dtype=float)
    steps = np.diff(lines)
    epochs = None if recording is None else recording.epoch_count()
    if lines[-1] + 1 == epochs:
        return lines
    if len(lines) != epochs and len(np.unique(steps)) > 1:
        warn(
            f"{scoring.where(int(steps.argmax()) + 1)}: the empty line above is not counted as an "
            "epoch. If it is an unscored one, write ? in it."
        )
    return packed


def _fitting_epoch_s(source: str, count: int, changes: np.ndarray, recording: Recording) -> float:
    """The length of a line in a list of stages, which only the recording's length can confirm."""
    night_s, listed_s = recording.duration_s, count * EPOCH_S
    if abs(listed_s - night_s) <= _SLACK_S:
        return EPOCH_S
    lasts_whole_epochs = any(np.all(np.diff(changes) % epoch_s == 0) for epoch_s in (EPOCH_S, 20))
    is_per_second = lasts_whole_epochs or abs(count - night_s) <= EPOCH_S
    if is_per_second and 0.5 * night_s <= count <= night_s + _SLACK_S:
        return 1.0

    found = (
        f"{source}: has {count} stages without times, but {recording.source} has "
        f"{recording.epoch_count()} epochs of 30 s."
    )
    for epoch_s in _OTHER_EPOCHS_S:
        if count >= _FEWEST_LINES_TO_INFER and abs(count * epoch_s - night_s) <= max(epoch_s, 30):
            warn(f"{found} They are read as epochs of {epoch_s:g} s, which fit exactly.")
            return epoch_s
    if not 0.5 * night_s <= listed_s <= 1.25 * night_s + 10 * EPOCH_S:
        raise InputError(
            f"{found} Check that they are the same night; if so, add a column onset in seconds."
        )
    warn(f"{found} Both are taken to start together.")
    return EPOCH_S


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
            "durations are in seconds. If the clocks went back for daylight saving, "
            "give --timezone."
        )
    ends_s[:-1] = np.minimum(ends_s[:-1], onsets_s[1:])
    return onsets_s, ends_s, stages
