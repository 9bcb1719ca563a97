"""`sleepnet posture`: lying phases and positions over one person's nights."""

import argparse
from dataclasses import replace
from pathlib import Path

from sleepnet.actigraphy.posture.body import POSTURE_ROLES
from sleepnet.actigraphy.posture.lying import PRESETS, find_lying
from sleepnet.actigraphy.posture.mounting import parse_axes
from sleepnet.actigraphy.posture.nights import LyingNight, lying_nights
from sleepnet.cli.arguments import not_negative
from sleepnet.cli.night_options import add_axes_option
from sleepnet.cli.options import (
    add_output_options,
    add_recording_options,
    add_recordings,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_report
from sleepnet.cohort.listing.duplicates import made_unique
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.finding.pairing import stem_of
from sleepnet.io.recordings import load_recording
from sleepnet.scoring.batch import failures_of, results_of, run_each
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.reports import find_recordings, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser, "one person's nights with a trunk sensor, or a folder of them")
    add_output_options(parser)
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


def run(args: argparse.Namespace) -> int:
    reading, rule = reading_options(args), PRESETS[args.preset]
    if args.axes is not None:
        parse_axes(args.axes)  # a typo is one error, not one for each night
    if args.still_g is not None:
        rule = replace(rule, still_g=args.still_g)

    def nights_in(path: Path, name: str) -> list[LyingNight]:
        recording = load_recording(path, reading, roles=POSTURE_ROLES, needed=ACCEL_ROLES)
        return lying_nights(find_lying(recording, axes=args.axes, rule=rule), name)

    paths = find_recordings(args.recordings, "posture")
    outcomes = list(run_each(nights_in, paths, made_unique(map(stem_of, paths))))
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
