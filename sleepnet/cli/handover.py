"""How `actigraphy`, `posture` and `limbs` write and print their results."""

import argparse
import hashlib
import json
import math
import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.errors import InputError
from sleepnet.io.output import plain, write_csv, write_json, write_text
from sleepnet.report.terminal import printable

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle

_LONGEST_STEM_BYTES = 160


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=user_path,
        default=Path(),
        metavar="DIR",
        help="the folder for the page, pictures, tables and JSON (default: the current one)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def user_path(text: str) -> Path:
    return Path(text).expanduser()


def not_negative(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} should be a number of 0 or more, such as 0.02")
    return value


def stem_of(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return os.fsencode(stem)[:_LONGEST_STEM_BYTES].decode(errors="ignore")


def hand_over(
    bundle: "Bundle",
    args: argparse.Namespace,
    command: str,
    recordings: Sequence[Path],
    other_inputs: Sequence[Path | None] = (),
) -> None:
    """Write `NAME.COMMAND.html` and the files beside it, and print the result."""
    from sleepnet.report.style import save_figure

    paths = b"\0".join(os.fsencode(path.resolve()) for path in recordings)
    record = bundle.record | {"input_id": hashlib.sha256(paths).hexdigest()[:16]}
    prefix = _free_prefix(args.out, stem_of(recordings[0]), command, record["input_id"])
    page, summary = args.out / f"{prefix}.html", args.out / f"{prefix}.json"
    tables = {args.out / f"{prefix}.{name}.csv": table for name, table in bundle.tables.items()}
    pictures = {args.out / f"{prefix}.{name}.png": one for name, one in bundle.figures.items()}
    inputs = {path.resolve() for path in (*recordings, *other_inputs) if path}
    for path in (page, summary, *tables, *pictures):
        if path.resolve() in inputs:
            raise InputError(
                f"{path}: is an input, and would be overwritten. Choose another --out."
            )

    write_json(summary, record)
    for path, (header, rows) in tables.items():
        write_csv(path, header, ([row[name] for name in header] for row in rows))
    for path, figure in pictures.items():
        save_figure(figure, path)
    write_text(page, bundle.page)
    if args.json:
        print(json.dumps(plain(record), indent=2))
        return
    cautions = [printable(f"Caution: {caveat}") for caveat in record["caveats"]]
    print(bundle.text, "", *cautions, printable(f"The report is {page}"), sep="\n")


def _free_prefix(folder: Path, stem: str, command: str, input_id: str) -> str:
    """A rerun replaces its own files, but never those of another recording of the same name."""

    def is_free(prefix: str) -> bool:
        try:
            return json.loads((folder / f"{prefix}.json").read_bytes())["input_id"] == input_id
        except OSError:
            return True
        except (ValueError, LookupError, TypeError):
            return False

    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(filter(is_free, (f"{name}.{command}" for name in names)))
