"""Keeping two jobs out of one folder, in a way that a killed job cannot block for good."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError

_NO_FLOCK = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOLCK)
LEASE_S = 20.0  # every job that shares a folder must use the same


@contextmanager
def locked(folder: Path, *, wait: bool = True) -> Iterator[None]:
    """Keep other jobs out of a folder. Without `wait`, a live job in it is an `InputError`."""
    from filelock import Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquire(folder, wait)
    except Timeout:
        raise InputError(f"{folder}: another job is at work in it. Wait for that job.") from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another out."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _acquire(folder: Path, wait: bool) -> Any:
    from filelock import FileLock, SoftFileLease

    lock: Any = FileLock(folder / ".lock", blocking=wait, fallback_to_soft=False)
    try:
        lock.acquire()  # the system frees it when its holder dies
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        # Some cluster file systems have no such lock. There the holder keeps touching a file,
        # and once that has stopped for long enough, the next job takes over.
        file = folder / ".lease"
        lock = SoftFileLease(file, lease_duration=LEASE_S, heartbeat_interval=LEASE_S / 10)
        first = _last_touched(file)
        if wait:
            lock.acquire()
        else:
            lock.acquire(2 * LEASE_S, cancel_check=lambda: _last_touched(file) not in (first, None))
    return lock


def _last_touched(file: Path) -> int | None:
    with suppress(FileNotFoundError):
        return file.stat().st_mtime_ns
    return None
