import json
import shutil

import numpy as np
import pytest
import torch

from sleepnet.cli import main
from tests.experiments.jobs import start_training
from tests.experiments.runs import (
    AS_IN_THE_FINISHED_RUN,
    metrics_of,
    record_of,
    train,
    weights_of,
)

pytestmark = pytest.mark.usefixtures("no_pictures")

SEARCH = ("sweep=optuna", "fold=0", "trainer.max_epochs=1", "model.min_steps=5")


def ranking(folder, capsys):
    capsys.readouterr()
    assert main(["runs", str(folder), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("launcher", "folds"), [("null", "0,1,2"), ("joblib", "1,2"), ("submitit_local", "2")]
)
def test_folds_as_jobs_give_the_table_of_fold_all(tables, finished_run, tmp_path, launcher, folds):
    """A launcher's processes take seconds to start, so it finds the first folds finished."""
    for fold in range(int(folds[0])):
        shutil.copytree(finished_run / f"fold{fold}", tmp_path / "run" / f"fold{fold}")
    chosen = "-m" if launcher == "null" else f"launcher={launcher}"
    job = start_training(tables, f"fold={folds}", chosen, "out=run", *AS_IN_THE_FINISHED_RUN)
    assert job.wait() == 0, job.err
    assert metrics_of(tmp_path / "run") == metrics_of(finished_run)


def test_folds_in_separate_folders_pool_into_the_same_table(finished_run, tmp_path, capsys):
    for job, fold in enumerate(("fold0", "fold1", "fold2", "fold2")):
        shutil.copytree(finished_run / fold, tmp_path / "jobs" / f"job{job}" / fold)
    assert main(["runs", "jobs", "--out", "pooled"]) == 0
    assert metrics_of(tmp_path / "pooled") == metrics_of(finished_run)


def test_a_grid_outlives_a_failed_job_and_is_ranked_by_validation(tables, capsys):
    assert train(tables, "-m", "fold=0", "model.lr=1e-7,-1,0.02", "out=grid") == 1
    assert "model.lr=-1.0 is out of range" in capsys.readouterr().err
    rows = ranking("grid", capsys)
    assert [row["settings"] for row in rows] == [{"model.lr": 0.02}, {"model.lr": 1e-7}]
    assert rows[0]["validation_kappa"] > rows[1]["validation_kappa"]
    assert main(["runs", "grid"]) == 0
    assert "model.lr" in capsys.readouterr().out.splitlines()[0]


def test_a_job_that_fails_under_submitit_gives_its_cause_on_the_terminal(tables, capsys):
    assert train(tables, "-m", "fold=7", "launcher=submitit_local") == 1
    assert "fold=7 does not exist" in capsys.readouterr().err


def test_a_continued_search_equals_an_unbroken_one_and_evaluates_only_its_winner(tables, tmp_path):
    for out, trials in (("whole", 3), ("continued", 1), ("continued", 3)):
        assert train(tables, *SEARCH, f"sweep.trials={trials}", f"out={out}") == 0
    whole, continued = (tmp_path / out / "fold0" for out in ("whole", "continued"))
    assert record_of(whole)["chosen"] == record_of(continued)["chosen"]
    np.testing.assert_equal(weights_of(whole), weights_of(continued))
    trials = [record_of(folder) for folder in (tmp_path / "whole/search/fold0").glob("trial*")]
    assert len(trials) == 3
    assert record_of(whole)["validation_kappa"] == max(t["validation_kappa"] for t in trials)
    assert list((tmp_path / "whole").rglob("results.npz")) == [whole / "results.npz"]


def test_a_failed_trial_does_not_end_the_search(tables, tmp_path, capsys):
    half_broken = "sweep.space.activation=[relu,broken]"
    assert train(tables, *SEARCH, half_broken, "sweep.trials=5", "out=run") == 0
    assert "failed: model.activation=broken" in capsys.readouterr().err
    assert record_of(tmp_path / "run" / "fold0")["chosen"]["model"]["activation"] == "relu"


def test_workers_share_one_search(tables, tmp_path):
    shared = (*SEARCH, "sweep.trials=4", "out=run")
    jobs = [start_training(tables, *shared, f"sweep.worker={worker}") for worker in (0, 1)]
    assert [(job.wait(), job.err) for job in jobs] == [(0, "")] * 2
    assert sum(job.out.count(": validation kappa") for job in jobs) == 4
    assert len(list((tmp_path / "run/search/fold0").glob("trial*/best.ckpt"))) == 4
    assert metrics_of(tmp_path / "run")["folds"] == ["fold0"]


def test_workers_that_overwrite_keep_their_shared_search(tables, tmp_path, capsys):
    shared = ("-m", "sweep.worker=0,1", "sweep.trials=2", "out=run", "overwrite=true")
    for _ in range(2):  # the second command does overwrite the first
        assert train(tables, *SEARCH, *shared) == 0
        assert capsys.readouterr().out.count("trial 0: validation") == 1


def test_a_torn_last_line_of_the_journal_loses_no_trial(tables, tmp_path, capsys):
    assert train(tables, *SEARCH, "sweep.trials=2", "out=run") == 0
    journal = tmp_path / "run/search/fold0/journal.log"
    journal.write_bytes(journal.read_bytes()[:-20])
    assert train(tables, *SEARCH, "sweep.trials=3", "out=run") == 0
    assert capsys.readouterr().out.count("trial 0: validation") == 1
    assert len(list((tmp_path / "run/search/fold0").glob("trial*/best.ckpt"))) == 3


def test_a_pruner_ends_a_poor_trial_after_its_first_pass(tables, tmp_path, capsys):
    pruner = (
        "sweep.pruner={_target_:optuna.pruners.PercentilePruner,percentile:10,n_startup_trials:1}"
    )
    search = ("fold=0", "sweep.trials=4", "sweep.space.lr=[0.02,1e-7]", pruner, "out=run")
    assert train(tables, *search) == 0
    assert "pruned after pass 1" in capsys.readouterr().out
    trials = [record_of(each) for each in (tmp_path / "run/search/fold0").glob("trial*")]
    assert {each["config"]["model"]["lr"] for each in trials if each.get("pruned")} == {1e-7}
    assert record_of(tmp_path / "run/fold0")["chosen"]["model"] == {"lr": 0.02}


def test_a_search_varies_the_arguments_of_a_target_and_the_trainer(tables, tmp_path):
    space = (
        "sweep.space.optimizer.momentum={low:0.1,high:0.9}",
        "sweep.space.trainer.max_epochs={low:1,high:2}",
    )
    sgd = "model.optimizer._target_=torch.optim.SGD"
    assert train(tables, "fold=0", "sweep.trials=1", sgd, *space, "out=run") == 0
    record = record_of(tmp_path / "run/fold0")
    chosen = record["chosen"]["model"]
    (optimizer,) = torch.load(tmp_path / "run/fold0/last.ckpt")["optimizer_states"]
    assert optimizer["param_groups"][0]["momentum"] == chosen["optimizer.momentum"]
    assert record["passes"] == chosen["trainer.max_epochs"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("sweep=optuna",), "Add '~sweep.space.dropout' '~sweep.space.recurrent_units'"),
        (("-m", "model.recurrent_units=25,50"), "the grid varies model.recurrent_units"),
    ],
)
def test_what_an_own_network_never_reads_cannot_be_varied(tables, tmp_path, words, said, capsys):
    assert train(tables, "model.network=torch.nn:Linear", "fold=0", "out=run", *words) != 0
    assert said in capsys.readouterr().err
    assert not list(tmp_path.rglob("fold0"))


def test_a_config_that_holds_unread_keys_names_them(tables, capsys):
    assert train(tables, "model.network=torch.nn:Linear", "model.dropout=0.1", "+debug=fast") == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert warning.endswith("never read it: model.dense_layers, model.dropout.")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("sweep.space.lrr=[1,2]",), "there is no model.lrr"),
        (("sweep.space.lr={low:1}",), "is not a range"),
        (("sweep.space.network.width=[1,2]",), "model.network has no _target_"),
        (("model.optimizer._target_=torch.optim.SGD", "sweep.space.optimizer.mo=[1]"), "'mo'"),
        (("model.recurrent_layers=0", "sweep.space.activation=[relu,tanh]"), "never read"),
        (("sweep.space.lr=[0.1]", "trainer.limit_val_batches=0"), "ranks by validation"),
        (("init={run}/fold0/model.npz", "sweep.space.recurrent_units=[50,9]"), "would not fit 9"),
    ],
)
def test_a_space_that_cannot_be_searched_is_refused(tables, finished_run, words, said, capsys):
    words = [word.replace("{run}", str(finished_run)) for word in words]
    assert train(tables, "fold=0", "sweep.trials=2", "out=run", *words) == 2
    assert said in capsys.readouterr().err


def test_a_search_from_a_model_keeps_that_models_architecture(tables, finished_run, tmp_path):
    data = ("data=table", f"data.path={tables}", "scorers.baselines=false", "workers=1")
    search = ("sweep.trials=1", "sweep.space.lr=[1e-8]", "trainer.fast_dev_run=true", "fold=0")
    assert main(["train", *data, *search, f"init={finished_run}/fold0/model.npz", "out=run"]) == 0
    assert record_of(tmp_path / "run/fold0")["trained"]["dense_layers"] == 1
