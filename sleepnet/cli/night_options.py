"""The options for assessing a night: its lights, how events are counted, and body position."""

import argparse
from typing import Any

from sleepnet.actigraphy.posture.mounting import NAMED_AXES, parse_axes
from sleepnet.actigraphy.posture.positions import CODE_TABLES as POSITION_TABLES
from sleepnet.actigraphy.posture.positions import DEGREES, parse_position_codes
from sleepnet.analysis.apnoea_indices import COUNTING_RULES, DEFAULT_COUNT
from sleepnet.analysis.findings import Rules
from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES
from sleepnet.analysis.lights import parse_night_time
from sleepnet.io.text.zones import as_zone


def add_night_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("summary and apnoea indices")
    for switch, end in (("off", "start"), ("on", "end")):
        group.add_argument(
            f"--lights-{switch}",
            metavar="TIME",
            help="a clock time such as 23:15, or the time since the start such as 15min or 900s "
            f"(default: the night's own mark, else its {end})",
        )
    group.add_argument(
        "--count",
        choices=tuple(COUNTING_RULES),
        default=DEFAULT_COUNT,
        help="count the events that start or end in sleep (the default), those that start in "
        "sleep, or all of them",
    )
    group.add_argument(
        "--hypopnoeas",
        choices=tuple(HYPOPNOEA_RULES),
        type=lambda text: text.lower().replace("%", ""),
        default="scored",
        help="count hypopnoeas as scored (the default), or only with a desaturation of this many "
        "percent, or an arousal; NSRR files need one of these rules",
    )
    add_posture_options(group)


def night_rules(args: argparse.Namespace) -> Rules:
    off, on = (
        None if text is None else parse_night_time(text, args.date_order, as_zone(args.timezone))
        for text in (args.lights_off, args.lights_on)
    )
    return Rules(off, on, args.count, args.hypopnoeas, args.timezone)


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
        help=f"what the position channel's values mean: {', '.join(POSITION_TABLES)}, {DEGREES}, "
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
