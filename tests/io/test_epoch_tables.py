from datetime import datetime

import numpy as np
import pytest

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.io.epoch_tables import read_epoch_table
from tests.io.scorings.scored_night import lines, names

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "n.csv").write_text(text)
        return read_epoch_table(tmp_path / "n.csv", **options)

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("epoch", 7, 8, 10),
        ("time_s", 30, 60, 120),
        ("Time", "23:59:30", "00:00:00", "00:01:00"),
        ("timestamp", 1710028770, 1710028800, 1710028860),
    ],
)
def test_a_skipped_epoch_is_a_hole(read, times):
    rows = zip(times, ("stage", 0, 4, -1), ("counts", 5, "", 2.5), strict=True)
    epochs, hypnogram = read(lines(*(f"{a},{b},{c}" for a, b, c in rows)), codes="yasa")
    assert names(hypnogram) == ["WAKE", "REM", "UNSCORED", "UNSCORED"]
    np.testing.assert_array_equal(epochs.columns["counts"], [5, np.nan, np.nan, 2.5])
    assert epochs.usable["table"].tolist() == [True, False, False, True]


def test_the_first_row_gives_the_start(read):
    epochs, hypnogram = read("Date;Time;Counts\n24.01.2020;09:05:00;1,5\n24.01.2020;09:05:30;2\n")
    assert (epochs.start, hypnogram) == (datetime(2020, 1, 24, 9, 5), None)
    assert epochs.columns["Counts"].tolist() == [1.5, 2]


def test_neither_bookkeeping_nor_a_copy_of_the_stage_is_a_feature(read):
    stages = ["W", "N2", "N3", "R"] * 6
    rows = [
        f"{i},{i},{30 * i},7,{stage},{i % 4},{int(stage != 'W')},{i % 3},calm,{i * 7 % 5}"
        for i, stage in enumerate(stages)
    ]
    header = ",epoch,onset_s,subject_id,stage,y,asleep,stage_ai,note,counts"
    with pytest.warns(InputWarning, match=r"'(y|asleep)' only restates the stage"):
        assert list(read(lines(header, *rows))[0].columns) == ["counts"]


def test_asked_columns_are_found_in_any_spelling(read):
    epochs, _ = read("Stage,HR Feature,counts\nW,1,2\n", columns=["hr_feature"])
    assert {name: list(values) for name, values in epochs.columns.items()} == {"hr_feature": [1]}


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("stage,counts\n0,1\n", None, "the stages are integers"),
        ("stage,counts\nW,1\n", ["hr"], "has no column 'hr', only 'stage', 'counts'"),
        ("stage,counts\nW,1\n", ["stage"], "cannot be a feature"),
        ("stage,note\nW,calm\n", None, "no column of numbers"),
        ("stage,counts\nW,1\nW,2\nW,l2\n", None, "line 4, column 'counts': 'l2' is not a number"),
        ("stage,counts\nW,1e300\n", None, "too large"),
        ("epoch,stage,counts\n0,W,1\n1,W,1\n0,R,3\n", None, "line 4: is the same epoch as line 2"),
        ("epoch,stage,counts\n0,W,1\n1e12,W,1\n", None, "past the limit"),
        ("time,stage,counts\n0,W,1\n60,W,1\n120,W,1\n", None, "rows are 60 s apart"),
        ("subject,stage,counts\na,W,1\nb,W,1\n", None, "several people"),
        ("stage,counts\n", None, "no rows"),
    ],
)
def test_a_fault_is_named(read, text, columns, message):
    with pytest.raises(InputError, match=rf"n\.csv.*{message}"):
        read(text, columns=columns)


def test_a_feature_of_mostly_unreadable_numbers_is_not_dropped_in_silence(read):
    text = lines("epoch,counts,hr,remark", "0,1,0.5,ok", "1,2,(0.2),ok", "2,3,(0.3),moved")
    with pytest.warns(InputWarning, match=r"'hr' is no feature.*'\(0.2\)'"):
        epochs, _ = read(text)
    assert list(epochs.columns) == ["counts"]
