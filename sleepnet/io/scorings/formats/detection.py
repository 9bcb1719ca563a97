"""Which format a file of stages or events has, told by its content."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.times import DAY_S
from sleepnet.io.devices.edf.annotations import read_annotations
from sleepnet.io.devices.edf.header import looks_like_edf
from sleepnet.io.exports.reading import read_export
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.formats import vendor_text
from sleepnet.io.scorings.formats import wfdb as wfdb_files
from sleepnet.io.scorings.formats.lists import headerless_table, read_list, visbrain_table
from sleepnet.io.scorings.formats.tables import scoring_of_table
from sleepnet.io.scorings.scoring import (
    MAX_DAYS,
    MAX_FILE_BYTES,
    MAX_ROWS,
    Context,
    Scoring,
    UnknownFormatError,
    stages_and_events,
)
from sleepnet.io.scorings.times.repairs import are_slips, without_negative_durations
from sleepnet.io.text.dates import check_date_order
from sleepnet.io.text.decoding import decode, is_text, read_bytes, read_head
from sleepnet.io.text.spreadsheets import is_workbook
from sleepnet.io.text.tables import Table, find_column, find_table, sheets_of


def read_scoring(path: Path, context: Context | None = None) -> Scoring:
    """Everything that the file has scored, with times that are known to be within the limits."""
    context = context or Context()
    check_date_order(context.date_order)
    scoring = _read(path, context)
    notes = [*scoring.stages, *scoring.events]

    def where(index: int) -> str:
        return f"{path}, {notes[index].kind[:40]!r} at {notes[index].onset_s:g} s"

    given_s = np.array([note.duration_s for note in notes], dtype=float)
    durations_s = without_negative_durations(given_s, where)
    for index in np.flatnonzero(given_s < 0).tolist():
        notes[index] = replace(notes[index], duration_s=0.0)
    longest_s = np.maximum(np.abs([note.onset_s for note in notes]), durations_s)
    absurd = ~(np.maximum(longest_s, abs(scoring.duration_s or 0.0)) <= MAX_DAYS * DAY_S)
    staged = len(scoring.stages)
    if absurd.any():
        fault = f"{where(int(absurd.argmax()))}: lies outside the limits of 0 to {MAX_DAYS} days"
        if absurd[:staged].any() or not are_slips(absurd):
            raise InputError(f"{fault}. Give times in seconds from the start of the recording.")
        warn(f"{fault}. Such events ({absurd.sum()}) are left out.")
    events = [note for note, out in zip(notes[staged:], absurd[staged:], strict=True) if not out]
    return replace(scoring, stages=notes[:staged], events=events)


def _read(path: Path, context: Context) -> Scoring:
    if (exported := read_export(path)) is not None:
        return _of_export(exported, str(path))
    if looks_like_edf(read_head(path, 256)):
        start, annotations = read_annotations(path)
        stages, events = stages_and_events(annotations, context.codes)
        return Scoring(str(path), stages, events, starts=(start,) if start else ())

    content = read_bytes(path, MAX_FILE_BYTES)
    if not is_workbook(content):
        if wfdb_files.is_wfdb(content) and not is_text(content):
            return wfdb_files.read_wfdb(content, path)
        if decode(content[:1000]).lstrip().startswith("<"):
            from sleepnet.io.scorings.formats.xml import read_xml

            return read_xml(decode(content).strip("\x00\x1a \t\r\n"), str(path), context)

    sheets = (
        _read_lines(lines, str(path), context) for lines in sheets_of(content, path, MAX_ROWS)
    )
    scorings = [scoring for scoring in sheets if scoring is not None]
    if not scorings:
        raise UnknownFormatError(
            f"{path}: is in no known format of sleep stages or events. Save it as a table with the "
            "columns onset, duration and stage (or event), with times in seconds."
        )
    return max(scorings, key=lambda scoring: (bool(scoring.stages), bool(scoring.events)))


def _of_export(exported: Hypnogram, source: str) -> Scoring:
    epoch_s = exported.epoch_s
    stages = [Event(epoch * epoch_s, epoch_s, stage.name) for epoch, stage in enumerate(exported)]
    starts = (exported.start,) if exported.start else ()
    return Scoring(source, stages, starts=starts, exported=exported)


def _read_lines(lines: Sequence[str], source: str, context: Context) -> Scoring | None:
    if vendor_text.is_domino(lines):
        return vendor_text.read_domino(lines, source, context)
    if vendor_text.is_ucddb_events(lines):
        return vendor_text.read_ucddb_events(lines, source, context)
    scoring = wfdb_files.read_printed(lines, source) or read_list(lines, source, context)
    if scoring is not None:
        return scoring
    table = visbrain_table(lines, source) or _find_table(lines, source, context.column)
    return None if table is None else scoring_of_table(table, context)


def _find_table(lines: Sequence[str], source: str, column: str | None) -> Table | None:
    """The surest header is tried first, so that a title such as `Hypnogram, night 1` is not one."""
    stage_names = headings.STAGE if column is None else (column,)
    for is_header in (headings.is_header, lambda row: find_column(row, *stage_names) is not None):
        if (table := find_table(lines, source, is_header)) is not None:
            return table
    if (table := headerless_table(lines, source)) is not None:
        return table
    # Such as `epoch, expert`, where only the cells show which column has the stages.
    with suppress(InputError):
        table = find_table(lines, source, lambda row: len(row) > 1 and headings.is_timed(row))
    if table and any(headings.holds_stage_names(table.texts(i)) for i in range(len(table.header))):
        return table
    return None
