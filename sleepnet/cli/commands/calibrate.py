"""`sleepnet calibrate`: refit a rule's weights to a new device, against video or hypnograms."""

import argparse
import math
from dataclasses import asdict
from functools import partial

from sleepnet.actigraphy.calibration.least_squares import Fit
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.published import COUNT_SCORERS
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.cli.arguments import user_path
from sleepnet.cli.options import (
    add_codes_option,
    add_recording_options,
    add_recordings,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_json
from sleepnet.core.errors import InputError
from sleepnet.report.tables import format_table
from sleepnet.scoring.batch import failures_of, results_of, run_each
from sleepnet.scoring.calibration import (
    SCORER_FILE,
    Reference,
    find_examples,
    load_example,
    write_calibration,
)
from sleepnet.scoring.folder import output_folder

_WEIGHTED_SUMS = [
    name
    for name, scorer in COUNT_SCORERS.items()
    if all(isinstance(rule, WeightedSum) for rule in scorer.rules.values())
]
_FIT_TITLES = {
    "published": "Published",
    "calibrated": "Calibrated, on the recordings it was fitted to",
    "held_out": "Calibrated, on held-out recordings",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_recordings(
        parser, "files or folders; each needs a hypnogram or a video of the same name beside it"
    )
    add("--out", required=True, type=user_path, metavar="DIR", help="the folder for scorer.json")
    add(
        "--scorer",
        choices=_WEIGHTED_SUMS,
        type=str.lower,
        default="wen",
        help="the rule whose counts and window are used (default: wen)",
    )
    named = parser.add_mutually_exclusive_group().add_argument
    named("--hypnogram", type=user_path, metavar="FILE", help="a single recording's hypnogram")
    named("--video", type=user_path, metavar="FILE", help="a single recording's video")
    add(
        "--video-offset",
        type=float,
        default=0.0,
        metavar="S",
        help="seconds from the start of a recording to the start of its video (default: 0)",
    )
    add(
        "--motion-threshold",
        type=float,
        default=Reference.motion_threshold,
        metavar="LEVELS",
        help="the mean change of grey level a frame that means wake (default: %(default)s)",
    )
    add_codes_option(parser)
    add("--json", action="store_true", help="print the result as JSON")
    add_recording_options(parser)
    parser.epilog = "Example: sleepnet calibrate nights --scorer cole-kripke --out my-device"


def run(args: argparse.Namespace) -> int:
    if not (0 < args.motion_threshold < math.inf and abs(args.video_offset) < 1e9):
        raise InputError("--motion-threshold should be above 0, and --video-offset in seconds.")
    reference = Reference(
        args.hypnogram, args.codes, args.video, args.video_offset, args.motion_threshold
    )
    base = COUNT_SCORERS[args.scorer]
    load = partial(load_example, base=base, reference=reference, reading=reading_options(args))
    nights = find_examples(args.recordings, reference)
    paths = [night.recording for night in nights]
    outcomes = list(run_each(load, paths, nights))
    exit_code = print_errors(outcomes)
    if loaded := results_of(outcomes):
        with output_folder(args.out, [*paths, args.hypnogram]) as folder:
            _print_results(
                *write_calibration(base, loaded, reference, folder), failures_of(outcomes), args
            )
    return exit_code


def _print_results(
    scorer: CountScorer,
    fits: dict[str, Fit],
    failed: list[dict[str, str]],
    args: argparse.Namespace,
) -> None:
    _, rule = scorer.weighted_sum()
    file = args.out / SCORER_FILE
    if args.json:
        agreement = {name: asdict(fit) for name, fit in fits.items()}
        result = {"version": 1, "scorer": str(file), "weights": rule.weights, "scale": rule.scale}
        print_json({**result, "agreement": agreement, "failed": failed})
        return
    rows = [(_FIT_TITLES[name], *asdict(fit).values()) for name, fit in fits.items()]
    print(format_table((f"Weights of {args.scorer}", "Kappa", "Accuracy", "Wake found"), rows))
    weights = ", ".join(f"{weight:.3f}" for weight in rule.weights)
    print(f"\nWeights {weights}; scale {rule.scale:.4g}. Use it with --scorer {file}")
    if failed:
        print(f"Failed, and left out: {', '.join(failure['file'] for failure in failed)}")
    if scorer.provenance["simulated"]:
        print("These nights are simulated, so the figures say nothing about real sleep.")
    if "held_out" in fits:
        print("The held-out figure takes each recording to be of another person.")
