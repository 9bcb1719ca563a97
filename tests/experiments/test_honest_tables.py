"""Who is counted in a table, and what its baselines learn from."""

from dataclasses import replace

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.cohort.simulation import simulate_night, write_cohort, write_night
from sleepnet.core.errors import InputWarning
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import THREE_STAGES, Stage
from sleepnet.evaluation.baselines import gradient_boosting
from sleepnet.experiments.config.schema import DataConfig, TrainConfig
from sleepnet.experiments.inputs import load_nights
from sleepnet.features.extract import FeatureSettings
from tests.evaluation.evaluated import draw_nothing
from tests.experiments.runs import QUICK, metrics_of, on_named_tables
from tests.nights import table_night, write_tables

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    draw_nothing(monkeypatch)


def test_leaving_a_cohort_out_counts_each_night_once(tmp_path, monkeypatch):
    # As in SHHS, whose two visits share their people.
    monkeypatch.setattr("sleepnet.cohort.loading._person_prefix", lambda source, title: "shhs/")
    north, south = (
        write_tables(tmp_path / "north", 5),
        write_tables(tmp_path / "south", 4, first_seed=5),
    )
    for folder, people in ((north, "abcde"), (south, "efgh")):
        rows = (
            f"{file.name},{who}\n"
            for file, who in zip(sorted(folder.iterdir()), people, strict=True)
        )
        (tmp_path / f"{folder.name}.csv").write_text("recording,person\n" + "".join(rows))
    manifests = [
        f"data.cohorts.{name}.manifest={tmp_path / name}.csv" for name in ("north", "south")
    ]
    cohorts = ["data=combined", *on_named_tables(north=north, south=south), *manifests]
    assert main(["train", *cohorts, *QUICK, "data.split_by=cohort", "out=run"]) == 0
    assert main(["evaluate", "ckpt=run", "out=report"]) == 0
    trained, evaluated = (metrics_of(tmp_path / out) for out in ("run", "report"))
    assert (trained["nights"], trained["people"]) == (9, 8)
    assert evaluated["scorers"]["network"] == trained["scorers"]["network"]


@pytest.mark.parametrize("members", [1, 3])
def test_the_trees_learn_from_the_validation_people_too(members):
    nights = [table_night(seed, epochs=300) for seed in range(4)]
    for index in (0, 1):  # only the validation people have REM
        stages = [Stage.NREM if stage is Stage.REM else stage for stage in nights[index].expert]
        nights[index] = replace(nights[index], expert=Hypnogram.from_stages(stages))
    trees = gradient_boosting(
        nights[:2], nights[2:], classes=THREE_STAGES, balance=1, use_clock=False, members=members
    )
    unseen = table_night(9)
    called_rem = trees(unseen.load_epochs()).mask(Stage.REM)
    # Trees that never met REM would find none of it.
    assert np.mean(called_rem[unseen.expert.mask(Stage.REM)]) > 0.25


def test_a_night_with_only_an_oximeter_is_left_out_of_a_belt_cohort_by_name(tmp_path):
    write_cohort(tmp_path, nights=2, hours=0.5)
    write_night(
        tmp_path / "finger.edf", simulate_night(9, hours=0.5, channels={"spo2": ("SpO2", 1)})
    )
    config = TrainConfig(data=DataConfig("folder", path=str(tmp_path)), workers=1)
    with pytest.warns(InputWarning, match="skipped finger: it has an oximeter, but no belt"):
        assert len(load_nights(config, FeatureSettings(oximetry=True)).nights) == 2
    assert len(load_nights(config, FeatureSettings(False, False, oximetry=True)).nights) == 3
