"""Hydra's own ways to name a config and a folder."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from sleepnet.cli import main
from tests.experiments.runs import ROOT, record_of, train, weights_of

pytestmark = pytest.mark.usefixtures("no_pictures")

ONE_STEP = ("fold=0", "trainer.fast_dev_run=true")
SHIPPED = [
    f"+{file.parent.name}={file.stem}"
    for group in ("experiment", "debug", "trainer", "callbacks")
    for file in sorted((ROOT / "configs" / group).glob("*.yaml"))
]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def shown_config(capsys, *words):
    assert main(["train", "--cfg", "job", *words]) == 0
    return yaml.safe_load(capsys.readouterr().out)


@pytest.mark.parametrize("word", SHIPPED)
def test_each_shipped_config_is_valid(word, capsys):
    assert shown_config(capsys, word)["trainer"]["max_epochs"] > 0


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("configs", ["+experiment=mine"]),
        ("configs", ["experiment=mine"]),
        ("elsewhere", ["--config-dir", "elsewhere", "+experiment=mine"]),
    ],
)
def test_an_own_experiment_lies_between_the_defaults_and_the_command_line(folder, words, capsys):
    text = "# @package _global_\ndefaults: [override /model: best]\nseed: 4\nmodel: {lr: 0.5}"
    write(f"{folder}/experiment/mine.yaml", text)
    config = shown_config(capsys, *words, "seed=5")
    assert (config["model"]["members"], config["model"]["lr"], config["seed"]) == (8, 0.5, 5)


@pytest.mark.parametrize(
    "words",
    [
        ["--config-name", "own/mine.yaml"],
        ["--config-dir=own", "--config-name=mine"],
        ["-cp", "own", "-cn", "mine"],
    ],
)
def test_config_name_takes_an_own_file(words, capsys):
    write("own/mine.yaml", "defaults: [train, override model: best, _self_]\nfolds: 7")
    config = shown_config(capsys, *words, "data=folder")
    assert (config["model"]["members"], config["folds"]) == (8, 7)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("model: {dense_unit: 3}", "Did you mean model.dense_units?"),
        ("flod: 3", "Did you mean fold?"),
        ("seed: many", "seed"),
        ("seed: [", "not valid YAML"),
    ],
)
@pytest.mark.parametrize("words", [["+experiment=a"], ["-cn", "configs/experiment/a"]])
def test_a_mistake_in_a_file_is_one_line(text, said, words, capsys):
    write("configs/experiment/a.yaml", f"# @package _global_\n{text}")
    assert main(["train", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line


def test_hydras_run_folder_keeps_a_config_that_makes_the_same_run(tables, tmp_path):
    assert train(tables, *ONE_STEP, "seed=3", "hydra.run.dir=runs/${seed}") == 0
    assert main(["train", "--config-name", "runs/3/.hydra/config.yaml", "out=again"]) == 0
    np.testing.assert_equal(*(weights_of(tmp_path / run / "fold0") for run in ("runs/3", "again")))
    assert sorted(each.name for each in tmp_path.iterdir()) == ["again", "runs"]


def test_a_file_gives_the_folder_and_its_paths_hold_from_anywhere(tables, tmp_path):
    (tmp_path / "nights").symlink_to(tables)
    write("mine.yaml", "out: there\ndata: {layout: table, path: nights}\nscorers: {baselines: no}")
    assert main(["train", "-cn", "mine", *ONE_STEP]) == 0
    assert record_of(tmp_path / "there/fold0")["config"]["data"]["path"] == str(tmp_path / "nights")


def test_hydras_sweep_folders_hold_the_runs_of_a_sweep_from_a_file(tables, tmp_path):
    sweep = "hydra: {mode: MULTIRUN, sweeper: {params: {seed: '1,2'}}}"
    write("configs/experiment/seeds2.yaml", f"# @package _global_\n{sweep}")
    words = (*ONE_STEP, "+experiment=seeds2", "hydra.sweep.dir=grid")
    assert train(tables, *words) == 0
    assert {record_of(each)["seed"] for each in tmp_path.glob("grid/run-*/fold0")} == {1, 2}
    assert train(tables, *words, "hydra.sweep.subdir=${hydra.job.num}", "seed=7") == 0
    assert record_of(tmp_path / "grid/0/fold0")["seed"] == 7


def test_of_two_folders_the_unused_one_is_named(tables, capsys):
    assert train(tables, *ONE_STEP, "out=a", "hydra.run.dir=b") == 0
    assert "and not to hydra.run.dir" in capsys.readouterr().err
