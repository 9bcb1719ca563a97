"""The public values take what has one meaning, and otherwise say what to pass."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sleepnet import Event, Hypnogram, InputError, Recording, Signal, Stage, score

START = datetime(2024, 3, 9, 23, 15)
STAGES = [Stage.WAKE, Stage.N2, Stage.REM, Stage.UNSCORED]


@pytest.mark.parametrize(
    "data",
    [
        [1, None, 3],
        (1.0, np.nan, 3.0),
        pd.Series([1, np.nan, 3], index=[7, 8, 9]),
        pd.Series([1, None, 3], dtype="Int64"),
        np.ma.masked_equal([1, -999, 3], -999),
    ],
)
def test_any_row_of_numbers_is_a_signal(data):
    signal = Signal(data, 2)
    assert (type(signal.data), signal.duration_s) == (np.ndarray, 1.5)
    assert_array_equal(signal.data, [1, np.nan, 3])


def test_array_of_floats_is_not_copied():
    data = np.zeros(5, np.float32)
    assert Signal(data, 1).data is data


def test_list_of_counts_scores_as_its_array_does():
    counts = [0] * 30 + [900] * 30
    listed, array = (
        score(Recording({"counts": Signal(data, 1 / 60, unit="actigraph")}), "sadeh")
        for data in (counts, np.array(counts, float))
    )
    assert list(listed) == list(array)
    assert (listed[10], listed[-10]) == (Stage.SLEEP, Stage.WAKE)


@pytest.mark.parametrize(
    "start",
    [
        "2024-03-09 23:15",
        np.datetime64(START, "ns"),
        pd.Timestamp(START),
        START.replace(tzinfo=UTC),
    ],
)
def test_start_becomes_a_naive_local_time(start):
    assert Recording({}, start).start == Hypnogram([], start=start).start == START


def test_events_may_come_one_by_one_and_are_still_there_on_second_use():
    event = Event(0, 10, "apnoea")
    assert Recording({}, events=iter([event])).events == (event,)


@pytest.mark.parametrize("make", [Hypnogram, Hypnogram.from_stages])
@pytest.mark.parametrize("kind", [list, iter, np.array, pd.Series])
@pytest.mark.parametrize("stages", [STAGES, ["W", "n2", "REM", "?"]])
def test_hypnogram_takes_stages_or_their_names(make, kind, stages):
    assert list(make(kind(stages))) == STAGES


def test_codes_may_be_listed():
    assert list(Hypnogram([stage.value for stage in STAGES])) == STAGES


def test_name_masks_the_epochs_that_its_stage_does():
    assert Hypnogram(STAGES).mask("sleep").tolist() == [False, True, True, False]


def test_details_of_a_hypnogram_may_be_plain():
    stages = Hypnogram(["W"], probabilities={"W": [0.75], "SLEEP": [0.25]}, caveats="A trial.")
    assert stages.probabilities[Stage.SLEEP].tolist() == [0.25]
    assert stages.caveats == ("A trial.",)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Signal(np.zeros((9, 3)), 1), r"shape \(9, 3\), but should be one row"),
        (lambda: Signal("night.edf", 1), "data` is 'night.edf', but should be numbers"),
        (lambda: Signal([[1], [2, 3]], 1), "should be numbers"),
        (lambda: Signal(None, 1), "data` is None"),
        (lambda: Signal([1], "25"), "rate_hz` is '25'"),
        (lambda: Event(START, 10, "apnoea"), "onset_s` is of type datetime"),
        (lambda: Event(0, np.timedelta64(10, "s"), "apnoea"), "a number of seconds"),
        (lambda: Event(0, 10, 3), "kind` is 3"),
        (lambda: Recording([Signal([1], 1)]), "a dict by role"),
        (lambda: Recording({"thorax": np.zeros(9)}), r"'thorax'.* Signal\(samples, rate_hz\)"),
        (lambda: Recording({}, date(2024, 3, 9)), "a date with its time"),
        (lambda: Recording({}, "03/09/2024 23:15"), "a date with its time"),
        (lambda: Recording({}, pd.NaT), "a date with its time"),
        (lambda: Recording({}, START, timedelta(hours=8)), "a number of seconds"),
        (lambda: Recording({}, events=[(0, 10, "apnoea")]), r"events\[0\].* Event\("),
        (lambda: Hypnogram("night.xml"), "read_hypnogram"),
        (lambda: Hypnogram(np.array([True, False])), "a Stage or a name"),
        (lambda: Hypnogram.from_stages([0, 1]), "integers differ between programs"),
        (lambda: Hypnogram(["W"], probabilities=np.ones((1, 2))), "a dict"),
        (lambda: Hypnogram(["W"]).mask("dozing"), "'dozing'"),
    ],
)
def test_anything_else_says_what_to_pass(make, message):
    with pytest.raises(TypeError, match=message):
        make()


@pytest.mark.parametrize("rate_hz", [0, -25, np.nan])
def test_rate_must_be_above_zero(rate_hz):
    with pytest.raises(InputError, match="samples per second, above 0"):
        Signal([1], rate_hz)


def test_another_programs_minus_one_is_not_taken_for_the_last_stage():
    with pytest.raises(InputError, match="another program's stages as names"):
        Hypnogram(np.array([0, -1]))
