"""Activity counts for each epoch, from raw acceleration or from a file of counts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sleepnet.actigraphy.counts import angle
from sleepnet.actigraphy.counts.filters import whole_seconds
from sleepnet.actigraphy.counts.kinds import LOWEST_RATE_HZ, counts_per_second, share_present
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.recording import ACCEL_ROLES, COUNT_KINDS, EPOCH_S, Recording, Signal
from sleepnet.io.channels.acceleration import hold_idle_samples, idle_spans

FEATURES = {
    "counts.actigraph": "ActiGraph counts of axis 1 (y)",
    "counts.actiwatch": "Actiwatch-like counts: each second's peak at 3 to 11 Hz on z, summed",
    "counts.zcm": "zero crossings: crossings of 0.01 g at 2 to 3 Hz, on the busiest axis",
    "counts.pim": "integral of the acceleration at 2 to 3 Hz, in mg s",
    "counts.threshold": "crossings of 0.05 g around each second's mean, summed over the axes",
    "counts.intensity": "share of the seconds with movement, on a scale from 0 to 31",
    **angle.FEATURES,
}
LONGEST_EPOCH_S = 120
_DEAD_G = 0.001


def count_epochs(
    recording: Recording, kinds: Collection[str] | None = None, epoch_s: float = EPOCH_S
) -> Epochs:
    """A table of `counts.<kind>` columns, which is empty if the recording has no movement sensor.

    `kinds` are among `COUNT_KINDS`, or "angle" for the `angle.*` columns; None means all. A kind
    that the sampling rate is too low for is left out. A count file gives the one kind that it
    holds, whatever is asked for, in a column named just `counts` if that kind is unknown.
    """
    length = recording.epoch_count(epoch_s)
    axes = live_axes(recording)
    columns: dict[str, np.ndarray] = {}
    usable: dict[str, np.ndarray] = {}
    if axes:
        wanted = (*COUNT_KINDS, "angle") if kinds is None else kinds
        columns, usable["accelerometer"] = _raw_columns(axes, wanted, length, epoch_s)
    elif stored := recording.signals.get("counts"):
        counts = fitted(rebin(stored.data, 1 / stored.rate_hz, epoch_s, stored.unit), length)
        columns[column_of(stored.unit)], usable["counts"] = counts, np.isfinite(counts)
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    return Epochs(length, columns, usable, recording.start, epoch_s)


def activity_counts(recording: Recording, kind: str, epoch_s: float) -> Signal:
    """Activity counts from raw acceleration, or a count file's own in epochs of another length.

    Parameters
    ----------
    recording
        With an accelerometer or with counts.
    kind
        "actigraph", "actiwatch", "zcm", "pim", "threshold" or "intensity". A count file gives the
        kind that it holds, which may not be this one.
    epoch_s
        For raw acceleration, a whole number of seconds from 1 to 120.

    Returns
    -------
    Signal
        One count an epoch, NaN where there are no data. Its unit is its kind.

    Raises
    ------
    MissingSensorError
        If there are no counts, and no accelerometer that is fast enough for this kind.
    """
    if kind not in COUNT_KINDS:
        raise InputError(
            f"There are no counts named {kind!r}. Choose from {', '.join(COUNT_KINDS)}."
        )
    epochs = count_epochs(recording, [kind], epoch_s)
    if not epochs.columns:
        raise MissingSensorError(why_no_counts(epochs))
    ((name, counts),) = epochs.columns.items()
    kind = kind_of(name)
    return Signal(whole_levels(counts.astype(float), kind), 1 / epoch_s, name, kind)


def rebin(counts: np.ndarray, from_s: float, to_s: float, kind: str = "") -> np.ndarray:
    """Counts for another epoch length: shorter epochs are summed, longer ones shared out evenly.

    Intensity is a level, so it is averaged instead. A part epoch at the end is kept, and an epoch
    is NaN only if all that it covers is.
    """
    ratio = Fraction(from_s / to_s).limit_denominator(10_000)
    pieces = np.asarray(counts, dtype=float)
    pieces = np.repeat(pieces, ratio.numerator) if ratio.numerator > 1 else pieces
    groups = fitted(pieces, -(-len(pieces) // ratio.denominator) * ratio.denominator)
    groups = groups.reshape(-1, ratio.denominator)
    present = np.isfinite(groups)
    ones = np.ones(ratio.denominator)  # A product sums short rows faster than sum(axis=1).
    if present.all():
        return groups @ ones / (ratio.denominator if kind == "intensity" else ratio.numerator)
    found, totals = present @ ones, np.where(present, groups, 0) @ ones
    totals /= found.clip(1) if kind == "intensity" else ratio.numerator
    return np.where(found > 0, totals, np.nan)


def whole_levels(counts: np.ndarray, kind: str) -> np.ndarray:
    """Round intensity to its 32 levels. Tables keep it unrounded, so that it can be averaged."""
    # The margin keeps a half from falling either way with the order in which it was summed.
    return np.floor(counts + 0.5001) if kind == "intensity" else counts


def column_of(kind: str) -> str:
    return f"counts.{kind}" if kind in COUNT_KINDS else "counts"


def kind_of(column: str) -> str:
    return column.partition(".")[2]


def why_no_counts(epochs: Epochs) -> str:
    return "too slow an accelerometer" if "accelerometer" in epochs.usable else "no accelerometer"


def live_axes(recording: Recording) -> dict[str, Signal]:
    """The accelerometer's axes by role, without any that has no samples while another has."""
    axes = {role: recording.signals[role] for role in ACCEL_ROLES if role in recording.signals}
    return {role: axis for role, axis in axes.items() if _anywhere(np.isfinite, axis)} or axes


def _anywhere(test: Callable[[np.ndarray], np.ndarray], axis: Signal) -> bool:
    """Whether any sample passes. It stops at the first, and makes no mask of a week's length."""
    chunk = 1 << 16
    starts = range(0, len(axis.data), chunk)
    return any(test(axis.data[first : first + chunk]).any() for first in starts)


def without_idle_zeros(axes: dict[str, Signal]) -> dict[str, Signal]:
    """For samples that came as arrays or in an EDF. The other readers have done this."""
    arrays = [axis.data for axis in axes.values() if isinstance(axis.data, np.ndarray)]
    if not idle_spans(arrays):
        return axes
    held = {role: replace(axis, data=axis.data.astype(np.float32)) for role, axis in axes.items()}
    hold_idle_samples([axis.data for axis in held.values()])
    return held


def _in_one_piece(axis: Signal) -> Signal:
    """A column of a table is copied, since each pass over it would read the whole table."""
    is_array = isinstance(axis.data, np.ndarray)
    return replace(axis, data=np.ascontiguousarray(axis.data)) if is_array else axis


def _is_dead(axes: Sequence[Signal]) -> bool:
    """A still sensor reads gravity, so one that reads nothing on all three axes is off."""
    return len(axes) == len(ACCEL_ROLES) and not any(
        _anywhere(lambda samples: np.abs(samples) > _DEAD_G, axis) for axis in axes
    )


def _raw_columns(
    axes: dict[str, Signal], kinds: Collection[str], length: int, epoch_s: float
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns, and the epochs that hold at least half of their samples."""
    if epoch_s != int(epoch_s) or not 1 <= epoch_s <= LONGEST_EPOCH_S:
        raise InputError(
            f"Counts cannot be made for epochs of {epoch_s:g} s. "
            f"Choose a whole number of seconds from 1 to {LONGEST_EPOCH_S}."
        )
    axes = without_idle_zeros({role: _in_one_piece(axis) for role, axis in axes.items()})
    signals = list(axes.values())
    names = _possible_columns(signals, kinds, epoch_s)
    if not length or not min(map(whole_seconds, signals)) or _is_dead(signals):
        return {name: np.full(length, np.nan) for name in names}, np.zeros(length, dtype=bool)
    present = share_present(signals)
    usable = fitted(rebin(present, 1, epoch_s), length) >= epoch_s / 2
    counted = [kind for kind in COUNT_KINDS if column_of(kind) in names]
    columns = {
        column_of(kind): fitted(
            rebin(np.where(present > 0, counts, np.nan), 1, epoch_s, kind), length
        )
        for kind, counts in counts_per_second(axes, counted).items()
    }
    if "angle.mean" in names:
        columns |= angle.angle_columns(signals, length, int(epoch_s))
    return {name: np.where(usable, values, np.nan) for name, values in columns.items()}, usable


def _possible_columns(axes: Sequence[Signal], kinds: Collection[str], epoch_s: float) -> list[str]:
    rate_hz = min(axis.rate_hz for axis in axes)
    names = [
        column_of(kind) for kind in COUNT_KINDS if kind in kinds and rate_hz >= LOWEST_RATE_HZ[kind]
    ]
    if "angle" in kinds and len(axes) > 1 and epoch_s % angle.STEP_S == 0:
        names += angle.FEATURES
    return names


def fitted(values: np.ndarray, length: int) -> np.ndarray:
    """Cut to `length`, or filled up to it with NaN."""
    return np.append(values[:length], np.full(max(length - len(values), 0), np.nan))
