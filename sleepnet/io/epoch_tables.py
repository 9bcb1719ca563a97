"""A night that is already a table: one row an epoch, with counts or any features and a stage."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, warn
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.labels import PERSON_COLUMNS, fold, is_missing
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import Stage
from sleepnet.core.times import DAY_S
from sleepnet.io.hypnograms import NOT_SCORED
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.alignment import own_start
from sleepnet.io.scorings.scoring import MAX_DAYS, Context, Scoring, Timing
from sleepnet.io.scorings.stage_codes import Codes, stages_by_label
from sleepnet.io.scorings.times.row_times import row_times
from sleepnet.io.scorings.times.stamps import moved
from sleepnet.io.text.numbers import are_mostly_numbers, parse_number
from sleepnet.io.text.tables import Table, find_column, read_table

_OTHER_STAGE_NAMES = ("label", "labels", "psg", "class", "target", "sleep wake", "state", "score")
_BOOKKEEPING = (
    *(
        *headings.EPOCH,
        *headings.ELAPSED,
        *headings.CLOCK,
        *headings.END,
        *headings.DURATION,
        *headings.DATE,
    ),
    *("", "unnamed 0", "index", "row", "line", "id", "fold", "night", "record", "recording"),
    *PERSON_COLUMNS,
)
_LARGEST_STAGE_CODE = 15
# With fewer epochs, a real feature may have one value in each stage by chance.
_FEWEST_EPOCHS_FOR_A_COPY = 20


def has_stage_column(header: list[str]) -> bool:
    return find_column(header, *headings.STAGE, *_OTHER_STAGE_NAMES) is not None or (
        len(header) > 1 and bool(headings.stage_like_columns(header))
    )


def read_epoch_table(
    path: Path | str,
    *,
    columns: Sequence[str] | None = None,
    codes: Codes | None = None,
    date_order: str | None = None,
) -> tuple[Epochs, Hypnogram | None]:
    """Read a table with a row for each 30 s epoch. The hypnogram is None if it has no stages.

    The night begins at the first row. An epoch number or a time that is skipped leaves a hole.

    Parameters
    ----------
    path
        A text table or an Excel workbook with a header line, and the rows of one night.
    columns
        The features to keep, under these names. By default, every column of numbers that is not
        the stage, a copy of it, a time, a row's number or a person.
    codes, date_order
        As for `read_hypnogram`.

    Returns
    -------
    Epochs, Hypnogram or None
        The features, with NaN for empty cells and holes, and the stages.
    """
    table = read_table(path, is_header=lambda cells: _is_header(cells, columns))
    if not table.rows:
        raise InputError(f"{path}: has a header but no rows. Export it again.")
    person = table.find(*PERSON_COLUMNS)
    if person is not None and len(set(table.texts(person)) - {""}) > 1:
        raise InputError(f"{path}: holds the rows of several people. Give each night its own file.")
    epochs, scoring = _epoch_of_each_row(table, date_order)
    length, start = int(epochs.max()) + 1, own_start(scoring)

    stage_column = _stage_column(table, columns or ())
    stages = None if stage_column is None else _stages(table, stage_column, codes)
    if columns is None:
        features = _numeric_columns(table, stage_column, stages)
    else:
        features = {name: _asked_column(table, name, stage_column) for name in columns}

    filled = {name: np.full(length, np.nan, dtype=np.float32) for name in features}
    usable = np.zeros(length, dtype=bool)
    for name, values in features.items():
        _check_range(table, name, values)
        filled[name][epochs] = values
        usable[epochs] |= ~np.isnan(values)
    night = Epochs(length, filled, {"table": usable}, start)
    if stages is None:
        return night, None
    by_epoch = np.full(length, Stage.UNSCORED.value, dtype=np.int8)
    by_epoch[epochs] = stages
    unscored = by_epoch == Stage.UNSCORED.value
    reasons = {NOT_SCORED: unscored} if unscored.any() else {}
    return night, Hypnogram(by_epoch, start=start, unscored_reasons=reasons)


def _is_header(cells: list[str], wanted: Sequence[str] | None) -> bool:
    if wanted and any(find_column(cells, name) is not None for name in wanted):
        return True
    if any(parse_number(cell) is not None for cell in cells) or sum(map(bool, cells)) < 2:
        return False
    is_pair = len(cells) == 2 and cells[1][:1].isdecimal()  # such as `Start, 23:00:00`
    return not is_pair and (headings.is_timed(cells) or has_stage_column(cells))


def _epoch_of_each_row(table: Table, date_order: str | None) -> tuple[np.ndarray, Scoring]:
    times = row_times(table, Context(date_order=date_order))
    onsets_s = times.onsets - times.onsets.min()
    if times.timing is Timing.EPOCHS:
        onsets_s = onsets_s * EPOCH_S
    if not onsets_s.max() <= MAX_DAYS * DAY_S:
        raise InputError(
            f"{table.where(int(onsets_s.argmax()))}: lies past the limit of {MAX_DAYS} days from "
            "the first row. Check that times are in seconds, and give each night its own file."
        )
    steps_s = np.diff(np.unique(onsets_s))
    if len(steps_s) and abs(np.percentile(steps_s, 25, method="lower") - EPOCH_S) > 1:
        raise InputError(
            f"{table.source}: its rows are {np.median(steps_s):g} s apart, but epochs last "
            f"{EPOCH_S:g} s. Resample the table, or check the unit of its times."
        )
    epochs = np.round(onsets_s / EPOCH_S).astype(int)
    order = np.argsort(epochs, kind="stable")
    for earlier in np.flatnonzero(np.diff(epochs[order]) == 0):
        first, second = order[earlier : earlier + 2]
        if table.rows[first] != table.rows[second]:
            raise InputError(
                f"{table.where(second)}: is the same epoch as line {table.line_numbers[first]}. "
                "Give each epoch one row, and each night its own file."
            )
    first_s = 0.0 if times.timing is Timing.EPOCHS else float(times.onsets.min())
    return epochs, Scoring(table.source, starts=moved(times.starts, first_s))


def _stage_column(table: Table, features: Sequence[str]) -> int | None:
    if table.find(*headings.STAGE) is None and not headings.stage_like_columns(table.header):
        others = [name for name in _OTHER_STAGE_NAMES if fold(name) not in map(fold, features)]
        if (column := table.find(*others)) is not None:
            return column
    return headings.stage_column(table, None)


def _stages(table: Table, column: int, codes: Codes | None) -> np.ndarray:
    labels = table.texts(column)
    first_rows = {label: row for row, label in reversed(list(enumerate(labels)))}
    places = {label: table.where(row, column) for label, row in reversed(first_rows.items())}
    by_label = stages_by_label(places, codes, table.source)
    return np.array([by_label[label].value for label in labels], dtype=np.int8)


def _asked_column(table: Table, name: str, stage_column: int | None) -> np.ndarray:
    column = table.header.index(name) if name in table.header else table.require(name)
    if column == stage_column:
        raise InputError(
            f"{table.source}: {name!r} is the stage, so it cannot be a feature too. "
            "Take it out of data.columns."
        )
    return table.numbers(column)


def _numeric_columns(
    table: Table, stage_column: int | None, stages: np.ndarray | None
) -> dict[str, np.ndarray]:
    features: dict[str, np.ndarray] = {}
    stage_like = {stage_column, *headings.stage_like_columns(table.header)}
    for column, name in enumerate(table.header):
        is_about_rows = headings.find_timed([name], *_BOOKKEEPING, *headings.STAGE) is not None
        if column in stage_like or is_about_rows or not _holds_numbers(table, column):
            continue
        if name in features:
            raise InputError(f"{table.source}: has two columns called {name!r}. Rename one.")
        values = table.numbers(column)
        if stages is not None and _copies_stages(values, stages):
            warn(f"{table.source}: {name!r} only restates the stage, so it is no feature.")
        else:
            features[name] = values
    if not features:
        raise InputError(
            f"{table.source}: has no column of numbers to use as a feature, only "
            f"{', '.join(map(repr, table.header[:30]))}. Add one, such as counts."
        )
    return features


def _holds_numbers(table: Table, column: int) -> bool:
    """A column of words is passed over in silence, but not one in which a few are numbers."""
    cells = table.texts(column)
    if are_mostly_numbers(cells):
        return not all(map(is_missing, cells))
    filled = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    others = [cell for cell in filled if parse_number(cell) is None]
    if len(others) < len(filled):
        warn(
            f"{table.source}: {table.header[column]!r} is no feature, as most of its cells are "
            f"not numbers, such as {others[0][:40]!r}. Correct them if it should be one."
        )
    return False


def _copies_stages(values: np.ndarray, stages: np.ndarray) -> bool:
    """Whether a column is the stage under another name or in other codes, such as `asleep`."""
    known = ~np.isnan(values) & (stages != Stage.UNSCORED.value)
    values, stages = values[known], stages[known]
    are_codes = (np.abs(values) <= _LARGEST_STAGE_CODE).all() and not (values % 1).any()
    if len(values) < _FEWEST_EPOCHS_FOR_A_COPY or not are_codes or np.ptp(values) == 0:
        return False
    # Either the stage fixes the value, or a few values fix the stage, as 3 and 4 both fix N3.
    pairs = len(set(zip(values.tolist(), stages.tolist(), strict=True)))
    distinct_stages, distinct_values = len(np.unique(stages)), len(np.unique(values))
    return pairs == distinct_stages or (
        distinct_stages > 1 and pairs == distinct_values <= distinct_stages + 1
    )


def _check_range(table: Table, name: str, values: np.ndarray) -> None:
    if (too_large := np.abs(values) > np.finfo(np.float32).max).any():
        raise InputError(
            f"{table.where(int(too_large.argmax()))}: {name!r} is too large to be a measurement. "
            "Leave the cell empty if there is none."
        )
