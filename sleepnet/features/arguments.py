"""Public functions check their arguments' types, so that a newcomer is told what to pass."""

import reprlib
from collections.abc import Collection
from types import UnionType

import numpy as np

A_RECORDING = "a Recording, from sleepnet.read_recording(path)"
A_HYPNOGRAM = "a Hypnogram, from sleepnet.read_hypnogram(path) or sleepnet.score(night, scorer)"


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    found = f"of type {type(value).__name__}"
    if value is None or isinstance(value, str | int | float | list | tuple):
        found = reprlib.repr(value)
    return TypeError(f"`{name}` is {found}, but should be {wanted}.")


def require(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise wrong_type(name, value, wanted)


def require_each(name: str, values: object, kind: type, wanted: str) -> None:
    """As `require`, for a collection of `kind`."""
    if not isinstance(values, Collection) or not all(isinstance(value, kind) for value in values):
        raise wrong_type(name, values, wanted)


def require_numbers(name: str, values: object, wanted: str) -> np.ndarray:
    """The values as an array, if they are one row of numbers."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise wrong_type(name, values, wanted)
    if array.ndim > 1:
        raise TypeError(f"`{name}` has the shape {array.shape}, but should be {wanted}.")
    return array
