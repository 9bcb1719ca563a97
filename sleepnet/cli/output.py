"""What the commands print, and the exit code of a batch."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.cli.failures import EXIT_BAD_INPUT, EXIT_SOME_FAILED
from sleepnet.core.labels import printable
from sleepnet.io.storage.atomic import plain

if TYPE_CHECKING:
    from sleepnet.scoring.batch import Outcome


def print_json(content: object) -> None:
    print(json.dumps(plain(content), indent=2))


def print_report(record: dict[str, Any], text: str, folder: Path, *, as_json: bool) -> None:
    """A report that `write_report` has written."""
    if as_json:
        print_json(record)
    else:
        cautions = [printable(f"Caution: {caveat}") for caveat in record["caveats"]]
        page = folder / record["files"][-1]
        print(text, "", *cautions, printable(f"The report is {page}"), sep="\n")


def print_errors(outcomes: Sequence["Outcome[Any]"]) -> int:
    """Name the recordings that failed, and give the batch's exit code."""
    errors = [outcome.error for outcome in outcomes if outcome.error]
    sys.stdout.flush()
    for error in errors:
        print(f"error: {error}", file=sys.stderr)
    if len(errors) == len(outcomes):
        return EXIT_BAD_INPUT
    return EXIT_SOME_FAILED if errors else 0
