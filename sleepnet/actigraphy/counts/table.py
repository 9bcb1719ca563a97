"""Every kind of count of one recording, with when it was worn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.actigraphy.counts.epochs import (
    activity_counts,
    count_epochs,
    kind_of,
    live_axes,
    whole_levels,
    why_no_counts,
)
from sleepnet.actigraphy.counts.wear import non_wear
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, COUNT_KINDS, Recording, Signal

# ActiLife's order: its axis 1, which the sleep rules use, is y.
_OTHER_ACTIGRAPH_AXES = {"actigraph_axis2": "accel_x", "actigraph_axis3": "accel_z"}


@dataclass(frozen=True, eq=False)
class CountTable:
    """`counts` holds each kind, and `other_axes` ActiGraph's second and third axis.

    `worn` is 1 or 0, and NaN where there is no data.
    """

    epoch_s: int
    counts: dict[str, np.ndarray]
    other_axes: dict[str, np.ndarray]
    worn: np.ndarray


def count_table(recording: Recording, kinds: Sequence[str], epoch_s: int) -> CountTable:
    """These kinds of count, or else the file's own. A kind that cannot be made gets a warning."""
    # ActiGraph counts are always made, as Choi's rule for non-wear was made for them.
    epochs = count_epochs(recording, {"actigraph", *kinds}, epoch_s)
    _check(recording, epochs)
    made = {
        kind_of(name) or name: whole_levels(values, kind_of(name))
        for name, values in epochs.columns.items()
    }
    for remark in _remarks(recording, made, kinds, epoch_s):
        warn(printable(f"{recording.source}: {remark}"))
    counts = {kind: values for kind, values in made.items() if kind in kinds} or made
    other_axes = {}
    if "actigraph" in counts and len(live_axes(recording)) == len(ACCEL_ROLES):
        for name, role in _OTHER_ACTIGRAPH_AXES.items():
            axis = replace(recording, signals={role: recording.signals[role]})
            other_axes[name] = activity_counts(axis, "actigraph", epoch_s).data
    first = next(iter(made.values()))
    off = non_wear(Signal(first, 1 / epoch_s), recording.signals.get("temperature"))
    worn = np.where(np.isnan(first), np.nan, ~off)
    return CountTable(epoch_s, counts, other_axes, worn)


def _check(recording: Recording, epochs: Epochs) -> None:
    if not epochs.columns:
        raise InputError(
            f"{recording.source}: has {why_no_counts(epochs)}, and counts need one of at least "
            "4 Hz. See its channels with 'sleepnet inspect', and choose with --channel "
            "accel_x=LABEL."
        )
    if not len(epochs):
        raise InputError(
            f"{recording.source}: lasts {recording.duration_s:g} s, less than one epoch. "
            "Choose a shorter one with --epoch."
        )
    if not epochs.any_usable(epochs.usable).any():
        raise InputError(
            f"{recording.source}: its acceleration is all zeros or missing, so the sensor was off. "
            "Check the channels with 'sleepnet inspect'."
        )


def _remarks(
    recording: Recording, made: dict[str, np.ndarray], kinds: Sequence[str], epoch_s: int
) -> Iterator[str]:
    absent = ", ".join(kind for kind in kinds if kind not in made)
    if live_axes(recording):
        if absent:
            yield f"its sampling rate is too low for these counts: {absent}."
    else:
        if not any(kind in made for kind in kinds) and kinds != COUNT_KINDS:
            yield f"it holds counts already, and they cannot be turned into {absent} counts."
        stored_s = round(1 / recording.signals["counts"].rate_hz, 6)
        if epoch_s % stored_s:
            yield f"its counts are for {stored_s:g} s, so they were shared out evenly."
    if not any(np.any(values > 0) for values in made.values()):
        yield "every count is zero. Check that it was worn, and the unit of its acceleration."
