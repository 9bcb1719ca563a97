"""Which report in a study's folder is which recording's, so that nobody is in its tables twice."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.core.labels import printable
from sleepnet.scoring import index
from sleepnet.scoring.index import Entry
from sleepnet.scoring.study.files import Record, input_id_of, records_in

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle


@dataclass(frozen=True)
class Job:
    """One participant's report.

    Attributes
    ----------
    settings
        All that shapes it besides the files, with a `repr` that is the same in every run.
    sidecars
        The other files that it reads. A change in one renews the report.
    known_as
        The path that gives it its name, if not that of its first recording.
    """

    recordings: tuple[Path, ...]
    report: Callable[[], "Bundle"]
    settings: object
    sidecars: tuple[Path, ...] = ()
    known_as: Path | None = None

    @property
    def path(self) -> Path:
        return self.known_as or self.recordings[0]


def entry_of(job: Job, out: Path, **row: object) -> Entry:
    """Its `row` says where the recording lies. The figures are in the report's own JSON."""
    first = job.recordings[0]
    place = {"file": printable(str(first)), "absolute": printable(os.path.realpath(first))}
    size = first.stat().st_size if first.is_file() else None
    return Entry(index.source_ids(job.path, out), row={**place, "size": size, **row})


def entries_for(
    command: str, jobs: Sequence[Job], out: Path, is_same: Callable[[Record, Job], bool]
) -> dict[str, Entry]:
    """The folder's index, with further entries that give these jobs their earlier reports.

    A single run and an earlier release leave no entry, and a recording may have been moved.
    `is_same` tells whether a report without an entry, made elsewhere, is of a job's recording.
    """
    entries = index.read_entries(out, command)
    loose = {name: r for name, r in records_in(out, command).items() if name not in entries}
    by_input = {str(record["input_id"]): name for name, record in loose.items()}
    owned = {source for entry in entries.values() for source in entry.source}
    new = [job for job in jobs if owned.isdisjoint(index.source_ids(job.path, out))]
    # Those whose path is known go first, so that a namesake cannot take their report.
    for job in sorted(new, key=lambda job: input_id_of(job.recordings) not in by_input):
        own = entry_of(job, out)
        namesakes = (
            name for name, record in loose.items() if record.get("source") == job.path.name
        )
        name = (
            by_input.get(input_id_of(job.recordings))
            or _moved_from(entries, own)
            or next((name for name in namesakes if is_same(loose[name], job)), None)
        )
        if name:
            entries[name] = own
            loose.pop(name, None)
    return entries


def _moved_from(entries: Mapping[str, Entry], own: Entry) -> str | None:
    """The entry of a file of the same name and size that is no longer there."""
    now = Path(own.row["absolute"])
    places = {name: Path(entry.row.get("absolute", "")) for name, entry in entries.items()}
    gone = [
        name
        for name, place in places.items()
        if (place.name, entries[name].row.get("size")) == (now.name, own.row["size"])
        and not place.exists()
    ]
    # Of `p01/data.csv` and `p02/data.csv`, each takes the one from its own folder.
    if len(gone) > 1:
        gone = [name for name in gone if places[name].parent.name == now.parent.name]
    return gone[0] if len(gone) == 1 else None
