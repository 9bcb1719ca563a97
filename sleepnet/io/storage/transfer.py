"""Fetching a file over HTTP: resumed where it broke off, and named only once it is checked."""

import hashlib
import os
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.storage.digests import sha256_of

PART_SUFFIX = ".part"
ATTEMPTS = 6
FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 300
_TIMEOUT_S = 30
_CHUNK_BYTES = 1 << 14  # what a broken line loses
_ABSENT = (403, 404, 410)  # S3 says 403 of a missing file, in a bucket that may not be listed
_PASSING = (408, 425, 429, 500, 502, 503, 504)
# S3's ETag is a file's MD5, unless it was uploaded in parts: then it ends in their number.
_MD5_ETAG = re.compile(r'"?([0-9a-f]{32})"?')


class TransferError(Exception):
    """The server or the line failed. The message is the cause."""


class AbsentError(TransferError):
    """The server has no such file."""


class _PassingError(TransferError):
    def __init__(self, cause: str, pause_s: float = 0) -> None:
        super().__init__(cause)
        self.pause_s = pause_s


def check_url(url: str, name: str) -> None:
    with suppress(ValueError):
        if (parts := urlsplit(url)).scheme in ("http", "https") and parts.hostname:
            return
    raise InputError(f"{name} is {url!r}, but should be an address such as https://host/folder.")


@dataclass(frozen=True)
class Client:
    """Fetches files, also from several threads at once.

    Attributes
    ----------
    max_bytes
        A larger file is refused.
    stays_at_host
        Refuse a redirection to another host.
    on_bytes
        Is told the size of each piece that arrives.
    stop
        Once it is set, every transfer ends with a `TransferError`.
    """

    max_bytes: int
    stays_at_host: bool = False
    headers: Mapping[str, str] = field(default_factory=dict)
    on_bytes: Callable[[int], object] = int
    stop: threading.Event = field(default_factory=threading.Event)

    def fetch(
        self,
        url: str,
        path: Path,
        sha256: str | None = None,
        check_head: Callable[[bytes], object] = bytes,
    ) -> None:
        """Make `path` the file at `url`. Until it is checked, its name ends in `.part`.

        Without `sha256`, it is checked against the size and the ETag that the server gives.
        `check_head` sees its first 16 kB, and may raise an error to end the transfer.

        Raises
        ------
        TransferError
            If the server or the line fails. A fault of the disk is an `OSError`.
        """
        part = path.with_name(path.name + PART_SUFFIX)
        part.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(2):  # a first wrong copy may be the fault of an old part
            is_whole = sha256 and part.is_file() and sha256_of(part) == sha256
            etag = "" if is_whole else self._complete(url, part, check_head)
            fault = "" if is_whole else _fault_of(part, sha256, etag)
            _version_file(part).unlink(missing_ok=True)
            if not fault:
                part.replace(path)
                return
            part.unlink()
        raise TransferError(fault)

    def _complete(self, url: str, part: Path, check_head: Callable[[bytes], object]) -> str:
        """Fetch what `part` lacks, and return the file's ETag."""
        failures, furthest = 0, _size(part)
        while True:
            try:
                return self._append(url, part, check_head)
            except _PassingError as error:
                # A line that keeps breaking is no failure while each try gets further.
                failures = 0 if _size(part) > furthest else failures + 1
                furthest = max(furthest, _size(part))
                if failures == ATTEMPTS or error.pause_s > _LONGEST_PAUSE_S:
                    raise
                if self.stop.wait(max(error.pause_s, FIRST_PAUSE_S * (2**failures // 2))):
                    raise

    def _append(self, url: str, part: Path, check_head: Callable[[bytes], object]) -> str:
        offset = _size(part)
        headers = {**self.headers, "Accept-Encoding": "identity"}
        headers |= {"Range": f"bytes={offset}-"} if offset else {}
        hooks = {"response": _refuse_other_hosts} if self.stays_at_host else None
        try:
            with requests.get(
                url, headers=headers, hooks=hooks, stream=True, timeout=_TIMEOUT_S
            ) as response:
                self._receive(response, part, check_head)
                return response.headers.get("ETag", "")
        except requests.exceptions.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise TransferError("the server's certificate is not trusted") from error
            raise _PassingError("the secure connection broke") from error
        except (requests.ConnectionError, requests.Timeout) as error:
            raise _PassingError("the server does not answer") from error
        except requests.exceptions.ChunkedEncodingError as error:
            raise _PassingError("the connection broke") from error
        except requests.RequestException as error:
            raise TransferError(printable(str(error))[:200]) from error

    def _receive(
        self, response: requests.Response, part: Path, check_head: Callable[[bytes], object]
    ) -> None:
        offset, total = _span_of(response, part)
        too_large = TransferError(f"it is larger than the limit of {self.max_bytes / 1e6:,.0f} MB")
        if (total or 0) > self.max_bytes:
            raise too_large
        _version_file(part).write_text(_version_of(response, total), encoding="utf-8")
        with part.open("ab" if offset else "wb") as file:
            for chunk in response.iter_content(_CHUNK_BYTES):
                if not file.tell():
                    check_head(chunk)
                self.on_bytes(file.write(chunk))
                if file.tell() > self.max_bytes:
                    raise too_large
                if self.stop.is_set():
                    raise TransferError("it was interrupted")
            file.flush()
            os.fsync(file.fileno())
        if total is not None and _size(part) < total:
            raise _PassingError("the connection broke")


def _span_of(response: requests.Response, part: Path) -> tuple[int, int | None]:
    """Where in the file the answer begins, and the file's size if the server tells it."""
    status = response.status_code
    if status == HTTPStatus.OK:  # also from a server that cannot resume
        length = response.headers.get("Content-Length", "")
        is_plain = length.isdecimal() and "Content-Encoding" not in response.headers
        return 0, int(length) if is_plain else None
    if status in (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        offset, total = (int(span[1]), int(span[2])) if span else (_size(part), None)
        version = _version_file(part)
        is_same = not version.is_file() or version.read_text("utf-8") == _version_of(
            response, total
        )
        if status == HTTPStatus.PARTIAL_CONTENT and offset == _size(part) and (is_same or not span):
            return offset, total
        part.unlink(missing_ok=True)
        raise _PassingError("it changed on the server")
    if status in _PASSING:
        pause_s = 0.0
        with suppress(InvalidHeader):
            pause_s = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
        raise _PassingError(f"HTTP {status}, the server is busy or down", pause_s)
    raise (AbsentError if status in _ABSENT else TransferError)(f"HTTP {status}")


def _refuse_other_hosts(response: requests.Response, **_: object) -> None:
    if response.is_redirect:
        target = response.headers["Location"]
        with suppress(ValueError):
            if urlsplit(urljoin(response.url, target)).netloc == urlsplit(response.url).netloc:
                return
        response.close()
        raise TransferError(f"it redirects to {printable(target)[:100]}, which was not asked for")


def _fault_of(part: Path, sha256: str | None, etag: str) -> str:
    if sha256:
        return "" if sha256_of(part) == sha256 else "its checksum is wrong"
    if md5 := _MD5_ETAG.fullmatch(etag):
        with part.open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False))
        return "" if digest.hexdigest() == md5[1] else "its checksum is not the server's ETag"
    return ""


def _version_of(response: requests.Response, total: int | None) -> str:
    return f"{total} {response.headers.get('ETag', '')}"


def _version_file(part: Path) -> Path:
    """Says of which file a part is, so that two versions are never joined."""
    return part.with_name(f"{part.name}.version")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
