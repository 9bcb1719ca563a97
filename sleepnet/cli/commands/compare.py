"""`sleepnet compare`: how well two hypnograms of one night agree."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

from sleepnet.analysis.agreement import Agreement, compare
from sleepnet.analysis.summary import summarize
from sleepnet.cli.arguments import user_path
from sleepnet.cli.commands.summarize import stand_in_recording
from sleepnet.cli.options import CODES_HELP, add_clock_options
from sleepnet.cli.output import print_json
from sleepnet.core.errors import InputError, warn
from sleepnet.core.hypnogram import EXPERT, Hypnogram
from sleepnet.core.labels import printable
from sleepnet.core.recording import Recording
from sleepnet.core.stages import CLASSES_BY_COUNT
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording
from sleepnet.report.night import tables as night_tables
from sleepnet.report.night.records import agreement_record


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet compare expert.xml results/night.sleepnet.csv"
    parser.add_argument("reference", type=user_path, metavar="A", help="the reference hypnogram")
    parser.add_argument(
        "other", type=user_path, metavar="B", help="the hypnogram to compare with it"
    )
    parser.add_argument(
        "--recording",
        type=user_path,
        metavar="FILE",
        help="align both to this night (default: B to A)",
    )
    parser.add_argument(
        "--stages",
        type=int,
        choices=tuple(CLASSES_BY_COUNT),
        help="compare in this many stages (default: as many as both tell apart)",
    )
    for option, metavar, meaning in (
        ("--codes", "TABLE", CODES_HELP),
        ("--column", "NAME", "the column of stages, if there are several"),
    ):
        parser.add_argument(
            option,
            action="append",
            default=[],
            metavar=metavar,
            help=f"{meaning}; once for both files, or twice for A and then B",
        )
    add_clock_options(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    reference, other = _read_pair(args)
    finest = min(len(reference.finest_classes()), len(other.finest_classes()))
    if (args.stages or 0) > finest:
        raise InputError(
            f"--stages {args.stages}: one of the hypnograms tells only {finest} stages apart. "
            f"Ask for {finest} or fewer."
        )
    agreement = compare(reference, other, CLASSES_BY_COUNT[args.stages or finest])
    if not agreement.epochs:
        raise InputError(
            f"{args.reference} and {args.other} have no scored epoch in common. "
            "Check that they are the same night."
        )
    caveats = list(dict.fromkeys((*reference.caveats, *other.caveats)))
    if args.json:
        print_json({"version": 1, "caveats": caveats, **agreement_record(agreement)})
    else:
        print(_as_text(agreement, reference, other, caveats))
    return 0


def _read_pair(args: argparse.Namespace) -> tuple[Hypnogram, Hypnogram]:
    paths = (args.reference, args.other)
    codes, columns = _for_each(args.codes, "--codes"), _for_each(args.column, "--column")

    def read(side: int, night: Recording | None) -> Hypnogram:
        return read_hypnogram(
            paths[side],
            night,
            codes=codes[side],
            date_order=args.date_order,
            timezone=args.timezone,
            column=columns[side],
        )

    if args.recording:
        night = read_recording(
            args.recording, roles=(), date_order=args.date_order, timezone=args.timezone
        )
        return read(0, night), read(1, night)
    reference = read(0, None)
    with warnings.catch_warnings(action="ignore"):  # it is read again, beside A
        other = read(1, None)
    if reference.start is None and other.start is not None:
        _warn_of_assumed_start(args.reference, args.other, other)
        reference = replace(reference, start=other.start)
    elif other.start is None and reference.start is not None:
        _warn_of_assumed_start(args.other, args.reference, reference)
    return reference, read(1, stand_in_recording(reference, args.reference))


def _warn_of_assumed_start(clockless: Path, clocked: Path, hypnogram: Hypnogram) -> None:
    """A file without a clock starts with its recording. So do exports, but an expert may not."""
    if hypnogram.scorer == EXPERT:
        warn(
            f"{clockless}: has no clock, so it is taken to start with {clocked.name}. "
            "If it does not, align both with --recording."
        )


def _for_each(values: list[str], option: str) -> tuple[str | None, str | None]:
    if len(values) > 2:
        raise InputError(
            f"{option} is given {len(values)} times. Give it once, or for A and for B."
        )
    return (values[0], values[-1]) if values else (None, None)


def _as_text(
    agreement: Agreement, reference: Hypnogram, other: Hypnogram, caveats: list[str]
) -> str:
    facts = night_tables.agreement_facts(agreement)
    parts = [
        "\n".join(f"{label:<17}{value}" for label, value in facts),
        str(night_tables.agreement_table(agreement, "A down, B across")),
        str(night_tables.summary_table({"A": summarize(reference), "B": summarize(other)})),
        "\n".join(printable(f"Caution: {caveat}") for caveat in caveats),
    ]
    return "\n\n".join(filter(None, parts))
