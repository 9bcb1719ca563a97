"""The job of `sleepnet score`: each night's exports and page, and the table of them all."""

import csv
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sleepnet.core import versions
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.io.exports.writing import (
    EXPORT_MARK,
    write_edf_annotations,
    write_epoch_csv,
    write_night_json,
)
from sleepnet.io.finding.nights import NightFiles, find_nights
from sleepnet.io.storage.atomic import csv_cell, write_text
from sleepnet.io.text.decoding import read_head
from sleepnet.report.night.records import TABLE_COLUMNS, ScoredNight, night_record, table_row
from sleepnet.report.tables import Table
from sleepnet.scoring import index
from sleepnet.scoring.batch import Outcome, run_each
from sleepnet.scoring.folder import INDEX, OutputFolder, Writer, output_folder
from sleepnet.scoring.index import Entry, Row
from sleepnet.scoring.night import ExpertFiles, Options, find_expert_files, score_night

_TABLE = "summary.csv"
_EXPORTS, _PAGE = (".csv", ".edf", ".json"), ".html"


@dataclass(frozen=True)
class NightResult:
    """A night's row in the table, and its warnings. `kept` means that no work was needed."""

    row: Row
    warnings: Sequence[str] = ()
    kept: bool = False


def score_nights(
    paths: Sequence[Path],
    scorer: RecordingScorer,
    out: Path,
    options: Options,
    *,
    annotations: Path | None = None,
    page: bool = True,
    workers: int | None = None,
) -> list[Outcome[NightResult]]:
    """Score each night that is not up to date in `out`, as `sleepnet score` does.

    Parameters
    ----------
    paths
        Recordings, or folders of them.
    scorer
        From `load_scorer`.
    out
        The folder for each night's files and for `summary.csv`.
    options
        How the nights are read and their events counted. `Options()` has the command's defaults.
    annotations
        A further folder of experts' hypnograms and events.
    page
        Whether to write the page beside the exports.
    workers
        Nights at once. By default one for each core.

    Returns
    -------
    list of Outcome
        One a night, whose `result.row` is its row of `summary.csv`. One that failed has an `error`.
    """
    nights = find_nights(paths, annotations=annotations, codes=options.codes)
    _prepare(out)
    entries, recordings = index.read_entries(out), [night.recording for night in nights]
    names = index.choose_names(recordings, out, entries)
    outcomes, failures = [], {}
    earlier_table = [_TABLE] if _table_agrees(out, entries) else []
    with output_folder(out) as folder:
        work = partial(_bring_up_to_date, scorer=scorer, folder=folder, options=options, page=page)
        jobs = (recordings, nights, names, list(map(entries.get, names)))
        try:
            done = run_each(work, *jobs, workers=workers, title="Scoring")
            for name, outcome in zip(names, done, strict=True):
                if error := outcome.error:
                    file = printable(str(outcome.path))
                    failures[name] = {
                        "night": name,
                        "status": "failed",
                        "file": file,
                        "error": error,
                    }
                    outcome = Outcome(outcome.path, NightResult(failures[name]), error)
                outcomes.append(outcome)
        finally:
            table = _table(out, failures, with_patient=options.patient_names)
            folder.write(_TABLE, [(_TABLE, table.write)], earlier_table)
    return outcomes


def _prepare(out: Path) -> None:
    """Refuse at once what would otherwise fail after the last night."""
    if os.path.lexists(out / _TABLE) and not _is_our_table(out / _TABLE):
        raise InputError(
            f"{out / _TABLE}: is not as sleepnet wrote it, and would be replaced. "
            "Rename it, or choose another folder with --out."
        )
    try:
        (out / INDEX).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot hold the results ({error.strerror}). Choose another with --out."
        ) from error


def _is_our_table(path: Path) -> bool:
    with suppress(InputError):
        return read_head(path).startswith(",".join(TABLE_COLUMNS[:3]).encode())
    return False


def _bring_up_to_date(
    path: Path,
    files: NightFiles,
    name: str,
    earlier: Entry | None,
    *,
    scorer: RecordingScorer,
    folder: OutputFolder,
    options: Options,
    page: bool,
) -> NightResult:
    experts = find_expert_files(files)
    # Taken first, so that a file which changes while it is read is scored again next time.
    fingerprint = _fingerprint(path, experts, scorer, options)
    every_file = [_file_name(name, suffix) for suffix in (*_EXPORTS, _PAGE)]
    wanted = every_file if page else every_file[:-1]
    is_complete = all((folder.path / file).is_file() for file in wanted)
    if earlier and earlier.fingerprint == fingerprint and is_complete:
        return NightResult(earlier.row, earlier.warnings, kept=True)

    night = score_night(path, name, experts, scorer, options)
    row = table_row(night) | {"file": printable(str(path))}
    remarks = [*night.recording.notes, *night.problems, *night.findings.notes]
    source, entry_file = index.source_ids(path, folder.path), index.entry_file(name)
    steps = [
        (entry_file, Entry(source).write),
        *zip(wanted, _writers(night, page), strict=True),
        (entry_file, Entry(source, fingerprint, row, remarks).write),
    ]
    # A worker hands its warnings back. These hold only for this run, so the index lacks them.
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        folder.write(_file_name(name, ""), steps, earlier=[*every_file, entry_file])
    return NightResult(row, [*remarks, *(str(each.message) for each in caught or ())])


def _fingerprint(
    path: Path, experts: ExpertFiles, scorer: RecordingScorer, options: Options
) -> str:
    states = index.file_states(path, experts.hypnogram, experts.events)
    # A classical scorer's repr holds its whole rule.
    identity = getattr(scorer, "fingerprint", None) or repr(scorer)
    code = (versions.READERS, versions.FEATURES, versions.SCORING)
    return index.digest((code, identity, options, states, experts.problems))


def _writers(night: ScoredNight, page: bool) -> list[Writer]:
    hypnogram = night.findings.hypnogram
    writers: list[Writer] = [
        partial(write_epoch_csv, hypnogram=hypnogram),
        partial(write_edf_annotations, hypnogram=hypnogram),
        partial(write_night_json, hypnogram=hypnogram, findings=night_record(night)),
    ]
    if page:
        from sleepnet.report.night.page import night_page

        writers.append(partial(write_text, text=night_page(night)))
    return writers


def _file_name(name: str, suffix: str) -> str:
    return f"{name}{EXPORT_MARK}{suffix}"


def _table(out: Path, failures: dict[str, Row], *, with_patient: bool) -> Table:
    """One row for each night that the folder holds, from any run, and for this run's failures."""
    rows = {
        name: entry.row
        for name, entry in index.read_entries(out).items()
        if entry.fingerprint and (out / _file_name(name, ".json")).exists()
    } | failures
    columns = [*TABLE_COLUMNS, *(["patient"] if with_patient else [])]
    return Table.of_records(columns, (rows[name] for name in sorted(rows)))


def _table_agrees(out: Path, entries: dict[str, Entry]) -> bool:
    """Whether its scored rows are the index's, which shows an untouched one without a checksum."""
    with suppress(OSError, ValueError, KeyError, csv.Error):
        with (out / _TABLE).open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["status"] != "failed"]
        pairs = ((row[key], entries[row["night"]].row.get(key)) for row in rows for key in row)
        return all(cell == ("" if ours is None else str(csv_cell(ours))) for cell, ours in pairs)
    return False
