"""The options that say what a night's position sensors mean."""

import argparse
from typing import Any

from sleepnet.actigraphy.posture.mounting import NAMED_AXES, parse_axes
from sleepnet.actigraphy.posture.positions import CODE_TABLES, DEGREES, parse_position_codes


def add_axes_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--axes",
        metavar="AXES",
        help="how the accelerometer sits on the trunk, such as head=x,front=-z (add left=y for a "
        f"left-handed sensor), or a device: {', '.join(NAMED_AXES)}",
    )


def add_posture_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--position-codes",
        metavar="TABLE",
        help=f"what the position channel's values mean: {', '.join(CODE_TABLES)}, {DEGREES}, "
        "or a list such as 0=right,1=left,2=supine,3=prone",
    )
    add_axes_option(parser)


def posture_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `body_positions`. A typo is refused before any night is read."""
    if args.axes is not None:
        parse_axes(args.axes)
    if args.position_codes is not None and args.position_codes.strip().lower() != DEGREES:
        parse_position_codes(args.position_codes)
    return {"position_codes": args.position_codes, "axes": args.axes}
