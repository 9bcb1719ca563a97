"""The file that the review page saves: a log of changes (docs/reference/exports.md).

Logs are joined, never replaced, so a file that was saved from an older page undoes nothing.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from sleepnet.core.errors import InputError
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event
from sleepnet.core.labels import printable
from sleepnet.core.stages import Stage
from sleepnet.io.exports.writing import EXPORT_MARK
from sleepnet.io.text.decoding import decode, read_bytes

CORRECTIONS_FORMAT = "sleepnet-corrections"
CORRECTIONS_VERSION = 1
CORRECTIONS_MARK = f"{EXPORT_MARK}.corrections"
ADDED, REJECTED = "added", "rejected"

_MAX_BYTES = 20_000_000
_LATEST_S = 1e8
_KINDS = {ADDED: BREATHING_EVENT_KINDS, REJECTED: (*BREATHING_EVENT_KINDS, "desaturation")}


@dataclass(frozen=True)
class Change:
    """One entry of the log. Of the entries for one `subject`, the latest holds.

    | `what`  | `subject` | `value`                                        |
    | stage   | an epoch  | its `Stage`, or None for the scorer's          |
    | event   | an Event  | `ADDED`, `REJECTED`, or None to take that back |
    | comment | None      | the text                                       |
    | save    | its time  | the reviewer's name                            |
    """

    at: datetime
    what: str
    subject: Any
    value: Any
    record: Mapping[str, Any] = field(compare=False, repr=False)


@dataclass(frozen=True)
class Corrections:
    """The changes, in order of time, to the recording whose content gives `night_id`."""

    night: str
    night_id: str
    changes: tuple[Change, ...] = ()

    def joined(self, other: "Corrections") -> "Corrections":
        changes = {*self.changes, *other.changes}
        in_order = sorted(changes, key=lambda change: (change.at, repr(change)))
        return Corrections(self.night, self.night_id, tuple(in_order))

    def latest(self, what: str) -> dict[Any, Any]:
        """Each subject's last value, in order of time, unless it was taken back."""
        values: dict[Any, Any] = {}
        for change in self.changes:
            if change.what == what:
                values.pop(change.subject, None)
                values[change.subject] = change.value
        return {subject: value for subject, value in values.items() if value is not None}

    @property
    def comment(self) -> str:
        return self.latest("comment").get(None, "")

    @property
    def reviewers(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.latest("save").values())))


def is_corrections_name(path: Path) -> bool:
    return CORRECTIONS_MARK in path.name.lower() and path.suffix.lower() == ".json"


def read_corrections(path: Path) -> Corrections:
    text = decode(read_bytes(path, _MAX_BYTES))
    if f'"{CORRECTIONS_FORMAT}"' not in text:
        raise InputError(f"{path}: holds no corrections. Give the file that the review page saved.")
    where = ""
    try:
        content = json.loads(text)
        if (version := content["version"]) == CORRECTIONS_VERSION:
            empty = Corrections(_text(content["night"]), _text(content["night_id"]))
            changes = []
            for number, record in enumerate(content["changes"], 1):
                where = f" in change {number}"
                changes.append(_change(record))
            return empty.joined(Corrections("", "", tuple(changes)))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(
            f"{path}: these corrections are damaged{where}. Save them again from the review page, "
            "and remove this file."
        ) from None
    raise InputError(
        f"{path}: holds corrections of version {version!r:.20}, and this sleepnet reads version "
        f"{CORRECTIONS_VERSION}. Update sleepnet."
    )


def _change(record: Mapping[str, Any]) -> Change:
    at, what = datetime.fromisoformat(record["at"]), record["what"]
    _require(at.tzinfo is not None and 2000 <= at.year < 3000)
    subject: Any
    value: Any
    if what == "stage":
        subject, value = record["epoch"], record["stage"]
        _require(type(subject) is int and subject >= 0)
        value = None if value is None else Stage[value]
    elif what == "event":
        onset_s, duration_s, kind, value = (
            record[key] for key in ("onset_s", "duration_s", "kind", "verdict")
        )
        _require(0 <= onset_s < _LATEST_S and 0 <= duration_s < _LATEST_S)
        _require(kind in _KINDS[REJECTED if value is None else value])
        subject = Event(float(onset_s), float(duration_s), kind)
    elif what == "comment":
        subject, value = None, "\n".join(map(printable, record["text"].splitlines())).strip()
    else:
        _require(what == "save")
        subject, value = at, _text(record["by"])[:100]
    return Change(at, what, subject, value, record)


def _text(value: str) -> str:
    """On one line, and without the bar that parts caveats in a CSV file."""
    return " ".join(printable(re.sub(r"\|", "/", value)).split())


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError("no review page writes this")
