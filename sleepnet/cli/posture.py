"""`sleepnet posture`: lying phases and positions over one person's nights."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from sleepnet.analysis.lying import PRESETS, Lying, find_lying
from sleepnet.analysis.lying_nights import LyingNight, lying_nights
from sleepnet.cli.failures import EXIT_BAD_INPUT, EXIT_SOME_FAILED
from sleepnet.cli.handover import add_output_options, hand_over, not_negative, stem_of, user_path
from sleepnet.cli.options import add_recording_options, recording_options
from sleepnet.cli.posture_options import add_axes_option
from sleepnet.errors import InputError
from sleepnet.features.mounting import parse_axes
from sleepnet.features.posture import POSTURE_ROLES
from sleepnet.recording import ACCEL_ROLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", type=user_path, help="one person's nights, with a trunk sensor"
    )
    add_output_options(parser)
    add_axes_option(parser)
    parser.add_argument(
        "--preset",
        choices=tuple(PRESETS),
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
    paths = list(dict.fromkeys(args.recordings))
    stems = [stem_of(path) for path in paths]
    nights: list[LyingNight] = []
    read = []
    for number, (path, stem) in enumerate(zip(paths, stems, strict=True), 1):
        try:
            name = stem if stems.count(stem) == 1 else f"{stem} ({number})"
            nights += lying_nights(_find_lying(path, args), name)
            read.append(path)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
    if not read:
        return EXIT_BAD_INPUT
    from sleepnet.report.posture import posture_report

    hand_over(posture_report(nights), args, "posture", read, paths)
    return EXIT_SOME_FAILED if len(read) < len(paths) else 0


def _find_lying(path: Path, args: argparse.Namespace) -> Lying:
    from sleepnet.io.recordings import read_recording

    rule = PRESETS[args.preset]
    if args.still_g is not None:
        rule = replace(rule, still_g=args.still_g)
    options = recording_options(args)
    recording = read_recording(path, roles=POSTURE_ROLES, needed=ACCEL_ROLES, **options)
    return find_lying(recording, axes=args.axes, rule=rule)
