"""`sleepnet limbs`: periodic limb movements from one ankle or two."""

import argparse
from dataclasses import replace

from sleepnet.actigraphy.limbs.periodic import limb_movements
from sleepnet.analysis.findings import merged_events
from sleepnet.cli.arguments import not_negative, user_path
from sleepnet.cli.options import (
    add_codes_option,
    add_output_options,
    add_recording_options,
    add_recordings,
    reading_options,
)
from sleepnet.cli.output import print_report
from sleepnet.core.errors import InputError
from sleepnet.core.recording import ACCEL_ROLES, Recording
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import load_recording
from sleepnet.report.actigraphy.limbs import limbs_report
from sleepnet.scoring.folder import output_folder
from sleepnet.scoring.reports import write_report

_ROLES = (*ACCEL_ROLES, "counts")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(
        parser, "one file for each leg: raw acceleration, or counts for epochs of 2 s or less"
    )
    add_output_options(parser)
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


def run(args: argparse.Namespace) -> int:

    legs = _read_legs(args)
    first, hypnogram, events = legs[0], None, legs[0].events
    if args.hypnogram:
        hypnogram = read_hypnogram(
            args.hypnogram, first, codes=args.codes, date_order=args.date_order
        )
    if scored := args.events or args.hypnogram:
        events = merged_events(events, read_events(scored, first, date_order=args.date_order))
    found = limb_movements(legs, hypnogram, events, threshold=args.threshold)
    report = limbs_report(found, [leg.source for leg in legs])
    with output_folder(args.out, [*args.recordings, args.hypnogram, args.events]) as folder:
        record = write_report(report, args.recordings, folder, "limbs")
    print_report(record, report.text, args.out, as_json=args.json)
    return 0


def _read_legs(args: argparse.Namespace) -> list[Recording]:
    paths, labels = args.recordings, args.leg or [""]
    count = max(len(paths), len(labels))
    if count > 2:
        raise InputError(f"Limb movements take one or two legs, but {count} were given.")
    options = reading_options(args)
    return [
        load_recording(
            paths[leg % len(paths)],
            replace(options, channels={**options.channels, **_channels(labels[leg % len(labels)])}),
            roles=_ROLES,
        )
        for leg in range(count)
    ]


def _channels(labels: str) -> dict[str, str | None]:
    """A leg's channels. An axis that it lacks must not be filled from another sensor."""
    axes = [label.strip() for label in labels.split(",") if label.strip()]
    if len(axes) > len(ACCEL_ROLES):
        raise InputError(f"--leg {labels!r} names more than three axes. Give --leg once a leg.")
    return dict.fromkeys(_ROLES) | dict(zip(ACCEL_ROLES, axes, strict=False)) if axes else {}
