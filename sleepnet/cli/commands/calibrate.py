"""`sleepnet calibrate`: refit a rule's weights to a new device, against video or hypnograms."""

import argparse
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import sleepnet
from sleepnet.actigraphy.calibration import least_squares as calibration
from sleepnet.actigraphy.calibration.least_squares import Example, Fit
from sleepnet.actigraphy.calibration.scorer_file import save_scorer_file
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.published import COUNT_SCORERS
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.cli.arguments import user_path
from sleepnet.cli.each_recording import exit_code, try_each
from sleepnet.cli.handover import refuse_to_overwrite, resolved
from sleepnet.cli.options import add_codes_option, add_recording_options, recording_options
from sleepnet.cli.output import print_json
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.io.devices.simulated_mark import is_simulated
from sleepnet.io.devices.video import VIDEO_SUFFIXES, find_video, video_motion
from sleepnet.io.finding.nights import find_nights
from sleepnet.io.finding.pairing import find_hypnogram
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording, recording_files
from sleepnet.io.scorings.stage_codes import code_table
from sleepnet.io.storage.atomic import write_csv
from sleepnet.io.storage.digests import files_digest
from sleepnet.io.text.decoding import read_head
from sleepnet.report.terminal import counted, format_table

_WEIGHTED_SUMS = [
    name
    for name, scorer in COUNT_SCORERS.items()
    if all(isinstance(rule, WeightedSum) for rule in scorer.rules.values())
]
_MOTION_FILE = "motion.csv"
_MOTION_COLUMNS = ("recording", "onset_s", "count", "motion")
_FIT_TITLES = {
    "published": "Published",
    "calibrated": "Calibrated, on the recordings it was fitted to",
    "held_out": "Calibrated, on held-out recordings",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recordings",
        nargs="+",
        type=user_path,
        metavar="RECORDING",
        help="files or folders; each needs a hypnogram or a video of the same name beside it",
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
        default=calibration.VIDEO_THRESHOLD,
        metavar="LEVELS",
        help="the mean change of grey level a frame that means wake (default: %(default)s)",
    )
    add_codes_option(parser)
    add("--json", action="store_true", help="print the result as JSON")
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    found = find_nights(args.recordings)
    paths = [path for path in found if not _is_video(path) and not _is_motion_table(path)]
    _check_options(args, paths)
    base = COUNT_SCORERS[args.scorer]
    loaded = try_each(paths, lambda path: _load_example(path, base, args))
    if not loaded:
        return exit_code(loaded, paths)
    examples = [example for example, _ in loaded.values()]
    if examples[0].from_video:
        # Written first: if the fit fails, this shows which threshold would suit the camera.
        refuse_to_overwrite(args.out / _MOTION_FILE, resolved(paths))
        _write_motion(args.out / _MOTION_FILE, examples, args.motion_threshold)
    scorer = calibration.calibrate(base, examples)
    fits = _judge(base, scorer, examples)
    reference = "video" if examples[0].from_video else "hypnograms"
    provenance = {
        "trained_on": f"{counted(len(examples), 'recording')}, against {reference}",
        "nights": len(examples),
        "simulated": any(map(is_simulated, loaded)),
        "validation_kappa": fits["held_out"].kappa if "held_out" in fits else None,
        "sleepnet_version": sleepnet.__version__,
        # The same hashes as a cohort's nights have, so that a leak can be recognised.
        "fitted_to": {"sha256": [files_digest(recording_files(path)) for path in loaded]},
    }
    scorer = replace(scorer, provenance=provenance)
    _write_results(args.out, base, scorer, *next(iter(loaded.values())))
    _print_results(scorer, fits, args)
    return exit_code(loaded, paths)


def _is_motion_table(path: Path) -> bool:
    """An earlier run's, which reads as a count file."""
    header = ",".join(_MOTION_COLUMNS).encode()
    return path.name == _MOTION_FILE and path.is_file() and read_head(path, len(header)) == header


def _is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES


def _check_options(args: argparse.Namespace, paths: Sequence[Path]) -> None:
    recording_options(args)
    if args.codes is not None:
        code_table(args.codes)  # refuses a typo before any recording is read
    if not paths:
        raise InputError("There is a video but no recording. Give it as RECORDING --video FILE.")
    if (args.hypnogram or args.video) and len(paths) > 1:
        raise InputError(
            f"--hypnogram and --video are for one recording, but there are {len(paths)}. "
            "Put each reference beside its recording, under the same name."
        )
    if not (0 < args.motion_threshold < math.inf and abs(args.video_offset) < 1e9):
        raise InputError("--motion-threshold should be above 0, and --video-offset in seconds.")


def _load_example(
    path: Path, base: CountScorer, args: argparse.Namespace
) -> tuple[Example, datetime | None]:
    recording = read_recording(path, roles=base.roles, **recording_options(args))
    try:
        counts = base.counts_in(base.tabulate(recording))
    except MissingSensorError as error:
        raise InputError(f"{path}: has {error}. See it with 'sleepnet inspect'.") from error
    if hypnogram := args.hypnogram or (not args.video and find_hypnogram(path)):
        expert = read_hypnogram(hypnogram, recording, codes=args.codes, date_order=args.date_order)
        example = calibration.hypnogram_example(path.name, base, counts, expert)
    elif video := args.video or find_video(path):
        example = calibration.video_example(
            path.name,
            base,
            counts,
            video_motion(video),
            threshold=args.motion_threshold,
            offset_s=args.video_offset,
        )
    else:
        raise InputError(
            f"{path}: has no hypnogram or video of the same name beside it. "
            "Name one with --hypnogram or --video."
        )
    return example, recording.start


def _judge(base: CountScorer, scorer: CountScorer, examples: Sequence[Example]) -> dict[str, Fit]:
    fits = {
        "published": calibration.judge([base] * len(examples), examples),
        "calibrated": calibration.judge([scorer] * len(examples), examples),
    }
    if len(examples) > 1:
        try:
            held_out = calibration.held_out_scorers(base, examples)
            fits["held_out"] = calibration.judge(held_out, examples)
        except InputError as error:
            print(f"warning: no held-out figure, as a fold failed. {error}", file=sys.stderr)
    return fits


def _write_motion(path: Path, examples: Sequence[Example], threshold: float) -> None:
    rows = (
        (example.name, index * example.labelled.epoch_s, count, round(target * threshold, 5))
        for example in examples
        for index, (count, target) in enumerate(
            zip(example.labelled.counts, example.target, strict=True)
        )
        if example.from_video
    )
    write_csv(path, _MOTION_COLUMNS, rows)


def _write_results(
    folder: Path, base: CountScorer, scorer: CountScorer, shown: Example, start: datetime | None
) -> None:
    from sleepnet.report.actigraphy.counts import calibration_figure
    from sleepnet.report.style import save_figure

    save_scorer_file(folder / "scorer.json", scorer)
    save_figure(calibration_figure(base, scorer, shown, start), folder / "calibration.png")


def _print_results(scorer: CountScorer, fits: dict[str, Fit], args: argparse.Namespace) -> None:
    _, rule = scorer.weighted_sum()
    file = args.out / "scorer.json"
    if args.json:
        agreement = {name: asdict(fit) for name, fit in fits.items()}
        result = {"version": 1, "scorer": str(file), "weights": rule.weights, "scale": rule.scale}
        print_json({**result, "agreement": agreement})
        return
    rows = [(_FIT_TITLES[name], *asdict(fit).values()) for name, fit in fits.items()]
    print(format_table((f"Weights of {args.scorer}", "Kappa", "Accuracy", "Wake found"), rows))
    weights = ", ".join(f"{weight:.3f}" for weight in rule.weights)
    print(f"\nWeights {weights}; scale {rule.scale:.4g}. Use it with --scorer {file}")
    if scorer.provenance["simulated"]:
        print("These nights are simulated, so the figures say nothing about real sleep.")
    if "held_out" in fits:
        print("The held-out figure takes each recording to be of another person.")
