from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import EXPERT, Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.evaluation.statistics.bland_altman import limits_of_agreement
from sleepnet.evaluation.statistics.measures import (
    NO_STAGES,
    apnoea_index_per_h,
    continuity,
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


def test_latency_efficiency_and_wake_after_onset_by_hand():
    nights = [night_of("??WWNWRNWW", "NNWNNNW?NW"), night_of("WNNN", "WWWW")]
    expert, network = (continuity(nights, who) for who in (EXPERT, "network"))
    assert {key: each[0] for key, each in expert.items()} == {
        "sleep_efficiency_pct": 37.5,
        "sleep_latency_min": 1,
        "waso_min": 1.5,
    }
    assert [each.tolist() for each in network.values()] == [[50, 0], [0.5, 2], [1, 0]]


def test_an_unknown_time_is_not_zero():
    assert np.isnan(stage_time_min([night_of("WSS", "WRN")], EXPERT, Stage.REM))
    assert np.isnan(stage_time_min([night_of("WRN", "WRN")], EXPERT, Stage.N3))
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
    results = results_of(nights, hypopnoeas="4")
    found = validate(results, metrics(results))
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


def noisy_figures(slope=0.0, widening=0.0, people=200):
    rng = np.random.default_rng(1)
    expert = rng.uniform(200, 500, people)
    errors = 10 + slope * expert + rng.normal(0, 15 + widening * (expert - 200))
    return expert, errors, limits_of_agreement(expert, expert + errors, list(map(str, expert)))


def test_the_intervals_of_the_limits_and_the_icc_follow_their_textbook_formulas():
    expert, errors, found = noisy_figures()
    assert found.trend is None
    reach = stats.t.ppf(0.975, 199) * errors.std(ddof=1) * np.sqrt(3 / 200)
    by_formula = [[limit - reach, limit + reach] for limit in found.limits]
    np.testing.assert_allclose(found.limit_intervals, by_formula, atol=0.25 * reach)

    both = np.column_stack([expert, expert + errors])
    nights, raters = 2 * both.mean(axis=1).var(ddof=1), 200 * both.mean(axis=0).var(ddof=1)
    residuals = both - both.mean(axis=0) - both.mean(axis=1, keepdims=True) + both.mean()
    error = (residuals**2).sum() / 199
    assert found.icc == pytest.approx((nights - error) / (nights + error + (raters - error) / 100))
    assert found.correlation == pytest.approx(stats.pearsonr(*both.T).statistic)


def test_the_limits_follow_a_proportional_bias():
    expert, errors, found = noisy_figures(slope=-0.3)
    line, (bias, reach) = stats.linregress(expert, errors), vars(found.trend).values()
    assert (bias.intercept, bias.slope) == pytest.approx((line.intercept, line.slope))
    by_formula = line.slope + np.array([-1.97, 1.97]) * line.stderr
    assert bias.slope_interval == pytest.approx(by_formula, abs=0.4 * line.stderr)
    assert reach.slope == 0
    assert reach.intercept == pytest.approx(1.96 * np.std(errors - bias.at(expert), ddof=1))


def test_the_limits_widen_with_the_differences():
    expert, errors, found = noisy_figures(widening=0.2)
    line, (bias, reach) = stats.linregress(expert, errors), vars(found.trend).values()
    sizes = stats.linregress(expert, np.abs(errors - line.intercept - line.slope * expert))
    assert (bias.intercept, bias.slope) == (pytest.approx(errors.mean()), 0)
    assert (reach.intercept, reach.slope) == pytest.approx(2.46 * np.array(sizes[1::-1]))
    assert 0.92 < np.mean(np.abs(errors - bias.at(expert)) < reach.at(expert)) < 0.98


def test_a_constant_error_is_no_trend():
    expert = np.random.default_rng(0).uniform(200, 500, 30)
    found = limits_of_agreement(expert, expert + 0.1, list(map(str, expert)))
    assert found.trend is None and found.limits == pytest.approx([0.1, 0.1])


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
