"""The live scorer's log, which survives a crash at any moment.

`minute_counts.csv` is the record: it only grows, and each row is on the disk before the next sample
is read. `minute_states.csv` follows from it, and is written afresh at every restart.
"""

import math
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from sleepnet.actigraphy.live.scorer import LIVE_KIND, LiveScorer, ScoredMinute
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.core.errors import InputError, warn
from sleepnet.core.stages import Stage
from sleepnet.io.storage.atomic import write_text

COUNTS_FILE, STATES_FILE = "minute_counts.csv", "minute_states.csv"
_COUNTS_HEADER = f"time,{LIVE_KIND}\n"
_STATES_HEADER = "time,count,score,stage\n"
_MINUTE = timedelta(minutes=1)
_LONGEST_BREAK = timedelta(days=7)


class LiveLog:
    """Logs counts, and scores them. Get one from `open_log`."""

    def __init__(self, folder: Path, record: BinaryIO, rule: WeightedSum) -> None:
        self._record, self._states_path = record, folder / STATES_FILE
        self._scorer = LiveScorer(rule)
        self.stage_minutes: Counter[Stage] = Counter()
        self._start, counts = _recover(record, folder / COUNTS_FILE)
        self.minutes = len(counts)
        scored = [minute for count in counts for minute in self._scorer.add(count)]
        write_text(self._states_path, _STATES_HEADER + self._state_rows(scored))

    def time_of(self, minute: int) -> datetime:
        return self._start + minute * _MINUTE

    def resume_at(self, moment: datetime) -> list[ScoredMinute]:
        """Say when the new samples start. The minutes since the log's end are logged as a gap."""
        if not self.minutes:
            self._start = moment.replace(microsecond=0)
        pause = moment - self.time_of(self.minutes)
        if pause > _LONGEST_BREAK:
            raise InputError(
                f"{self._states_path.parent}: its log ends {pause.days} days ago, too long ago to "
                "be continued. Choose a new folder with --out."
            )
        if pause < -_MINUTE:
            warn(
                f"{self._states_path.parent}: its log already runs to "
                f"{self.time_of(self.minutes):%Y-%m-%d %H:%M}, so these samples follow from then, "
                f"not from {moment:%Y-%m-%d %H:%M}. For another night, use a new --out."
            )
        return self.add([math.nan] * round(pause / _MINUTE))

    def add(self, counts: Sequence[float]) -> list[ScoredMinute]:
        """Log the next minutes' counts, and return the minutes that can now be scored."""
        rows = (
            f"{self.time_of(minute).isoformat()},{_cell(count, '.0f')}\n"
            for minute, count in enumerate(counts, self.minutes)
        )
        _append(self._record, "".join(rows))
        self.minutes += len(counts)
        return self._log_states([minute for count in counts for minute in self._scorer.add(count)])

    def finish(self) -> list[ScoredMinute]:
        return self._log_states(self._scorer.finish())

    def _log_states(self, minutes: list[ScoredMinute]) -> list[ScoredMinute]:
        with self._states_path.open("ab") as file:
            file.write(self._state_rows(minutes).encode())
        return minutes

    def _state_rows(self, minutes: Sequence[ScoredMinute]) -> str:
        self.stage_minutes.update(minute.stage for minute in minutes)
        return "".join(
            f"{self.time_of(minute.index).isoformat()},{_cell(minute.count, '.0f')},"
            f"{_cell(minute.score, '.4f')},{minute.stage.name}\n"
            for minute in minutes
        )


@contextmanager
def open_log(folder: Path, rule: WeightedSum) -> Iterator[LiveLog]:
    """Start a log in the folder, or continue the one that is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / COUNTS_FILE).open("a+b") as record:
            _lock(record, folder)
            yield LiveLog(folder, record, rule)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{folder}: the log cannot be written ({error.strerror}). "
            "Choose another output folder, or make room in this one."
        ) from error


def _lock(record: BinaryIO, folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(record, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(
                f"{folder}: another monitor is logging here. Stop it, or choose another --out."
            ) from error


def _recover(record: BinaryIO, path: Path) -> tuple[datetime, list[float]]:
    """The logged start and counts. Only a last row that a crash tore is removed."""
    record.seek(0)
    content = record.read()
    whole = content[: content.rfind(b"\n") + 1]
    header, *rows = (whole or content).decode(errors="replace").splitlines() or [""]
    if not (header == _COUNTS_HEADER.strip() if whole else _COUNTS_HEADER.startswith(header)):
        raise InputError(f"{path}: is not a monitor's log. Choose another folder with --out.")
    start, counts = datetime.min, []
    for minute, row in enumerate(rows):
        try:
            time, count = row.split(",")
            start = start if minute else datetime.fromisoformat(time)
            if start.tzinfo or datetime.fromisoformat(time) != start + minute * _MINUTE:
                raise ValueError("out of step")
            counts.append(float(count or "nan"))
        except ValueError as error:
            raise InputError(
                f"{path}: line {minute + 2} is {row[:40]!r}, which is not the log's next minute. "
                "Correct that line, or choose another folder with --out."
            ) from error
    record.truncate(len(whole))
    if not whole:
        _append(record, _COUNTS_HEADER)
    return start, counts


def _append(record: BinaryIO, text: str) -> None:
    record.write(text.encode())
    record.flush()
    os.fsync(record.fileno())


def _cell(value: float, style: str) -> str:
    return "" if math.isnan(value) else format(value, style)
