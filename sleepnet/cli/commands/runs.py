"""`sleepnet runs`: rank runs, show the settings that differ, and pool folds that ran apart."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

from sleepnet.cli.arguments import user_path
from sleepnet.cli.output import EXIT_SOME_FAILED, print_json
from sleepnet.core.errors import InputError
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.runs.folder import METRICS_FILE
from sleepnet.experiments.runs.ranking import Run, differing_keys, find_runs
from sleepnet.models.model import NETWORK
from sleepnet.report.run.table import results_text
from sleepnet.report.tables import format_number, format_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=user_path, metavar="DIR", help="a run, or a folder above runs"
    )
    parser.add_argument(
        "--out",
        type=user_path,
        metavar="DIR",
        help="write the best run's pooled table and pictures here",
    )
    parser.add_argument("--json", action="store_true", help="print the ranking as JSON")


def run(args: argparse.Namespace) -> int:
    runs, problems = find_runs(args.folder)
    for problem in problems:
        print(f"warning: {problem}", file=sys.stderr)
    if not runs:
        return EXIT_SOME_FAILED
    keys = differing_keys(runs)
    rows = [_row(each, keys, args.folder) for each in runs]
    best = next((row["metrics"] for row in rows if row["metrics"]), None)
    if args.out:
        _write_best(runs, args.out)
    if args.json:
        print_json(rows)
    else:
        print(_ranking_text(rows, keys))
        if best:
            print(f"\nThe first run with held-out figures:\n{results_text(best)}")
    return EXIT_SOME_FAILED if problems else 0


def _row(run: Run, keys: list[str], root: Path) -> dict[str, Any]:
    results = run.results()
    return {
        "folder": os.path.relpath(os.path.commonpath([*run.folds, *run.unfinished]), root),
        "folds": sorted(record["fold"] for record in run.folds.values()),
        "unfinished": len(run.unfinished),
        "simulated": run.simulated,
        "validation_kappa": run.validation_kappa,
        "settings": {key: run.settings.get(key) for key in keys},
        "metrics": metrics(results) if results else None,
    }


def _ranking_text(rows: list[dict[str, Any]], keys: list[str]) -> str:
    header = ["run", "folds", "validation", "held-out", "sleep/wake", *keys]
    table = []
    for row in rows:
        network = row["metrics"]["scorers"][NETWORK] if row["metrics"] else {}
        heldout = [(network.get(view) or {}).get("kappa") for view in ("stages", "sleep_wake")]
        folds = [name.removeprefix("fold") for name in row["folds"]]
        folds += [f"{row['unfinished']} unfinished"] if row["unfinished"] else []
        table.append(
            [
                row["folder"] + (" (simulated)" if row["simulated"] else ""),
                ",".join(folds),
                *(format_number(kappa, 3) for kappa in (row["validation_kappa"], *heldout)),
                *(_setting(key, value) for key, value in row["settings"].items()),
            ]
        )
    return (
        f"{format_table(header, table)}\n\nFigures are kappa. The order is by validation people: "
        "choosing by a held-out figure would inflate it."
    )


def _setting(key: str, value: Any) -> str:
    if key == "the nights":
        return value[:8]
    return f"{value:.3g}" if isinstance(value, float) else json.dumps(value).strip('"')


def _write_best(runs: list[Run], out: Path) -> None:
    from sleepnet.report.run.files import write_results_files

    results = next(filter(None, (each.results() for each in runs)), None)
    if results is None:
        raise InputError("no run here has held-out results to pool. Wait for a fold to finish.")
    if (out / METRICS_FILE).exists():
        raise InputError(f"{out}: already holds results. Choose another --out.")
    write_results_files(out, results, metrics(results))
