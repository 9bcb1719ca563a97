"""A night as a table, one row an epoch."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sleepnet.core.recording import EPOCH_S


@dataclass(frozen=True, eq=False)
class Epochs:
    """Features and activity counts for each epoch of one night.

    Attributes
    ----------
    length
        The number of epochs.
    columns
        Named `family.feature`, such as `rate.mean`. A value is NaN where it could not be measured,
        and a column is absent if the night lacks its sensor.
    usable
        For each sensor that the night has (`thorax`, `abdomen`, `flow`, `accelerometer`,
        `oximeter`, `counts`, `table`), the epochs in which it gave a usable signal.
    waveforms
        For networks that read them, each cleaned signal as `[epoch, sample]`; 0 where it was off.
    doubts
        Sentences about the sensors that a scorer of these features should pass on.
    """

    length: int
    columns: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    usable: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    start: datetime | None = None
    epoch_s: float = EPOCH_S
    waveforms: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, values in (*self.columns.items(), *self.usable.items()):
            if np.shape(values) != (self.length,):
                raise ValueError(f"{name} has shape {np.shape(values)}, not ({self.length},)")

    def __len__(self) -> int:
        return self.length

    def matrix(self, names: Sequence[str]) -> np.ndarray:
        """The named columns side by side, as float32. An absent column is all NaN."""
        rows = np.full((len(names), self.length), np.nan, dtype=np.float32)
        for row, name in zip(rows, names, strict=True):
            if name in self.columns:
                row[:] = self.columns[name]
        return rows.T

    def any_usable(self, sensors: Iterable[str]) -> np.ndarray:
        """The epochs in which at least one of these sensors was usable."""
        found = np.zeros(self.length, dtype=bool)
        for sensor in sensors:
            found |= self.usable.get(sensor, False)
        return found

    def merged(self, other: "Epochs") -> "Epochs":
        """This table with all that is in another table of the same night."""
        return replace(
            self,
            columns={**self.columns, **other.columns},
            usable={**self.usable, **other.usable},
            waveforms={**self.waveforms, **other.waveforms},
            doubts=(*self.doubts, *other.doubts),
        )


def family_of(column: str) -> str:
    """The family in a column's name: `rate` for `rate.mean`."""
    return column.partition(".")[0]
