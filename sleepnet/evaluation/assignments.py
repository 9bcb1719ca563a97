"""Which model is evaluated on which nights, and on which nights its baselines are fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.evaluation.columns import PERSON, groups_by
from sleepnet.evaluation.leakage import nights_by_recording, people_by_recording
from sleepnet.evaluation.splits import SplitRules, make_splits, nights_of, split_for_fitting
from sleepnet.models.ensemble import ensemble_of
from sleepnet.models.model import NetworkScorer

WHOLE_COHORT = "all"
_FOLDS = 5
_FEWEST_PEOPLE_TO_CROSS_VALIDATE = 3


@dataclass(frozen=True)
class Assignment:
    name: str
    model: NetworkScorer
    evaluated: Sequence[Night]
    train: Sequence[Night] = ()
    validation: Sequence[Night] = ()


def assign_nights(
    models: Mapping[str, NetworkScorer], nights: Sequence[Night], split: str, rules: SplitRules
) -> tuple[list[Assignment], str]:
    """The assignments, and a sentence that says who is evaluated."""
    whole, seed = ensemble_of(list(models.values())), rules.split_seed
    if split == "test":
        if not (assignment := _own_side("test", whole, "test", nights, seed)):
            raise InputError(
                "split=test needs the hidden test set, and these nights hold none. Train with "
                "data.test_fraction=0.15, and evaluate on that same cohort."
            )
        return [assignment], "These are the hidden test people, whom no fold has touched."
    if split == "heldout":
        own = (_own_side(name, model, "heldout", nights, seed) for name, model in models.items())
        if assignments := list(filter(None, own)):
            return (
                _each_night_once(assignments),
                "Each model is evaluated on its held-out people (split=all takes everyone).",
            )
        # A final model holds nobody out. Its hidden test set must still be asked for.
        hidden = people_by_recording(whole.people.get("test", ()), nights)
        nights = [night for night in nights if night.person not in hidden] or nights
        return _whole_cohort(whole, nights, replace(rules, split_file=None) if hidden else rules)
    return _whole_cohort(whole, nights, replace(rules, split_file=None))


def _each_night_once(assignments: Sequence[Assignment]) -> list[Assignment]:
    """Someone in two cohorts is held out by two folds. A night goes to the fold that names it."""
    owners = {night.name: each for each in reversed(assignments) for night in each.evaluated}
    for each in reversed(assignments):
        named = nights_by_recording(each.model.people["heldout"], each.evaluated)
        owners |= dict.fromkeys((night.name for night in named), each)
    own = (
        replace(each, evaluated=[n for n in each.evaluated if owners[n.name] is each])
        for each in assignments
    )
    return [each for each in own if each.evaluated]


def _own_side(
    name: str, model: NetworkScorer, side: str, nights: Sequence[Night], seed: int
) -> Assignment | None:
    evaluated, seen = (people_by_recording(model.people.get(s, ()), nights) for s in (side, "seen"))
    if not evaluated:
        return None
    train, validation = split_for_fitting(seen - evaluated, heldout=evaluated, seed=seed)
    named = people_by_recording(model.people.get("validation", ()), nights) - evaluated
    if named and seen - evaluated - named:
        train, validation = list(seen - evaluated - named), list(named)
    return Assignment(
        name, model, *(nights_of(who, nights) for who in (evaluated, train, validation))
    )


def _whole_cohort(
    model: NetworkScorer, nights: Sequence[Night], rules: SplitRules
) -> tuple[list[Assignment], str]:
    if rules.split_file:
        splits = make_splits(nights, rules)
        who = "The model is evaluated as it is, on the people that the split file holds out."
    else:
        groups = groups_by(nights, rules.group_by) if rules.group_by else {}
        count = len({groups.get(night.person, night.person) for night in nights})
        who = "The model is evaluated as it is, on every night."
        if count < _FEWEST_PEOPLE_TO_CROSS_VALIDATE:
            return [Assignment(WHOLE_COHORT, model, nights)], who
        folds = min(_FOLDS, count)
        everyone = replace(rules, folds=folds, test_fraction=0, split_by=PERSON)
        splits = make_splits(nights, everyone)
        who += (
            " The fitted baselines are cross-validated by person within this cohort, which "
            "favours them."
        )
    sides = ((each.heldout, each.train, each.validation) for each in splits)
    return [
        Assignment(WHOLE_COHORT, model, *(nights_of(s, nights) for s in each)) for each in sides
    ], who
