"""From named features to the numbers that the network reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.features.sensors import group_of, sensors_of

# The ReLU GRU's state is unbounded and grows with its input.
_INPUT_LIMIT = 5.0


@dataclass(frozen=True, eq=False)
class InputScaling:
    """Each feature is centred, its tails are compressed, and the result is standardised.

    A missing value becomes 0, and one more input for each sensor group says whether it is there.
    """

    columns: tuple[str, ...]
    median: np.ndarray
    spread: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def fit(cls, columns: tuple[str, ...], sample: np.ndarray) -> "InputScaling":
        """Fit to `sample[epoch, column]`."""
        statistics = np.empty((4, len(columns)), dtype=np.float32)
        for index, values in enumerate(sample.T):
            known = np.isfinite(values)
            values = values[known].astype(float) if known.any() else np.zeros(1)
            median = np.median(values)
            # Most epochs of a count are exactly 0, so only the others can give it a scale.
            offsets = np.abs(values - median)
            offsets = offsets[offsets > 1e-6 * offsets.max()]
            spread = 3 * np.median(offsets) if len(offsets) else 1.0
            compressed = np.arcsinh((values - median) / spread)
            statistics[:, index] = median, spread, compressed.mean(), max(compressed.std(), 0.05)
        return cls(columns, *statistics)

    @cached_property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(group_of(column)) for column in self.columns))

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
        clipped = np.where(known, scaled.clip(-_INPUT_LIMIT, _INPUT_LIMIT), 0)
        return np.hstack([clipped, present], dtype=np.float32)
