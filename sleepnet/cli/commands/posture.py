"""`sleepnet posture`: lying phases and positions over one person's nights."""

import argparse
from dataclasses import replace
from pathlib import Path

from sleepnet.actigraphy.posture.body import POSTURE_ROLES
from sleepnet.actigraphy.posture.lying import PRESETS, Lying, find_lying
from sleepnet.actigraphy.posture.mounting import parse_axes
from sleepnet.actigraphy.posture.nights import lying_nights
from sleepnet.cli.arguments import not_negative, user_path
from sleepnet.cli.each_recording import exit_code, find_recordings, try_each
from sleepnet.cli.handover import add_output_options, hand_over, stem_of
from sleepnet.cli.options import add_axes_option, add_recording_options, recording_options
from sleepnet.cohort.listing.duplicates import made_unique
from sleepnet.core.recording import ACCEL_ROLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="+",
        type=user_path,
        metavar="RECORDING",
        help="one person's nights with a trunk sensor, or a folder of them",
    )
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
    # A typo in an option is one error, not one for each night.
    recording_options(args)
    if args.axes is not None:
        parse_axes(args.axes)
    paths = find_recordings(args.recordings, "posture")
    names = dict(zip(paths, made_unique(map(stem_of, paths)), strict=True))
    found = try_each(paths, lambda path: lying_nights(_find_lying(path, args), names[path]))
    if found:
        from sleepnet.report.actigraphy.posture import posture_report

        nights = [night for own in found.values() for night in own]
        hand_over(posture_report(nights), args, "posture", list(found), paths)
    return exit_code(found, paths)


def _find_lying(path: Path, args: argparse.Namespace) -> Lying:
    from sleepnet.io.recordings import read_recording

    rule = PRESETS[args.preset]
    if args.still_g is not None:
        rule = replace(rule, still_g=args.still_g)
    options = recording_options(args)
    recording = read_recording(path, roles=POSTURE_ROLES, needed=ACCEL_ROLES, **options)
    return find_lying(recording, axes=args.axes, rule=rule)
