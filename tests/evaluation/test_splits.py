import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet import InputError
from sleepnet.core.night import Night
from sleepnet.evaluation.splits import split_by_cohort, split_by_person, split_for_final_model


def cohort(people, name="a"):
    """Two nights for each person."""
    return [
        Night(f"{name}{i}", f"{name}{i // 2}", None, None, cohort=name) for i in range(2 * people)
    ]


@given(st.integers(8, 40), st.integers(2, 5), st.sampled_from([0, 0.15, 0.3]), st.integers(0, 99))
def test_nobody_is_on_two_sides_and_everyone_is_held_out_once(people, folds, fraction, seed):
    nights = cohort(people)
    everyone = sorted({night.person for night in nights})
    splits = split_by_person(nights, folds=folds, test_fraction=fraction, seed=seed)
    for split in splits:
        assert sorted(split.train + split.validation + split.heldout + split.test) == everyone
        assert all((split.train, split.validation, split.heldout))
        assert split.test == splits[0].test
    assert len(splits[0].test) == round(fraction * people)
    assert sorted(sum((split.heldout for split in splits), splits[0].test)) == everyone
    assert split_for_final_model(nights, test_fraction=fraction, seed=seed).test == splits[0].test


def test_the_split_follows_the_seed_and_not_the_order_of_the_files():
    nights = cohort(20)
    assert split_by_person(nights, folds=5) == split_by_person(nights[::-1], folds=5)
    assert split_by_person(nights, folds=5) != split_by_person(nights, folds=5, seed=1)


def test_each_cohort_is_left_out_whole():
    splits = split_by_cohort([*cohort(3, "a"), *cohort(4, "b")], test_fraction=0, seed=0)
    assert [split.heldout for split in splits] == [("a0", "a1", "a2"), ("b0", "b1", "b2", "b3")]
    assert {person[0] for person in splits[0].train + splits[0].validation} == {"b"}


def test_people_are_counted_and_not_nights():
    with pytest.raises(InputError, match="5 folds need at least 5 people, and the cohort has 4"):
        split_by_person(cohort(4), folds=5)
