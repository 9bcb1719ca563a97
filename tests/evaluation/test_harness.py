from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from sleepnet import Event, Hypnogram, InputError, Stage
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.interfaces import fixed
from sleepnet.core.stages import SLEEP_WAKE, THREE_STAGES
from sleepnet.evaluation.harness import evaluate_methods, trim_wake_margins
from sleepnet.evaluation.results import load_results, save_results
from sleepnet.evaluation.statistics.caveats import counted_caveats
from sleepnet.evaluation.statistics.staging import metrics, paired_difference
from sleepnet.io.storage.atomic import plain
from sleepnet.report.run.table import results_text
from tests.nights import table_night

NIGHTS = [table_night(seed) for seed in range(6)]


def rounding(epochs):
    index = epochs.columns["hint"].round().clip(0, 2).astype(int)
    sure = {stage: np.where(index == i, 0.7, 0.15) for i, stage in enumerate(THREE_STAGES)}
    return Hypnogram.from_class_index(index, THREE_STAGES, probabilities=sure)


def first_half_only(epochs):
    answer = rounding(epochs)
    return Hypnogram(np.where(np.arange(len(answer)) < 60, answer.codes, 0).astype(np.int8))


def always_asleep(epochs):
    return Hypnogram.from_class_index(np.ones(len(epochs), int), SLEEP_WAKE, caveats=("Lazy.",))


def needs_a_sensor(epochs):
    raise MissingSensorError("no accelerometer")


def evaluated(nights=NIGHTS):
    scorers = (rounding, first_half_only, always_asleep, needs_a_sensor)
    methods = {scorer.__name__: fixed(scorer) for scorer in scorers}
    return evaluate_methods(methods, [], [], nights, classes=THREE_STAGES, fold="fold0")


def test_pooled_figures_equal_those_computed_from_the_epochs():
    expert = np.concatenate([night.expert.class_index(THREE_STAGES) for night in NIGHTS])
    given = np.concatenate([rounding(n.load_epochs()).class_index(THREE_STAGES) for n in NIGHTS])
    row = metrics(evaluated())["scorers"]["rounding"]
    assert row["stages"]["kappa"] == pytest.approx(cohen_kappa_score(expert, given))
    assert row["sleep_wake"]["kappa"] == pytest.approx(cohen_kappa_score(expert > 0, given > 0))
    assert row["calibration_error"] == pytest.approx((expert == given).mean() - 0.7)
    assert row["sleep_time_error_min"] == pytest.approx(
        ((given > 0).sum() - (expert > 0).sum()) / 12
    )
    low, high = row["stages"]["kappa_interval"]
    assert low < row["stages"]["kappa"] < high


def test_the_interval_draws_people_and_not_nights():
    one_person = [replace(night, person="same") for night in NIGHTS]
    assert metrics(evaluated(one_person))["scorers"]["rounding"]["stages"]["kappa_interval"] is None


def test_declined_epochs_show_as_coverage_and_leave_paired_tests():
    results = evaluated()
    rows = metrics(results)["scorers"]
    assert [row["coverage"] for row in rows.values()] == [1, 0.5, 1, 0]
    paired = paired_difference(results.nights, "rounding", "first_half_only", THREE_STAGES)
    assert paired == {"difference": 0, "interval": [0, 0], "epochs": 360}


def test_the_table_says_what_a_scorer_lacks():
    figures = metrics(replace(evaluated(), trim_min=30, skipped={"broken": "why"}))
    assert figures["scorers"]["always_asleep"]["stages"] is None
    text = " ".join(results_text(figures).split())
    for words in (
        "needs_a_sensor no accelerometer",
        "trimmed to 30 min",
        "broken",
        "always_asleep: Lazy.",
    ):
        assert words in text


def test_caveats_that_differ_only_in_a_number_are_one_note():
    nights = [("Apnoeas disturb 46% of N2.", "Lazy."), ("Apnoeas disturb 9.5% of N2.",), ()]
    assert counted_caveats(nights) == {"Apnoeas disturb 9.5 to 46% of N2.": 2, "Lazy.": 1}


def test_a_method_is_given_no_evaluated_night():
    given = []

    def spy(train, validation):
        given.extend(night.name for night in (*train, *validation))
        return rounding

    evaluate_methods(
        {"spy": spy}, NIGHTS[:3], NIGHTS[3:4], NIGHTS[4:], classes=THREE_STAGES, fold="fold0"
    )
    assert given == ["n0", "n1", "n2", "n3"]


def test_an_answer_of_the_wrong_length_is_refused():
    short = {"short": fixed(lambda epochs: Hypnogram.from_stages([Stage.WAKE]))}
    with pytest.raises(InputError, match="one stage for each of the 120 epochs"):
        evaluate_methods(short, [], [], NIGHTS, classes=THREE_STAGES, fold="fold0")


def test_trimming_cuts_the_margins_and_keeps_wake_within_the_night():
    stages = [Stage.WAKE] * 5 + [Stage.N2, Stage.WAKE, Stage.REM] + [Stage.WAKE] * 4
    night = replace(NIGHTS[0], expert=Hypnogram.from_stages(stages))
    assert np.flatnonzero(trim_wake_margins(night, 1).expert.scored).tolist() == list(range(3, 10))
    assert night.expert.scored.all()


def test_stored_results_give_the_same_figures(tmp_path):
    events = (Event(3.0, 12.0, "hypopnoea", 4.0, None),)
    results = evaluated(
        [replace(NIGHTS[0], events=events), replace(NIGHTS[1], events=()), NIGHTS[2]]
    )
    save_results(tmp_path / "results.npz", results)
    loaded = load_results(tmp_path / "results.npz")
    assert [night.events for night in loaded.nights] == [events, (), None]
    before, after = plain(metrics(results)), plain(metrics(loaded))
    error = before["scorers"]["rounding"].pop("calibration_error")
    assert after["scorers"]["rounding"].pop("calibration_error") == pytest.approx(error)
    assert after == before
