"""`sleepnet score`: stage nights, find their events, and write pages and exports for each."""

import argparse

from sleepnet.cli.arguments import user_path
from sleepnet.cli.night_options import add_night_options, night_rules, posture_options
from sleepnet.cli.night_results import print_results
from sleepnet.cli.options import (
    add_codes_option,
    add_recording_options,
    add_recordings,
    add_workers_option,
    reading_options,
)
from sleepnet.cli.output import print_errors
from sleepnet.core.errors import InputError
from sleepnet.core.recording import ROLES
from sleepnet.scoring.batch import results_of
from sleepnet.scoring.night import Options
from sleepnet.scoring.nights import score_nights
from sleepnet.scoring.recipe import ScorerChoice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet score nights/ --out results"
    add_recordings(parser, "recordings, or folders of them", "NIGHTS")
    parser.add_argument(
        "--scorer",
        default="default",
        metavar="NAME|FILE|URL",
        help="a model.npz, its URL or hf://USER/REPO, a name from 'sleepnet models', a calibrated "
        "scorer file, or a classical scorer such as cole-kripke (default: this machine's default "
        "model, or else the shipped one, for nights with belts or airflow, and a suitable "
        "classical scorer for the others)",
    )
    parser.add_argument(
        "--out",
        required=True,
        type=user_path,
        metavar="DIR",
        help="the folder for results; nights that are up to date in it are not scored again",
    )
    parser.add_argument(
        "--no-page", action="store_true", help="write only the exports, and neither page"
    )
    parser.add_argument("--json", action="store_true", help="print the batch's rows as JSON")
    add_workers_option(parser)
    parser.add_argument(
        "--webster", action="store_true", help="add Webster's rescoring to a classical scorer"
    )
    parser.add_argument(
        "--allow-plugins",
        action="store_true",
        help="let the model run the feature plug-ins that it was trained with",
    )
    parser.add_argument(
        "--patient-names",
        action="store_true",
        help="put each header's patient field on the page, in the JSON and in the table",
    )
    add_codes_option(parser)
    parser.add_argument(
        "--annotations",
        type=user_path,
        metavar="DIR",
        help="a folder of experts' hypnograms and events, if they are not beside the nights",
    )
    add_night_options(parser)
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    choice = ScorerChoice(args.scorer, args.webster)
    options = Options(
        scorer_file=choice.file_facts(),
        reading=reading_options(args),
        posture=posture_options(args),
        rules=night_rules(args),
        codes=args.codes,
        patient_names=args.patient_names,
    )
    scorer = choice.load(allow_plugins=args.allow_plugins)
    if unread := set(options.reading.channels) - {*ROLES, *scorer.roles}:
        raise InputError(
            f"--channel names {', '.join(sorted(unread))}, which this scorer does not read. "
            f"The roles are {', '.join(ROLES)}."
        )
    outcomes = score_nights(
        args.recordings,
        scorer,
        args.out,
        options,
        annotations=args.annotations,
        page=not args.no_page,
        workers=args.workers,
        choice=choice,
    )
    print_results(list(results_of(outcomes).values()), args.out, as_json=args.json)
    return print_errors(outcomes)
