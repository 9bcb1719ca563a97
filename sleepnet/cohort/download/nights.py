"""Fetching a cohort's nights into a folder, several at a time, and slimming each as it arrives."""

import shutil
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import FileLock, Timeout
from tqdm import tqdm

from sleepnet.cohort.download.catalogue import CHECKSUMS, OpenCohort
from sleepnet.cohort.download.index import Index, RemoteNight, read_index
from sleepnet.cohort.download.slim import is_slim, is_whole_edf, slim_night
from sleepnet.core.errors import InputError, MissingSensorError, import_extra, warn
from sleepnet.core.labels import counted, listed
from sleepnet.io.channels.labels import EDF_LABEL_LENGTH, names_a_belt
from sleepnet.io.devices.edf.header import BLOCK_BYTES, looks_like_edf
from sleepnet.io.storage.atomic import WriteError, clear_scratch
from sleepnet.io.storage.digests import sha256_of
from sleepnet.io.storage.transfer import PART_SUFFIX, AbsentError, Client, TransferError, check_url

WORKERS = 4
_WORK_FOLDER = ".downloading"
_MAX_FILE_BYTES, _MAX_INDEX_BYTES = 4 * 10**9, 16 * 10**6
_MOST_FAILURES_IN_A_ROW = 8


@dataclass
class Outcome:
    """The nights by what became of them. `failed` and `absent` give the cause for each."""

    ready: list[str] = field(default_factory=list)
    without_belt: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    untried: int = 0


def download(
    cohort: OpenCohort,
    folder: Path,
    *,
    url: str | None = None,
    nights: int | None = None,
    keep_originals: bool = False,
    workers: int = WORKERS,
) -> Outcome:
    """Make `folder` hold the cohort's nights that have a belt, or the first `nights` of them.

    What is there already is checked and kept. With `url`, no other address is contacted.

    Raises
    ------
    InputError
        If no server lists the cohort, or the folder cannot be written. A night that fails is no
        error: it is in the outcome.
    """
    if url is not None:
        check_url(url, "--url")
    print(cohort.describe(nights, keep_originals=keep_originals), flush=True)
    if cohort.signals and not keep_originals:
        import_extra("wfdb", extra="wfdb", purpose=f"Reading the nights of {cohort.name}")
    urls: Sequence[str] = (url.rstrip("/"),) if url else cohort.urls
    with (
        _work_folder(folder) as work,
        tqdm(desc=cohort.name, unit="B", unit_scale=True, leave=False, disable=None) as bar,
    ):
        client = Client(_MAX_FILE_BYTES, url is not None, on_bytes=_locked(bar.update))
        index, urls = _fetch_index(cohort, urls, work, replace(client, max_bytes=_MAX_INDEX_BYTES))
        job = _Job(client, urls, index, folder, work, keep_originals)
        job.fetch_shared(cohort)
        outcome = _fetch_nights(job, nights or len(index.nights), workers)
    if nights and len(outcome.ready) == nights and outcome.absent:
        warn(f"The server lists but lacks {listed(list(outcome.absent))}, so others were taken.")
    else:
        outcome.failed |= outcome.absent
    print(_summary(outcome, folder), flush=True)
    return outcome


@dataclass(frozen=True)
class _Job:
    """Files arrive in `work`, and move to `folder` once their night is whole."""

    client: Client
    urls: Sequence[str]
    index: Index
    folder: Path
    work: Path
    keep_originals: bool

    def fetch_shared(self, cohort: OpenCohort) -> None:
        optional = [name for name in cohort.optional if name in self.index.checksums]
        for name in (*cohort.needed, *optional):
            try:
                if not self._is_sound(self.folder, name):
                    self._fetch(name)
                    self._move(name)
            except TransferError as error:
                if name in cohort.needed:
                    raise InputError(f"{error}. Check the connection or --url.") from error
                warn(f"{error}. sleepnet does not need it.")

    def fetch(self, night: RemoteNight) -> list[str]:
        """Fetch what the folder lacks of a night, the small files first, and name those files."""
        has_slim = is_slim(self.folder / night.slim) and is_whole_edf(self.folder / night.slim)
        signals = () if has_slim and not self._keeps(night) else night.signals
        order = (*signals[:-1], *night.scorings, *signals[-1:])
        names = [name for name in order if not self._is_sound(self.folder, name)]
        for name in names:
            self._fetch(name, _require_belt if name == night.signals[0] else bytes)
        return names

    def finish(self, night: RemoteNight, names: Sequence[str]) -> None:
        """The recording moves last, so that a night that is there has its scoring."""
        signals = [name for name in reversed(night.signals) if name in names]
        is_slimmed = bool(signals) and not self._keeps(night)
        slim = self.work / f"{night.slim}.slim"
        if is_slimmed and (repairs := slim_night(self.work / night.signals[0], slim)):
            warn(f"{night.name}: {' '.join(repairs)}")
        for name in (name for name in night.scorings if name in names):
            self._move(name)
        if is_slimmed:
            (self.folder / night.slim).parent.mkdir(parents=True, exist_ok=True)
            slim.replace(self.folder / night.slim)
            return
        for name in signals:
            self._move(name)
        if self._keeps(night) and is_slim(self.folder / night.slim):
            (self.folder / night.slim).unlink()  # or the night would count twice

    def discard(self, night: RemoteNight) -> None:
        for name in (*night.signals, *night.scorings):
            for suffix in ("", PART_SUFFIX):
                (self.work / f"{name}{suffix}").unlink(missing_ok=True)

    def _keeps(self, night: RemoteNight) -> bool:
        """An original that is in the folder is the user's, and is never slimmed."""
        there = (self.folder / name for name in night.signals)
        return self.keep_originals or any(path.exists() and not is_slim(path) for path in there)

    def _is_sound(self, folder: Path, name: str) -> bool:
        path = folder / name
        if not path.is_file() or is_slim(path):
            return False
        if checksum := self.index.checksums.get(name):
            return sha256_of(path) == checksum
        return path.suffix != ".edf" or is_whole_edf(path)

    def _fetch(self, name: str, check_head: Callable[[bytes], object] = bytes) -> None:
        if self._is_sound(self.work, name):
            return
        errors = []
        for url in self.urls:
            try:
                checksum = self.index.checksums.get(name)
                self.client.fetch(f"{url}/{name}", self.work / name, checksum, check_head)
                return
            except TransferError as error:
                errors.append(error)
                if self.client.stop.is_set():
                    break
        kind = AbsentError if all(isinstance(e, AbsentError) for e in errors) else TransferError
        raise kind(f"{name} cannot be downloaded ({errors[0]})")

    def _move(self, name: str) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.work / name).replace(self.folder / name)


def _fetch_nights(job: _Job, wanted: int, workers: int) -> Outcome:
    """Threads fetch, and this one slims, so that one night at a time is in memory."""
    outcome = Outcome(without_belt=list(job.index.without_belt))
    waiting, failures_in_a_row = deque(job.index.nights), 0
    running: dict[Future[list[str]], RemoteNight] = {}
    pool = ThreadPoolExecutor(workers)
    try:
        while True:
            room = min(workers, wanted - len(outcome.ready) - len(outcome.failed))
            if failures_in_a_row >= _MOST_FAILURES_IN_A_ROW:
                outcome.untried, room = len(waiting), 0
            while waiting and len(running) < room:
                night = waiting.popleft()
                running[pool.submit(job.fetch, night)] = night
            if not running:
                return outcome
            for fetched in wait(running, return_when=FIRST_COMPLETED).done:
                night = running.pop(fetched)
                _settle(job, night, fetched, outcome)
                failures_in_a_row = failures_in_a_row + 1 if night.name in outcome.failed else 0
    finally:
        job.client.stop.set()
        pool.shutdown()


def _settle(job: _Job, night: RemoteNight, fetched: Future[list[str]], outcome: Outcome) -> None:
    try:
        job.finish(night, fetched.result())
    except MissingSensorError:
        outcome.without_belt.append(night.name)
    except AbsentError as error:
        outcome.absent[night.name] = str(error)
    except TransferError as error:
        outcome.failed[night.name] = str(error)
        return  # what has arrived is kept for the next run
    except WriteError:
        raise
    except InputError as error:
        cause = str(error).replace(str(job.work / "_")[:-1], "").partition(". ")[0].rstrip(".")
        outcome.failed[night.name] = f"{cause}, so it cannot be slimmed; see --keep-originals"
    else:
        outcome.ready.append(night.name)
        if fetched.result():
            tqdm.write(f"{len(outcome.ready):>6}  {night.name}")
    job.discard(night)


def _require_belt(head: bytes) -> None:
    """End the transfer of an EDF file or a WFDB header that has no belt among its labels."""
    if looks_like_edf(head):
        count = head[252:BLOCK_BYTES].strip()
        cells = head[BLOCK_BYTES:].decode("latin-1")
        starts = range(0, int(count) * EDF_LABEL_LENGTH if count.isdigit() else 0, EDF_LABEL_LENGTH)
        labels = [cells[start : start + EDF_LABEL_LENGTH].strip(" \0") for start in starts]
    else:
        lines = [line.split(maxsplit=8) for line in head.decode("latin-1").splitlines()]
        labels = [line[8] for line in lines if len(line) > 8 and line[0].endswith((".dat", ".mat"))]
    is_complete = bool(labels and labels[-1])
    if is_complete and not names_a_belt(labels):
        raise MissingSensorError("no belt")


def _fetch_index(
    cohort: OpenCohort, urls: Sequence[str], work: Path, client: Client
) -> tuple[Index, Sequence[str]]:
    """The first index that lists any night, and the servers from the one that has it on."""
    path, causes = work / "index", []
    for position, url in enumerate(urls):
        for name in cohort.indexes:
            path.with_suffix(PART_SUFFIX).unlink(missing_ok=True)
            try:
                client.fetch(f"{url}/{name}", path)
            except TransferError as error:
                causes.append(f"{url}/{name}: cannot be downloaded ({error})")
                if isinstance(error, AbsentError):
                    continue
                break
            if (index := read_index(path, cohort)).nights:
                if not index.checksums and CHECKSUMS in cohort.indexes:
                    warn(f"{url} has no usable {CHECKSUMS}, so files are checked by size and ETag.")
                return index, urls[position:]
            causes.append(f"{url}/{name}: lists no night of {cohort.name}")
    raise InputError(
        f"{causes[0]}. Check the connection, or give --url a mirror of the cohort's own folder."
    )


@contextmanager
def _work_folder(folder: Path) -> Iterator[Path]:
    """It stays only while it holds something that the next run can go on with."""
    work, worth_keeping = folder / _WORK_FOLDER, "*.*"
    try:
        work.mkdir(parents=True, exist_ok=True)
        with FileLock(work / "lock", timeout=0) as lock:
            clear_scratch(work)
            try:
                yield work
                worth_keeping = f"*{PART_SUFFIX}"
            finally:
                if not any(work.rglob(worth_keeping)):
                    lock.release()  # Windows cannot remove an open file
                    shutil.rmtree(work, ignore_errors=True)
    except Timeout:
        raise InputError(f"{folder}: another download is filling it. Wait for that one.") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise WriteError(
            f"{folder}: cannot be written ({error.strerror or error}). Make room and run the same "
            "command again, or choose another folder."
        ) from error


def _locked(update: Callable[[int], object]) -> Callable[[int], None]:
    lock = threading.Lock()

    def locked(size: int) -> None:
        with lock:
            update(size)

    return locked


def _summary(outcome: Outcome, folder: Path) -> str:
    sentences = [f"{counted(len(outcome.ready), 'night is', 'nights are')} ready in {folder}."]
    if outcome.without_belt:
        nights = counted(len(outcome.without_belt), "night")
        sentences.append(f"Left out for having no belt: {nights} ({listed(outcome.without_belt)}).")
    if outcome.untried:
        sentences.append(
            f"So many failed in a row that the other {outcome.untried} were not tried."
        )
    return "\n".join(sentences)
