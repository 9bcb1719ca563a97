"""`sleepnet actigraphy`: from days of counts or raw acceleration to one report page."""

import argparse
import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from sleepnet.cli.handover import add_output_options, hand_over, user_path
from sleepnet.cli.options import add_recording_options, recording_options
from sleepnet.errors import InputError
from sleepnet.io.clock import parse_datetime, parse_stamp, parse_time_of_day

if TYPE_CHECKING:
    from sleepnet.analysis.rest_activity import Activity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=user_path, help="activity counts or raw acceleration")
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
        default="search",
        help="find them from activity (the default), as ActiLife does, or from the button",
    )
    source.add_argument("--diary", type=user_path, metavar="FILE", help="take them from a diary")
    parser.add_argument(
        "--day-start",
        type=_time_of_day,
        default="12:00",
        metavar="TIME",
        help="when a row starts (default: 12:00; try 00:00 for someone who sleeps by day)",
    )
    parser.add_argument("--from", dest="since", metavar="DATE", help="the first day, or a moment")
    parser.add_argument("--to", dest="until", metavar="DATE", help="the last day, or a moment")
    layout = parser.add_mutually_exclusive_group()
    layout.add_argument("--double", action="store_true", help="two days in each actogram row")
    layout.add_argument(
        "--hours", type=_hours, metavar="FROM-TO", help="each row's hours, such as 21:00-09:00"
    )
    parser.add_argument(
        "--start", metavar="DATE", help="date and time of the first sample, if the file lacks them"
    )
    parser.add_argument(
        "--timezone",
        type=_zone,
        metavar="ZONE",
        help="such as Europe/Berlin, so that times follow a daylight-saving change "
        "(default: all times are on the clock of the start)",
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    from sleepnet.analysis.rest import analyse_rest
    from sleepnet.io.diary import read_diary

    activity = _read_activity(args)
    method = args.bed_times
    if args.diary:
        method = read_diary(args.diary, date_order=args.date_order, near=activity.start)
    analysis = analyse_rest(
        activity,
        method,
        since=_moment(args.since, "--from", args, activity.start),
        until=_moment(args.until, "--to", args, activity.start),
        day_start_s=args.day_start,
    )
    # Only now, so that Matplotlib and a week of raw samples are never in memory together.
    from sleepnet.report.actigraphy import actigraphy_report

    report = actigraphy_report(analysis, double=args.double, hours=args.hours)
    hand_over(report, args, "actigraphy", [args.recording], [args.diary])
    return 0


def _read_activity(args: argparse.Namespace) -> "Activity":
    from sleepnet.analysis.rest_activity import ACTIVITY_ROLES, activity_of
    from sleepnet.io.recordings import read_recording
    from sleepnet.recording import ACCEL_ROLES
    from sleepnet.scorers.scoring import load_scorer

    scorer = None if args.scorer is None else load_scorer(args.scorer)
    start = _moment(args.start, "--start", args, None)
    recording = read_recording(
        args.recording,
        roles={*ACTIVITY_ROLES, *(scorer.roles if scorer else ())},
        needed=(*ACCEL_ROLES, "counts"),
        **recording_options(args),
    )
    if start:
        recording = replace(recording, start=start, date_known=True)
    return activity_of(recording, scorer, args.timezone)


def _moment(
    text: str | None, option: str, args: argparse.Namespace, near: datetime | None
) -> datetime | None:
    if text is None:
        return None
    moment = parse_datetime(text, source=option, date_order=args.date_order, near=near)
    stamp = parse_stamp(text)
    if stamp and stamp.dates and stamp.time_s is not None:
        return moment
    if option == "--start":
        raise InputError(f"--start {text!r} has no time of day. Write it like '2024-03-09 14:00'.")
    # A day named as the last is included.
    return moment + timedelta(days=option == "--to")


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


def _zone(text: str) -> ZoneInfo:
    try:
        return ZoneInfo(text.strip())
    except (LookupError, ValueError, OSError) as error:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a known time zone, such as Europe/Berlin or America/New_York"
        ) from error
