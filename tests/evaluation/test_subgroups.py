from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.evaluation.statistics.subgroups import MOST_COLUMNS, group_nights
from tests.evaluation.evaluated import evaluated_night

NIGHT = evaluated_night(0)


def grouped(rows, people=None, index_per_h=None):
    people = people or range(len(rows))
    nights = [
        replace(NIGHT, person=str(p), attributes=a) for p, a in zip(people, rows, strict=True)
    ]
    return group_nights(nights, np.array(index_per_h or [np.nan] * len(rows), dtype=float))


def groups_of(cells, heading="column", **options):
    groupings, _ = grouped([{heading: str(cell)} for cell in cells], **options)
    return {group.label: group.members for each in groupings for group in each.groups}


def test_case_and_spacing_do_not_split_a_group():
    found = groups_of(["F", "m", " f", "M ", "", "N/A"])
    assert found == {"F": [0, 2], "m": [1, 3], "(not given)": [4, 5]}


def test_signs_and_the_grade_none_keep_their_meaning():
    assert list(groups_of(["<5", ">5", "None"] * 2)) == ["<5", ">5", "None"]


def test_ages_are_cut_into_equal_groups_and_keep_their_top_code():
    found = groups_of([*range(20, 100, 2), "90+"], "age")
    sizes = {label: len(members) for label, members in found.items()}
    assert sizes == {"20 to 38": 10, "40 to 58": 10, "60 to 78": 10, "80 to 98": 10, "90+": 1}


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ("9,5 10 21,25 3 40,5 5,5 100 7", ["3 to 9,5", "10 to 100"]),
        ("950 1,200 12,000 30 400 2,500 1,000 800", ["30 to 950", "1,000 to 12,000"]),
        ("10 2 1 10 2.0 1", ["1", "2", "10"]),
        ("1 2 3 4 5 6 7" + " 9" * 12, ["1 to 7", "9"]),
    ],
)
def test_numbers_are_ordered_as_numbers(cells, labels):
    assert list(groups_of(cells.split())) == labels


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("note", [f"slept badly {n}" for n in range(10)]),
        ("nsrrid", [3, 17, 21, 40, 58, 61, 77, 80, 93, 99]),
        ("hospital number", range(200001, 200071, 7)),
        ("row", range(1, 11)),
        ("name", ["Ann", "Bo"]),
        ("date", [f"day {n // 2}" for n in range(80)]),
        ("device", ["A"] * 10),
    ],
)
def test_a_column_that_makes_no_groups_is_named_as_left_out(heading, cells):
    groupings, left_out = grouped([{heading: str(cell)} for cell in cells])
    assert (groupings, list(left_out)) == ([], [heading])


def test_an_identifier_stays_one_when_people_have_two_nights():
    assert not groups_of("aabbccddee", people=list("1122334455"))


def test_a_site_number_and_one_persons_conditions_are_groups():
    assert list(groups_of([1, 2, 1, 2], "site_id")) == ["1", "2"]
    assert list(groups_of(["cpap", "sham"] * 2, people=["ann"] * 4)) == ["cpap", "sham"]


def test_cohorts_that_spell_a_heading_differently_share_the_column():
    (grouping,), _ = grouped([{"Sex": "f"}, {"sex": "m"}, {"SEX": "f"}, {}])
    assert (grouping.by, [each.members for each in grouping.groups]) == ("Sex", [[0, 2], [1], [3]])


def test_severity_starts_at_each_cut():
    assert groups_of([""] * 5, index_per_h=[4.9, 5, 15 - 1e-12, 30, np.nan]) == {
        "under 5": [0],
        "5 to under 15": [1],
        "15 to under 30": [2],
        "30 or more": [3],
        "(not given)": [4],
    }


def test_a_manifest_of_a_thousand_columns_is_cut_short():
    groupings, left_out = grouped([{f"c{c}": cell for c in range(1000)} for cell in "abab"])
    assert (len(groupings), len(left_out)) == (MOST_COLUMNS, 1000 - MOST_COLUMNS)


@given(st.lists(st.floats() | st.integers(0, 20) | st.text(max_size=3), min_size=1, max_size=60))
def test_every_night_is_in_exactly_one_group(cells):
    groupings, left_out = grouped([{"column": str(cell)} for cell in cells])
    assert len(groupings) + len(left_out) == 1
    for each in groupings:
        assert sorted(row for g in each.groups for row in g.members) == list(range(len(cells)))
