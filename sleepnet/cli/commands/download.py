"""`sleepnet download NAME --out DIR`: fetch an open cohort."""

import argparse
import shlex
import sys
from functools import partial

from sleepnet.cli.arguments import user_path, whole_number
from sleepnet.cli.output import EXIT_SOME_FAILED
from sleepnet.cohort.download.catalogue import OPEN_COHORTS, as_size

_MOST_ERRORS_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sizes = ", ".join(
        f"{name} ({each.nights} nights, {as_size(each.nights * each.night_mb)})"
        for name, each in OPEN_COHORTS.items()
    )
    parser.add_argument("name", choices=OPEN_COHORTS, type=str.lower, metavar="NAME", help=sizes)
    parser.add_argument(
        "--out",
        required=True,
        type=user_path,
        metavar="DIR",
        help="the cohort's folder; what is there already is not fetched again",
    )
    parser.add_argument(
        "--nights", type=whole_number, metavar="N", help="only the first N nights with a belt"
    )
    parser.add_argument(
        "--url",
        metavar="MIRROR",
        help="the address of the cohort's folder on a mirror; no other is then contacted",
    )
    parser.add_argument(
        "--keep-originals",
        action="store_true",
        help="keep every channel, instead of about 2 MB a night that sleepnet reads",
    )
    parser.add_argument(
        "--workers",
        type=partial(whole_number, most=16),
        default=4,
        metavar="N",
        help="nights that are fetched at once (default: 4)",
    )
    parser.epilog = "Example: sleepnet download boas --out data/boas --nights 10"


def run(args: argparse.Namespace) -> int:
    from sleepnet.cohort.download.nights import download

    outcome = download(
        OPEN_COHORTS[args.name],
        args.out,
        url=args.url,
        nights=args.nights,
        keep_originals=args.keep_originals,
        workers=args.workers,
    )
    if not outcome.failed:
        if outcome.ready:
            data = shlex.quote(f"data.path={args.out}")
            print(f"To train on them: sleepnet train data={args.name} {data} fold=all")
        return 0 if outcome.ready else EXIT_SOME_FAILED
    for name, cause in sorted(outcome.failed.items())[:_MOST_ERRORS_SHOWN]:
        print(f"error: {name}: {cause}.", file=sys.stderr)
    print(
        f"error: {len(outcome.failed)} of the nights failed. Run the same command again to go on.",
        file=sys.stderr,
    )
    return EXIT_SOME_FAILED
