"""`sleepnet actigraphy`: from days of counts or raw acceleration to one report page."""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.actigraphy.rest.activity import ACTIVITY_ROLES, Activity, activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.cli.arguments import date_range, start_time, user_path
from sleepnet.cli.options import (
    add_output_options,
    add_recording_options,
    add_recordings,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_json, print_report
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.diary import read_diary
from sleepnet.io.recordings import load_recording
from sleepnet.io.text.dates import parse_time_of_day
from sleepnet.io.text.zones import as_zone
from sleepnet.report.actigraphy.batch import batch_table, batch_text
from sleepnet.scoring.batch import failures_of, results_of
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.reports import find_recordings, report_on_each, write_report
from sleepnet.scoring.score import load_scorer

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle

_SUMMARY_TABLE = "summary.actigraphy.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser, "files of activity counts or raw acceleration, or folders of them")
    add_output_options(parser)
    parser.add_argument(
        "--scorer",
        metavar="NAME|FILE",
        help="what tells sleep from wake (default: the rule made for the file's counts)",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--bed-times",
        choices=("search", "tudor-locke", "marks"),
        type=str.lower,
        default="search",
        help="search: from activity (the default); tudor-locke: as ActiLife does; "
        "marks: from the wearer's button",
    )
    source.add_argument(
        "--diary", type=user_path, metavar="FILE", help="take bed and rise times from a diary"
    )
    parser.add_argument(
        "--day-start",
        type=_time_of_day,
        default="12:00",
        metavar="TIME",
        help="when a day starts (default: 12:00; try 00:00 for someone who sleeps by day)",
    )
    parser.add_argument(
        "--from",
        dest="since",
        metavar="DATE",
        help="the first day to report, with a time if needed",
    )
    parser.add_argument(
        "--to", dest="until", metavar="DATE", help="the last day to report, with a time if needed"
    )
    layout = parser.add_mutually_exclusive_group()
    layout.add_argument("--double", action="store_true", help="two days in each actogram row")
    layout.add_argument(
        "--hours", type=_hours, metavar="FROM-TO", help="each row's hours, such as 21:00-09:00"
    )
    parser.add_argument(
        "--start", metavar="DATE", help="date and time of the first sample (default: the file's)"
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:

    scorer = None if args.scorer is None else load_scorer(args.scorer)
    report = partial(_report, reading=reading_options(args), scorer=scorer, args=args)
    first, *others = args.recordings
    if others or first.is_dir():
        return _run_batch(find_recordings(args.recordings, "actigraphy"), report, args)
    with output_folder(args.out, [first, args.diary]) as folder:
        bundle = report(first)
        record = write_report(bundle, [first], folder, "actigraphy")
    print_report(record, bundle.text, args.out, as_json=args.json)
    return 0


def _run_batch(
    paths: Sequence[Path], report: Callable[[Path], "Bundle"], args: argparse.Namespace
) -> int:
    if (args.diary or args.start) and len(paths) > 1:
        raise InputError(
            f"--diary and --start are for one recording, but there are {len(paths)}. "
            "Run the command once for each."
        )
    with output_folder(args.out, [*paths, args.diary]) as folder:
        folder.refuse_input(_SUMMARY_TABLE)
        outcomes = report_on_each(report, paths, folder, "actigraphy")
        exit_code, records = print_errors(outcomes), list(results_of(outcomes).values())
        failed = failures_of(outcomes)
        # With no result at all, an earlier table says more than one of failures would.
        if records or not (args.out / _SUMMARY_TABLE).exists():
            folder.write(_SUMMARY_TABLE, [(_SUMMARY_TABLE, batch_table(records, failed).write)])
    if args.json:
        print_json({"version": 1, "recordings": records, "failed": failed})
    elif records:
        table = args.out / _SUMMARY_TABLE
        done = f"Reported on {len(records)} of {len(paths)}. The table is {table}"
        print(batch_text(records, failed), printable(done), sep="\n\n")
    return exit_code


def _report(
    path: Path, reading: ReadingOptions, scorer: RecordingScorer | None, args: argparse.Namespace
) -> "Bundle":

    activity = _read_activity(path, reading, scorer, args)
    method = args.bed_times
    if args.diary:
        method = read_diary(
            args.diary,
            date_order=args.date_order,
            near=activity.start,
            person=path.stem,
            timezone=args.timezone,
        )
    since, until = date_range(args.since, args.until, args.date_order, near=activity.start)
    analysis = analyse_rest(activity, method, since=since, until=until, day_start_s=args.day_start)
    # Only now, so that Matplotlib and a week of raw samples are not in memory together.
    from sleepnet.report.actigraphy.rest import actigraphy_report

    return actigraphy_report(analysis, double=args.double, hours=args.hours)


def _read_activity(
    path: Path, reading: ReadingOptions, scorer: RecordingScorer | None, args: argparse.Namespace
) -> Activity:

    start = args.start and start_time(args.start, args.date_order)
    recording = load_recording(
        path,
        reading,
        roles={*ACTIVITY_ROLES, *(scorer.roles if scorer else ())},
        needed=(*ACCEL_ROLES, "counts"),
    )
    if start:
        recording = replace(recording, start=start, date_known=True)
    return activity_of(recording, scorer, as_zone(args.timezone))


def _time_of_day(text: str) -> float:
    time_s = parse_time_of_day(f"{text}:00" if text.strip().isdecimal() else text)
    if time_s is None:
        raise argparse.ArgumentTypeError(f"{text!r} should be a time of day, such as 21:00")
    return time_s


def _hours(text: str) -> tuple[float, float]:
    ends = re.split("[-\N{EN DASH}]", text)
    if len(ends) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} should be two times, such as 21:00-09:00")
    return _time_of_day(ends[0].strip()), _time_of_day(ends[1].strip())
