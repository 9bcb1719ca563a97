"""Download PhysioNet's UCDDB: 25 scored nights with two belts, open to all.

    python -m scripts.fetch_ucddb data/ucddb

Run it again after an interruption and it goes on where it stopped.
"""

import argparse
import re
import sys
import time
from collections.abc import Sequence
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from tqdm import tqdm

from sleepnet.cli.output import EXIT_SOME_FAILED, run_reporting_failures
from sleepnet.core.errors import InputError
from sleepnet.io.storage.digests import sha256_of

DEFAULT_URL = "https://physionet.org/files/ucddb/1.0.0/"
CHECKSUMS = "SHA256SUMS.txt"
ATTEMPTS = 4
FIRST_PAUSE_S = 0.5
TIMEOUT_S = 60
MAX_LIST_BYTES = 1 << 20
MAX_FILE_BYTES = 1 << 30

# Only these names are taken from the server's list, so no line of it can name a path outside the
# folder. They leave out the `_lifecard` files, which hold only ECG.
_WANTED_LINE = re.compile(
    r"([0-9a-fA-F]{64})\s+\*?(?:\./)?"
    r"(ucddb[0-9]{3}(?:\.rec|_stage\.txt|_respevt\.txt)|SubjectDetails\.xls)"
)


class TransferError(Exception):
    """The server or the line failed. The message is the cause."""


def fetch(folder: Path, url: str) -> dict[str, str]:
    """Make `folder` hold every wanted file with its checksum. Returns why any of them failed."""
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"--url is {url!r}, but should start with https:// or http://.")
    base = url.rstrip("/")
    checksums = read_checksums(f"{base}/{CHECKSUMS}")
    failures = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for number, (name, checksum) in enumerate(sorted(checksums.items()), 1):
            title = f"{number}/{len(checksums)} {name}"
            try:
                fetch_file(f"{base}/{name}", folder / name, checksum, title)
            except TransferError as error:
                failures[name] = str(error)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Make room, or choose another folder."
        ) from error
    print(f"{len(checksums) - len(failures)} of {len(checksums)} files verified in {folder}")
    return failures


def read_checksums(url: str) -> dict[str, str]:
    try:
        with _open(url, 0) as response:
            text = _read(response, MAX_LIST_BYTES).decode("utf-8-sig", errors="replace")
    except TransferError as error:
        raise InputError(
            f"{url}: cannot be downloaded ({error}). Check the connection, or use another --url."
        ) from error
    lines = filter(None, (_WANTED_LINE.fullmatch(line.strip()) for line in text.splitlines()))
    checksums = {line[2]: line[1].lower() for line in lines}
    if not checksums:
        raise InputError(f"{url}: lists no file of UCDDB. Check --url, or log in to your network.")
    return checksums


def fetch_file(url: str, path: Path, checksum: str, title: str) -> None:
    """A file gets its name only once it is verified. Until then it is a hidden part file."""
    if path.is_file() and sha256_of(path) == checksum:
        return
    part = path.with_name(f".{path.name}.part")
    failures = wrong_copies = 0
    while not (part.is_file() and sha256_of(part) == checksum):
        size_before = _size(part)
        try:
            _download_rest(url, part, title)
        except TransferError:
            # A line that keeps breaking is no failure while each try gets further.
            failures += _size(part) <= size_before
            if failures == ATTEMPTS:
                raise
            time.sleep(FIRST_PAUSE_S * (2**failures - 1))
            continue
        if sha256_of(part) != checksum:
            part.unlink()
            wrong_copies += 1
            if wrong_copies == 2:  # the first may be the fault of an old part file
                raise TransferError(f"its checksum is not the one in {CHECKSUMS}")
    part.replace(path)


def _download_rest(url: str, part: Path, title: str) -> None:
    offset = _size(part)
    with _open(url, offset) as response:
        if response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # there is no more, and the checksum will evaluate what we have
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            offset = 0  # a server that cannot resume sends it all
        length = response.headers.get("Content-Length", "")
        total = offset + int(length) if length.isdecimal() else None
        with (
            part.open("ab" if offset else "wb") as file,
            tqdm(
                desc=title,
                total=total,
                initial=offset,
                unit="B",
                unit_scale=True,
                leave=False,
                disable=None,
            ) as progress,
        ):
            while file.tell() <= MAX_FILE_BYTES and (chunk := _read(response, 1 << 16)):
                progress.update(file.write(chunk))
            if total is not None and file.tell() < min(total, MAX_FILE_BYTES):
                raise TransferError("the connection closed early")


def _open(url: str, offset: int) -> HTTPResponse:
    try:
        headers = {"Range": f"bytes={offset}-"} if offset else {}
        return urlopen(Request(url, headers=headers), timeout=TIMEOUT_S)
    except HTTPError as error:
        if offset and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return error  # type: ignore[return-value]
        error.close()
        raise TransferError(f"HTTP {error.code}") from error
    except (OSError, HTTPException, ValueError) as error:
        raise TransferError(getattr(error, "reason", error)) from error


def _read(response: HTTPResponse, size: int) -> bytes:
    try:
        return response.read(size)
    except (OSError, HTTPException) as error:
        raise TransferError(f"the connection broke: {error}") from error


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.fetch_ucddb", description=__doc__.splitlines()[0]
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--url", default=DEFAULT_URL, metavar="BASE", help="a mirror's address")
    args = parser.parse_args(argv)

    def run() -> int:
        failures = fetch(args.folder, args.url)
        for name, cause in failures.items():
            print(f"error: {name}: {cause}. Run the same command again to go on.", file=sys.stderr)
        print("UCDDB: doi:10.13026/C26C7D, ODC-By 1.0. data/README.md says whom to credit.")
        return EXIT_SOME_FAILED if failures else 0

    return run_reporting_failures(run)


if __name__ == "__main__":
    sys.exit(main())
