from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.evaluation.statistics.bland_altman import (
    EXPERT,
    NO_STAGES,
    apnoea_index_per_h,
    limits_of_agreement,
    stage_time_min,
)
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.evaluation.statistics.validation import validate
from tests.evaluation.evaluated import evaluated_night, results_of

LETTERS = {"W": Stage.WAKE, "R": Stage.REM, "N": Stage.NREM, "S": Stage.SLEEP, "?": Stage.UNSCORED}


def night_of(expert, network, **changes):
    expert, network = (Hypnogram.from_stages(map(LETTERS.get, each)) for each in (expert, network))
    return evaluated_night(0, expert=expert, answers={"network": network}, **changes)


def test_times_count_only_the_epochs_that_the_expert_scored():
    nights = [night_of("??WNNRRN", "RRNNNR?N")]
    assert stage_time_min(nights, EXPERT, Stage.SLEEP) == 2.5
    assert stage_time_min(nights, "network", Stage.SLEEP) == 2.5
    assert stage_time_min(nights, "network", Stage.REM) == 0.5


def test_an_unknown_time_is_not_zero():
    assert np.isnan(stage_time_min([night_of("WSS", "WRN")], EXPERT, Stage.REM))
    assert np.isnan(stage_time_min([night_of("WRN", "???")], "network", Stage.SLEEP))
    assert np.isnan(stage_time_min([night_of("WRN", "WRN")], "absent", Stage.SLEEP))


def test_the_apnoea_index_follows_each_scorers_sleep():
    events = (*(Event(s, 10, "apnoea") for s in (5, 35, 65, 95)), Event(70, 5, "arousal"))
    nights = [night_of("?WNNNN", "NWWNNW", events=events)]
    indices = [apnoea_index_per_h(nights, who)[0] for who in (EXPERT, "network", NO_STAGES)]
    assert indices == pytest.approx([2 / 2 * 60, 1 / 1 * 60, 3 / 2.5 * 60])


def test_the_apnoea_index_takes_the_hypopnoea_rule():
    deep, shallow = (Event(5 * drop, 10, "hypopnoea", desaturation_pct=drop) for drop in (4, 3))
    nights = [
        night_of("NN", "NN", events=(deep, shallow, Event(9, 10, "RERA"))),
        night_of("NN", "NN", events=(Event(5, 10, "hypopnoea"),)),
    ]
    results = results_of(nights)
    found = validate(results, metrics(results), hypopnoeas="4")
    np.testing.assert_allclose(found.measures["apnoea_index_per_h"].values[EXPERT], [60, np.nan])
    assert "4% desaturation" in found.apnoea_rule and found.not_counted == {"RERA": 1}


def test_a_night_without_apnoeas_has_index_zero_only_where_apnoeas_were_scored():
    nights = [
        night_of("NN", "NN", events=(Event(5, 10, "apnoea"),)),
        night_of("NN", "NN", events=()),
        night_of("NN", "NN", events=None),
        night_of("NN", "NN", events=(Event(5, 10, "arousal"),), cohort="other"),
    ]
    np.testing.assert_allclose(apnoea_index_per_h(nights, EXPERT), [60, 0, np.nan, np.nan])


def test_limits_of_agreement_by_hand():
    expert, given = np.array([10, 20, 30, 40.0]), np.array([12, 19, 35, np.nan])
    found = limits_of_agreement(expert, given, ["ann"] * 4)
    assert (found.nights, found.expert_mean, found.bias, found.bias_interval) == (3, 20, 2, None)
    assert found.limits == pytest.approx([2 - 1.96 * 3, 2 + 1.96 * 3])
    assert found.mean_absolute_error == pytest.approx(8 / 3)


def test_more_nights_of_the_same_people_do_not_narrow_the_interval_of_the_bias():
    errors = np.random.default_rng(0).normal(5, 20, 100)
    people = [f"person{number}" for number in range(100) for _ in range(4)]
    found = limits_of_agreement(np.zeros(400), np.repeat(errors, 4), people)
    by_formula = stats.ttest_1samp(errors, 0).confidence_interval()
    assert found.bias_interval == pytest.approx(by_formula, abs=0.4)


def test_a_scorer_that_answers_one_easy_night_is_not_the_best_baseline():
    nights = [evaluated_night(number) for number in range(4)]
    nights[0] = replace(nights[0], answers={**nights[0].answers, "choosy": nights[0].expert})
    results = results_of(nights)
    view = validate(results, metrics(results)).views[0]
    assert list(view.differences) == ["choosy", "trees"]
    assert view.best_baseline == "trees"


def test_a_night_of_bare_sleep_counts_in_no_groups_kappa_of_stages():
    nights = [
        night_of("WWRRNN", "WWRRNN", cohort="lab"),
        night_of("WWSSSS", "NNRRNN", cohort="lab"),
        night_of("WWRRNN", "WWRRNN", cohort="home"),
    ]
    results = results_of(nights)
    figures = metrics(results)
    kappas = {group.label: group.kappa for group in validate(results, figures).groups[0]}
    assert kappas == {"home": 1, "lab": 1}
    assert kappas == figures["scorers"]["network"]["stages"]["kappa_by_cohort"]
