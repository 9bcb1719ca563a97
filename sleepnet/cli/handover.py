"""How commands name, write and print their results. `score` keeps its own folder, in `batch`."""

import argparse
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.cli.arguments import user_path
from sleepnet.cli.output import print_json
from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.simulated_mark import SIMULATED_NIGHT, is_simulated
from sleepnet.io.storage.atomic import write_json, write_text

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle, Record

_LONGEST_STEM_BYTES = 160


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=user_path,
        default=Path(),
        metavar="DIR",
        help="the folder for results (default: the current one)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def stem_of(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return os.fsencode(stem)[:_LONGEST_STEM_BYTES].decode(errors="ignore")


def resolved(paths: Iterable[Path | None]) -> set[Path]:
    return {path.resolve() for path in paths if path}


def write_results(
    folder: Path,
    command: str,
    recordings: Sequence[Path],
    record: "Record",
    writers: Mapping[str, Callable[[Path], None]],
    inputs: Set[Path],
) -> "Record":
    """Write the record as `NAME.COMMAND.json`, and call each writer on `NAME.COMMAND.KEY`.

    Returns the record with the names of those `files`. None of the resolved `inputs` is touched.
    """
    paths = b"\0".join(os.fsencode(path.resolve()) for path in recordings)
    input_id = hashlib.sha256(paths).hexdigest()[:16]
    prefix = _free_prefix(folder, stem_of(recordings[0]), command, input_id)
    summary = folder / f"{prefix}.json"
    files = {folder / f"{prefix}.{key}": write for key, write in writers.items()}
    for path in (summary, *files):
        refuse_to_overwrite(path, inputs)

    # A picture or table that this run does not make would show the earlier run's figures.
    for name in map(str, read_record(summary).get("files", ())):
        path = folder / Path(name).name
        if path.name.startswith(prefix) and path not in files and path.resolve() not in inputs:
            with suppress(OSError):
                path.unlink()
    record = record | {"input_id": input_id, "files": [path.name for path in files]}
    write_json(summary, record)
    for path, write in files.items():
        write(path)
    return record


def write_bundle(
    bundle: "Bundle", folder: Path, command: str, recordings: Sequence[Path], inputs: Set[Path]
) -> "Record":
    """`write_results` for a page, which is the last of the `files`, and all that goes with it."""
    from sleepnet.report.bundle import flagged
    from sleepnet.report.style import save_figure

    if any(map(is_simulated, recordings)):
        bundle = flagged(bundle, SIMULATED_NIGHT)
    writers: dict[str, Callable[[Path], None]] = {}
    for name, table in bundle.tables.items():
        writers[f"{name}.csv"] = table.write
    for name, figure in bundle.figures.items():
        writers[f"{name}.png"] = partial(save_figure, figure)
    writers["html"] = partial(write_text, text=bundle.page)
    return write_results(folder, command, recordings, bundle.record, writers, inputs)


def hand_over(
    bundle: "Bundle",
    args: argparse.Namespace,
    command: str,
    recordings: Sequence[Path],
    other_inputs: Sequence[Path | None] = (),
) -> None:
    """Write the bundle into `--out`, and print its result."""
    inputs = resolved([*recordings, *other_inputs])
    record = write_bundle(bundle, args.out, command, recordings, inputs)
    if args.json:
        print_json(record)
        return
    cautions = [printable(f"Caution: {caveat}") for caveat in record["caveats"]]
    page = args.out / record["files"][-1]
    print(bundle.text, "", *cautions, printable(f"The report is {page}"), sep="\n")


def refuse_to_overwrite(path: Path, inputs: Set[Path]) -> None:
    if path.resolve() in inputs:
        raise InputError(f"{path}: is an input, and would be overwritten. Choose another --out.")


def read_record(path: Path) -> "Record":
    """What `write_results` stored there, or nothing if the file is absent or another's."""
    with suppress(OSError, ValueError, RecursionError):
        record = json.loads(path.read_bytes())
        if isinstance(record, dict) and "input_id" in record:
            return record
    return {}


def is_result_of(command: str, path: Path) -> bool:
    name, mark, _ = path.name.rpartition(f".{command}.")
    return bool(mark and read_record(path.with_name(f"{name}{mark}json")))


def _free_prefix(folder: Path, stem: str, command: str, input_id: str) -> str:
    """A rerun replaces its own files, but never those of another recording of the same name."""

    def is_free(prefix: str) -> bool:
        summary = folder / f"{prefix}.json"
        return not os.path.lexists(summary) or read_record(summary).get("input_id") == input_id

    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(filter(is_free, (f"{name}.{command}" for name in names)))
