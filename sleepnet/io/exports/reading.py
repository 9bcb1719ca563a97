"""Reading sleepnet's own exports back, with the scorer, caveats and probabilities in them."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import CAVEAT_PREFIX, STAGE_ANNOTATIONS, Hypnogram
from sleepnet.core.labels import fold
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import CLASSES_BY_COUNT, Stage, column_stage
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.io.devices.edf.annotations import read_annotations
from sleepnet.io.devices.edf.header import is_made_by
from sleepnet.io.exports import writing as exports
from sleepnet.io.storage.atomic import csv_text
from sleepnet.io.text.decoding import decode, read_bytes, read_head
from sleepnet.io.text.tables import Table, find_column, read_table

_MAX_BYTES = 100_000_000
_MAX_EPOCHS = 300_000
# Version 2 added events. The stages are stored alike in both.
_JSON_VERSIONS = (1, exports.JSON_VERSION)
_CSV_COLUMNS = ("onset_s", "stage", "scorer", "caveats")
_STAGE_OF_ANNOTATION = {text: stage for stage, text in STAGE_ANNOTATIONS.items()}


def read_export(path: Path) -> Hypnogram | None:
    """The hypnogram in an export, or None if the file is not one."""
    head = read_head(path)
    if is_made_by(exports.EDF_FORMAT, head):
        return _from_edf(path)
    text = decode(head)
    if text.lstrip().startswith("{"):
        return _from_json(path)
    folded_lines = map(fold, text.splitlines())
    if any(all(fold(name) in line for name in _CSV_COLUMNS) for line in folded_lines):
        return _from_csv(read_table(path, is_header=_is_csv_header, max_bytes=_MAX_BYTES))
    return None


def _from_json(path: Path) -> Hypnogram | None:
    text = decode(read_bytes(path, _MAX_BYTES))
    if f'"{exports.JSON_FORMAT}"' not in text:
        return None
    try:
        content = json.loads(text)
        version = content["version"]
        hypnogram = _json_hypnogram(content) if version in _JSON_VERSIONS else None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"{path}: this export is damaged. Score the night again.") from None
    if hypnogram is None:
        raise InputError(
            f"{path}: is an export of version {version!r:.20}, and this sleepnet reads "
            f"versions up to {exports.JSON_VERSION}. Update sleepnet."
        )
    return hypnogram


def _json_hypnogram(content: Mapping[str, Any]) -> Hypnogram:
    stages = [Stage[name] for name in content["stages"]]
    epoch_s, epochs = float(content["epoch_s"]), np.arange(len(stages))
    if not (0 < len(stages) <= _MAX_EPOCHS and 1 <= epoch_s <= 600):
        raise ValueError("no night has such epochs")
    probabilities = {
        Stage[name]: np.array(values, dtype=float).reshape(len(stages))
        for name, values in content["probabilities"].items()
    }
    return Hypnogram.from_stages(
        stages,
        epoch_s=epoch_s,
        start=_parse_clock_text(content["start"] or ""),
        probabilities=_if_they_fit(probabilities, stages),
        unscored_reasons={
            reason: np.isin(epochs, np.array(listed, dtype=int))
            for reason, listed in content["unscored_epochs"].items()
        },
        scorer=str(content["scorer"]),
        provenance=dict(content["provenance"]),
        caveats=tuple(map(str, content["caveats"])),
    )


def _from_edf(path: Path) -> Hypnogram | None:
    start, annotations = read_annotations(path)
    runs = [note for note in annotations if note.kind in _STAGE_OF_ANNOTATION]
    end_s = max((run.onset_s + run.duration_s for run in runs), default=0.0)
    on_grid = all(run.onset_s >= 0 and run.onset_s % EPOCH_S == 0 for run in runs)
    if not (on_grid and EPOCH_S <= end_s <= _MAX_EPOCHS * EPOCH_S):
        return None  # edited since, so it is read like anyone's EDF+
    codes = np.full(round(end_s / EPOCH_S), Stage.UNSCORED.value, dtype=np.int8)
    for run in runs:
        first, stop = round(run.onset_s / EPOCH_S), round((run.onset_s + run.duration_s) / EPOCH_S)
        codes[first:stop] = _STAGE_OF_ANNOTATION[run.kind].value

    def noted(prefix: str) -> list[str]:
        return [n.kind.removeprefix(prefix) for n in annotations if n.kind.startswith(prefix)]

    return Hypnogram(
        codes,
        start=start,
        scorer=", ".join(noted(exports.SCORER_PREFIX)) or "sleepnet",
        caveats=tuple(noted(CAVEAT_PREFIX)),
    )


def _is_csv_header(cells: list[str]) -> bool:
    return all(find_column(cells, name) is not None for name in _CSV_COLUMNS)


def _from_csv(table: Table) -> Hypnogram:
    """Rows are placed by their onsets, as a spreadsheet may have sorted or filtered them."""
    epochs = _csv_epochs(table)
    length = int(epochs.max()) + 1

    def placed(values: Sequence[Any] | np.ndarray, empty: Any, dtype: type) -> np.ndarray:
        column: np.ndarray = np.full(length, empty, dtype=dtype)
        column[epochs] = values
        return column

    def texts(name: str) -> list[str]:
        return [" ".join(csv_text(text).split()) for text in table.texts(table.require(name))]

    stages = placed(_csv_stages(table), Stage.UNSCORED, object).tolist()
    reasons = placed([""] if table.find("reason") is None else texts("reason"), "", object)
    probabilities = {
        stage: placed(table.numbers(column), np.nan, float)
        for stage in Stage
        if (column := table.find(exports.probability_column(stage))) is not None
    }
    caveats = exports.CAVEAT_SEPARATOR.join(dict.fromkeys(texts("caveats")))
    return Hypnogram.from_stages(
        stages,
        start=_csv_start(table, epochs),
        probabilities=_if_they_fit(probabilities, stages),
        unscored_reasons={
            reason: reasons == reason for reason in list(dict.fromkeys(filter(None, reasons)))[:20]
        },
        scorer=texts("scorer")[0],
        caveats=tuple(dict.fromkeys(filter(None, caveats.split(exports.CAVEAT_SEPARATOR)))),
    )


def _csv_epochs(table: Table) -> np.ndarray:
    if not len(table):
        raise InputError(f"{table.source}: has no rows under its header. Score the night again.")
    column = table.require("onset_s")
    epochs = table.numbers(column) / EPOCH_S
    is_new = np.zeros(len(epochs), dtype=bool)
    is_new[np.unique(epochs, return_index=True)[1]] = True
    is_right = is_new & (epochs >= 0) & (epochs < _MAX_EPOCHS) & (epochs == np.round(epochs))
    fault = f"each row should start at its own multiple of {EPOCH_S:g} s."
    table.refuse(
        ~is_right, column, f"{fault} Keep one night in a file, with its onsets as exported."
    )
    return epochs.astype(int)


def _csv_stages(table: Table) -> list[Stage]:
    column = table.require("stage")
    labels = table.texts(column)
    known = {}
    for label in dict.fromkeys(labels):
        if (stage := Stage.__members__.get(label.upper()) or column_stage(label)) is None:
            raise InputError(
                f"{table.where(labels.index(label), column)}: {label[:40]!r} is not a stage. "
                f"Write one of {', '.join(Stage.__members__)}."
            )
        known[label] = stage
    return [known[label] for label in labels]


def _csv_start(table: Table, epochs: np.ndarray) -> datetime | None:
    """A spreadsheet rewrites the clock and drops its seconds. Then only the onsets count."""
    if (column := table.find("clock")) is None:
        return None
    clocks, first = table.texts(column), int(epochs.argmin())
    if (moment := _parse_clock_text(clocks[first])) is None:
        return None
    start = moment - timedelta(seconds=float(epochs[first]) * EPOCH_S)
    if moment.date() == PLACEHOLDER_DATE:
        return datetime.combine(PLACEHOLDER_DATE, start.time())
    is_intact = all(
        exports.clock_text(start, epoch * EPOCH_S) == clock
        for epoch, clock in zip(epochs.tolist()[:2], clocks, strict=False)
    )
    return start if is_intact else None


def _parse_clock_text(text: str) -> datetime | None:
    """The reverse of `exports.clock_text`, and nothing more."""
    with suppress(ValueError):
        if "-" in text:
            moment = datetime.fromisoformat(text)
        else:
            moment = datetime.combine(PLACEHOLDER_DATE, time.fromisoformat(text))
        if exports.clock_text(moment) == text and not moment.tzinfo and 1800 < moment.year < 2200:
            return moment
    return None


def _if_they_fit(
    probabilities: Mapping[Stage, np.ndarray], stages: Sequence[Stage]
) -> dict[Stage, np.ndarray]:
    """Nothing, if someone has since written in stages that the scorer could not give."""
    for classes in CLASSES_BY_COUNT.values():
        if set(classes) == set(probabilities) and set(stages) <= {*classes, Stage.UNSCORED}:
            return {stage: probabilities[stage] for stage in classes}
    return {}
