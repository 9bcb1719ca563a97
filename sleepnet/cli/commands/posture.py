"""`sleepnet posture`: lying phases and positions over one person's nights, or for a study."""

import argparse
from dataclasses import replace
from functools import partial

from sleepnet.actigraphy.posture.lying import PRESETS
from sleepnet.actigraphy.posture.mounting import parse_axes
from sleepnet.cli.arguments import not_negative
from sleepnet.cli.night_options import add_axes_option
from sleepnet.cli.options import (
    add_output_options,
    add_recording_options,
    add_recordings,
    add_workers_option,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_report
from sleepnet.cli.study import print_study
from sleepnet.cohort.listing.duplicates import made_unique
from sleepnet.io.finding.pairing import stem_of
from sleepnet.report.actigraphy.study.posture import LAYOUT
from sleepnet.scoring.batch import failures_of, results_of, run_each
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.study.files import find_recordings, write_report
from sleepnet.scoring.study.posture import PostureOptions, nights_in, posture_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(
        parser, "nights with a trunk sensor, or a folder of them, pooled as one person's"
    )
    add_output_options(parser)
    parser.add_argument(
        "--person-per-file",
        action="store_true",
        help="do not pool: give each file its own report, and write a study's tables and index",
    )
    add_workers_option(parser)
    add_axes_option(parser)
    parser.add_argument(
        "--preset",
        choices=tuple(PRESETS),
        type=str.lower,
        default="adaptive",
        help="limits that adapt to the sensor (the default), or those printed for the actibelt",
    )
    parser.add_argument(
        "--still-g",
        type=not_negative,
        metavar="G",
        help="lying still means that each axis's standard deviation over 5 s is under this",
    )
    add_recording_options(parser)
    parser.epilog = "Example: sleepnet posture wearers --person-per-file --out results"


def run(args: argparse.Namespace) -> int:
    rule = PRESETS[args.preset]
    if args.axes is not None:
        parse_axes(args.axes)  # a typo is one error, not one for each night
    if args.still_g is not None:
        rule = replace(rule, still_g=args.still_g)
    options = PostureOptions(args.axes, rule, reading_options(args))
    if args.person_per_file:
        study = posture_study(args.recordings, args.out, options, workers=args.workers)
        return print_study(study, LAYOUT, args.out, as_json=args.json)

    paths = find_recordings(args.recordings, "posture")
    outcomes = list(
        run_each(partial(nights_in, options=options), paths, made_unique(map(stem_of, paths)))
    )
    exit_code = print_errors(outcomes)
    if found := results_of(outcomes):
        from sleepnet.report.actigraphy.posture import posture_report

        report = posture_report(
            [night for own in found.values() for night in own], failures_of(outcomes)
        )
        with output_folder(args.out, paths) as folder:
            record = write_report(report, list(found), folder, "posture")
        print_report(record, report.text, args.out, as_json=args.json)
    return exit_code
