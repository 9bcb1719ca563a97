from dataclasses import replace

import numpy as np
import pytest

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.stages import THREE_STAGES
from sleepnet.evaluation.statistics import importance
from sleepnet.evaluation.statistics.importance import family_importance, shift_columns
from sleepnet.models.inputs import InputScaling
from sleepnet.models.model import Network
from tests.models.random_model import random_model

COLUMNS = ("rate.mean", "volume.trend", "belts.phase", "movement.level")


def model_reading(column):
    """It gives wake, REM or NREM where this one column is -1, 0 or 1."""
    zeros, ones = np.zeros(len(COLUMNS)), np.ones(len(COLUMNS))

    def layers(inputs):
        return -abs(np.sinh(inputs["features"][None, :, [COLUMNS.index(column)]]) - [-1, 0, 1])

    scaling = InputScaling(COLUMNS, zeros, ones, zeros, ones)
    no_range = np.full((2, 3, len(COLUMNS)), np.nan)
    return replace(
        random_model(), networks=(Network(scaling, layers, 1.0, zeros[:3], np.ones(3), no_range),)
    )


def night(number, telling="rate.mean", sensor="thorax", person=None, reads=None):
    rng = np.random.default_rng(number)
    stages = rng.integers(3, size=300)
    columns = {name: rng.normal(size=300) for name in COLUMNS if name != "belts.phase"}
    epochs = Epochs(300, columns | {telling: stages - 1.0}, {sensor: np.ones(300, bool)})

    def load():
        if reads is not None:
            reads.append(number)
        return epochs

    expert = Hypnogram.from_class_index(stages, THREE_STAGES)
    return Night(f"night{number}", person or f"person{number}", expert, load)


def falls_of(found):
    return {fall.family: fall for fall in found.falls}


def test_only_the_family_that_the_model_reads_matters():
    found = family_importance([(model_reading("rate.mean"), [night(n) for n in range(5)])])
    falls = falls_of(found)
    assert found.kappa == 1
    assert falls["rate"].kappa_fall == pytest.approx(1, abs=0.05)
    assert falls["rate"].interval[0] < falls["rate"].kappa_fall < falls["rate"].interval[1]
    assert falls["all breathing"].kappa_fall == falls["rate"].kappa_fall
    assert falls["all breathing"].features == 3
    assert (falls["volume"].kappa_fall, falls["movement"].interval) == (0, [0, 0])
    assert "all movement" not in falls


def test_a_family_that_no_night_has_is_unknown_rather_than_unimportant():
    last = family_importance([(model_reading("rate.mean"), [night(0)])]).falls[-1]
    assert (last.family, last.nights) == ("belts", 0)
    assert np.isnan(last.kappa_fall)


def test_each_model_is_evaluated_on_its_own_nights():
    pairs = [(model_reading(name), [night(n, name)]) for n, name in enumerate(COLUMNS[:2])]
    found = family_importance(pairs)
    assert found.kappa == 1
    assert falls_of(found)["rate"].kappa_fall == pytest.approx(0.5, abs=0.05)


def test_the_order_of_the_nights_changes_nothing():
    model, nights = model_reading("rate.mean"), [night(n) for n in range(3)]
    forward, backward = (family_importance([(model, each)]) for each in (nights, nights[::-1]))
    assert falls_of(forward)["rate"] == falls_of(backward)["rate"]


def test_a_large_cohort_is_sampled_one_night_a_person(monkeypatch):
    monkeypatch.setattr(importance, "MOST_NIGHTS", 6)
    reads = []
    nights = [night(n, person=f"person{n % 6}", reads=reads) for n in range(48)]
    found = family_importance([(model_reading("rate.mean"), nights)])
    assert (found.nights, found.people, found.evaluated_nights, len(reads)) == (6, 6, 48, 6)


def test_nights_without_the_sensor_are_passed_over():
    model, deaf = model_reading("rate.mean"), night(1, sensor="counts")
    found = family_importance([(model, [night(0), deaf])])
    assert (found.nights, found.falls[0].interval) == (1, None)
    assert family_importance([(model, [deaf])]).falls == ()


def test_a_shift_leaves_gaps_and_other_families_in_place():
    gapped = np.array([1, 2, np.nan, 3, 4])
    epochs = Epochs(5, {"rate.mean": gapped, "volume.trend": np.arange(5.0)})
    shifted = shift_columns(epochs, ["rate.mean", "rate.absent"], 0.25)
    np.testing.assert_array_equal(shifted.matrix(["rate.mean"])[:, 0], [4, 1, np.nan, 2, 3])
    np.testing.assert_array_equal(shifted.columns["volume.trend"], range(5))
    assert list(shifted.columns) == list(epochs.columns)
    assert gapped[0] == 1
