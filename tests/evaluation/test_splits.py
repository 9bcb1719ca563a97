import hashlib
from collections import Counter
from dataclasses import asdict, astuple, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleepnet import InputError
from sleepnet.core.errors import InputWarning
from sleepnet.core.night import Night
from sleepnet.evaluation.split_file import write_split_file
from sleepnet.evaluation.splits import SplitRules, final_split, make_splits, split_by_person


def cohort(people, name="a"):
    """Two nights for each person. A quarter are women, and families have up to three members."""

    def night(number, person):
        columns = {"Sex": "fmmm"[person % 4], "Age (years)": str(20 + person)}
        columns |= {"family": f"{name}{person * 2 // 5}", "site": "xyz"[person * 3 // people]}
        return Night(f"{name}{number}", f"{name}{person}", None, None, "", name, None, columns)

    return [night(number, number // 2) for number in range(2 * people)]


def sides(split):
    return astuple(split)[:4]


def from_file(folder, text, nights=None, **rules):
    (folder / "split.csv").write_text(text.replace(" ", "\n"))
    rules = SplitRules(split_file=str(folder / "split.csv"), **rules)
    return make_splits(cohort(6) if nights is None else nights, rules)


ANY_RULES = st.builds(
    SplitRules,
    folds=st.integers(2, 5),
    test_fraction=st.sampled_from([0, 0.15, 0.3]),
    split_seed=st.integers(0, 99),
    split_by=st.sampled_from(["person", "person", "cohort", "site"]),
    stratify_by=st.sampled_from([None, "sex", "age", "cohort"]),
    group_by=st.sampled_from([None, "family"]),
    train_fraction=st.sampled_from([1, 0.5, 0.01]),
)


@settings(max_examples=150)
@given(st.integers(15, 30), ANY_RULES)
def test_no_person_or_family_is_on_two_sides_and_each_night_is_held_out_once(people, rules):
    nights = [*cohort(people, "a"), *cohort(15, "b")]
    unit = {n.person: n.attributes["family"] if rules.group_by else n.person for n in nights}
    splits, final = make_splits(nights, rules), final_split(nights, rules)
    for split in (*splits, final):
        units = [{unit[person] for person in side} for side in sides(split)]
        assert sum(map(len, units)) == len(set().union(*units))
        assert split.train and split.validation and split.test == final.test
        assert sum(map(len, sides(split))) == len(unit) or rules.train_fraction < 1
    evaluated = [night.name for split in splits for night in split.heldout_nights(nights)]
    assert sorted(evaluated) == sorted(n.name for n in nights if n.person not in final.test)
    assert abs(len(final.test) - rules.test_fraction * len(unit)) <= (2 if rules.group_by else 0.5)


def test_the_released_keys_give_the_released_splits():
    found = []
    for people in (8, 13, 40):
        for fraction in (0, 0.15):
            nights, rules = [*cohort(people), *cohort(5, "b")], SplitRules(4, fraction, people)
            found += make_splits(nights, rules)
            found += make_splits(nights, replace(rules, split_by="cohort"))
            found.append(final_split(nights, rules))
    text = repr([sides(split) for split in found])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "f8dd45f190e60de7"


@pytest.mark.parametrize("rules", [{}, {"stratify_by": "age", "group_by": "family"}])
def test_the_split_follows_the_seed_and_not_the_order_of_the_files(rules):
    nights, rules = cohort(20), SplitRules(**rules)
    assert make_splits(nights, rules) == make_splits(nights[::-1], rules)
    assert make_splits(nights, rules) != make_splits(nights, replace(rules, split_seed=1))


def test_each_cohort_is_left_out_whole():
    splits = make_splits([*cohort(3, "a"), *cohort(4, "b")], SplitRules(split_by="cohort"))
    assert [split.heldout for split in splits] == [("a0", "a1", "a2"), ("b0", "b1", "b2", "b3")]
    assert {person[0] for person in splits[0].train + splits[0].validation} == {"b"}


def test_people_are_counted_and_not_nights():
    with pytest.raises(InputError, match="5 folds need at least 5 people, and the cohort has 4"):
        split_by_person(cohort(4), folds=5)


def test_every_side_has_its_share_of_each_stratum():
    nights = cohort(100)
    sex = {night.person: night.attributes["Sex"] for night in nights}
    for split in make_splits(nights, SplitRules(4, 0.2, stratify_by="sex", train_fraction=0.5)):
        assert [Counter(map(sex.get, side))["f"] for side in sides(split)] == [6, 3, 5, 5]


def test_a_measurement_is_stratified_in_bins():
    for split in make_splits(cohort(40), SplitRules(stratify_by="age")):
        assert Counter(int(person[1:]) // 10 for person in split.heldout) == dict.fromkeys(
            range(4), 2
        )


def test_someone_in_two_families_joins_them():
    nights = cohort(20)
    nights[0] = replace(nights[0], attributes={"family": nights[-1].attributes["family"]})
    for split in make_splits(nights, SplitRules(group_by="family")):
        assert any({"a0", "a1", "a2", "a18", "a19"} <= set(side) for side in sides(split))


def test_a_smaller_fraction_is_part_of_a_larger_and_is_evaluated_on_the_same_people():
    small, large, whole = (
        make_splits(cohort(50), SplitRules(train_fraction=share))[0] for share in (0.25, 0.5, 1)
    )
    assert [len(each.train) for each in (small, large, whole)] == [8, 16, 32]
    assert set(small.train) < set(large.train) < set(whole.train)
    assert sides(small)[1:] == sides(whole)[1:]


def test_an_unknown_column_is_refused_with_those_that_are_there():
    with pytest.raises(InputError, match=r"data.stratify_by=gender: .* only Sex, Age \(years\)"):
        make_splits(cohort(10), SplitRules(stratify_by="gender"))


@pytest.mark.parametrize(
    "text",
    [
        "person,split a0,train a1,train a2,train a3,val a4,test a5,test",
        "Subject;Set A0;Training a1;TRAIN a2;train a3;dev a4;Test a5;test a4;Test",
        r"recording,split x/a0.edf,train a3,train a4,train a6,val c:\a8.edf,test a11,test",
    ],
)
def test_a_published_split_is_one_fold_that_is_evaluated_on_its_test_set(tmp_path, text):
    (split,) = from_file(tmp_path, text)
    assert sides(split) == (("a0", "a1", "a2"), ("a3",), ("a4", "a5"), ())
    final = final_split(cohort(6), SplitRules(split_file=str(tmp_path / "split.csv")))
    assert sides(final) == (split.train, split.validation, (), split.heldout)


def test_published_folds_are_held_out_in_the_order_of_their_numbers(tmp_path):
    splits = from_file(tmp_path, "person,fold a0,10 a1,2 a2,2 a3,-1 a4,train a5,test")
    assert [(each.heldout, each.test) for each in splits] == [
        (("a1", "a2"), ("a5",)),
        (("a0",), ("a5",)),
    ]
    assert sorted(splits[0].train + splits[0].validation) == ["a0", "a3", "a4"]


def test_a_runs_own_split_file_gives_its_split_again(tmp_path):
    nights = cohort(20, "=a")
    splits = make_splits(nights, SplitRules(3, 0.2, stratify_by="sex"))
    write_split_file(tmp_path / "s.csv", {f"fold{n}": asdict(s) for n, s in enumerate(splits)})
    assert make_splits(nights, SplitRules(split_file=str(tmp_path / "s.csv"))) == splits


def test_a_file_may_name_people_without_their_cohort_and_its_strangers_are_named(tmp_path):
    nights = [replace(night, person=f"shhs/00{night.person[1:]}") for night in cohort(4)]
    with pytest.warns(InputWarning, match="not among the nights: 9"):
        (split,) = from_file(tmp_path, "person,split 0,train 1,val 2,test 9,test", nights)
    assert sides(split) == (("shhs/000",), ("shhs/001",), ("shhs/002",), ())


@pytest.mark.parametrize(
    ("text", "rules", "message"),
    [
        (
            "night,split a0,train a2,train a1,test",
            {},
            "line 4: puts a0 on another side than line 2",
        ),
        ("person,split a0,train a1,tarin", {}, "line 3, column 'split': 'tarin' is not a side"),
        ("person,fold a0,1 a1,", {}, "line 3, column 'fold': '' is not a fold"),
        ("person,split a0,train a1,val", {}, "nobody to test on"),
        ("person,split x,train y,test", {}, "names nobody in this cohort"),
        ("person,split a0,train a3,val a1,test", {"group_by": "family"}, "a0 and a1 on different"),
        ("person,split a0,train a1,val a2,test", {"test_fraction": 0.2}, "out data.test_fraction"),
        ("person,split a0,train a1,val a2,test", {"folds": 3}, "Leave out folds"),
        (
            "fold,person,split 0,a0,train 0,a1,heldout 0,a2,test 1,a2,train 1,a0,heldout",
            {},
            "hides a2 as a test set in one fold, but uses them in another",
        ),
    ],
)
def test_a_split_file_that_leaks_or_is_unclear_is_refused(tmp_path, text, rules, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, text, **rules)
