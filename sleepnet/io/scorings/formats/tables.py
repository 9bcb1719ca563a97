"""Tables of stages and events: BIDS, Noxturnal, RemLogic, and columns that people lay out."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import EVENT_KINDS, Event
from sleepnet.core.labels import fold, is_missing
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import column_stage, named_stage
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.event_labels import event_kind
from sleepnet.io.scorings.formats.bids import sidecar_codes
from sleepnet.io.scorings.formats.wfdb import EPOCH_EVENTS, epoch_events
from sleepnet.io.scorings.scoring import Context, Scoring, Timing, stage_labels_among
from sleepnet.io.scorings.stage_codes import integer_code
from sleepnet.io.scorings.times import repairs
from sleepnet.io.scorings.times.row_times import row_durations_s, row_times, without_timeless_rows
from sleepnet.io.scorings.times.stamps import moved, stated_epoch_s
from sleepnet.io.text.tables import Table

_DEEPEST_FALL_PCT = 50
_YES_OR_NO = {
    **dict.fromkeys(
        (
            "1",
            "1.0",
            "true",
            "yes",
            "y",
            "+",
            "x",
            "\u2713",
            "ja",
            "j",
            "oui",
            "si",
            "sim",
            "wahr",
            "vrai",
        ),
        True,
    ),
    **dict.fromkeys(
        ("0", "0.0", "false", "no", "n", "-", "nein", "non", "nee", "falsch", "faux"), False
    ),
}


def scoring_of_table(table: Table, context: Context) -> Scoring:
    table = without_timeless_rows(_without_subheading(table))
    if not table.rows:
        return Scoring(table.source)
    times = row_times(table, context)
    durations_s = row_durations_s(table, times)
    stage_column, label_column = _label_columns(table, durations_s, context.column)
    onsets = times.onsets
    if times.timing is Timing.EPOCHS:
        onsets = _from_zero(onsets, table.source)
        steps = np.diff(onsets)
        if len(steps) and steps.max() > 1 and np.array_equal(steps, durations_s[:-1]):
            # Each row is a run of a stage, and its duration counts epochs too.
            epoch_s = stated_epoch_s(table.preamble) or EPOCH_S
            onsets, durations_s = onsets * epoch_s, durations_s * epoch_s
            times = replace(times, timing=Timing.ELAPSED)

    stage_rows, event_rows = _stages_and_events(table, stage_column, label_column, context)
    starts = times.starts
    if times.timing is not Timing.EPOCHS and stage_rows:
        _repair_stages(table, list(stage_rows), onsets, durations_s, context)
    if times.timing is Timing.CLOCK and stage_rows:
        first_s = onsets[list(stage_rows)].min()
        onsets, starts = onsets - first_s, moved(starts, first_s)
    rows = list(zip(onsets.tolist(), durations_s.tolist(), strict=True))
    coded = label_column if stage_column is None else stage_column
    in_seconds = rows
    if times.timing is Timing.EPOCHS:
        in_seconds, event_rows = _events_by_epoch(table, rows, event_rows, bool(stage_rows))
    return Scoring(
        table.source,
        stages=[Event(*rows[i], text) for i, text in stage_rows.items()],
        events=_events(table, in_seconds, event_rows),
        timing=times.timing,
        starts=starts,
        epoch_s=stated_epoch_s(table.preamble) or float(durations_s.max()) or None,
        codes=None if coded is None else sidecar_codes(Path(table.source), table.header[coded]),
        stage_lines=[table.line_numbers[row] for row in stage_rows],
        has_columns=True,
    )


def _stages_and_events(
    table: Table, stage_column: int | None, label_column: int | None, context: Context
) -> tuple[dict[int, str], dict[int, str]]:
    """The labels of each sort, by row."""
    stage_rows: dict[int, str] = {}
    event_rows: dict[int, str] = {}
    if stage_column is not None and any(table.texts(stage_column)):
        for row, label in enumerate(table.texts(stage_column)):
            (event_rows if event_kind(label) in EVENT_KINDS else stage_rows)[row] = label
    if label_column is not None:
        labels = table.texts(label_column)
        stage_labels = (
            stage_labels_among(set(labels), context.codes) if stage_column is None else set()
        )
        for row, label in enumerate(labels):
            if label in stage_labels:
                stage_rows[row] = label
            elif not is_missing(label):
                event_rows[row] = label
    return stage_rows, event_rows


def _events_by_epoch(
    table: Table, rows: list[tuple[float, float]], labels: dict[int, str], has_stages: bool
) -> tuple[list[tuple[float, float]], dict[int, str]]:
    """The rows in seconds, each at the start of its epoch, and their labels if any is an event."""
    if not any(event_kind(label) in EVENT_KINDS for label in labels.values()):
        return rows, {}
    if not has_stages and table.find(*headings.EPOCH) is None:
        raise InputError(f"{table.source}: does not say when its events are. Add a column onset.")
    epoch_s = stated_epoch_s(table.preamble) or EPOCH_S
    return [(number * epoch_s, duration_s) for number, duration_s in rows], labels


def _repair_stages(
    table: Table, rows: list[int], onsets_s: np.ndarray, durations_s: np.ndarray, context: Context
) -> None:
    """In place. Only stages follow each other closely enough to show what a cell should be."""
    start = context.recording and context.recording.start
    spread_s = repairs.spread_over_minutes(onsets_s[rows], start.second if start else 0)
    onsets_s[rows] = repairs.without_stray_onsets(spread_s, lambda i: table.where(rows[i]))
    durations_s[rows] = repairs.without_stray_durations(
        durations_s[rows], lambda i: table.where(rows[i])
    )
    column = headings.find_timed(table.header, *headings.DURATION)
    if column is not None and not headings.time_unit(table, column):
        durations_s[rows] = repairs.in_seconds(durations_s[rows], onsets_s[rows], table.source)


def _without_subheading(table: Table) -> Table:
    """Noxturnal puts a row of words under its header. It has no time and nothing scored."""
    first = table.rows[0] if table.rows else []
    time = headings.find_timed(table.header, *headings.ELAPSED, *headings.CLOCK, *headings.EPOCH)
    if time is None or not first or any(map(str.isdecimal, first[time])):
        return table
    stage = table.find(*headings.STAGE)
    is_scored = stage is not None and (column_stage(first[stage]) or first[stage].isdecimal())
    if (
        is_scored
        or any(map(str.isdecimal, first))
        or _known_labels(first)
        or not any(table.texts(time))
    ):
        return table
    return replace(table, rows=table.rows[1:], line_numbers=table.line_numbers[1:])


def _label_columns(
    table: Table, durations_s: np.ndarray, wanted: str | None
) -> tuple[int | None, int | None]:
    """The column of stages alone and the column of any annotations; either may be absent."""
    stage, label = headings.stage_column(table, wanted), table.find(*headings.LABEL)
    if stage is None:
        # `type` may give only the family of what `name` or `value` says.
        found = [c for c in dict.fromkeys(map(table.find, headings.LABEL)) if c is not None]
        return None, max(found, key=lambda c: _promise(table.texts(c)[:2000]), default=None)
    if label is None or label == stage:
        return stage, None
    # Beside an event, RemLogic and Noxturnal name the stage that it lies in. That is no epoch.
    labels = table.texts(label)
    if wanted is not None or any(map(is_missing, labels)):
        return stage, label
    if any(map(named_stage, labels)):
        return None, label
    are_events = (durations_s % 10).any() or _known_labels(labels) > len(labels) / 2
    # BIDS has rows of both kinds, and leaves the stage `n/a` in those of events.
    return None if are_events and "n/a" not in table.texts(stage) else stage, label


def _promise(labels: list[str]) -> tuple[int, bool]:
    return _known_labels(labels), all(integer_code(label) is not None for label in set(labels))


def _known_labels(labels: list[str]) -> int:
    return sum(bool(named_stage(label)) or event_kind(label) in EVENT_KINDS for label in labels)


def _from_zero(numbers: np.ndarray, source: str) -> np.ndarray:
    """Programs number epochs from 0 or from 1, and only a table that begins there shows which."""
    if numbers.min() > 1:
        warn(
            f"{source}: begins at epoch {numbers.min():.0f}, which is taken to count from 1. "
            "To be sure, add a column onset in seconds."
        )
    return numbers - min(numbers.min(), 1)


def _events(table: Table, rows: list[tuple[float, float]], labels: dict[int, str]) -> list[Event]:
    """`rows` holds each row's onset and duration."""
    words = {word for label in labels.values() for word in label.split()}
    is_slpdb = len(words & EPOCH_EVENTS.keys()) > len(words) / 2
    if is_slpdb and not any(rows[row][1] for row in labels):
        return [e for i, text in labels.items() for e in epoch_events(rows[i][0], text.split())]

    drop, arousal = table.find(*headings.DESATURATION), table.find(*headings.AROUSAL)
    drops_pct = np.full(len(table), np.nan) if drop is None or not labels else _percent(table, drop)
    return [
        Event(
            *rows[row],
            label,
            desaturation_pct=None if np.isnan(drops_pct[row]) else abs(float(drops_pct[row])),
            arousal=None if arousal is None else _yes_or_no(table, row, arousal),
        )
        for row, label in labels.items()
        if named_stage(label) is None
    ]


def _yes_or_no(table: Table, row: int, column: int) -> bool | None:
    cell = table.rows[row][column]
    answer = _YES_OR_NO.get(cell.strip(), _YES_OR_NO.get(fold(cell)))
    if answer is None and not is_missing(cell):
        warn(f"{table.source}: {cell[:20]!r} under {table.header[column]} is neither yes nor no.")
    return answer


def _percent(table: Table, column: int) -> np.ndarray:
    """A cell that shows 4% holds 0.04, which is what a spreadsheet may save."""
    texts = table.texts(column)
    drops = table.numbers(column, [text.removesuffix("%").strip() for text in texts])
    if np.sum(drops > _DEEPEST_FALL_PCT) > np.sum(drops > 0) / 2:
        raise InputError(
            f"{table.source}: the column {table.header[column]!r} holds saturations, such as "
            f"{np.nanmax(drops):g}, and not how far they fell. Give the fall, or rename the column."
        )
    if any("%" in text for text in texts) or not 0 < np.nan_to_num(np.abs(drops)).max() < 0.7:
        return drops
    warn(f"{table.source}: the desaturations are all under 1, and are read as shares: 0.04 is 4%.")
    return np.round(100 * drops, 6)
