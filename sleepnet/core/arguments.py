"""What a caller gives the values, in the types that they hold. `name` is for the message."""

import reprlib
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from types import UnionType
from typing import Any, TypeGuard

import numpy as np

from sleepnet.core.errors import InputError


def is_number(value: object) -> TypeGuard[float]:
    # NumPy counts a time span among its integers.
    is_span = isinstance(value, np.timedelta64)
    return isinstance(value, (int, float, np.integer, np.floating)) and not is_span


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    found = f"of type {type(value).__name__}"
    if value is None or isinstance(value, str | int | float | list | tuple):
        found = reprlib.repr(value)
    return TypeError(f"`{name}` is {found}, but should be {wanted}.")


def check_positive(name: str, value: object, wanted: str) -> None:
    if not is_number(value):
        raise wrong_type(name, value, wanted)
    if not 0 < value < np.inf:
        raise InputError(f"`{name}` is {value}, but should be {wanted}, above 0.")


def as_series(name: str, values: Any) -> np.ndarray:
    """Numbers as one row of floats, with NaN for None or a masked value. Floats are not copied."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biuO" and array.ndim:
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.dtype.kind != "f" or not array.ndim:
        raise wrong_type(name, values, "numbers, in a NumPy array or a list")
    if array.ndim > 1:
        raise TypeError(
            f"`{name}` has the shape {array.shape}, but should be one row of numbers. "
            "Pick one, as in data[0] or data[:, 0]."
        )
    if hasattr(values, "filled"):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def as_start(name: str, start: Any) -> datetime | None:
    """A naive local time. A time zone is dropped and never converted, as in a file."""
    if start is None:
        return None
    # The text of a date alone has no colon, and neither has `NaT`.
    if isinstance(start, datetime | str | np.datetime64) and ":" in str(start):
        with suppress(ValueError):
            moment = start if isinstance(start, datetime) else datetime.fromisoformat(str(start))
            return moment.replace(tzinfo=None)
    raise wrong_type(name, start, "a date with its time, such as '2024-03-09 23:15', or None")


A_RECORDING = "a Recording, from sleepnet.read_recording(path)"
A_HYPNOGRAM = "a Hypnogram, from sleepnet.read_hypnogram(path) or sleepnet.score(night, scorer)"


def require(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise wrong_type(name, value, wanted)


def require_each(name: str, values: object, kind: type, wanted: str) -> None:
    """As `require`, for a collection of `kind`."""
    if not isinstance(values, Collection) or not all(isinstance(value, kind) for value in values):
        raise wrong_type(name, values, wanted)
