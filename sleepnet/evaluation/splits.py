"""Who is trained on, who validates, who is held out and who stays hidden. The only such place."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sleepnet.core.errors import InputError
from sleepnet.core.labels import listed
from sleepnet.core.night import Night
from sleepnet.evaluation.columns import COHORT, PERSON, cells_of, groups_by, strata_by
from sleepnet.evaluation.split_file import Sides, read_split_file

_VALIDATION_SHARE = 0.2

# People who stay on one side. Unless they are grouped, each is a group alone.
Group = list[str]


@dataclass(frozen=True)
class Split:
    """Four sets of people that share nobody.

    Attributes
    ----------
    cohort, nights
        The cohort or site that is left out, and its nights. Its people's others wait their turn.
    """

    train: tuple[str, ...]
    validation: tuple[str, ...]
    heldout: tuple[str, ...]
    test: tuple[str, ...]
    cohort: str = ""
    nights: tuple[str, ...] = ()

    def heldout_nights(self, nights: Iterable[Night]) -> list[Night]:
        named = set(self.nights)
        return [each for each in nights_of(self.heldout, nights) if each.name in named or not named]


@dataclass(frozen=True)
class SplitRules:
    """The keys of docs/reference/splits.md, under the same names."""

    folds: int = 5
    test_fraction: float = 0.0
    split_seed: int = 0
    split_by: str = PERSON
    split_file: str | None = None
    stratify_by: str | None = None
    group_by: str | None = None
    train_fraction: float = 1.0


@dataclass(frozen=True)
class _Dealer:
    """Puts people in order. For each, `groups` has the name of their group and `strata` a label."""

    seed: int
    groups: Mapping[str, str] = field(default_factory=dict)
    strata: Mapping[str, str] = field(default_factory=dict)

    def shuffled(self, people: Iterable[str], salt: str) -> list[Group]:
        """The first few have each stratum's share. The order rests on names, not on a library."""
        groups: dict[str, Group] = {}
        for person in sorted(people):
            groups.setdefault(self.groups.get(person, person), []).append(person)
        names = sorted(groups, key=lambda name: hashlib.sha256(f"{salt} {name}".encode()).digest())
        strata = [self.stratum(groups[name]) for name in names]
        sizes, so_far, places = Counter(strata), Counter[str](), {}
        for name, stratum in zip(names, strata, strict=True):
            places[name] = (so_far[stratum] + 0.5) / sizes[stratum]
            so_far[stratum] += 1
        return [groups[name] for name in sorted(names, key=places.__getitem__)]

    def stratum(self, group: Group) -> str:
        return Counter(self.strata.get(person, "") for person in group).most_common(1)[0][0]

    def deal(self, groups: Sequence[Group], folds: int) -> list[list[str]]:
        """Each group, the largest first, joins the fold that has fewest of its stratum."""
        hands: list[list[str]] = [[] for _ in range(folds)]
        held = Counter[tuple[str, int]]()
        for group in sorted(groups, key=lambda group: (self.stratum(group), -len(group))):
            stratum = self.stratum(group)
            fold = min(range(folds), key=lambda f: (held[stratum, f], len(hands[f])))
            hands[fold] += group
            held[stratum, fold] += len(group)
        return hands

    def for_fitting(self, people: Iterable[str], heldout: Iterable[str]) -> tuple[Group, Group]:
        # Each fold gets its own order, or the same few people would validate them all.
        groups = self.shuffled(people, f"validation {self.seed} {sorted(heldout)[:1]}")
        validating, training = _first_share(groups, _VALIDATION_SHARE)
        return (_people(training), _people(validating)) if validating else ([], [])


def make_splits(nights: Sequence[Night], rules: SplitRules) -> list[Split]:
    """One split for each fold."""
    dealer = _dealer(nights, rules)
    if rules.split_file:
        splits = [_completed(sides, dealer) for sides in _sides_in_file(nights, rules, dealer)]
    elif rules.split_by == PERSON:
        splits = _in_folds(nights, rules, dealer)
    else:
        splits = _each_value_left_out(nights, rules, dealer)
    return [_thinned(split, rules.train_fraction, dealer) for split in splits]


def final_split(nights: Sequence[Night], rules: SplitRules) -> Split:
    """Nobody is held out. The hidden test set stays hidden, as does a file's only test set."""
    dealer = _dealer(nights, rules)
    if not rules.split_file:
        test, groups = _set_test_aside(nights, rules, dealer)
        sides = Sides(_people(groups), test=test)
    elif len(folds := _sides_in_file(nights, rules, dealer)) == 1:
        sides = replace(folds[0], heldout=[], test=[*folds[0].heldout, *folds[0].test])
    else:
        hidden = {person for fold in folds for person in fold.test}
        named = {person for fold in folds for side in vars(fold).values() for person in side}
        sides = Sides(list(named - hidden), test=list(hidden))
    return _thinned(_completed(sides, dealer), rules.train_fraction, dealer)


def split_by_person(
    nights: Sequence[Night], *, folds: int, test_fraction: float = 0.0, seed: int = 0
) -> list[Split]:
    """Plain folds. Everyone outside the hidden test set is held out exactly once."""
    return make_splits(nights, SplitRules(folds, test_fraction, seed))


def split_for_fitting(
    people: Collection[str], *, heldout: Collection[str], seed: int
) -> tuple[list[str], list[str]]:
    """A fold's training side, as those to train on and those who validate. Empty if too few."""
    return _Dealer(seed).for_fitting(people, heldout)


def nights_of(people: Iterable[str], nights: Iterable[Night]) -> list[Night]:
    wanted = set(people)
    return [night for night in nights if night.person in wanted]


def _dealer(nights: Sequence[Night], rules: SplitRules) -> _Dealer:
    return _Dealer(
        rules.split_seed,
        groups_by(nights, rules.group_by) if rules.group_by else {},
        strata_by(nights, rules.stratify_by) if rules.stratify_by else {},
    )


def _in_folds(nights: Sequence[Night], rules: SplitRules, dealer: _Dealer) -> list[Split]:
    test, groups = _set_test_aside(nights, rules, dealer)
    if len(groups) < rules.folds:
        units = f"groups by {rules.group_by}" if rules.group_by else "people"
        hidden = f" beside the {len(test)} of the hidden test set" if test else ""
        raise InputError(
            f"{rules.folds} folds need at least {rules.folds} {units}, and the cohort has "
            f"{len(groups)}{hidden}. Add nights, or lower folds."
        )
    everyone = set(_people(groups))
    return [
        _completed(Sides(list(everyone - set(hand)), heldout=hand, test=test), dealer)
        for hand in dealer.deal(groups, rules.folds)
    ]


def _each_value_left_out(
    nights: Sequence[Night], rules: SplitRules, dealer: _Dealer
) -> list[Split]:
    """One split for each cohort or site, in the order in which they were given."""
    key = f"data.split_by={rules.split_by}"
    members: dict[str, list[Night]] = {}
    for night, cell in zip(nights, cells_of(nights, rules.split_by, "split_by"), strict=True):
        members.setdefault(cell, []).append(night)
    if "" in members:
        names = listed([night.name for night in members[""]])
        raise InputError(f"{key}: that column is empty for {names}. Fill it in the manifest.")
    if len(members) < 2:
        if rules.split_by == COHORT:
            raise InputError(f"{key} needs two cohorts or more. Use data=combined.")
        raise InputError(f"{key}: that column is the same for every night. Choose another.")
    test, groups = _set_test_aside(nights, rules, dealer)
    splits = []
    for value, own in members.items():
        people = {night.person for night in own}
        held, others = (
            [g for g in groups if people.isdisjoint(g) is apart] for apart in (False, True)
        )
        split = _completed(Sides(_people(others), heldout=_people(held), test=test), dealer)
        splits.append(replace(split, cohort=value, nights=tuple(night.name for night in own)))
    return splits


def _sides_in_file(nights: Sequence[Night], rules: SplitRules, dealer: _Dealer) -> list[Sides]:
    folds = read_split_file(str(rules.split_file), nights)
    decided = {
        "data.test_fraction": rules.test_fraction,
        "data.split_by": rules.split_by != PERSON,
        "folds": rules.folds not in (SplitRules.folds, len(folds)),
    }
    if key := next(filter(decided.get, decided), None):
        raise InputError(f"data.split_file decides who is held out. Leave out {key}.")
    for fold in folds:
        first_member: dict[str, tuple[str, str]] = {}
        for side, person in ((s, person) for s, people in vars(fold).items() for person in people):
            group = dealer.groups.get(person, person)
            other_side, other = first_member.setdefault(group, (side, person))
            if other_side != side:
                raise InputError(
                    f"{rules.split_file}: puts {other} and {person} on different sides, though "
                    f"they share their {rules.group_by}. Correct it, or leave out data.group_by."
                )
    return folds


def _set_test_aside(
    nights: Sequence[Night], rules: SplitRules, dealer: _Dealer
) -> tuple[list[str], list[Group]]:
    groups = dealer.shuffled({night.person for night in nights}, f"folds {dealer.seed}")
    hidden, rest = _first_share(groups, rules.test_fraction)
    return _people(hidden), rest


def _completed(sides: Sides, dealer: _Dealer) -> Split:
    """With validation people, who are taken from the training side unless they are named."""
    train, validation = sides.train, sides.validation
    if not validation:
        train, validation = dealer.for_fitting(train, sides.heldout)
    if not train:
        raise InputError(
            f"{len(sides.train) + len(sides.heldout)} people are too few: beside those held out, "
            f"one {'group ' if dealer.groups else ''}is needed to train on and one to validate. "
            "Add nights, or raise folds."
        )
    in_order = (train, validation, sides.heldout, sides.test)
    return Split(*(tuple(sorted(side)) for side in in_order))  # type: ignore[arg-type]


def _thinned(split: Split, fraction: float, dealer: _Dealer) -> Split:
    """The people of a smaller fraction are among those of a larger, so that a curve is smooth."""
    order = _people(replace(dealer, groups={}).shuffled(split.train, f"fraction {dealer.seed}"))
    return replace(split, train=tuple(sorted(order[: max(round(fraction * len(order)), 1)])))


def _first_share(groups: Sequence[Group], share: float) -> tuple[list[Group], list[Group]]:
    """The first groups that come nearest to a share of the people, and the rest: one at least."""
    wanted, count, taken = round(share * len(_people(groups))), 0, 0
    for group in groups[:-1] if share else ():
        if taken and count + len(group) / 2 > wanted:
            break
        count, taken = count + len(group), taken + 1
    return list(groups[:taken]), list(groups[taken:])


def _people(groups: Iterable[Group]) -> list[str]:
    return [person for group in groups for person in group]
