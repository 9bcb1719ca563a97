import signal
import subprocess
import time

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.training.checkpoints import SafeCheckpointIO
from tests.experiments.runs import (
    metrics_of,
    record_of,
    run_command,
    train,
    train_command,
    weights_of,
)

LONG = ("fold=0", "trainer.max_epochs=12", "model.patience=12", "model.averaging=0.9")


def assert_same_run(first, second):
    np.testing.assert_equal(weights_of(first / "fold0"), weights_of(second / "fold0"))
    assert (first / "fold0/history.csv").read_text() == (second / "fold0/history.csv").read_text()


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_does_not_look_finished_and_resumes_exactly(tables, tmp_path, blow, capsys):
    settings = (*LONG, "model.min_steps=25")
    with subprocess.Popen(
        train_command(tables, *settings, "out=killed"), stdout=subprocess.DEVNULL
    ) as job:
        while not (tmp_path / "killed/fold0/last.ckpt").exists() and job.poll() is None:
            time.sleep(0.01)
        job.send_signal(blow)
    assert job.returncode != 0
    assert not record_of(tmp_path / "killed/fold0")["finished"]
    assert not (tmp_path / "killed/metrics.json").exists()
    assert main(["evaluate", "ckpt=killed"]) == 2
    assert "fold0 did not finish" in capsys.readouterr().err

    (tmp_path / "killed").rename("moved")
    assert train(tables, *settings, "out=moved") == 0
    assert train(tables, *settings, "out=unbroken") == 0
    assert_same_run(tmp_path / "moved", tmp_path / "unbroken")


def test_dying_after_any_checkpoint_changes_nothing(tables, tmp_path, monkeypatch):
    """That includes between best and last, and after the pass at which early stopping ends."""
    settings = ("fold=0", "trainer.max_epochs=30", "model.patience=1")
    assert train(tables, *settings, "out=unbroken") == 0
    assert record_of(tmp_path / "unbroken/fold0")["passes"] < 30
    save, saved = SafeCheckpointIO.save_checkpoint, set()

    def save_and_die(self, checkpoint, path, storage_options=None):
        save(self, checkpoint, path)
        if (moment := (checkpoint["epoch"], str(path))) not in saved:
            saved.add(moment)
            raise SystemExit(137)

    monkeypatch.setattr(SafeCheckpointIO, "save_checkpoint", save_and_die)
    for _ in range(61):
        with pytest.raises(SystemExit) as end:
            raise SystemExit(train(tables, *settings, "out=broken"))
        if end.value.code == 0:
            break
    assert len(saved) >= 3
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")


def test_a_damaged_last_checkpoint_gets_one_line(tables, tmp_path, capsys):
    assert train(tables, "fold=0", "out=run") == 0
    (tmp_path / "run/fold0/results.npz").unlink()
    (tmp_path / "run/fold0/last.ckpt").write_bytes(b"PK cut short")
    assert train(tables, "fold=0", "out=run") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "last.ckpt: is damaged" in line


def test_ddp_on_two_cpu_processes_gives_one_run(tables, tmp_path):
    done = run_command(train_command(tables, "trainer.strategy=ddp", "trainer.devices=2"))
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Read 9 nights") == 1
    (run,) = (tmp_path / "outputs").iterdir()
    figures = metrics_of(run)
    assert figures["people"] == 9
    assert figures["scorers"]["network"]["stages"]["kappa"] > 0.7


def test_ddp_within_a_multirun_is_refused(tables, capsys):
    assert train(tables, "-m", "fold=0", "trainer.devices=2") == 1
    assert "-m cannot be used with DDP" in capsys.readouterr().err
