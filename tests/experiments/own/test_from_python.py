import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import hydra
import pytest

import sleepnet
from tests.experiments.runs import AS_IN_THE_FINISHED_RUN, metrics_of, on_tables, record_of

pytestmark = pytest.mark.usefixtures("no_pictures")


def test_train_returns_the_results_of_the_command(tables, finished_run, tmp_path):
    for fold in ("fold0", "fold1"):
        shutil.copytree(finished_run / fold, tmp_path / "run" / fold)
    run = sleepnet.train(*on_tables(tables, *AS_IN_THE_FINISHED_RUN, "out=run"))
    assert dict(run) == metrics_of(finished_run)
    assert (os.fspath(run), run.model.name) == (str(tmp_path / "run"), "ensemble.npz")
    assert "gradient-boosting" in str(run)
    assert len(run.predictions()) == run["epochs"]
    assert list(run.history(2)["pass"]) == [1, 2]


def test_evaluate_returns_its_results_inside_a_program_with_its_own_hydra(finished_run):
    with hydra.initialize(version_base="1.3"):
        hidden = sleepnet.evaluate(f"ckpt={finished_run}", "split=test", "scorers.baselines=false")
        assert hydra.compose(overrides=["+mine=1"]).mine == 1
    assert hidden["people"] == 2
    assert (hidden.folder / "report.html").exists()


def test_a_final_model_comes_without_figures_and_from_any_thread(tables):
    words = on_tables(tables, "fold=final", "trainer.fast_dev_run=true")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(sleepnet.train, *words).result()
    assert (run.metrics, run.model.parent.name) == ({}, "final")


def test_the_cohort_and_a_folds_datamodule_are_those_of_training(tables, finished_run, tmp_path):
    words = on_tables(tables, *AS_IN_THE_FINISHED_RUN)
    assert len(sleepnet.load_cohort(*words).nights) == 9
    data = sleepnet.load_datamodule(*words, "fold=1")
    split = record_of(finished_run / "fold1")["split"]
    assert {night.person for night in data.nights} == {*split["train"], *split["validation"]}
    ((inputs, targets),) = next(iter(data.train_dataloader()))
    assert inputs["features"].shape[:2] == targets["stages"].shape == (8, 20)
    assert str(data)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("flod=3", "Did you mean fold"),
        ("model.lr=-1", "out of range"),
        ("-m", "call this in a loop"),
        ("+experiment=seeds", "call this in a loop"),
        ("launcher=slurm", "call this in a loop"),
        ("trainer=ddp", "Use train.py"),
    ],
)
def test_a_mistake_is_an_input_error(word, said):
    with pytest.raises(sleepnet.InputError, match=said):
        sleepnet.train(word)
