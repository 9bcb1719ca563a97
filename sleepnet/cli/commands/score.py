"""`sleepnet score`: stage nights, and write a page and exports for each."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sleepnet.cli.arguments import user_path
from sleepnet.cli.night_options import add_night_options, night_rules, posture_options
from sleepnet.cli.options import (
    add_codes_option,
    add_recording_options,
    add_recordings,
    add_workers_option,
    reading_options,
)
from sleepnet.cli.output import print_errors, print_json
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR, RESEARCH_USE
from sleepnet.io.storage.digests import sha256_of
from sleepnet.report.tables import format_number, format_table
from sleepnet.scoring.batch import results_of
from sleepnet.scoring.index import Row
from sleepnet.scoring.night import Options
from sleepnet.scoring.nights import NightResult, score_nights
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
    add_recordings(parser, "recordings, or folders of them", "NIGHTS")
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
    options = Options(
        scorer_file=_scorer_file(user_path(args.scorer)),
        reading=reading_options(args),
        posture=posture_options(args),
        rules=night_rules(args),
        codes=args.codes,
        patient_names=args.patient_names,
    )
    outcomes = score_nights(
        args.recordings,
        _load_scorer(args),
        args.out,
        options,
        annotations=args.annotations,
        page=not args.no_page,
        workers=args.workers,
    )
    _print_results(list(results_of(outcomes).values()), args.out, as_json=args.json)
    return print_errors(outcomes)


def _load_scorer(args: argparse.Namespace) -> RecordingScorer:
    scorer = load_scorer(args.scorer, allow_plugins=args.allow_plugins)
    if not args.webster:
        return scorer
    from sleepnet.actigraphy.scorers.published import ClassicalScorer

    if not isinstance(scorer, ClassicalScorer):
        raise InputError(
            "--webster is for classical scorers. Name one with --scorer, or leave it out."
        )
    return replace(scorer, webster=True, name=f"{scorer.name}+webster")


def _scorer_file(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    return {"file": printable(path.name), "sha256": sha256_of(path)}


def _print_results(results: Sequence[NightResult], folder: Path, *, as_json: bool) -> None:
    for result in results:
        for warning in result.warnings:
            print(printable(f"warning: {result.row['night']}: {warning}"), file=sys.stderr)
    rows = [result.row for result in results]
    if as_json:
        print_json({"version": 1, "use": RESEARCH_USE, "nights": rows})
    elif scored := [row for row in rows if row["status"] == "scored"]:
        _print_rows(scored, [row["night"] for row in rows if row["status"] == "failed"])
        kept = sum(result.kept for result in results)
        already = f" ({kept} already up to date)" if kept else ""
        print(f"\nScored {len(scored)} of {len(rows)}{already}. Results are in {folder}")


def _print_rows(rows: Sequence[Row], failed: Sequence[str]) -> None:
    shown = [name for name in _SHOWN_COLUMNS if any(row.get(name) is not None for row in rows)]
    cells = [
        [row["night"], *(format_number(row.get(n), 2 if "kappa" in n else 1) for n in shown)]
        for row in rows
    ]
    cells += ([night, "failed"] for night in failed)
    print(format_table(["Night", *(_SHOWN_COLUMNS[name] for name in shown)], cells))
    for rule in dict.fromkeys(row["ahi_sleep_rule"] for row in rows if "ahi_sleep_rule" in row):
        print(f"AHI over sleep counts {rule}. Over the recording it counts all events.")
    for row in rows:
        if labels := row.get("events_not_counted"):
            print(printable(f"Not counted in an index ({row['night']}): {labels}."))
    nights_by_caveat: dict[str, list[str]] = {}
    for row in rows:
        for caveat in filter(None, row["caveats"].split(CAVEAT_SEPARATOR)):
            nights_by_caveat.setdefault(caveat, []).append(row["night"])
    for caveat, nights in nights_by_caveat.items():
        which = ", ".join(nights) if len(nights) <= _MOST_NAMED else f"{len(nights)} nights"
        scope = "" if len(nights) == len(rows) else f" ({which})"
        print(printable(f"Caution{scope}: {caveat}"))
