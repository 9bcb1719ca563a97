"""Slurm's variables, commands and signals, with every process on this machine."""

import os
import time
from signal import SIGINT, SIGKILL, SIGTERM, SIGUSR2

import pytest
import torch

from sleepnet.cli import main
from sleepnet.core.errors import InputError
from sleepnet.training.checkpoints import SafeCheckpointIO
from tests.experiments.jobs import free_port, lose_flock, start, start_training
from tests.experiments.runs import assert_same_run, metrics_of, record_of, train

pytestmark = pytest.mark.usefixtures("no_pictures")

FOUR_PASSES = ("fold=0", "trainer.max_epochs=4", "model.patience=4", "model.min_steps=5")
IN_PASS_THREE = 12
ONE_TASK = {"SLURM_JOB_ID": 77, "SLURM_NTASKS": 1, "SLURM_JOB_NAME": "job"}
ONE_TASK |= {"SLURM_PROCID": 0, "SLURM_LOCALID": 0, "SLURM_NODEID": 0}
# Three people of 120 epochs and more fill several steps, so sharing them out shows.
SHARED_PASS = ("model.min_steps=1", "model.batch_size=2", "model.crop_epochs=10")


@pytest.fixture(scope="module")
def unbroken(tables, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    assert train(tables, *FOUR_PASSES, f"out={out}") == 0
    return out


@pytest.mark.parametrize(
    ("blow", "code", "said"),
    [(SIGKILL, -9, ""), (SIGTERM, 143, ""), (SIGINT, 130, "interrupted\n")],
)
def test_a_killed_run_does_not_look_finished_and_resumes_exactly(
    tables, unbroken, tmp_path, blow, code, said, capsys
):
    job = start_training(tables, *FOUR_PASSES, "out=killed", signals=[blow], at_step=IN_PASS_THREE)
    assert (job.wait(), job.err) == (code, said)
    assert not record_of(tmp_path / "killed/fold0")["finished"]
    assert not (tmp_path / "killed/metrics.json").exists()
    assert main(["evaluate", "ckpt=killed"]) == 2
    assert "fold0 did not finish" in capsys.readouterr().err

    (tmp_path / "killed").rename("moved")
    assert train(tables, *FOUR_PASSES, "out=moved") == 0
    assert_same_run(tmp_path / "moved", unbroken)


@pytest.mark.parametrize(
    "ending",
    [
        ("model.patience=1", "model.lr=0.3"),
        (
            "trainer.check_val_every_n_epoch=2",
            "callbacks.stop={_target_:lightning.pytorch.callbacks.EarlyStopping,"
            "monitor:validation_loss,min_delta:9,patience:1}",
        ),
    ],
    ids=["patience", "a callback"],
)
def test_dying_after_any_checkpoint_changes_nothing(tables, tmp_path, monkeypatch, ending):
    """That includes between best and last, and after the pass at which training ends."""
    settings = ("fold=0", "trainer.max_epochs=30", "model.min_steps=4", *ending)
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


def test_a_damaged_last_checkpoint_gets_one_line(tables, unbroken, copy_of, capsys):
    run = copy_of(unbroken)
    (run / "fold0/results.npz").unlink()
    (run / "fold0/last.ckpt").write_bytes(b"PK cut short")
    assert train(tables, *FOUR_PASSES, "out=run") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "last.ckpt: is damaged" in line


def test_without_flock_a_killed_jobs_lock_runs_out(tables, unbroken, tmp_path):
    run = (*FOUR_PASSES, "out=run")
    killed = start_training(
        tables, *run, host_without_flock="node1", signals=[SIGKILL], at_step=IN_PASS_THREE
    )
    assert killed.wait() == -9
    again = start_training(tables, *run, host_without_flock="node2")
    assert (again.wait(), again.err) == (0, "")
    assert_same_run(tmp_path / "run", unbroken)


def test_without_flock_a_live_job_keeps_its_lock(tmp_path, monkeypatch):
    from sleepnet.experiments.runs.locks import locked

    lose_flock(monkeypatch)
    with locked(tmp_path), pytest.raises(InputError, match="another job is at work"):
        locked(tmp_path, wait=False).__enter__()


def steps_of(fold):
    return torch.load(fold / "last.ckpt", weights_only=True)["global_step"]


@pytest.fixture(scope="module")
def on_two_devices(tables, tmp_path_factory):
    """One Slurm task, in which Lightning has to start the second process."""
    folder = tmp_path_factory.mktemp("ddp")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        job = start_training(tables, *SHARED_PASS, "trainer=ddp", env=ONE_TASK)
    assert (job.wait(), job.err) == (0, "")
    assert job.out.count("Read 9 nights") == 1
    (run,) = (folder / "outputs").iterdir()
    return run


def test_ddp_gives_one_run_and_shares_out_each_pass(on_two_devices):
    figures = metrics_of(on_two_devices)
    assert figures["people"] == 9
    assert figures["scorers"]["network"]["stages"]["kappa"] > 0.5
    epochs = 120 * len(record_of(on_two_devices / "fold0")["split"]["train"])
    assert steps_of(on_two_devices / "fold0") == 2 * epochs / (2 * 2 * 10)


def slurm_task(rank, tasks=2):
    place = {"SLURM_PROCID": rank, "SLURM_LOCALID": rank}
    return {**ONE_TASK, **place, "SLURM_NTASKS": tasks, "SLURM_NTASKS_PER_NODE": tasks}


@pytest.mark.parametrize(
    ("variables", "settings"),
    [
        (lambda rank: {"NODE_RANK": rank}, ("trainer.devices=1", "trainer.num_nodes=2")),
        (slurm_task, ("overwrite=true", "callbacks=learning_rate")),
    ],
    ids=["NODE_RANK", "srun"],
)
def test_processes_that_are_started_apart_train_as_one(
    tables, on_two_devices, tmp_path, variables, settings
):
    """The same weights also show that two processes did train within the one Slurm task."""
    meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    words = (*SHARED_PASS, "trainer=ddp", "fold=0", "out=run", *settings)
    jobs = [start_training(tables, *words, env=meeting | variables(rank)) for rank in (1, 0)]
    assert [(job.wait(), job.err) for job in jobs] == [(0, "")] * 2
    assert jobs[0].out == ""
    assert_same_run(tmp_path / "run", on_two_devices)


def test_when_one_process_is_ended_the_other_follows_without_a_traceback(tables):
    meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    words = (*FOUR_PASSES, "trainer=ddp", "out=run")
    first = start_training(
        tables, *words, env=meeting | slurm_task(0), signals=[SIGTERM], at_step=3
    )
    second = start_training(tables, *words, env=meeting | slurm_task(1))
    assert (first.wait(), first.err, second.wait()) == (143, "", 2)
    (line,) = second.err.splitlines()
    assert "another process of this DDP job has ended" in line


@pytest.mark.parametrize(
    ("variables", "settings", "said"),
    [
        (slurm_task(0, tasks=3), (), "--ntasks-per-node=3"),
        (slurm_task(0, tasks=2), ("trainer.num_nodes=2",), "2 processes were started"),
        (ONE_TASK | {"SLURM_NTASKS": 2}, (), "--ntasks-per-node=2"),
        ({}, ("trainer.num_nodes=2",), "Set MASTER_ADDR, MASTER_PORT, NODE_RANK"),
    ],
)
def test_ddp_that_would_wait_for_ever_is_refused(
    tables, variables, settings, said, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr(os, "environ", {**os.environ, **{k: str(v) for k, v in variables.items()}})
    assert train(tables, "trainer=ddp", *settings) == 2
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_ddp_within_a_multirun_is_refused(tables, capsys):
    assert train(tables, "-m", "fold=0", "trainer.devices=2") == 1
    assert "-m cannot be used with DDP" in capsys.readouterr().err


def test_a_launcher_never_trains_here_instead(tables, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert train(tables, "launcher=slurm", "out=run") == 1
    assert "are you indeed on a slurm cluster" in capsys.readouterr().err
    assert train(tables, "hydra/launcher=submitit_slurm", "out=run") == 2
    assert "with -m" in capsys.readouterr().err
    assert not list(tmp_path.rglob("fold0"))


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Slurm's commands, which note their arguments. The test runs the job that they are given."""
    (folder := tmp_path / "bin").mkdir()
    for name in ("sbatch", "srun", "scontrol", "sacct"):
        answer = "echo Submitted batch job 77" if name == "sbatch" else ""
        (folder / name).write_text(f'#!/bin/sh\necho "$@" >> {folder}/{name}.log\n{answer}\n')
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder


def process_job(folder):
    from submitit.core.submission import process_job

    process_job(folder)


def run_submitted_job(submission, **circumstances):
    folder = submission.log.parent / "run/.submitit"
    while not (folder / "77/77_submitted.pkl").exists():
        assert submission.process.is_alive(), submission.err
        time.sleep(0.05)
    variables = {**ONE_TASK, "SUBMITIT_EXECUTOR": "slurm"}
    return start(process_job, folder / "%j", env=variables, **circumstances).wait()


def test_a_pre_empted_job_is_queued_again_and_resumes(tables, unbroken, slurm, tmp_path):
    submission = start_training(tables, *FOUR_PASSES, "launcher=slurm", "out=run", "overwrite=true")
    # Slurm sends SIGTERM first. Had that ended the job, SIGUSR2 would come too late.
    run_submitted_job(submission, signals=[SIGTERM, SIGUSR2], at_step=IN_PASS_THREE)
    assert (slurm / "scontrol.log").read_text() == "requeue 77\n"
    # Were it to start afresh, it would reach that step again.
    assert run_submitted_job(submission, signals=[SIGKILL], at_step=IN_PASS_THREE) == 0
    assert submission.wait() == 0
    assert_same_run(tmp_path / "run", unbroken)


def test_a_job_under_submitit_outlives_sigterm_alone(tables, slurm, tmp_path):
    submission = start_training(tables, *FOUR_PASSES, "launcher=slurm", "out=run")
    assert run_submitted_job(submission, signals=[SIGTERM], at_step=IN_PASS_THREE) == 0
    assert submission.wait() == 0


def test_the_last_timeout_is_no_fault_of_the_trial(tables, slurm, tmp_path, capsys):
    search = (*FOUR_PASSES, "sweep.trials=2", "sweep.space.lr=[0.02]", "out=run")
    limits = ("hydra.launcher.max_num_timeout=0", "hydra.launcher.timeout_min=1")
    submission = start_training(tables, *search, "-m", "launcher=slurm", *limits)
    run_submitted_job(submission, signals=[SIGUSR2], at_step=IN_PASS_THREE)
    assert submission.wait() == 1
    assert "ran out of time" in submission.err
    assert not (tmp_path / "run/metrics.json").exists()

    assert train(tables, *search) == 0
    assert "trial 0: validation kappa" in capsys.readouterr().out
