"""The options that `score` and `summarize` share: lights, and how events are counted."""

import argparse

from sleepnet.analysis.apnoea_indices import COUNTING_RULES, DEFAULT_COUNT
from sleepnet.analysis.findings import Rules
from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES
from sleepnet.analysis.lights import parse_night_time
from sleepnet.cli.options import add_posture_options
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
