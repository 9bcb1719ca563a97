"""Text exports that are not tables with a header: Somnomedics DOMINO, and UCDDB's events."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.labels import fold
from sleepnet.core.stages import named_stage
from sleepnet.io.scorings.scoring import Context, Scoring, Timing
from sleepnet.io.scorings.times.readings import best_reading, clock_readings
from sleepnet.io.scorings.times.stamps import span_s
from sleepnet.io.text.dates import Stamp, parse_stamp
from sleepnet.io.text.numbers import parse_number

_HEADING_LINES = 40
_DOMINO_TIME = r"(?:[\d./-]{8,10} )?\d{1,2}:\d\d:\d\d(?:[,.]\d+)?(?: ?[AP]M)?"
_DOMINO_ROW = re.compile(rf"({_DOMINO_TIME})(?: ?- ?({_DOMINO_TIME}))?\s*[;\t](.*)")
_UCDDB_ROW = re.compile(
    r"(?P<time>\d\d?:\d\d:\d\d) (?P<label>[A-Z][A-Z-]*)(?: EVENT)?(?: PB| CS)? (?P<duration>\d+)"
    r"(?: [\d.,]+ (?P<drop>[\d.,]+))?(?: [+-] (?P<arousal>[+-]))?(?: [\d.,]+(?: -?[\d.,]+)?)?",
    re.IGNORECASE,
)


def is_domino(lines: Sequence[str]) -> bool:
    return any(fold(line.partition(":")[0]) == "signalid" for line in lines[:_HEADING_LINES])


def read_domino(lines: Sequence[str], source: str, context: Context) -> Scoring:
    """One track: the sleep profile with a row for each epoch, or events with a span each."""
    heading: dict[str, str] = {}
    rows, numbers = [], []
    for number, line in enumerate(lines, 1):
        line = line.strip().strip(";")
        if row := _DOMINO_ROW.fullmatch(f"{line};"):
            rows.append(row)
            numbers.append(number)
        elif not rows and not line[:1].isdecimal():
            name, _, value = line.partition(":")
            heading[fold(name)] = value.strip()
        elif line:
            raise _bad_line(source, number, line, "23:59:30,000; Wake")
    if not rows:
        return Scoring(source)

    if "." in rows[0][1][:6]:  # Dotted rows ignore the locale, of which the user's order speaks.
        context = replace(context, date_order=None)
    began = parse_stamp(heading.get("starttime", ""))
    onsets_s, starts = _onsets([row[1] for row in rows], numbers, source, context, began)
    rate_s = parse_number(heading.get("rate", "").removesuffix("s")) or 0.0
    annotations = [
        Event(onset_s, span_s(row[1], row[2]) if row[2] else rate_s, _domino_label(row[3]))
        for onset_s, row in zip(onsets_s, rows, strict=True)
    ]
    is_profile = fold(heading.get("signalid", "")).endswith("profil")
    if is_profile or (not rows[0][2] and any(named_stage(row.kind) for row in annotations)):
        return Scoring(source, annotations, timing=Timing.CLOCK, starts=starts, stage_lines=numbers)
    return Scoring(source, events=annotations, timing=Timing.CLOCK, starts=starts)


def _domino_label(rest: str) -> str:
    """The first cell that is not a number. A cell after it is the stage that an event lies in."""
    cells = [cell.strip() for cell in re.split("[;\t]", rest)]
    return next((cell for cell in cells if cell and parse_number(cell) is None), cells[0])


def is_ucddb_events(lines: Sequence[str]) -> bool:
    return any("timetypepbcs" in fold(line[:200]) for line in lines[:_HEADING_LINES])


def read_ucddb_events(lines: Sequence[str], source: str, context: Context) -> Scoring:
    """Rows of time, type, duration, lowest SpO2 and its drop, snore, arousal and heart rate."""
    rows, numbers = [], []
    for number, line in enumerate(lines, 1):
        line = " ".join(line.split())
        if row := _UCDDB_ROW.fullmatch(line):
            rows.append(row)
            numbers.append(number)
        elif line[:1].isdecimal():
            raise _bad_line(source, number, line, "00:29:13 HYP-C 16 89.9 4.1 - -")
    if not rows:
        return Scoring(source)
    onsets_s, starts = _onsets([row["time"] for row in rows], numbers, source, context, None)
    events = [
        Event(
            onset_s,
            float(row["duration"]),
            row["label"],
            desaturation_pct=parse_number(row["drop"] or ""),
            arousal=row["arousal"] == "+" if row["arousal"] else None,
        )
        for onset_s, row in zip(onsets_s, rows, strict=True)
    ]
    return Scoring(source, events=events, timing=Timing.CLOCK, starts=starts)


def _onsets(
    texts: list[str], numbers: list[int], source: str, context: Context, began: Stamp | None
) -> tuple[list[float], tuple[datetime, ...]]:
    readings = clock_readings(texts, lambda row: f"{source}, line {numbers[row]}", context, began)
    times = best_reading(readings, context)
    times.warn(source)
    return times.onsets.tolist(), times.starts


def _bad_line(source: str, number: int, line: str, example: str) -> InputError:
    return InputError(
        f"{source}, line {number}: {line[:60]!r} is not a row such as {example!r}. "
        "Correct that line, or export the file again."
    )
