"""SHA-256 digests of files, remembered so that a large cohort is read only once."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.io.storage.atomic import write_text

# A smaller file is hashed sooner than its memo is written.
_WORTH_REMEMBERING_BYTES = 1 << 18
# File times tick as slowly as every 2 s, so a younger file could change and keep its times.
_SETTLED_NS = 3 * 10**9


def digest_of(*values: Any) -> str:
    """The digest of plain JSON values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def files_digest(paths: Sequence[Path], cache_dir: Path | None = None) -> str:
    """The digest of one file's bytes, or of the digests of several. A cache remembers them."""
    digests = []
    for path in paths:
        try:
            digests.append(_remembered(path, cache_dir) if cache_dir else sha256_of(path))
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check its name and its permissions."
            ) from error
    return digests[0] if len(digests) == 1 else digest_of(*digests)


def _remembered(path: Path, cache_dir: Path) -> str:
    """A memo is filed under the change time too, which even `cp -p` and `touch` cannot set back."""
    status = path.stat()
    if status.st_size < _WORTH_REMEMBERING_BYTES:
        return sha256_of(path)
    identity = digest_of(
        str(path.resolve()), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    )
    memo = cache_dir / "digests" / identity[:2] / identity
    with suppress(OSError, ValueError):
        digest, seal = memo.read_text(encoding="ascii").split()
        if seal == digest_of(identity, digest):
            return digest
    is_settled = time.time_ns() - status.st_ctime_ns > _SETTLED_NS
    digest = sha256_of(path)
    if is_settled:
        with suppress(InputError):  # a read-only cache is only slower
            write_text(memo, f"{digest} {digest_of(identity, digest)}\n")
    return digest


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
