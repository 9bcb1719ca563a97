"""WFDB annotations: slpdb's `.st`, CinC 2018's `.arousal`, and either as `rdann` prints it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import named_stage
from sleepnet.io.devices.wfdb import import_wfdb
from sleepnet.io.scorings.scoring import Scoring
from sleepnet.io.scorings.times.stamps import parse_elapsed
from sleepnet.io.text.decoding import decode, read_head
from sleepnet.io.text.numbers import parse_number

MAX_BYTES = 2_000_000

# slpdb says which events an epoch holds, but not when in it or for how long.
EPOCH_EVENTS = {
    "H": ("hypopnoea", False),
    "HA": ("hypopnoea", True),
    "OA": ("obstructive apnoea", False),
    "X": ("obstructive apnoea", True),
    "CA": ("central apnoea", False),
    "CAA": ("central apnoea", True),
    "L": ("leg movement", False),
    "LA": ("leg movement", True),
    "A": ("arousal", None),
}
_SLPDB_STAGES = {
    "W": "W",
    "R": "R",
    "1": "S1",
    "2": "S2",
    "3": "S3",
    "4": "S4",
    "MT": "?",
    "M": "?",
}
_END_OF_FILE = b"\x00\x00"
_STATED_RATE = re.compile(r"## time resolution: (\d+\.?\d*)")
_SLPDB_NAME = re.compile(r"slp\d\d[a-z]?\.st")
_PRINTED_ROW = re.compile(r"\s*(\d[\d:.]+)\s+\d+\s+\S\s+-?\d+\s+\d+\s+-?\d+(?:\s+(.*))?")


def is_wfdb(content: bytes) -> bool:
    """The format has no signature: it is pairs of bytes that end in a pair of zeros."""
    return len(content) % 2 == 0 and content.endswith(_END_OF_FILE) and len(content) <= MAX_BYTES


def read_wfdb(content: bytes, path: Path) -> Scoring:
    library = import_wfdb(path).io.annotation
    # `rdann` takes a name that may be a URL, drops a stage at sample 0, and loops for ever on an
    # unknown `## ` note. Its decoder has none of these faults.
    try:
        pairs = np.frombuffer(content, dtype=np.uint8).reshape(-1, 2)
        samples, *_, texts = library.proc_ann_bytes(pairs, None)
        notes = [(int(s), text.strip("\x00 ")) for s, text in zip(samples, texts, strict=True)]
    except (IndexError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path}: is neither text nor a whole WFDB annotation file. Check that it is the "
            "night's scoring, and copy it again."
        ) from error
    rate_hz = _rate_hz(path, (text for _, text in notes))
    timed = [(sample / rate_hz, text) for sample, text in notes if not text.startswith("## ")]
    scoring = _scoring(timed, str(path))
    samples = parse_number("".join(_record_line(path)[3:4]))
    if scoring.changes_only and samples:  # The last stage lasts until the record ends.
        return replace(scoring, duration_s=samples / rate_hz // EPOCH_S * EPOCH_S)
    return scoring


def read_printed(lines: Sequence[str], source: str) -> Scoring | None:
    """The output of `rdann`, or None if the lines are something else."""
    filled = [line for line in lines if line.strip()]
    if not filled or not _PRINTED_ROW.fullmatch(filled[-1][:300]):
        return None
    notes = []
    for number, line in enumerate(lines, 1):
        row = _PRINTED_ROW.fullmatch(line[:300])
        if row and (onset_s := parse_elapsed(row[1])) is not None:
            notes.append((onset_s, (row[2] or "").strip()))
        elif notes and line.strip():
            raise InputError(f"{source}, line {number}: is not a row of rdann. Correct that line.")
    return _scoring(notes, source) if notes else None


def epoch_events(onset_s: float, words: Iterable[str]) -> list[Event]:
    meanings = (EPOCH_EVENTS.get(word, (word, None)) for word in words)
    return [Event(onset_s, 0.0, kind, arousal=arousal) for kind, arousal in meanings]


def _record_line(path: Path) -> list[str]:
    """From the header beside the annotations: name, signals, rate and samples. It may be absent."""
    header = path.with_suffix(".hea")
    lines = decode(read_head(header)).splitlines() if header.is_file() else []
    return next((line.split() for line in lines if line.strip()[:1] not in ("", "#")), [])


def _rate_hz(path: Path, notes: Iterable[str]) -> float:
    stated = (found[1] for found in map(_STATED_RATE.match, notes) if found)
    text = next(stated, "")
    header = path.with_suffix(".hea")
    if not text and header.is_file():
        fields = _record_line(path)
        text = fields[2].partition("/")[0] if len(fields) > 2 else "250"  # WFDB's default
    elif not text and _SLPDB_NAME.fullmatch(path.name):  # beside an EDF, as a download leaves it
        text = "250"
    rate_hz = parse_number(text)
    if rate_hz is None or rate_hz <= 0:
        raise InputError(
            f"{path}: if these are WFDB annotations, their times need the sampling rate in "
            f"{header.name}. Put that header beside the file."
        )
    return rate_hz


def _scoring(notes: Sequence[tuple[float, str]], source: str) -> Scoring:
    notes = [(onset_s, text) for onset_s, text in notes if text.strip()]
    is_cinc = any(text[0] == "(" or text in ("N1", "N2", "N3") for _, text in notes)
    if is_cinc or not all(_starts_epoch(onset_s) for onset_s, _ in notes):
        return _changes_and_brackets(notes, source)
    stages, events = [], []
    for onset_s, text in notes:
        onset_s = round(onset_s / EPOCH_S) * EPOCH_S  # The first is at sample 1.
        words = text.split()
        if words[0] in _SLPDB_STAGES:
            stages.append(Event(onset_s, EPOCH_S, _SLPDB_STAGES[words.pop(0)]))
        events += epoch_events(onset_s, words)
    return Scoring(source, stages, events)


def _starts_epoch(onset_s: float) -> bool:
    return abs((onset_s + EPOCH_S / 2) % EPOCH_S - EPOCH_S / 2) < 1


def _changes_and_brackets(notes: Sequence[tuple[float, str]], source: str) -> Scoring:
    """CinC 2018 names a stage where it begins, and an event as `(name` and then `name)`."""
    stages, events = [], []
    open_since: dict[str, float] = {}
    for onset_s, text in notes:
        first_word = text.split()[0]
        if text.startswith("("):
            open_since[text[1:]] = onset_s
        elif text.endswith(")") and text[:-1] in open_since:
            began_s = open_since.pop(text[:-1])
            events.append(Event(began_s, onset_s - began_s, text[:-1]))
        elif first_word in _SLPDB_STAGES:
            stages.append(Event(onset_s, 0.0, _SLPDB_STAGES[first_word]))
            events += epoch_events(onset_s, text.split()[1:])
        else:
            (stages if named_stage(text) else events).append(Event(onset_s, 0.0, text))
    events += [Event(onset_s, 0.0, name) for name, onset_s in open_since.items()]
    return Scoring(source, stages, events, changes_only=True)
