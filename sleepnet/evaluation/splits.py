"""Who is trained on, who validates, who is held out and who stays hidden. The only such place."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from sleepnet.core.errors import InputError
from sleepnet.core.night import Night

_VALIDATION_SHARE = 0.2
# One person to train on and one to validate.
_FEWEST_ON_TRAINING_SIDE = 2


@dataclass(frozen=True)
class Split:
    """Four sets of people that share nobody."""

    train: tuple[str, ...]
    validation: tuple[str, ...]
    heldout: tuple[str, ...]
    test: tuple[str, ...]
    cohort: str = ""

    def heldout_nights(self, nights: Iterable[Night]) -> list[Night]:
        """When a `cohort` is left out, its people's nights in other cohorts wait for those."""
        return [
            night for night in nights_of(self.heldout, nights) if self.cohort in ("", night.cohort)
        ]


def split_by_person(
    nights: Sequence[Night], *, folds: int, test_fraction: float = 0.0, seed: int = 0
) -> list[Split]:
    """One split for each fold. Everyone outside the hidden test set is held out exactly once."""
    people, test = _set_test_aside(nights, test_fraction, seed)
    if len(people) < folds:
        hidden = f" beside the {len(test)} of the hidden test set" if test else ""
        raise InputError(
            f"{folds} folds need at least {folds} people, and the cohort has {len(people)}"
            f"{hidden}. Add nights, or lower folds."
        )
    return [_split(people, people[fold::folds], test, seed) for fold in range(folds)]


def split_by_cohort(nights: Sequence[Night], *, test_fraction: float, seed: int) -> list[Split]:
    """Leave one cohort out: one split for each, in the order in which they were given."""
    people, test = _set_test_aside(nights, test_fraction, seed)
    cohorts: dict[str, set[str]] = {}
    for night in nights:
        cohorts.setdefault(night.cohort, set()).add(night.person)
    if len(cohorts) < 2:
        raise InputError("data.split_by=cohort needs two cohorts or more. Use data=combined.")
    return [
        replace(_split(people, members, test, seed), cohort=name)
        for name, members in cohorts.items()
    ]


def split_for_final_model(nights: Sequence[Night], *, test_fraction: float, seed: int) -> Split:
    """Nobody is held out. The hidden test set stays hidden."""
    people, test = _set_test_aside(nights, test_fraction, seed)
    return _split(people, (), test, seed)


def split_for_fitting(
    people: Collection[str], *, heldout: Collection[str], seed: int
) -> tuple[list[str], list[str]]:
    """A fold's training side, as those to train on and those who validate. Empty if too few."""
    if len(people) < _FEWEST_ON_TRAINING_SIDE:
        return [], []
    # Each fold gets its own order, or the same few people would validate them all.
    ordered = _shuffled(people, f"validation {seed} {sorted(heldout)[:1]}")
    validating = max(round(_VALIDATION_SHARE * len(ordered)), 1)
    return ordered[validating:], ordered[:validating]


def nights_of(people: Iterable[str], nights: Iterable[Night]) -> list[Night]:
    wanted = set(people)
    return [night for night in nights if night.person in wanted]


def _set_test_aside(
    nights: Sequence[Night], fraction: float, seed: int
) -> tuple[list[str], list[str]]:
    people = _shuffled({night.person for night in nights}, f"folds {seed}")
    hidden = max(round(fraction * len(people)), 1) if fraction else 0
    return people[hidden:], people[:hidden]


def _split(people: list[str], heldout: Collection[str], test: list[str], seed: int) -> Split:
    held = set(heldout) & set(people)
    train, validation = split_for_fitting(set(people) - held, heldout=held, seed=seed)
    if not train:
        raise InputError(
            f"{len(people)} people are too few: beside those held out, one is needed to train on "
            "and one to validate. Add nights, or raise folds."
        )
    return Split(
        tuple(sorted(train)), tuple(sorted(validation)), tuple(sorted(held)), tuple(sorted(test))
    )


def _shuffled(people: Iterable[str], salt: str) -> list[str]:
    """An order that depends on neither the order of the files nor a library's random numbers."""
    return sorted(people, key=lambda person: hashlib.sha256(f"{salt} {person}".encode()).digest())
