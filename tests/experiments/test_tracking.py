import os
import re
import socket

from sleepnet.models.file import load_model
from tests.experiments.runs import run_command, train, train_command


def test_wandb_gets_one_run_a_fold_with_the_results_and_no_names(tables, tmp_path):
    private = {f"WANDB_{kind}_DIR": str(tmp_path / "home") for kind in ("CACHE", "CONFIG", "DATA")}
    command = train_command(tables, "logger=wandb", "logger.mode=offline", "out=run")
    done = run_command(command, env={**os.environ, **private})
    assert (done.returncode, done.stderr) == (0, "")

    logs = [
        file.read_bytes() for file in (tmp_path / "run").glob("fold*/wandb/offline-run-*/*.wandb")
    ]
    assert len(logs) == 3
    assert len({re.search(rb"run-[0-9a-f]{8}", log)[0] for log in logs}) == 1
    for log in logs:
        for expected in (
            b"model.lr",
            b"validation_kappa",
            b"stages/kappa",
            b"table",
            b"confusion",
            b"model.npz",
        ):
            assert expected in log
        assert b"patient" not in log
        assert str(tables).encode() not in log
    staged = [file for file in (tmp_path / "home").rglob("*") if file.is_file()]
    models = [load_model(file) for file in staged if file.read_bytes().startswith(b"PK")]
    assert [model.people for model in models] == [{}] * 3


def test_by_default_no_connection_is_made(tables, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda self, address: attempts.append(address))
    assert train(tables, "fold=0", "out=run") == 0
    assert attempts == []
