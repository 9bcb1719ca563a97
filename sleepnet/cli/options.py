"""The options that commands share for reading recordings and hypnograms."""

import argparse
from pathlib import Path

from sleepnet.cli.arguments import positive, user_path, whole_number
from sleepnet.core.errors import InputError
from sleepnet.core.recording import COUNT_KINDS, ROLES
from sleepnet.io.channels.further import check_names
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.scorings.stage_codes import CODE_TABLES, code_table
from sleepnet.io.text.dates import DATE_ORDERS
from sleepnet.io.text.zones import as_zone

CODES_HELP = (
    f"what a hypnogram's integers mean: {', '.join(CODE_TABLES)}, or a list such as 0=W,1=N1,4=R"
)


def add_recordings(parser: argparse.ArgumentParser, what: str, name: str = "RECORDING") -> None:
    parser.add_argument("recordings", nargs="+", type=user_path, metavar=name, help=what)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=user_path,
        default=Path(),
        metavar="DIR",
        help="the folder for results (default: the current one)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_workers_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers",
        type=whole_number,
        metavar="N",
        help="recordings at once (default: one for each core)",
    )


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a recording")
    group.add_argument(
        "--channel",
        action="append",
        default=[],
        metavar="ROLE=LABEL",
        help="use this channel (its label, its number in 'sleepnet inspect', or 'none') for a "
        f"role; repeatable. Roles: {', '.join(ROLES)}; any other name, such as ppg, is a further "
        "signal for a model that reads it",
    )
    add_clock_options(group)
    group.add_argument(
        "--acceleration-unit",
        metavar="UNIT",
        help="g, mg, m/s2, or the number of the file's units in 1 g (default: as the file says "
        "or gravity shows)",
    )
    group.add_argument(
        "--no-calibration",
        action="store_true",
        help="keep the samples of a .gt3x, .cwa or .bin file as they are (default: calibrate them "
        "against gravity)",
    )
    group.add_argument(
        "--count-kind",
        choices=COUNT_KINDS,
        type=str.lower,
        help="which kind of activity count a table holds",
    )
    spacing = group.add_mutually_exclusive_group()
    spacing.add_argument(
        "--rate", type=positive, metavar="HZ", help="rows per second of a table without times"
    )
    spacing.add_argument(
        "--row-seconds",
        type=positive,
        metavar="S",
        help="seconds per row of a table without times: the epoch length of its counts",
    )


def add_clock_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--date-order",
        choices=DATE_ORDERS,
        type=str.lower,
        help="whether day, month or year comes first, where dates could be read in several ways",
    )
    parser.add_argument(
        "--timezone",
        type=_zone_name,
        metavar="ZONE",
        help="such as Europe/Berlin: stamps in UTC or with an offset are converted to it, and "
        "clock times follow its daylight-saving changes",
    )


def add_codes_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--codes", metavar="TABLE", help=CODES_HELP)


def reading_options(args: argparse.Namespace) -> ReadingOptions:
    """A typo, also in `--codes`, is refused here and not once for each recording."""
    if getattr(args, "codes", None) is not None:
        code_table(args.codes)
    return ReadingOptions(
        channels=_channel_choices(args.channel),
        date_order=args.date_order,
        rate_hz=1 / args.row_seconds if args.row_seconds else args.rate,
        acceleration_unit=args.acceleration_unit,
        count_kind=args.count_kind,
        timezone=args.timezone,
        calibrate_gravity=not args.no_calibration,
    )


def _zone_name(text: str) -> str:
    try:
        return str(as_zone(text))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _channel_choices(pairs: list[str]) -> dict[str, str]:
    choices: dict[str, str] = {}
    for pair in pairs:
        role, _, label = (part.strip() for part in pair.partition("="))
        role = role.lower().replace("-", "_")
        if not label:
            raise InputError(
                f"--channel {pair!r} should be ROLE=LABEL, such as thorax=Chest. "
                f"The roles are {', '.join(ROLES)}."
            )
        if choices.setdefault(role, label) != label:
            raise InputError(f"--channel gives two channels for {role}. Keep one of them.")
    check_names(choices)
    return choices
