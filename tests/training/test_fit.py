from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from sleepnet.core.epochs import Epochs
from sleepnet.evaluation.exclusion import without_features
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.fit import fit_network
from sleepnet.training.preparation import new_stager
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings
from tests.nights import table_night


def test_a_fold_begun_before_a_feature_existed_ends_as_it_would_have(tmp_path):
    now = [table_night(seed) for seed in range(3)]
    then = without_features(now, ["*.night_*"])
    whole = Recipe(ModelSettings(min_steps=3, crop_epochs=20), trainer={"max_epochs": 2})

    fit_network(then[:2], then[2:], replace(whole, trainer={"max_epochs": 1}), tmp_path / "broken")
    resumed, history = fit_network(now[:2], now[2:], whole, tmp_path / "broken")
    unbroken, _ = fit_network(then[:2], then[2:], whole, tmp_path / "unbroken")
    assert len(history) == 2
    np.testing.assert_equal(*(each.networks[0].weights for each in (resumed, unbroken)))


@pytest.mark.parametrize("asked", [False, True])
def test_a_whole_nights_level_is_read_only_if_asked_for(asked):
    columns = dict.fromkeys(("movement.level", "movement.night_level"), np.arange(120.0))
    epochs = Epochs(120, columns, {"accelerometer": np.ones(120, dtype=bool)})
    nights = [replace(table_night(seed), load_epochs=lambda: epochs) for seed in range(2)]
    recipe = Recipe(ModelSettings(night_levels=asked))
    with closing(NightsDataModule(nights[:1], nights[1:], recipe)) as data:
        stager = new_stager(data)
    assert ("movement.night_level" in stager.blank.networks[0].scaling.columns) == asked
