import os
import re
import socket
import time
from signal import SIGTERM

import pytest

from sleepnet.models.file import load_model
from tests.experiments.jobs import start_training
from tests.experiments.runs import metrics_of, train

pytestmark = pytest.mark.usefixtures("no_pictures")

THREE_PASSES = ("trainer.max_epochs=3", "model.min_steps=5", "out=run")


def stop_in_the_second_pass(tables, *words, **circumstances):
    job = start_training(tables, *words, signals=[SIGTERM], at_step=7, **circumstances)
    assert (job.wait(), job.err) == (143, "")


def test_wandb_gets_one_run_a_fold_even_if_resumed_with_the_results_and_no_names(tables, tmp_path):
    private = {f"WANDB_{kind}_DIR": tmp_path / "home" for kind in ("CACHE", "CONFIG", "DATA")}
    words = (*THREE_PASSES, "folds=2", "logger=wandb", "logger.mode=offline")
    stop_in_the_second_pass(tables, *words, env=private)
    job = start_training(tables, *words, env=private)
    assert (job.wait(), job.err) == (0, "")

    stopped, *files = sorted((tmp_path / "run").glob("fold*/wandb/offline-run-*/*.wandb"))
    assert stopped.name == files[0].name != files[1].name  # the name is the run's id
    passes = [
        re.findall(rb"\x04pass\x82\x01.(\d)", file.read_bytes()) for file in (stopped, *files)
    ]
    assert [b"".join(dict.fromkeys(each)) for each in passes] == [b"1", b"23", b"123"]
    logs = [file.read_bytes() for file in files]
    assert len({re.search(rb"run-[0-9a-f]{8}(?![0-9a-f_])", log)[0] for log in logs}) == 1
    for file, log in zip(files, logs, strict=True):
        for expected in ("model.lr", "validation_kappa", "stages/kappa", "table", "confusion"):
            assert expected.encode() in log
        assert b"patient" not in log
        assert str(tables).encode() not in log
        # The folder that is carried to a machine with a network holds the model that it names.
        assert bytes(model := file.parent / "files" / "model.npz") in log
        assert load_model(model).people == {}


def test_tensorboard_shows_one_curve_for_a_resumed_fold(tables, tmp_path):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    words = (*THREE_PASSES, "fold=0", "logger=tensorboard", "callbacks=learning_rate")
    stop_in_the_second_pass(tables, *words)
    # TensorBoard orders its files by the second in which they began. A real restart takes longer.
    time.sleep(1)
    assert train(tables, *words) == 0
    board = events.EventAccumulator(str(tmp_path / "run/fold0/tensorboard")).Reload()
    assert [each.step for each in board.Scalars("validation_kappa")] == [4, 9, 14]
    assert board.Scalars("lr-AdamW")[0].value == pytest.approx(0.02)
    kappa = metrics_of(tmp_path / "run")["scorers"]["network"]["stages"]["kappa"]
    assert board.Scalars("stages/kappa")[0].value == pytest.approx(kappa)


def test_mlflow_keeps_one_run_for_a_resumed_fold(tables, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {**os.environ, "MLFLOW_DISABLE_TELEMETRY": "true"})
    os.environ["MLFLOW_TRACKING_URI"] = (tmp_path / "store").as_uri()
    mlflow = pytest.importorskip("mlflow")
    words = (*THREE_PASSES, "fold=0", "logger=mlflow")
    stop_in_the_second_pass(tables, *words)
    assert train(tables, *words) == 0
    client = mlflow.MlflowClient(os.environ["MLFLOW_TRACKING_URI"])
    (run,) = client.search_runs(client.get_experiment_by_name("sleepnet").experiment_id)
    curve = client.get_metric_history(run.info.run_id, "validation_loss")
    assert [each.step for each in curve] == [4, 9, 14]
    assert (run.info.status, run.data.params["model.lr"]) == ("FINISHED", "0.02")
    assert "stages/kappa" in run.data.metrics
    assert str(tables) not in str(run.data.params)


def test_a_grid_over_loggers_runs_each_and_several_can_log_at_once(tables, tmp_path):
    csv = "_target_:lightning.pytorch.loggers.CSVLogger"
    loggers = (f"logger.a={{{csv}}}", f"logger.b={{{csv}}}", "logger.b.name=one,two")
    assert train(tables, "-m", "fold=0", "trainer.max_epochs=1", *loggers, "out=grid") == 0
    logs = (tmp_path / "grid").glob("run-*/fold0/*/version_0/metrics.csv")
    names = sorted(file.parents[1].name for file in logs if "validation_kappa" in file.read_text())
    assert names == ["lightning_logs", "lightning_logs", "one", "two"]


def test_by_default_no_connection_is_made(tables, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda self, address: attempts.append(address))
    assert train(tables, "fold=0", "out=run") == 0
    assert attempts == []
