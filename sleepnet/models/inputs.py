"""From named features to the numbers that the network reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.features.sensors import group_of, sensors_of
from sleepnet.features.waveforms import samples_of

# What a network reads, by name: the scaled features and each waveform, with one row an epoch.
Inputs = dict[str, np.ndarray]
FEATURE_INPUT = "features"
STATISTICS = ("median", "spread", "mean", "deviation")

# The ReLU GRU's state is unbounded and grows with its input.
_INPUT_LIMIT = 5.0


@dataclass(frozen=True, eq=False)
class InputScaling:
    """Each feature is centred, its tails are compressed, and the result is standardised.

    A missing value becomes 0, and one more input for each sensor group says whether it is there.
    `waveforms` names those that the network reads beside the features; each is a group.
    """

    columns: tuple[str, ...]
    median: np.ndarray
    spread: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    waveforms: tuple[str, ...] = ()

    @classmethod
    def fit(
        cls, columns: tuple[str, ...], sample: np.ndarray, waveforms: tuple[str, ...] = ()
    ) -> "InputScaling":
        """Fit to `sample[epoch, column]`."""
        statistics = np.empty((4, len(columns)), dtype=np.float32)
        for index, values in enumerate(sample.T):
            known = np.isfinite(values)
            values = values[known].astype(float) if known.any() else np.zeros(1)
            middle = np.median(values)
            # Most epochs of a count are exactly 0, so only the others can give it a scale.
            offsets = np.abs(values - middle)
            offsets = offsets[offsets > 1e-6 * offsets.max()]
            size = 3 * np.median(offsets) if len(offsets) else 1.0
            compressed = np.arcsinh((values - middle) / size)
            statistics[:, index] = middle, size, compressed.mean(), max(compressed.std(), 0.05)
        median, spread, mean, deviation = statistics
        return cls(columns, median, spread, mean, deviation, waveforms)

    def joined(self, other: "InputScaling") -> "InputScaling":
        """With the columns and waveforms of another scaling after its own."""
        statistics = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in STATISTICS
        }
        return InputScaling(
            self.columns + other.columns, waveforms=self.waveforms + other.waveforms, **statistics
        )

    @cached_property
    def groups(self) -> tuple[str, ...]:
        of_columns = (str(group_of(column)) for column in self.columns)
        return tuple(dict.fromkeys((*of_columns, *self.waveforms)))

    @cached_property
    def membership(self) -> np.ndarray:
        """`[group, input]`: 1 for the group's features and for its own flag."""
        owners = [*map(group_of, self.columns), *self.groups]
        return np.array([[owner == group for owner in owners] for group in self.groups], np.float32)

    @property
    def width(self) -> int:
        return len(self.columns) + len(self.groups)

    def scorable(self, epochs: Epochs) -> np.ndarray:
        """The epochs in which a sensor behind these features was usable."""
        return epochs.any_usable(sensors_of(self.groups))

    def standardised(self, epochs: Epochs) -> np.ndarray:
        """`[epoch, column]`, NaN where missing."""
        values = epochs.matrix(self.columns)
        scaled = (np.arcsinh((values - self.median) / self.spread) - self.mean) / self.deviation
        return np.where(np.isfinite(values), scaled, np.nan)

    def inputs(self, epochs: Epochs) -> np.ndarray:
        """`[epoch, width]`, all finite."""
        scaled = self.standardised(epochs)
        known = np.isfinite(scaled)
        present = known.astype(np.float32) @ self.membership[:, : len(self.columns)].T > 0
        for name in set(self.waveforms) & set(epochs.waveforms):
            present[:, self.groups.index(name)] |= epochs.waveforms[name].any(axis=1)
        clipped = np.where(known, scaled.clip(-_INPUT_LIMIT, _INPUT_LIMIT), 0)
        return np.hstack([clipped, present], dtype=np.float32)

    def waveform_inputs(self, epochs: Epochs, rows: slice = slice(None)) -> dict[str, np.ndarray]:
        """Each waveform as `[epoch, sample]`, all 0 if the night lacks it."""
        length = len(range(len(epochs))[rows])
        return {
            name: np.array(epochs.waveforms[name][rows], dtype=np.float32)
            if name in epochs.waveforms
            else np.zeros((length, samples_of(name)), dtype=np.float32)
            for name in self.waveforms
        }

    def all_inputs(self, epochs: Epochs) -> Inputs:
        return {FEATURE_INPUT: self.inputs(epochs), **self.waveform_inputs(epochs)}
