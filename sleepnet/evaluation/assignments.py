"""Which model is judged on which nights, and on which nights its opponents are fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.evaluation.leakage import nights_by_recording, people_by_recording
from sleepnet.evaluation.splits import nights_of, split_by_person, split_for_fitting
from sleepnet.models.ensemble import ensemble_of
from sleepnet.models.model import NetworkScorer

_FOLDS = 5
_FEWEST_PEOPLE_TO_CROSS_VALIDATE = 3


@dataclass(frozen=True)
class Sitting:
    name: str
    model: NetworkScorer
    judged: Sequence[Night]
    train: Sequence[Night] = ()
    validation: Sequence[Night] = ()


def plan_sittings(
    models: Mapping[str, NetworkScorer], nights: Sequence[Night], split: str, seed: int
) -> tuple[list[Sitting], str]:
    """The sittings, and a sentence that says who is judged."""
    whole = ensemble_of(list(models.values()))
    if split == "test":
        if not (sitting := _own_side("test", whole, "test", nights, seed)):
            raise InputError(
                "split=test needs the hidden test set, and these nights hold none. Train with "
                "data.test_fraction=0.15, and evaluate on that same cohort."
            )
        return [sitting], "These are the hidden test people, whom no fold has touched."
    if split == "heldout":
        own = (_own_side(name, model, "heldout", nights, seed) for name, model in models.items())
        if sittings := list(filter(None, own)):
            return (
                _each_night_once(sittings),
                "Each model is judged on its held-out people (split=all takes everyone).",
            )
        # A final model holds nobody out. Its hidden test set must still be asked for.
        hidden = people_by_recording(whole.people.get("test", ()), nights)
        nights = [night for night in nights if night.person not in hidden] or nights
    return _whole_cohort(whole, nights, seed)


def _each_night_once(sittings: Sequence[Sitting]) -> list[Sitting]:
    """Someone in two cohorts is held out by two folds. A night goes to the fold that names it."""
    owners = {night.name: each for each in reversed(sittings) for night in each.judged}
    for each in reversed(sittings):
        named = nights_by_recording(each.model.people["heldout"], each.judged)
        owners |= dict.fromkeys((night.name for night in named), each)
    own = (
        replace(each, judged=[n for n in each.judged if owners[n.name] is each])
        for each in sittings
    )
    return [each for each in own if each.judged]


def _own_side(
    name: str, model: NetworkScorer, side: str, nights: Sequence[Night], seed: int
) -> Sitting | None:
    judged, seen = (people_by_recording(model.people.get(s, ()), nights) for s in (side, "seen"))
    if not judged:
        return None
    train, validation = split_for_fitting(seen - judged, heldout=judged, seed=seed)
    return Sitting(name, model, *(nights_of(who, nights) for who in (judged, train, validation)))


def _whole_cohort(
    model: NetworkScorer, nights: Sequence[Night], seed: int
) -> tuple[list[Sitting], str]:
    people = len({night.person for night in nights})
    if people < _FEWEST_PEOPLE_TO_CROSS_VALIDATE:
        return [Sitting("all", model, nights)], "The model is judged as it is, on every night."
    sittings = [
        Sitting(
            "all", model, *(nights_of(who, nights) for who in (s.heldout, s.train, s.validation))
        )
        for s in split_by_person(nights, folds=min(_FOLDS, people), seed=seed)
    ]
    return sittings, (
        "The model is judged as it is, on every night. The fitted opponents are cross-validated "
        "by person within this cohort, which favours them."
    )
