import numpy as np
import pytest

from sleepnet.actigraphy.calibration.least_squares import (
    calibrate,
    evaluate,
    held_out_scorers,
    hypnogram_example,
    video_example,
)
from sleepnet.actigraphy.scorers.published import CLASSICAL
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Signal
from sleepnet.core.stages import Stage

WEN = CLASSICAL["wen"]
TRUE_RULE = WeightedSum((0.1, 0.3, 1.0, 0.2, 0.05), before=2, scale=0.02)


def some_counts(seed=0, minutes=300):
    return np.random.default_rng(seed).exponential(30, minutes).round()


def filmed(counts, motion=None, **options):
    motion = 0.25 * TRUE_RULE.score(counts) if motion is None else motion
    signal = Signal(counts, 1 / 60, unit="threshold")
    return video_example("night", WEN, signal, Signal(np.repeat(motion, 60), 1), **options)


def with_expert(counts, wake):
    expert = Hypnogram.from_stages(Stage.WAKE if flag else Stage.N2 for flag in np.repeat(wake, 2))
    return hypnogram_example("night", WEN, Signal(counts, 1 / 60, unit="threshold"), expert)


def test_least_squares_recovers_the_weights_behind_a_video():
    _, rule = calibrate(WEN, [filmed(some_counts()), filmed(some_counts(1))]).weighted_sum()
    assert rule.weights == pytest.approx(TRUE_RULE.weights)
    assert rule.scale == pytest.approx(TRUE_RULE.scale)


def test_a_video_that_starts_late_or_early_is_aligned():
    counts = some_counts()
    motion = 0.25 * TRUE_RULE.score(counts)
    late = filmed(counts, motion[7:], offset_s=420)
    early = filmed(counts, np.append([9, 9], motion), offset_s=-120)
    for example in (late, early):
        assert calibrate(WEN, [example]).weighted_sum()[1].scale == pytest.approx(0.02)


def test_motion_at_the_threshold_is_wake():
    assert filmed(np.ones(2), np.array([0.25, 0.24])).labelled.wake.tolist() == [1, 0]


def test_calibration_against_hypnograms_carries_over_to_held_out_nights():
    nights = [
        with_expert(counts, TRUE_RULE.is_wake(counts)) for counts in map(some_counts, range(6))
    ]
    assert evaluate([WEN] * 6, nights).kappa < 0.1
    assert evaluate(held_out_scorers(WEN, nights), nights).kappa > 0.9


def test_a_held_out_scorer_knows_nothing_of_its_own_night():
    nights = [filmed(some_counts(seed)) for seed in range(3)]
    nights[0] = filmed(some_counts(), TRUE_RULE.score(some_counts()) / 2)
    scales = [scorer.weighted_sum()[1].scale for scorer in held_out_scorers(WEN, nights)]
    assert scales[0] == pytest.approx(0.02)
    assert min(scales[1:]) > 0.025


@pytest.mark.parametrize(
    ("examples", "cause"),
    [
        ([with_expert(np.zeros(60), np.arange(60) < 9)], "every count is zero"),
        ([with_expert(some_counts(), np.zeros(300))], "shows no wake"),
        ([with_expert(some_counts(minutes=4), [1, 0, 0, 0])], "only 4 epochs"),
        ([filmed(some_counts(), offset_s=1e6)], "only 0 epochs"),
        ([with_expert(np.eye(80)[50], np.arange(80) == 51)], "does not rise"),
        ([filmed(some_counts()), with_expert(np.ones(2), [0, 1])], "one device at a time"),
    ],
)
def test_a_fit_that_cannot_be_made_names_the_cause(examples, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(WEN, examples)
