"""`sleepnet review`: take over the corrections saved from a review page, and rebuild results."""

import argparse

from sleepnet.cli.arguments import user_path
from sleepnet.cli.night_results import print_results
from sleepnet.cli.options import add_workers_option
from sleepnet.cli.output import print_errors
from sleepnet.scoring.batch import results_of
from sleepnet.scoring.review import review_nights


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet review ~/Downloads --out results"
    parser.add_argument(
        "saved",
        nargs="+",
        type=user_path,
        metavar="CORRECTIONS",
        help="files that a review page saved, or a folder with some",
    )
    parser.add_argument(
        "--out",
        required=True,
        type=user_path,
        metavar="DIR",
        help="the folder that 'sleepnet score' wrote; each night keeps its scorer and options",
    )
    parser.add_argument("--json", action="store_true", help="print the nights' rows as JSON")
    add_workers_option(parser)
    parser.add_argument(
        "--allow-plugins",
        action="store_true",
        help="let the model run the feature plug-ins that it was trained with",
    )


def run(args: argparse.Namespace) -> int:
    outcomes = review_nights(
        args.saved, args.out, allow_plugins=args.allow_plugins, workers=args.workers
    )
    print_results(list(results_of(outcomes).values()), args.out, as_json=args.json)
    return print_errors(outcomes)
