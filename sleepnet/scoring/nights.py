"""The job of `sleepnet score`: each night's exports and pages, and the table of them all."""

import csv
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.core import versions
from sleepnet.core.errors import InputError, InputWarning, warn
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.io.exports.corrections import Corrections
from sleepnet.io.exports.luna import write_luna_annot
from sleepnet.io.exports.writing import (
    EXPORT_MARK,
    write_edf_annotations,
    write_epoch_csv,
    write_events_csv,
    write_night_json,
)
from sleepnet.io.finding.nights import find_nights
from sleepnet.io.storage.atomic import csv_cell, write_text
from sleepnet.io.text.decoding import read_head
from sleepnet.report.night.records import TABLE_COLUMNS, event_list, night_record, table_row
from sleepnet.report.night.scored import REVIEW_PAGE, ScoredNight
from sleepnet.report.tables import Table
from sleepnet.scoring import index
from sleepnet.scoring.batch import Outcome, run_each
from sleepnet.scoring.corrections import CorrectionFiles, name_in, night_id_of
from sleepnet.scoring.folder import INDEX, OutputFolder, Writer, output_folder
from sleepnet.scoring.index import Entry, Row
from sleepnet.scoring.night import ExpertFiles, Options, find_expert_files, score_night
from sleepnet.scoring.recipe import Recipe, ScorerChoice, recipe_file, scorer_id_of

_TABLE = "summary.csv"
_EXPORTS = (".csv", ".events.csv", ".edf", ".annot", ".json")
_PAGES = (REVIEW_PAGE, ".html")


@dataclass(frozen=True)
class Job:
    """One night to bring up to date, under its name in the folder of results."""

    name: str
    recipe: Recipe
    scorer: RecordingScorer
    page: bool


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
    choice: ScorerChoice | None = None,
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
        Whether to write the two pages beside the exports.
    workers
        Nights at once. By default one for each core.
    choice
        What `scorer` was loaded from, which lets `sleepnet review` load it again.

    Returns
    -------
    list of Outcome
        One a night, whose `result.row` is its row of `summary.csv`. One that failed has an `error`.
    """
    nights = find_nights(paths, annotations=annotations, codes=options.codes)
    names = index.choose_names([night.recording for night in nights], out, index.read_entries(out))
    scorer_id = scorer_id_of(scorer)
    jobs = [
        Job(name, Recipe(night, choice, options, scorer_id=scorer_id), scorer, page)
        for name, night in zip(names, nights, strict=True)
    ]
    return run_jobs(jobs, out, workers)


def run_jobs(jobs: Sequence[Job], out: Path, workers: int | None) -> list[Outcome[NightResult]]:
    """Score each night that is not up to date, with the corrections that lie in `out`."""
    _prepare(out)
    entries, names = index.read_entries(out), [job.name for job in jobs]
    reviews = CorrectionFiles.in_folder(out)
    for path, fault in reviews.faults.items():
        if name_in(path) not in names:
            warn(printable(fault))
    recordings = [job.recipe.files.recording for job in jobs]
    outcomes, failures = [], {}
    earlier_table = [_TABLE] if _table_agrees(out, entries) else []
    with output_folder(out) as folder:
        work = partial(_bring_up_to_date, folder=folder, reviews=reviews)
        earlier = list(map(entries.get, names))
        try:
            done = run_each(work, recordings, jobs, earlier, workers=workers, title="Scoring")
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
            with_patient = any(job.recipe.options.patient_names for job in jobs)
            table = _table(out, failures, with_patient=with_patient)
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
    path: Path, job: Job, earlier: Entry | None, *, folder: OutputFolder, reviews: CorrectionFiles
) -> NightResult:
    name, recipe = job.name, replace(job.recipe, night_id=night_id_of(path))
    corrections = reviews.of_night(name, recipe.night_id)
    experts = find_expert_files(recipe.files)
    experts = replace(experts, problems=experts.problems + reviews.misfits(name, recipe.night_id))
    # Taken first, so that a file which changes while it is read is scored again next time.
    fingerprint = _fingerprint(path, job, experts, corrections)
    every_file = [_file_name(name, suffix) for suffix in (*_EXPORTS, *_PAGES)]
    wanted = every_file if job.page else every_file[: len(_EXPORTS)]
    write_recipe = partial(recipe.write, folder=folder.path)
    is_complete = all((folder.path / file).is_file() for file in wanted)
    if earlier and earlier.fingerprint == fingerprint and is_complete:
        write_recipe(folder.path / recipe_file(name))  # the model's file may lie elsewhere now
        return NightResult(earlier.row, earlier.warnings, kept=True)

    night = score_night(path, name, experts, job.scorer, recipe.options, corrections)
    row = table_row(night) | {"file": printable(str(path))}
    remarks = [*night.recording.notes, *night.problems, *night.findings.notes]
    source, entry_file = index.source_ids(path, folder.path), index.entry_file(name)
    steps: list[tuple[str, Callable[[Path], object]]] = [
        (entry_file, Entry(source).write),
        *zip(wanted, _writers(night, job.page), strict=True),
        (recipe_file(name), write_recipe),
        (entry_file, Entry(source, fingerprint, row, remarks).write),
    ]
    # A worker hands its warnings back. These hold only for this run, so the index lacks them.
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        folder.write(_file_name(name, ""), steps, earlier=[*every_file, entry_file])
    return NightResult(row, [*remarks, *(str(each.message) for each in caught or ())])


def _fingerprint(path: Path, job: Job, experts: ExpertFiles, corrections: Corrections) -> str:
    states = index.file_states(path, experts.hypnogram, experts.events)
    code = (versions.READERS, versions.FEATURES, versions.SCORING)
    choices = job.recipe.scorer_id, job.recipe.options
    return index.digest((code, choices, states, experts.problems, corrections.changes))


def _writers(night: ScoredNight, page: bool) -> list[Writer]:
    """In the order of `_EXPORTS` and `_PAGES`."""
    exports = (write_epoch_csv, write_events_csv, write_edf_annotations, write_luna_annot)
    content: dict[str, Any] = {"hypnogram": night.findings.hypnogram, "events": event_list(night)}
    writers: list[Writer] = [
        *(partial(write, **content) for write in exports),
        partial(write_night_json, findings=night_record(night), **content),
    ]
    if page:
        from sleepnet.report.night.page import night_page
        from sleepnet.report.night.review import review_page

        writers += (partial(write_text, text=make(night)) for make in (review_page, night_page))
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
