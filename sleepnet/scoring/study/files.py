"""The results of `counts`, `actigraphy`, `posture` and `limbs`, as files `NAME.COMMAND.*`."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.core.errors import InputError
from sleepnet.io.devices.edf.header import simulation_caveats
from sleepnet.io.finding.nights import find_nights
from sleepnet.io.finding.pairing import stem_of
from sleepnet.io.storage.atomic import write_json
from sleepnet.scoring.folder import EDITED_PREFIX, OutputFolder

if TYPE_CHECKING:  # Matplotlib loads only when the raw samples have been read and let go
    from sleepnet.report.bundle import Bundle

# The study's own files are `NAME.COMMAND.*` too, so no participant gets these names.
STUDY_NAMES = ("summary", "nights", "dictionary", "index")
_LONGEST_STEM_BYTES = 160

Record = dict[str, Any]


def as_paths(given: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[Path]:
    paths = [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))
    if not paths:
        raise InputError("No recording was given. Give a folder, or a list of files.")
    return paths


def find_recordings(
    paths: Sequence[Path], command: str, leave_out: Callable[[Path], bool] = lambda _: False
) -> list[Path]:
    """The recordings in these files and folders, where the command's own results may lie too."""

    def is_no_input(path: Path) -> bool:
        name, mark, _ = path.name.rpartition(f".{command}.")
        is_marked = name in STUDY_NAMES or name.startswith(EDITED_PREFIX)
        is_result = mark and (is_marked or read_record(path.with_name(f"{name}{mark}json")))
        return bool(is_result) or leave_out(path)

    return [night.recording for night in find_nights(paths, leave_out=is_no_input)]


def write_report(
    bundle: "Bundle",
    recordings: Sequence[Path],
    folder: OutputFolder,
    command: str,
    name: str | None = None,
) -> Record:
    """Write the record as `NAME.COMMAND.json`, and return it with the other `files`' names."""
    for caveat in simulation_caveats(recordings):
        bundle = bundle.flagged(caveat)
    input_id = input_id_of(recordings)
    prefix = (
        f"{name}.{command}" if name else _free_prefix(folder.path, recordings[0], command, input_id)
    )
    files = {f"{prefix}.{ending}": write for ending, write in bundle.writers().items()}
    record = bundle.record | {"input_id": input_id, "files": list(files)}
    summary = f"{prefix}.json"
    listed = (Path(str(name)).name for name in read_record(folder.path / summary).get("files", ()))
    earlier = [summary, *(name for name in listed if name.startswith(prefix))]
    folder.write(prefix, [(summary, partial(write_json, content=record)), *files.items()], earlier)
    return record


def input_id_of(recordings: Sequence[Path]) -> str:
    paths = b"\0".join(os.fsencode(path.resolve()) for path in recordings)
    return hashlib.sha256(paths).hexdigest()[:16]


def records_in(folder: Path, command: str) -> dict[str, Record]:
    """The JSON of each report by its name, but for copies that were kept aside."""
    ending = f".{command}.json"
    files = {file.name.removesuffix(ending): file for file in sorted(folder.glob(f"[!.]*{ending}"))}
    records = {name: read_record(file) for name, file in files.items()}
    return {
        name: record
        for name, record in records.items()
        if record and all(str(file).startswith(f"{name}.") for file in record.get("files") or ())
    }


def read_record(path: Path) -> Record:
    """What `write_report` stored there, or nothing if the file is absent or another's."""
    with suppress(OSError, ValueError, RecursionError):
        record = json.loads(path.read_bytes())
        if isinstance(record, dict) and "input_id" in record:
            return record
    return {}


def _free_prefix(folder: Path, recording: Path, command: str, input_id: str) -> str:
    """A rerun replaces its own files, but never those of another recording of the same name."""

    def is_free(prefix: str) -> bool:
        summary = folder / f"{prefix}.json"
        return not os.path.lexists(summary) or read_record(summary).get("input_id") == input_id

    stem = os.fsencode(stem_of(recording))[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(
        filter(
            is_free, (f"{name}.{command}" for name in names if name.casefold() not in STUDY_NAMES)
        )
    )
