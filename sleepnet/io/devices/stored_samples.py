"""Fast channels that stay in their file until they are used.

Eight hours at 512 Hz take 59 MB a channel, and some systems store even body position at that rate.
Scoring works on one channel, or one stretch of time, after another, so it need not hold them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.source import Channel, Source

# Reading again costs time, so slow channels are held, and as many fast ones as fit in this room.
_ALWAYS_HELD_HZ = 64
_ROOM_SAMPLES = 25 * 10**6
_NOTHING_PICKED = (np.empty(0, np.intp), np.empty(0, np.float32))


class StoredSamples:
    """Stands in for a channel's array where it is only sliced, indexed or passed to NumPy.

    A stretch is read by itself. Any other use reads the whole channel, which is then kept in
    `latest` until another channel of the file takes its place.
    """

    dtype = np.dtype(np.float32)
    stays_in_file = True  # so that `Signal` does not make an array of it

    def __init__(
        self,
        read_span: Callable[[int, int], np.ndarray],
        length: int,
        latest: dict[object, np.ndarray],
    ) -> None:
        self._read_span, self._length, self._latest = read_span, length, latest
        self._key = object()  # not `self`: a cycle would keep a night's samples during the next
        self._divisor = 1.0
        self._picked = _NOTHING_PICKED

    def __len__(self) -> int:
        return self._length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if self._key not in self._latest:
            self._latest.clear()
            self._latest[self._key] = self._read(0, self._length)
        return np.array(self._latest[self._key], dtype=dtype, copy=copy)

    def __getitem__(self, key: Any) -> np.ndarray:
        if isinstance(key, slice) and self._key not in self._latest:
            start, stop, step = key.indices(self._length)
            if step == 1 and stop - start < self._length / 2:
                return self._read(start, stop) if start < stop else np.empty(0, self.dtype)
        is_row = isinstance(key, np.ndarray) and key.ndim == 1
        if is_row and len(key) * _ALWAYS_HELD_HZ <= self._length:
            return self._pick(key)
        return np.asarray(self)[key]

    def take(self, indices: np.ndarray, mode: Any = "raise") -> np.ndarray:
        return np.asarray(self).take(indices, mode=mode)

    def __itruediv__(self, divisor: float) -> "StoredSamples":
        self._divisor *= divisor
        self._latest.pop(self._key, None)
        self._picked = _NOTHING_PICKED
        return self

    def _pick(self, indices: np.ndarray) -> np.ndarray:
        """Several figures ask an oximeter for the same one sample a second, so those are kept."""
        if not np.array_equal(self._picked[0][: len(indices)], indices):
            self._picked = (indices.copy(), np.asarray(self)[indices])
        return self._picked[1][: len(indices)].copy()

    def _read(self, start: int, stop: int) -> np.ndarray:
        samples = self._read_span(start, stop)
        if self._divisor != 1:
            samples /= self._divisor
        return samples


def leaving_fast_channels(source: Source) -> Source:
    """The same source, but it gives `StoredSamples` for the channels that do not fit in memory."""
    if (open_channel := source.open_channel) is None:
        return source
    latest: dict[object, np.ndarray] = {}
    room = float(_ROOM_SAMPLES)

    def decode(indices: Sequence[int]) -> list[np.ndarray]:
        nonlocal room
        samples: dict[int, np.ndarray] = {}
        # The axes get the room first, as scoring comes back to them most often.
        for index in sorted(indices, key=lambda index: not _is_axis(source.channels[index])):
            rate_hz = source.channels[index].rate_hz
            if rate_hz <= _ALWAYS_HELD_HZ:
                continue
            if rate_hz * source.duration_s <= room:
                room -= rate_hz * source.duration_s
            else:
                samples[index] = cast(np.ndarray, StoredSamples(*open_channel(index), latest))
        if held := [index for index in indices if index not in samples]:
            samples.update(zip(held, source.decode(held), strict=True))
        return [samples[index] for index in indices]

    return replace(source, decode=decode)


def _is_axis(channel: Channel) -> bool:
    return channel.meaning is not None and channel.meaning[0] in ACCEL_ROLES
