from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from sleepnet import Epochs, Event, Hypnogram, InputError, Prediction
from sleepnet.core.errors import MissingSensorError
from sleepnet.core.interfaces import fixed
from sleepnet.core.night import Night
from sleepnet.core.stages import SLEEP_WAKE
from sleepnet.evaluation.detectors import boosted_events
from sleepnet.evaluation.harness import evaluate_methods
from sleepnet.evaluation.results import load_results, save_results
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.io.storage.atomic import plain
from sleepnet.report.run.table import results_text


def apnoeas(*onsets_s, **details):
    return tuple(Event(onset_s, 10, "apnoea", **details) for onset_s in onsets_s)


def staged(letters):
    return Hypnogram.from_stages(list(letters))


def night_of(stages, events, name="n", **fields):
    expert = staged(stages)
    return Night(name, name, expert, lambda: Epochs(len(expert)), events=events, **fields)


def evaluated(nights, classes=(), **answers):
    methods = {
        name: fixed(lambda epochs, answer=answer: answer) for name, answer in answers.items()
    }
    return evaluate_methods(methods, [], [], nights, classes=classes, fold="fold0")


def agreement(results, detector="network"):
    return metrics(results)["events"]["detectors"][detector]["agreement"]


def test_a_night_without_stages_is_evaluated_whole_and_events_are_matched_one_to_one():
    long = Event(30, 45, "hypopnoea")  # covers two of the expert's, and so finds one
    night = night_of("?" * 12, apnoeas(35, 62, 130, 250))
    results = evaluated([night], network=Prediction(events=[long, *apnoeas(135, 300)]))
    found = agreement(results)
    assert [found[key] for key in ("expert_events", "found_events", "matched")] == [4, 3, 2]
    assert (found["f1"], found["precision"], found["recall"]) == pytest.approx((4 / 7, 2 / 3, 0.5))
    marks = [np.isin(range(12), epochs) for epochs in ((1, 2, 4, 8), (1, 2, 4, 10))]
    assert found["epoch_kappa"] == pytest.approx(cohen_kappa_score(*marks))
    assert (found["index"]["expert_mean"], found["index"]["bias"]) == pytest.approx((40, -10))
    text = results_text(metrics(results))
    assert "over recording time" in text and "Wake" not in text


def test_events_are_compared_in_the_experts_sleep_but_the_index_uses_the_models():
    night = night_of("WWSSSSSS", apnoeas(65, 125))
    rule = Prediction(events=apnoeas(5, 35, 65))
    stager = staged("WSSSSSSW")
    alone, beside = (
        evaluated([night], rule=rule),
        evaluated([night], SLEEP_WAKE, network=stager, rule=rule),
    )
    assert (beside.scorers, beside.detectors) == (("network",), ("rule",))
    for results, index in ((alone, 3 / 4 * 60), (beside, 2 / 3 * 60)):
        found = agreement(results, "rule")
        assert (found["precision"], found["recall"]) == (1, 0.5)
        assert found["index"]["bias"] == pytest.approx(index - 2 / 3 * 60)


def test_time_that_was_not_searched_shows_as_coverage_and_leaves_the_index():
    answer = Prediction(events=apnoeas(5, 95), searched=np.array([1, 1, 0, 0]))
    found = agreement(evaluated([night_of("????", apnoeas(5, 65))], network=answer))
    assert (found["f1"], found["coverage"], found["index"]["bias"]) == (1, 0.5, 0)


def test_the_hypopnoea_rule_holds_for_the_expert_and_for_a_detector_that_gives_depths():
    events = [Event(30 * drop, 10, "hypopnoea", desaturation_pct=drop) for drop in (3, 4)]
    bare = Prediction(events=[replace(event, desaturation_pct=None) for event in events])
    results = evaluated(
        [night_of("?" * 6, tuple(events))], network=bare, rule=Prediction(events=events)
    )
    strict = replace(results, hypopnoeas="4")
    assert [agreement(strict, name)["precision"] for name in ("network", "rule")] == [0.5, 1]


def test_nights_are_sorted_into_classes_of_severity_and_unscored_ones_are_left_out():
    nights = [
        night_of("?" * 120, apnoeas(*range(0, 60 * count, 60)), f"n{count}")
        for count in (4, 5, 29, 30)
    ]
    nights.append(night_of("S" * 120, None, "staged only"))
    results = evaluated(nights, network=Prediction(events=apnoeas(*range(0, 900, 60))))
    assert metrics(results)["events"]["nights"] == 4
    assert agreement(results)["severity_confusion"] == [[0, 0, 1, 0]] * 4


def test_a_night_with_only_events_does_not_count_among_the_stages():
    nights = [night_of("WSSS", apnoeas(35), "a"), night_of("????", apnoeas(35), "b")]
    answer = Prediction(staged("WWSS"), apnoeas(35))
    figures = metrics(evaluated(nights, SLEEP_WAKE, network=answer))
    assert (figures["nights"], figures["events"]["nights"]) == (1, 2)
    assert figures["scorers"]["network"]["sleep_time_error_min"] == -0.5


def test_a_rule_without_its_sensor_says_so_among_the_detectors_only():
    def lacking():
        raise MissingSensorError("no usable airflow or belt")

    stager = {"network": fixed(lambda epochs: staged("WS"))}
    results = evaluate_methods(
        *(stager, [], [], [night_of("WS", apnoeas(35))]),
        classes=SLEEP_WAKE,
        fold="fold0",
        ready={"rule": {"n": lacking}},
    )
    assert results.scorers == ("network",)
    assert "rule no usable airflow or belt" in " ".join(results_text(metrics(results)).split())


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Prediction(events=[(5, 10)]), "a list of sleepnet.Event"),
        (Prediction(events=[], searched=np.ones(3)), "one flag for each epoch"),
        (Prediction(), "must return a sleepnet.Hypnogram"),
    ],
)
def test_a_malformed_prediction_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        evaluated([night_of("??", ())], network=answer)


def test_other_experts_give_the_ceiling_on_their_nights_and_everything_is_stored(tmp_path):
    others = tuple(map(staged, ("WWSS", "WSSS")))
    rescored = {"other_experts": others, "other_events": (apnoeas(65), apnoeas(65, 95))}
    nights = [night_of("WWSS", apnoeas(65), "a", **rescored), night_of("SSWW", (), "b")]
    answer = Prediction(staged("WWWS"), (), np.ones(4, bool), ("Doubtful.",))
    results = evaluated(nights, SLEEP_WAKE, network=answer)
    figures = metrics(results)
    stages, events = figures["human_ceilings"]
    assert [(row["name"], row["mean"]) for row in stages["rows"]] == [
        ("other experts", 0.75),
        ("network", 0.5),
    ]
    assert (stages["nights"], events["rows"][0]["by_seed"]) == (1, pytest.approx([1, 2 / 3]))
    assert "Where several experts scored: Wake / Sleep, in 1 night" in results_text(figures)

    save_results(tmp_path / "results.npz", results)
    assert plain(metrics(load_results(tmp_path / "results.npz"))) == plain(figures)


def test_the_trees_learn_events_from_a_feature_that_shows_them():
    def night(seed):
        rng = np.random.default_rng(seed)
        marked = rng.random(400) < 0.2
        columns = {"spo2.fall": marked + rng.normal(0, 0.2, 400)}
        epochs = Epochs(400, columns, {"oximeter": np.ones(400, bool)})
        made = night_of("?" * 400, apnoeas(*30.0 * np.flatnonzero(marked) + 5), f"n{seed}")
        return replace(made, load_epochs=lambda: epochs)

    trees = {"trees": lambda *sides: boosted_events(*sides, use_clock=False)}
    sides = ([night(0), night(1)], [night(2)], [night(3)])
    assert agreement(evaluate_methods(trees, *sides, classes=(), fold="f"), "trees")["f1"] > 0.9
