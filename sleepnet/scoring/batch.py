"""One night of a batch: skipped if its files are up to date, and else scored and written."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import sleepnet
from sleepnet.core.errors import InputError, cause_of
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.io.exports.writing import write_edf_annotations, write_epoch_csv, write_night_json
from sleepnet.io.recordings import recording_files
from sleepnet.io.storage.atomic import write_text
from sleepnet.report.night.records import night_record, table_row
from sleepnet.report.night.scored import ScoredNight
from sleepnet.scoring import folder as results
from sleepnet.scoring.folder import EXPORT_SUFFIXES, PAGE_SUFFIX, Receipt, Row, result_path
from sleepnet.scoring.night import Companions, Options, find_companions, score_night


@dataclass(frozen=True)
class Batch:
    """What all nights share. Between them, `scorer_id` and `options` change if the scorer does."""

    folder: Path
    scorer: RecordingScorer
    scorer_id: str
    options: Options
    with_page: bool


@dataclass(frozen=True)
class Job:
    batch: Batch
    path: Path
    name: str
    beside: list[Path]
    earlier: Receipt | None


@dataclass(frozen=True)
class Outcome:
    """`row` is the night's row in the batch table. `kept` means that no work was needed."""

    row: Row
    warnings: list[str] = field(default_factory=list)
    kept: bool = False

    @property
    def failed(self) -> bool:
        return self.row["status"] == "failed"


def run_job(job: Job) -> Outcome:
    try:
        return _bring_up_to_date(job)
    except Exception as error:  # whatever it is, the other nights still deserve their turn
        return failure(job, cause_of(error))


def failure(job: Job, cause: str) -> Outcome:
    """The cause is given after the night's whole path, since its name alone may have namesakes."""
    cause = cause.removeprefix(f"{job.path.name}: ")
    cause = cause if cause.startswith(str(job.path)) else f"{job.path}: {cause}"
    row = {"night": job.name, "status": "failed", "file": str(job.path), "error": cause}
    return Outcome({column: printable(text) for column, text in row.items()})


def _bring_up_to_date(job: Job) -> Outcome:
    batch, earlier = job.batch, job.earlier
    companions = find_companions(job.path, job.beside, batch.options.codes)
    # Taken first, so that a file which changes while it is read is scored again next time.
    fingerprint = _fingerprint(job, companions)
    suffixes = (*EXPORT_SUFFIXES, PAGE_SUFFIX) if batch.with_page else EXPORT_SUFFIXES
    is_complete = all(result_path(batch.folder, job.name, suffix).is_file() for suffix in suffixes)
    if earlier and earlier.fingerprint == fingerprint and is_complete:
        return Outcome(earlier.row, earlier.warnings, kept=True)

    night = score_night(job.path, job.name, companions, batch.scorer, batch.options)
    source = results.source_ids(job.path, batch.folder)
    results.write_receipt(batch.folder, job.name, Receipt(source))
    _write_files(night, batch)
    row = table_row(night) | {"file": printable(str(job.path))}
    warnings = [*night.recording.notes, *night.problems, *night.findings.notes]
    results.write_receipt(batch.folder, job.name, Receipt(source, fingerprint, row, warnings))
    return Outcome(row, warnings)


def _fingerprint(job: Job, companions: Companions) -> str:
    """Files count by size and times: hashing a full PSG takes longer than scoring it.

    The change time is among them, as even `cp -p` and `touch` cannot set that back.
    """
    files = [job.path]
    with suppress(InputError):  # reading the night will say what is wrong with it
        files = recording_files(job.path)
    states = []
    for file in filter(None, (*files, companions.hypnogram, companions.events)):
        with suppress(OSError):
            status = file.stat()
            states.append((file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    batch = job.batch
    return results.digest(
        (sleepnet.__version__, batch.scorer_id, batch.options, states, companions.problems)
    )


def _write_files(night: ScoredNight, batch: Batch) -> None:
    def path(suffix: str) -> Path:
        return result_path(batch.folder, night.name, suffix)

    hypnogram = night.findings.hypnogram
    path(PAGE_SUFFIX).unlink(missing_ok=True)  # it would show other stages than the exports
    write_epoch_csv(path(".csv"), hypnogram)
    write_edf_annotations(path(".edf"), hypnogram)
    write_night_json(path(".json"), hypnogram, night_record(night))
    if batch.with_page:
        from sleepnet.report.night.page import night_page

        write_text(path(PAGE_SUFFIX), night_page(night))
