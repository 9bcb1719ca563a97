"""How much a model relies on each feature family: the kappa lost when it is out of step."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa
from sleepnet.core.epochs import Epochs, family_of
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.night import Night
from sleepnet.evaluation.statistics.bootstrap import interval, sum_by_person
from sleepnet.evaluation.statistics.confusions import f1_scores, night_confusion, resampled_kappas
from sleepnet.features.sensors import BOTH_BELTS, BREATHING, group_of
from sleepnet.models.model import NetworkScorer

MOST_NIGHTS = 60
MOST_SHIFTS = 4
# Nearer than this to a whole turn, a family would still follow the stages.
_LEAST_SHIFT_SHARE = 0.2


@dataclass(frozen=True)
class Fall:
    """The pooled kappa that is lost with one family shifted, or all the families of one sensor.

    Attributes
    ----------
    nights
        The nights in which it was measured at all. With none, `kappa_fall` is NaN.
    f1_falls
        The F1 that each of the model's stages loses.
    """

    family: str
    features: int
    nights: int
    kappa_fall: float
    interval: list[float] | None
    f1_falls: tuple[float, ...] = ()


@dataclass(frozen=True)
class Importance:
    """`falls`, the largest first, from `kappa` on `nights` of the `evaluated_nights`."""

    falls: tuple[Fall, ...]
    kappa: float
    nights: int
    people: int
    evaluated_nights: int
    shifts: int


@dataclass(frozen=True, eq=False)
class _Trial:
    """One night's confusion matrices, each summed over the shifts."""

    person: str
    intact: np.ndarray
    shifted: Mapping[str, np.ndarray]


def family_importance(pairs: Sequence[tuple[NetworkScorer, Sequence[Night]]]) -> Importance:
    """Shift each family round in time within each night, and score the night again.

    A shift keeps a family's values, their smoothness and how they go together, and breaks only
    their tie to the stages. Shuffled epochs would be inputs that no night has.

    Parameters
    ----------
    pairs
        Each model with the nights that it is evaluated on. At most `MOST_NIGHTS` are used.
    """
    candidates = _in_sampling_order(pairs)
    families = _families(model for model, _ in pairs)
    shifts = min(max(MOST_NIGHTS // max(len(candidates), 1), 1), MOST_SHIFTS)
    trials: list[_Trial] = []
    for model, night in candidates:
        if trial := _trial(model, night, families, shifts):
            trials.append(trial)
        if len(trials) == MOST_NIGHTS:
            break
    if not trials:
        return Importance((), np.nan, 0, 0, len(candidates), shifts)
    falls = [_fall(name, len(columns), trials) for name, columns in families.items()]
    return Importance(
        tuple(sorted(falls, key=lambda fall: -np.nan_to_num(fall.kappa_fall, nan=-np.inf))),
        kappa=float(cohen_kappa(np.sum([trial.intact for trial in trials], axis=0))),
        nights=len(trials),
        people=len({trial.person for trial in trials}),
        evaluated_nights=len(candidates),
        shifts=shifts,
    )


def _in_sampling_order(
    pairs: Sequence[tuple[NetworkScorer, Sequence[Night]]],
) -> list[tuple[NetworkScorer, Night]]:
    """Shuffled, with everyone's first night before anyone's second."""
    evaluated = [(model, night) for model, nights in pairs for night in nights]
    taken: Counter[str] = Counter()
    turns = {}
    for _, night in sorted(evaluated, key=lambda pair: _seed(pair[1])):
        turns[night.name] = (taken[night.person], _seed(night))
        taken[night.person] += 1
    return sorted(evaluated, key=lambda pair: turns[pair[1].name])


def _seed(night: Night) -> int:
    """From the name, so that the order of the files changes nothing."""
    return int.from_bytes(hashlib.sha256(night.name.encode(errors="replace")).digest()[:8])


def _families(models: Iterable[NetworkScorer]) -> dict[str, list[str]]:
    """The columns of each family. Families stand in for each other, so also of each sensor."""
    columns = (c for model in models for each in model.networks for c in each.scaling.columns)
    families: dict[str, list[str]] = {}
    sensors: dict[str, list[str]] = {}
    for column in dict.fromkeys(columns):
        group = group_of(column)
        families.setdefault(family_of(column), []).append(column)
        sensors.setdefault(f"all {BREATHING if group == BOTH_BELTS else group}", []).append(column)
    return families | {
        name: each for name, each in sensors.items() if each not in families.values()
    }


def _trial(
    model: NetworkScorer, night: Night, families: Mapping[str, Sequence[str]], shifts: int
) -> _Trial | None:
    """None if the model answers none of the night's evaluated epochs."""

    def confusion(table: Epochs) -> np.ndarray:
        return night_confusion(night.expert, model(table), model.classes)

    epochs = night.load_epochs()
    try:
        intact = confusion(epochs)
    except MissingSensorError:
        return None
    if not intact.any():
        return None
    # Evenly spread from a random start, and the same for every family.
    spread = (np.arange(shifts) + np.random.default_rng(_seed(night)).random()) / shifts
    shares = _LEAST_SHIFT_SHARE + (1 - 2 * _LEAST_SHIFT_SHARE) * spread
    shifted = {
        name: np.sum([confusion(shift_columns(epochs, columns, s)) for s in shares], axis=0)
        for name, columns in families.items()
        if np.isfinite(epochs.matrix(columns)).any()
    }
    return _Trial(night.person, shifts * intact, shifted)


def shift_columns(epochs: Epochs, columns: Sequence[str], share: float) -> Epochs:
    """Turn these columns round by a share of the epochs that have them. Gaps stay in place."""
    values = epochs.matrix(columns)
    measured = np.isfinite(values).any(axis=1)
    values[measured] = np.roll(values[measured], round(share * measured.sum()), axis=0)
    turned = dict(zip(columns, values.T, strict=True))
    return replace(epochs, columns={c: turned.get(c, old) for c, old in epochs.columns.items()})


def _fall(family: str, features: int, trials: Sequence[_Trial]) -> Fall:
    nights = sum(family in trial.shifted for trial in trials)
    if not nights:
        return Fall(family, features, 0, np.nan, None)
    people = [trial.person for trial in trials]
    intact = sum_by_person(np.array([trial.intact for trial in trials]), people)
    shifted = sum_by_person(np.array([t.shifted.get(family, t.intact) for t in trials]), people)
    fall = float(cohen_kappa(intact.sum(axis=0)) - cohen_kappa(shifted.sum(axis=0)))
    draws = resampled_kappas(intact) - resampled_kappas(shifted)
    f1_falls = f1_scores(intact.sum(axis=0)) - f1_scores(shifted.sum(axis=0))
    bounds = interval(draws) if len(intact) > 1 else None
    return Fall(family, features, nights, fall, bounds, tuple(f1_falls.tolist()))
