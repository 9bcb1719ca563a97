from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.evaluation.exclusion import without_features
from sleepnet.training.checkpoints import LAST, read_checkpoint
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.fit import fit_network
from sleepnet.training.preparation import new_stager
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings
from tests.nights import table_night

SCHEDULERS = "torch.optim.lr_scheduler"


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


@pytest.mark.parametrize(
    "keys",
    [
        {"scheduler": {"_target_": f"{SCHEDULERS}.StepLR", "step_size": 1}, "loader_workers": 2},
        # No pass can gain this much, so each one lowers the rate.
        {
            "scheduler": {
                "_target_": f"{SCHEDULERS}.ReduceLROnPlateau",
                "patience": 0,
                "threshold": 1,
            }
        },
    ],
)
def test_resumption_stays_exact_with_a_scheduler_and_with_workers(keys, tmp_path):
    nights = [table_night(seed) for seed in range(3)]
    settings = ModelSettings(min_steps=2, crop_epochs=20, dense_layers=1, **keys)

    def fit(folder, passes):
        recipe = Recipe(settings, trainer={"max_epochs": passes})
        return fit_network(nights[:2], nights[2:], recipe, tmp_path / folder)[0].networks[0].weights

    fit("broken", 2)
    np.testing.assert_equal(fit("broken", 3), fit("unbroken", 3))
    (optimizer,) = read_checkpoint(tmp_path / "broken" / LAST)["optimizer_states"]
    assert optimizer["param_groups"][0]["lr"] < settings.lr / 50


def test_a_night_is_drawn_in_proportion_to_its_weight():
    nights = [table_night(seed) for seed in range(3)]
    for index, (stage, weight) in enumerate([("W", 3.0), ("REM", 1.0)]):
        expert = Hypnogram.from_stages([stage] * 120)
        nights[index] = replace(nights[index], expert=expert, weight=weight)
    recipe = Recipe(ModelSettings(crop_epochs=1, batch_size=100, min_steps=20))
    with closing(NightsDataModule(nights[:2], nights[2:], recipe)) as data:
        data.setup()
        torch.manual_seed(0)
        drawn = torch.cat([targets["stages"] for ((_, targets),) in data.train_dataloader()])
    assert (drawn == 0).float().mean() == pytest.approx(0.75, abs=0.03)
    assert data.class_counts.tolist() == [360, 120, 0]


@pytest.mark.parametrize(("belt_on", "sensors"), [(118, ["thorax"]), (60, ["thorax", "flow"])])
def test_airflow_is_listed_only_if_it_stood_in_for_the_belts(belt_on, sensors):
    usable = {"thorax": np.arange(120) < belt_on, "flow": np.ones(120, dtype=bool)}
    epochs = Epochs(120, {"rate.mean": np.arange(120.0)}, usable)
    nights = [replace(table_night(seed), load_epochs=lambda: epochs) for seed in range(2)]
    with closing(NightsDataModule(nights[:1], nights[1:], Recipe())) as data:
        assert new_stager(data).blank.provenance["sensors"] == sensors


def test_the_module_also_learns_in_a_loop_without_a_trainer():
    nights = [table_night(seed) for seed in range(3)]
    recipe = Recipe(ModelSettings(min_steps=5, crop_epochs=20))
    with closing(NightsDataModule(nights[:2], nights[2:], recipe)) as data:
        stager = new_stager(data)
        optimiser = stager.configure_optimizers()
        for _ in range(2):
            for batch in data.train_dataloader():
                optimiser.zero_grad()
                stager.training_step(batch).backward()
                optimiser.step()
            with torch.inference_mode():
                for night in data.val_dataloader():
                    stager.validation_step(night)
                stager.on_validation_epoch_end()
    first, second = stager.history
    assert second["training_loss"] < first["training_loss"]
