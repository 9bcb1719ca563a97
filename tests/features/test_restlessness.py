import numpy as np
import pytest

from sleepnet.features.restlessness import restlessness

EPOCHS = 400


def features(moving, usable=True):
    moving = moving.reshape(-1, 30)
    level = np.where(usable, np.log1p(moving.sum(axis=1)), np.nan)
    return restlessness(level, np.where(usable, moving.sum(axis=1) >= 7, np.nan), moving, moving)


def twitches(onsets_s):
    moving = np.zeros(EPOCHS * 30, dtype=bool)
    moving[np.add.outer(onsets_s, range(3))] = True
    return moving


def test_periodic_movements_have_a_beat_that_as_many_random_ones_lack():
    periodic = np.arange(0, EPOCHS * 30 - 3, 40)
    random = np.random.default_rng(0).choice(EPOCHS * 30 - 3, len(periodic))
    assert features(twitches(periodic))["beat_30min"].min() > 0.85
    assert features(twitches(random))["beat_30min"].max() < 0.4
    assert not features(twitches(periodic[:0]))["beat_10min"].any()


def test_a_bout_bridges_its_pauses_and_a_short_stir_is_none():
    moving = np.zeros((EPOCHS, 30), dtype=bool)
    moving[100:130], moving[112:116], moving[300:304] = True, False, True
    found = features(moving)
    assert np.flatnonzero(found["bout_10min"]).tolist() == list(range(100, 130))
    assert not found["bout_20min"].any()
    up = found["up_past_10min"]
    assert not up[:90].any()
    assert up[129] > up[160] > up[220] > 0


def test_the_nights_level_is_the_sleepers_own_whatever_the_evening_or_a_gap():
    restless = twitches(np.arange(0, EPOCHS * 30 - 3, 30))
    with_evening = restless | (np.arange(EPOCHS * 30) < 100 * 30)
    worn = np.arange(EPOCHS) < 250
    for night in (features(with_evening), features(restless & worn.repeat(30), usable=worn)):
        assert night["night_level"] ** 2 == pytest.approx(np.log1p(3))
