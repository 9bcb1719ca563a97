"""`sleepnet limbs`: periodic limb movements from one ankle or two, for a night or a study."""

import argparse

from sleepnet.cli.arguments import not_negative, user_path
from sleepnet.cli.options import (
    add_codes_option,
    add_output_options,
    add_recording_options,
    add_recordings,
    add_workers_option,
    reading_options,
)
from sleepnet.cli.output import print_report
from sleepnet.cli.study import print_study
from sleepnet.core.errors import InputError
from sleepnet.report.actigraphy.study.limbs import LAYOUT
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.study.files import write_report
from sleepnet.scoring.study.limbs import LimbsOptions, limbs_study, report_on_limbs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(
        parser,
        "one file for each leg (raw acceleration, or counts for epochs of 2 s or less), or a "
        "folder of several people's",
    )
    add_output_options(parser)
    parser.add_argument(
        "--person-per-file",
        action="store_true",
        help="treat the files as a folder is: each is one person's night, but p01_left and "
        "p01_right are one together, and hypnograms and events are found beside them",
    )
    add_workers_option(parser)
    parser.add_argument(
        "--leg",
        action="append",
        default=[],
        metavar="LABEL[,LABEL,LABEL]",
        help="the acceleration channels of a leg; give it twice if one file holds both legs",
    )
    parser.add_argument(
        "--hypnogram", type=user_path, metavar="FILE", help="for the index per hour of sleep"
    )
    add_codes_option(parser)
    parser.add_argument(
        "--events",
        type=user_path,
        metavar="FILE",
        help="apnoeas and hypopnoeas, whose movements are left out (default: those in the "
        "hypnogram's file, or else in the recording)",
    )
    parser.add_argument(
        "--threshold",
        type=not_negative,
        metavar="LEVEL",
        help="the level that starts a movement, in g or in counts (default: from the noise)",
    )
    add_recording_options(parser)
    parser.epilog = "Example: sleepnet limbs left.edf right.edf --hypnogram night.xml --out results"


def run(args: argparse.Namespace) -> int:
    options = LimbsOptions(tuple(args.leg), args.threshold, args.codes, reading_options(args))
    if args.person_per_file or any(path.is_dir() for path in args.recordings):
        if args.hypnogram or args.events:
            raise InputError(
                "--hypnogram and --events are for one night. For a study, put each night's files "
                "beside it under its name: p01.xml for p01.edf."
            )
        study = limbs_study(args.recordings, args.out, options, workers=args.workers)
        return print_study(study, LAYOUT, args.out, as_json=args.json)
    report = report_on_limbs(args.recordings, args.hypnogram, args.events, options)
    with output_folder(args.out, [*args.recordings, args.hypnogram, args.events]) as folder:
        record = write_report(report, args.recordings, folder, "limbs")
    print_report(record, report.text, args.out, as_json=args.json)
    return 0
