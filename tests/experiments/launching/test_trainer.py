"""Lightning's Trainer and callbacks, set from the command line."""

import csv
import json

import numpy as np
import pytest
import torch

from sleepnet.cli import main
from tests.experiments.runs import metrics_of, record_of, train, weights_of

pytestmark = pytest.mark.usefixtures("no_pictures")

BRIEF = ("fold=0", "model.min_steps=4", "out=run")
OWN_CALLBACKS = """
import time
from pathlib import Path

import torch
from lightning import Callback

Path("imported").touch()


class Note(Callback):
    def __init__(self, scale=1):
        self.scale = scale

    def on_train_epoch_end(self, trainer, module):
        self.log("threads", float(self.scale * torch.get_num_threads()))


class JumpTheClock(Callback):
    def on_train_batch_start(self, trainer, *_):
        if trainer.global_step == 5:
            (timer,) = (each for each in trainer.callbacks if hasattr(each, "time_remaining"))
            timer.load_state_dict({"time_elapsed": {"train": 7200}})


class Unsafe(Callback):
    def state_dict(self):
        return {"where": Path()}
"""


@pytest.fixture(autouse=True)
def _own_callbacks(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_CALLBACKS)


def column(file, name):
    with file.open() as lines:
        return [row[name] for row in csv.DictReader(lines)]


def test_an_own_callback_is_swept_and_what_it_logs_is_kept(tables, tmp_path):
    note = ("callbacks.note._target_=mine.Note", "callbacks.note.scale=1,10", "threads=2")
    assert train(tables, "-m", *BRIEF, "trainer.max_epochs=1", *note) == 0
    logs = (tmp_path / "run").glob("run-*/fold0/logs/version_0/metrics.csv")
    assert {float(max(column(file, "threads"))) for file in logs} == {2, 20}


def test_stock_callbacks_see_the_figures_and_their_checkpoints_can_be_evaluated(tables, tmp_path):
    stop = "{_target_:lightning.pytorch.callbacks.EarlyStopping,monitor:validation_kappa,mode:max}"
    early = (f"callbacks.stop={stop}", "callbacks.stop.stopping_threshold=-1")
    assert train(tables, *BRIEF, "callbacks=every_pass", *early) == 0
    record = record_of(tmp_path / "run/fold0")
    assert (record["passes"], record["stopped_by"]) == (1, "a callback")
    data = ("data=table", f"data.path={tables}", "scorers.baselines=false", "out=report")
    assert main(["evaluate", "ckpt=run/fold0/checkpoints/pass1.ckpt", *data]) == 0


def test_evaluating_or_listing_a_run_calls_none_of_its_targets(tables, tmp_path):
    assert train(tables, *BRIEF, "trainer.max_epochs=1") == 0
    fold, target = tmp_path / "run/fold0", {"_target_": "mine.Note"}
    record, checkpoint = record_of(fold), torch.load(fold / "best.ckpt")
    own = dict.fromkeys(("loss", "optimizer", "scheduler", "class_weights"), target)
    record["config"] |= {"callbacks": {"a": target}, "logger": target}
    record["config"]["model"] |= {**own, "network": target}
    record["config"]["trainer"]["profiler"] = record["config"]["sweep"]["pruner"] = target
    (fold / "run.json").write_text(json.dumps(record))
    checkpoint["hyper_parameters"]["settings"] |= own
    torch.save(checkpoint, fold / "best.ckpt")
    assert main(["runs", "run"]) == 0
    assert main(["evaluate", "ckpt=run/fold0/best.ckpt", "out=report"]) == 0
    assert not (tmp_path / "imported").exists()


def test_resuming_imports_no_network_that_only_the_checkpoint_names(tables, tmp_path, capsys):
    assert train(tables, *BRIEF, "trainer.max_epochs=1") == 0
    checkpoint = torch.load(file := tmp_path / "run/fold0/best.ckpt")
    checkpoint["hyper_parameters"]["settings"]["network"] = {"_target_": "mine.Note"}
    torch.save(checkpoint, file)
    (tmp_path / "run/fold0/results.npz").unlink()
    assert train(tables, *BRIEF, "trainer.max_epochs=1") == 2
    assert "mine.Note" in capsys.readouterr().err
    assert not (tmp_path / "imported").exists()


def test_max_time_ends_the_training_and_says_so(tables, tmp_path, capsys):
    clock = "callbacks.clock._target_=mine.JumpTheClock"
    limited = (*BRIEF, "trainer.max_epochs=12", "trainer.max_time=00:01:00:00", clock)
    for _ in range(2):  # the second as after a kill, just before the evaluation
        assert train(tables, *limited) == 0
        assert torch.load(tmp_path / "run/fold0/last.ckpt")["global_step"] == 6
        assert "ended by trainer.max_time in pass 2" in capsys.readouterr().out
        (tmp_path / "run/fold0/results.npz").unlink()
    assert any("trainer.max_time" in note for note in metrics_of(tmp_path / "run")["notes"])


@pytest.mark.parametrize(
    ("word", "validated", "kept"),
    [
        ("trainer.check_val_every_n_epoch=2", [False, True, False], 2),
        ("trainer.limit_val_batches=0", [False] * 3, 3),
        ("trainer.fast_dev_run=true", [True], 1),
    ],
)
def test_the_pass_that_is_kept_follows_the_validation(
    tables, tmp_path, word, validated, kept, capsys
):
    assert train(tables, *BRIEF, "trainer.max_epochs=3", word) == 0
    assert f"kept pass {kept} of {len(validated)}" in capsys.readouterr().out
    losses = column(tmp_path / "run/fold0/history.csv", "validation_loss")
    assert list(map(bool, losses)) == validated
    assert main(["runs", "run"]) == 0
    assert main(["evaluate", "ckpt=run", "scorers.baselines=false", "out=report"]) == 0


def test_mixed_precision_trains_otherwise_and_exports_full_precision(tables, tmp_path):
    assert train(tables, "fold=0", "out=mixed", "trainer.precision=bf16-mixed") == 0
    assert train(tables, "fold=0", "out=full") == 0
    mixed, full = (
        weights_of(tmp_path / run / "fold0")["0/weights/output.bias"] for run in ("mixed", "full")
    )
    assert mixed.dtype == np.float32
    assert not np.array_equal(mixed, full)
    assert metrics_of(tmp_path / "mixed")["scorers"]["network"]["stages"]["kappa"] > 0.5


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("trainer.max_time=2", "has no unit"),
        ("trainer.callbacks=[]", "Give callbacks.NAME._target_"),
        ("trainer.precision=17", "Lightning refuses"),
        ("trainer.limit_train_batches=0", "no step to train"),
        ("callbacks.a.scale=2", "Add callbacks.a._target_"),
        ("callbacks.a={_target_:mine.Note,scal:2}", "'scal'"),
        ("callbacks.a._target_=pathlib.Path", "is no callback"),
        ("callbacks.a._target_=mine.Unsafe", "Unsafe keeps a state"),
        ("callbacks.a={_target_:lightning.pytorch.callbacks.EarlyStopping,monitor:x}", "_kappa"),
        ("logger._target_=builtins.dict", "is no Lightning logger"),
        ("logger.projet=x", "logger.projet is not a config key"),
    ],
)
def test_a_setting_that_cannot_work_gets_one_line(tables, word, said, capsys):
    assert train(tables, *BRIEF, word) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
