import json
import shutil

import numpy as np
import pytest

from sleepnet.cli import main
from tests.experiments.runs import (
    AS_IN_THE_FINISHED_RUN,
    metrics_of,
    record_of,
    run_command,
    train,
    train_command,
    weights_of,
)

SEARCH = ("sweep=optuna", "fold=0", "trainer.max_epochs=1")


def ranking(folder, capsys):
    capsys.readouterr()
    assert main(["runs", str(folder), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("launcher", ["null", "joblib", "submitit_local"])
def test_folds_as_jobs_give_the_table_of_fold_all(tables, finished_run, tmp_path, launcher):
    chosen = [] if launcher == "null" else [f"launcher={launcher}"]
    done = run_command(
        train_command(tables, "fold=0,1,2", "-m", "out=run", *chosen, *AS_IN_THE_FINISHED_RUN)
    )
    assert done.returncode == 0, done.stderr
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


def test_a_job_that_fails_under_submitit_gives_its_cause_on_the_terminal(tables):
    done = run_command(train_command(tables, "-m", "fold=7", "launcher=submitit_local"))
    assert done.returncode == 1
    assert "fold=7 does not exist" in done.stderr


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
    shared = ("-m", "sweep.worker=0,1", "launcher=joblib", "sweep.trials=4", "out=run")
    done = run_command(train_command(tables, *SEARCH, *shared))
    assert done.returncode == 0, done.stderr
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
