"""A report for each participant that is not up to date, and the tables of all in the folder."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from sleepnet.core import versions
from sleepnet.core.errors import InputWarning
from sleepnet.core.labels import printable
from sleepnet.core.parallel import available_cores
from sleepnet.io.storage.atomic import plain
from sleepnet.report.actigraphy.study.tables import Layout, StudyTables, study_files, study_tables
from sleepnet.scoring import index
from sleepnet.scoring.batch import Outcome, run_each
from sleepnet.scoring.folder import OutputFolder, output_folder
from sleepnet.scoring.index import Entry
from sleepnet.scoring.study.files import (
    STUDY_NAMES,
    Record,
    read_record,
    records_in,
    write_report,
)
from sleepnet.scoring.study.ownership import Job, entries_for, entry_of

# A week of raw acceleration is a file of at least this size, and takes about 1 GB to report on.
_LARGE_FILE_BYTES = 50_000_000
_BYTES_A_WORKER = 2_000_000_000


@dataclass(frozen=True)
class Report:
    """`record` is the content of its JSON. `kept` means that no work was needed."""

    name: str
    record: Record
    warnings: Sequence[str] = ()
    kept: bool = False
    text: str = ""


@dataclass(frozen=True)
class Study:
    """What became of each recording of this run, and the rows of all that the folder holds."""

    outcomes: list[Outcome[Report]]
    tables: StudyTables = field(default_factory=StudyTables)

    @property
    def participants(self) -> list[Record]:
        return self.tables.participants

    @property
    def nights(self) -> list[Record]:
        return self.tables.nights


def holds_study(out: Path, command: str) -> bool:
    return (out / f"summary.{command}.csv").is_file()


def run_study(
    layout: Layout,
    jobs: Sequence[Job],
    out: Path,
    *,
    inputs: Sequence[Path] = (),
    workers: int | None = None,
    anew: bool = False,
    is_same: Callable[[Record, Job], bool] = lambda record, job: False,
) -> Study:
    """`anew` renews also what is up to date. For `is_same`, see `entries_for`."""
    command, paths = layout.command, [job.recordings[0] for job in jobs]
    entries = entries_for(command, jobs, out, is_same)
    reserved = dict.fromkeys(STUDY_NAMES, Entry([]))
    names = index.choose_names([job.path for job in jobs], out, reserved | entries, f".{command}")
    earlier = [None if anew else entries.get(name) for name in names]
    read = [*inputs, *(file for job in jobs for file in (*job.recordings, *job.sidecars))]
    outcomes: list[Outcome[Report]] = []
    with output_folder(out, read) as folder:
        for name in STUDY_NAMES:
            folder.refuse_input(f"{name}.{command}.csv")
        work = partial(_bring_up_to_date, command=command, folder=folder)
        workers = workers or _workers(paths)
        try:
            outcomes += run_each(
                work, paths, jobs, names, earlier, workers=workers, title="Reporting"
            )
        finally:
            tables = StudyTables()
            # With no result at all, as after a wrong option, earlier tables say more than new ones.
            if any(outcome.result for outcome in outcomes) or not holds_study(out, command):
                for name, job, outcome in zip(names, jobs, outcomes, strict=False):
                    if outcome.error:
                        failure = entry_of(job, out, error=outcome.error)
                        failure.write(out / index.entry_file(name, command))
                tables = _write_tables(layout, folder)
    return Study(outcomes, tables)


def _workers(paths: Sequence[Path]) -> int:
    """One for each core, as far as the memory goes."""
    with suppress(OSError, ValueError, AttributeError):
        if any(path.is_file() and path.stat().st_size > _LARGE_FILE_BYTES for path in paths):
            memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
            return max(min(available_cores(), memory // _BYTES_A_WORKER), 1)
    return available_cores()


def _bring_up_to_date(
    path: Path, job: Job, name: str, earlier: Entry | None, *, command: str, folder: OutputFolder
) -> Report:
    # Taken first, so that a file which changes while it is read is reported on again next time.
    code = (versions.READERS, versions.FEATURES, versions.SCORING)
    states = index.file_states(*job.recordings, *job.sidecars)
    fingerprint = index.digest((code, job.settings, states))
    stored = read_record(folder.path / f"{name}.{command}.json")
    if (
        earlier
        and (earlier.fingerprint, earlier.row.get("record")) == (fingerprint, index.digest(stored))
        and all((folder.path / file).is_file() for file in stored["files"])
    ):
        return Report(name, stored, earlier.warnings, kept=True)
    # A worker hands its warnings back. Those of writing hold only for this run.
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        bundle = job.report()
        lasting = _messages(caught)
        record = write_report(bundle, job.recordings, folder, command, name)
    entry = entry_of(job, folder.path, record=index.digest(plain(record)))
    entry = replace(entry, fingerprint=fingerprint, warnings=lasting)
    entry.write(folder.path / index.entry_file(name, command))
    return Report(name, plain(record), _messages(caught), text=bundle.text)


def _messages(caught: list[warnings.WarningMessage] | None) -> list[str]:
    ours = (each for each in caught or () if issubclass(each.category, InputWarning))
    return list(dict.fromkeys(printable(str(each.message)) for each in ours))


def _write_tables(layout: Layout, folder: OutputFolder) -> StudyTables:
    """Of every report in the folder, from any run. A failure stays as long as its file does."""
    entries = index.read_entries(folder.path, layout.command)
    errors = {
        name: entry.row["error"]
        for name, entry in entries.items()
        if entry.row.get("error")
        and (entry.row["size"] is None or Path(entry.row["absolute"]).exists())
    }
    files = {name: entry.row.get("file") for name, entry in entries.items()}
    tables = study_tables(layout, records_in(folder.path, layout.command), errors, files)
    folder.write(f"summary.{layout.command}.csv", study_files(layout, tables))
    return tables
