"""`features.exclude`: leaving features out, to see what they are worth."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

from sleepnet.core.epochs import Epochs, family_of
from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.features.sensors import group_of, sensors_of
from sleepnet.models.training_sample import feature_columns


def check_exclusions(nights: Sequence[Night], patterns: Sequence[str]) -> None:
    """A mistyped pattern would make a feature look worthless."""
    if not patterns:
        return
    known = feature_columns(nights, use_clock=True)
    for pattern in patterns:
        if not any(_is_excluded(name, [pattern]) for name in known):
            raise InputError(
                f"features.exclude: {pattern} fits no feature of these nights. Give a name or a "
                f"pattern, such as {known[-1]} or {family_of(known[-1])}.*"
            )
    if not sensors_of(str(group_of(name)) for name in known if not _is_excluded(name, patterns)):
        raise InputError("features.exclude leaves no sensor's features. Exclude fewer.")


def without_features(nights: Sequence[Night], patterns: Sequence[str]) -> tuple[Night, ...]:
    if not patterns:
        return tuple(nights)
    return tuple(replace(each, load_epochs=partial(_load_rest, each, patterns)) for each in nights)


def _load_rest(night: Night, patterns: Sequence[str]) -> Epochs:
    epochs = night.load_epochs()
    kept = {name: each for name, each in epochs.columns.items() if not _is_excluded(name, patterns)}
    return replace(epochs, columns=kept)


def _is_excluded(column: str, patterns: Sequence[str]) -> bool:
    """The classical scorers' counts are no features, and always stay."""
    return bool(group_of(column)) and any(fnmatchcase(column, pattern) for pattern in patterns)
