"""`sleepnet score`: stage nights, and write a page and exports for each."""

import argparse
import hashlib
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from pathlib import Path

from sleepnet.cli.arguments import user_path
from sleepnet.cli.each_recording import exit_code
from sleepnet.cli.night_options import add_night_options, night_rules
from sleepnet.cli.options import (
    add_codes_option,
    add_recording_options,
    posture_options,
    recording_options,
)
from sleepnet.cli.output import print_json
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.core.parallel import map_in_parallel
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR, RESEARCH_USE
from sleepnet.io.finding.nights import companion_candidates, find_nights
from sleepnet.io.scorings.stage_codes import code_table
from sleepnet.report.terminal import format_number, format_table
from sleepnet.scoring import folder as results
from sleepnet.scoring.batch import Batch, Job, Outcome, failure, run_job
from sleepnet.scoring.night import Options
from sleepnet.scoring.score import load_scorer

_MOST_NAMED = 5
_SHOWN_COLUMNS = {
    "total_sleep_min": "Sleep (min)",
    "sleep_efficiency_pct": "Efficiency (%)",
    "rem_min": "REM (min)",
    "unscored_min": "Unscored (min)",
    "ahi_recording": "AHI, recording",
    "ahi_sleep": "AHI, sleep",
    "expert_kappa": "Kappa to expert",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "nights", nargs="+", type=user_path, metavar="NIGHTS", help="recordings, or folders of them"
    )
    parser.add_argument(
        "--scorer",
        default="default",
        metavar="NAME|FILE",
        help="a model.npz, a calibrated scorer file, or a classical scorer such as cole-kripke "
        "(default: the shipped model for nights with belts or airflow, and a suitable classical "
        "scorer for the others)",
    )
    parser.add_argument(
        "--out",
        required=True,
        type=user_path,
        metavar="DIR",
        help="the folder for results; nights that are up to date in it are not scored again",
    )
    parser.add_argument("--no-page", action="store_true", help="write only the exports")
    parser.add_argument("--json", action="store_true", help="print the batch's rows as JSON")
    parser.add_argument(
        "--workers", type=_at_least_one, metavar="N", help="nights at once (default: one a core)"
    )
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
    if args.codes is not None:
        code_table(args.codes)  # refuses a typo before any night is read
    scorer, scorer_id = _load_scorer(args)
    options = Options(
        scorer_file=_scorer_file(user_path(args.scorer)),
        reading=recording_options(args),
        posture=posture_options(args),
        rules=night_rules(args),
        codes=args.codes,
        patient_names=args.patient_names,
    )
    batch = Batch(args.out, scorer, scorer_id, options, with_page=not args.no_page)
    nights = find_nights(args.nights)
    beside = companion_candidates(nights, args.annotations)
    results.prepare_folder(args.out)
    outcomes = _score_all(nights, beside, batch, args.workers)
    _print_outcomes(outcomes, args.out, as_json=args.json)
    return exit_code([outcome for outcome in outcomes if not outcome.failed], outcomes)


def _load_scorer(args: argparse.Namespace) -> tuple[RecordingScorer, str]:
    """The scorer, and all that tells it from others except its file's content."""
    scorer = load_scorer(args.scorer, allow_plugins=args.allow_plugins)
    if args.webster:
        from sleepnet.actigraphy.scorers.published import ClassicalScorer

        if not isinstance(scorer, ClassicalScorer):
            raise InputError(
                "--webster is for classical scorers. Name one with --scorer, or leave it out."
            )
        scorer = replace(scorer, webster=True, name=f"{scorer.name}+webster")
    identity = f"{Path(args.scorer).name.casefold()}, webster={args.webster}"
    return scorer, identity + getattr(scorer, "fingerprint", "")


def _scorer_file(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    return {"file": printable(path.name), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}


def _score_all(
    nights: Sequence[Path], beside: Sequence[list[Path]], batch: Batch, workers: int | None
) -> list[Outcome]:
    leftovers = results.leftovers(batch.folder)
    receipts = results.read_receipts(batch.folder)
    names = results.choose_names(nights, batch.folder, receipts)
    jobs = [
        Job(batch, night, name, files, receipts.get(name))
        for night, name, files in zip(nights, names, beside, strict=True)
    ]
    outcomes: list[Outcome] = []
    try:
        outcomes.extend(map_in_parallel(run_job, jobs, workers=workers, title="Scoring"))
    except BrokenExecutor:
        cause = "a worker was killed, perhaps for lack of memory. Run again with --workers 1."
        outcomes += [failure(job, cause) for job in jobs[len(outcomes) :]]
    finally:
        failures = [outcome.row for outcome in outcomes if outcome.failed]
        results.write_batch_table(batch.folder, failures, with_patient=batch.options.patient_names)
    # Only now: had they belonged to a run that is still going, they would be gone.
    for path in leftovers:
        path.unlink(missing_ok=True)
    return outcomes


def _print_outcomes(outcomes: Sequence[Outcome], folder: Path, *, as_json: bool) -> None:
    for outcome in outcomes:
        for warning in outcome.warnings:
            print(printable(f"warning: {outcome.row['night']}: {warning}"), file=sys.stderr)
    scored = [outcome.row for outcome in outcomes if not outcome.failed]
    if as_json:
        rows = [outcome.row for outcome in outcomes]
        print_json({"version": 1, "use": RESEARCH_USE, "nights": rows})
    elif scored:
        _print_rows(scored)
        kept = sum(outcome.kept for outcome in outcomes)
        already = f" ({kept} already up to date)" if kept else ""
        print(f"\nScored {len(scored)} of {len(outcomes)}{already}. Results are in {folder}")
    sys.stdout.flush()
    for outcome in outcomes:
        if outcome.failed:
            print(f"error: {outcome.row['error']}", file=sys.stderr)


def _print_rows(rows: Sequence[results.Row]) -> None:
    shown = [name for name in _SHOWN_COLUMNS if any(row.get(name) is not None for row in rows)]
    cells = [
        [row["night"], *(format_number(row.get(n), 2 if "kappa" in n else 1) for n in shown)]
        for row in rows
    ]
    print(format_table(["Night", *(_SHOWN_COLUMNS[name] for name in shown)], cells))
    for rule in dict.fromkeys(row["ahi_sleep_rule"] for row in rows if "ahi_sleep_rule" in row):
        print(f"AHI over sleep counts {rule}. Over the recording it counts all events.")
    nights_by_caveat: dict[str, list[str]] = {}
    for row in rows:
        for caveat in filter(None, row["caveats"].split(CAVEAT_SEPARATOR)):
            nights_by_caveat.setdefault(caveat, []).append(row["night"])
    for caveat, nights in nights_by_caveat.items():
        which = ", ".join(nights) if len(nights) <= _MOST_NAMED else f"{len(nights)} nights"
        scope = "" if len(nights) == len(rows) else f" ({which})"
        print(printable(f"Caution{scope}: {caveat}"))


def _at_least_one(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} should be a whole number of at least 1")
    return int(text)
