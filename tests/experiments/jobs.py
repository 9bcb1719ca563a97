"""Commands in processes of their own, as a scheduler starts and ends them.

They are forked from a server that has imported Lightning, which saves each of them seconds.
"""

import errno
import multiprocessing
import os
import signal
import socket
import sys
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pytest

from sleepnet.cli import main
from tests.experiments.runs import ROOT, draw_nothing, on_tables

_PRELOADED = ["sleepnet.experiments.app", "sleepnet.experiments.train", "sleepnet.training.fit"]
_numbers = count()


@dataclass
class Job:
    process: multiprocessing.Process
    log: Path

    def wait(self):
        """The exit code."""
        self.process.join(150)
        if self.process.is_alive():
            self.process.kill()
            pytest.fail(f"the job hangs. It said: {self.out} {self.err}")
        return self.process.exitcode

    @property
    def out(self):
        return self.log.with_suffix(".out").read_text()

    @property
    def err(self):
        return self.log.with_suffix(".err").read_text()


def start_training(tables, *overrides, **circumstances):
    return start(_train, on_tables(tables, *overrides), **circumstances)


def start(work, argument, *, env=(), signals=(), at_step=0, host_without_flock=None):
    """`signals` arrive once this process has trained `at_step` steps."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        pytest.skip("this system has no fork")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([*_PRELOADED, "sklearn.ensemble", "optuna", "onnxruntime"])
    log = Path.cwd() / f"job{next(_numbers)}"
    environment = {**os.environ, **{name: str(value) for name, value in dict(env).items()}}
    process = context.Process(
        target=_job, args=(work, argument, log, environment, signals, at_step, host_without_flock)
    )
    process.start()
    return Job(process, log)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def lose_flock(patch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    patch.setattr("fcntl.flock", refuse)
    patch.setattr("sleepnet.experiments.runs.locks.LEASE_S", 2.0)


def _train(words):
    sys.argv = [str(ROOT / "train.py"), *words]
    sys.modules["__main__"].__spec__ = None  # so that DDP starts that script
    return main(["train", *words])


def _job(work, argument, log, environment, signals, at_step, host_without_flock):
    from sleepnet.training.module import Stager

    # A shell lets its background jobs ignore Ctrl-C, and the tests may run as one.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(log.parent)
    os.environ.clear()
    os.environ.update(environment)
    for number, suffix in ((1, ".out"), (2, ".err")):
        os.dup2(os.open(log.with_suffix(suffix), os.O_WRONLY | os.O_CREAT), number)
    draw_nothing(patch := pytest.MonkeyPatch())
    if host_without_flock:
        lose_flock(patch)
        patch.setattr("socket.gethostname", lambda: host_without_flock)
    steps, after_a_step = count(1), Stager.on_train_batch_end

    def signal_in_time(*arguments):
        after_a_step(*arguments)
        for number in signals if next(steps) == at_step else ():
            os.kill(os.getpid(), number)

    patch.setattr(Stager, "on_train_batch_end", signal_in_time)
    exit_code = work(argument)
    # A program's exit ends joblib's idle workers. That of a forked process would wait for them.
    for child in multiprocessing.active_children():
        child.terminate()
    sys.exit(exit_code)
