"""`sleepnet actigraphy`: from days of counts or raw acceleration to a page, or a study."""

import argparse
import re
from pathlib import Path

from sleepnet.actigraphy.rest.days import WEEKDAYS, StudyRules
from sleepnet.cli.arguments import not_negative, start_time, user_path, whole_number
from sleepnet.cli.options import (
    add_output_options,
    add_recording_options,
    add_recordings,
    add_workers_option,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_report
from sleepnet.cli.study import print_study, print_warnings
from sleepnet.core.errors import warn
from sleepnet.core.labels import printable
from sleepnet.io.text.dates import parse_time_of_day
from sleepnet.report.actigraphy.study.rest import LAYOUT
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.score import load_scorer
from sleepnet.scoring.study.actigraphy import (
    ActigraphyOptions,
    actigraphy_study,
    add_to_study,
    own_diaries,
    report_on_activity,
)
from sleepnet.scoring.study.files import write_report
from sleepnet.scoring.study.run import holds_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser, "files of activity counts or raw acceleration, or folders of them")
    add_output_options(parser)
    add_workers_option(parser)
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
        help="search: from activity, light and the button (the default without a diary); "
        "tudor-locke: as ActiLife does; "
        "marks: from the wearer's button",
    )
    source.add_argument(
        "--diary",
        type=user_path,
        metavar="FILE|DIR",
        help="take bed and rise times from one diary, with a column 'id' if it is for several "
        "people, or from a folder of diaries (default for a study: those beside the recordings, "
        "such as diary.csv or p01_diary.csv)",
    )
    parser.add_argument(
        "--day-start",
        type=_time_of_day,
        metavar="TIME",
        help="when a day starts (default: 12:00, or another time for someone who sleeps then)",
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
    _add_rules(parser)
    add_recording_options(parser)
    parser.epilog = "Example: sleepnet actigraphy wearers --diary diary.csv --out results"


def _add_rules(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("which days and nights count").add_argument
    add(
        "--valid-day-hours",
        type=not_negative,
        default=StudyRules.valid_day_hours,
        metavar="H",
        help="the wear that a day needs to enter the rhythms, regularity, ENMO and light "
        "(default: %(default)s)",
    )
    add(
        "--valid-night-hours",
        type=not_negative,
        default=StudyRules.valid_night_hours,
        metavar="H",
        help="the wear that a night's day needs, for the night to enter the means (default: "
        "none, as long as the night itself was seen whole)",
    )
    add("--drop-doubtful", action="store_true", help="leave doubtful nights out of the means")
    add(
        "--min-valid-nights",
        type=whole_number,
        default=StudyRules.min_valid_nights,
        metavar="N",
        help="a participant with fewer is marked as not included (default: %(default)s)",
    )
    add(
        "--free-days",
        type=_weekdays,
        default=StudyRules.free_days,
        metavar="DAYS",
        help="a weekend night ends on one of these (default: sat,sun)",
    )


def run(args: argparse.Namespace) -> int:
    options = ActigraphyOptions(
        rules=StudyRules(
            valid_day_hours=args.valid_day_hours,
            valid_night_hours=args.valid_night_hours,
            drop_doubtful=args.drop_doubtful,
            min_valid_nights=args.min_valid_nights,
            free_days=args.free_days,
        ),
        scorer=None if args.scorer is None else load_scorer(args.scorer),
        bed_times=args.bed_times,
        day_start_s=args.day_start,
        since=args.since,
        until=args.until,
        double=args.double,
        hours=args.hours,
        start=start_time(args.start, args.date_order) if args.start else None,
        reading=reading_options(args),
    )
    first, *others = args.recordings
    if others or first.is_dir():
        study = actigraphy_study(
            args.recordings, args.out, options, diary=args.diary, workers=args.workers
        )
        return print_study(study, LAYOUT, args.out, as_json=args.json)
    if not holds_study(args.out, "actigraphy"):
        return _run_alone(first, options, args)
    study = add_to_study(first, args.out, options, args.diary)
    print_warnings(study)
    if report := study.outcomes[0].result:
        print_report(report.record, report.text, args.out, as_json=args.json)
    return print_errors(study.outcomes)


def _run_alone(path: Path, options: ActigraphyOptions, args: argparse.Namespace) -> int:
    diaries = [] if args.bed_times else own_diaries(path, args.diary)
    if diaries and not args.diary:
        beside, diaries = diaries[0].path, []
        warn(printable(f"{beside}: is not used. For a single recording, name it with --diary."))
    with output_folder(args.out, [path, *(part.path for part in diaries)]) as folder:
        bundle = report_on_activity(path, diaries, options)
        record = write_report(bundle, [path], folder, "actigraphy")
    print_report(record, bundle.text, args.out, as_json=args.json)
    return 0


def _weekdays(text: str) -> tuple[str, ...]:
    days = {word[:3] for word in re.findall(r"[^\s,;]+", text.lower())}
    if not days or not days <= set(WEEKDAYS) or "-" in text:
        raise argparse.ArgumentTypeError(f"{text!r} should be days of the week, such as fri,sat")
    return tuple(day for day in WEEKDAYS if day in days)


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
