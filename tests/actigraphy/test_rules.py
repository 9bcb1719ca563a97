import numpy as np
import pytest

from sleepnet.actigraphy.scorers import rules


def test_the_ami_worked_example_scores_1_040622():
    counts = np.array([8, 97, 13, 1, 76, 53, 48])
    assert rules.COLE_KRIPKE_AMI.score(counts)[4] == pytest.approx(1.040622, abs=1e-9)
    assert rules.COLE_KRIPKE_AMI.is_wake(counts)[4]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (rules.WEN, 0.0046 * (0.06 * 1 + 0.24 * 2 + 3 + 0.22 * 5 + 0.04 * 7)),
        (rules.FS750, 0.24669 * 1 + 0.2562 * 2 + 0.408771 * 3 + 0.155046 * 5 + 0.136728 * 7),
        (rules.oakley(20)[120], (0.12 * 2 + 0.5 * 3 + 0.12 * 5) / 20),
    ],
)
def test_windows_run_from_the_earliest_epoch_to_the_latest(rule, expected):
    assert rule.score(np.array([1, 2, 3, 5, 7]))[2] == pytest.approx(expected)


def test_oakley_calls_a_sum_at_its_threshold_sleep():
    rule = rules.oakley()[60]
    assert not rule.is_wake(np.array([35, 7, 37, 1, 0]))[2]
    assert rule.is_wake(np.array([36, 7, 37, 1, 0]))[2]


def rescored(states, epoch_s=60):
    letters = np.array(list(states))
    wake = rules.webster_rescored(letters == "W", letters != "?", epoch_s)
    return "".join(np.where(wake, "W", letters))


@pytest.mark.parametrize(("wake", "lost"), [(3, 0), (4, 1), (9, 1), (10, 3), (14, 3), (15, 4)])
def test_webster_rescores_the_first_sleep_after_long_wake(wake, lost):
    assert rescored("W" * wake + "s" * 30) == "W" * (wake + lost) + "s" * (30 - lost)


@pytest.mark.parametrize(
    ("before", "sleep", "after", "left"),
    [(10, 6, 10, 0), (10, 7, 10, 4), (10, 6, 9, 3), (20, 10, 20, 0), (20, 11, 20, 7)],
)
def test_webster_rescores_short_sleep_amid_wake(before, sleep, after, left):
    assert rescored("W" * before + "s" * sleep + "W" * after).count("s") == left


def test_webster_reads_the_first_scores_counts_minutes_and_stops_at_gaps():
    assert rescored("WWWWsWWWWWssss") == "WWWWWWWWWWWsss"
    assert rescored("WWWWWWWWssss", epoch_s=30) == "WWWWWWWWWWss"
    assert rescored("WWWW?ss") == "WWWW?ss"
