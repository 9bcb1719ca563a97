"""Public functions check their arguments' types, so that a newcomer is told what to pass."""

from collections.abc import Collection
from types import UnionType

from sleepnet.conversions import wrong_type

A_RECORDING = "a Recording, from sleepnet.read_recording(path)"
A_HYPNOGRAM = "a Hypnogram, from sleepnet.read_hypnogram(path) or sleepnet.score(night, scorer)"


def require(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise wrong_type(name, value, wanted)


def require_each(name: str, values: object, kind: type, wanted: str) -> None:
    """As `require`, for a collection of `kind`."""
    if not isinstance(values, Collection) or not all(isinstance(value, kind) for value in values):
        raise wrong_type(name, values, wanted)
