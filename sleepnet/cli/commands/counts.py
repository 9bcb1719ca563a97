"""`sleepnet counts`: activity counts of a recording, as a table and a picture."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.actigraphy.counts.epochs import LONGEST_EPOCH_S
from sleepnet.actigraphy.counts.table import count_table
from sleepnet.cli.arguments import whole_number
from sleepnet.cli.options import (
    add_output_options,
    add_recording_options,
    add_recordings,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_json
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, COUNT_KINDS
from sleepnet.io.recordings import load_recording
from sleepnet.report.tables import format_table
from sleepnet.scoring.batch import failures_of, results_of, run_each
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.study.files import find_recordings, write_report

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_recordings(parser, "files, or folders of them")
    add_output_options(parser)
    add(
        "--kind",
        action="append",
        choices=COUNT_KINDS,
        type=str.lower,
        help="the kind of count to make; repeatable (default: all kinds)",
    )
    add(
        "--epoch",
        type=partial(whole_number, most=LONGEST_EPOCH_S),
        default=60,
        metavar="S",
        help=f"seconds in an epoch, from 1 to {LONGEST_EPOCH_S} (default: 60)",
    )
    add_recording_options(parser)
    parser.epilog = "Example: sleepnet counts week.gt3x --kind actigraph --epoch 30 --out results"


def run(args: argparse.Namespace) -> int:
    reading, paths = reading_options(args), find_recordings(args.recordings, "counts")

    def report(path: Path) -> "Bundle":
        recording = load_recording(path, reading, roles=(*ACCEL_ROLES, "counts"))
        table = count_table(recording, args.kind or COUNT_KINDS, args.epoch)
        from sleepnet.report.actigraphy.counts import counts_report  # loads Matplotlib

        return counts_report(table, recording)

    with output_folder(args.out, paths) as folder:
        outcomes = list(run_each(lambda p: write_report(report(p), [p], folder, "counts"), paths))
    records = list(results_of(outcomes).values())
    for record in records:
        for caveat in record["caveats"]:
            print(printable(f"warning: {record['source']}: {caveat}"), file=sys.stderr)
    if args.json:
        print_json({"version": 1, "recordings": records, "failed": failures_of(outcomes)})
    elif records:
        header = ("Recording", f"Epochs of {args.epoch} s", "No data (h)", "Not worn (h)", "Table")
        shown = ("source", "epochs", "no_data_h", "not_worn_h")
        rows = [[*map(one.get, shown), str(args.out / one["files"][0])] for one in records]
        rows += ([each.path.name, "failed"] for each in outcomes if each.error)
        print(format_table(header, rows))
    return print_errors(outcomes)
