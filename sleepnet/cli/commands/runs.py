"""`sleepnet runs`: rank runs, compare them on the people they share, and pool separate folds."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sleepnet.analysis.agreement import cohen_kappa
from sleepnet.cli.arguments import user_path
from sleepnet.cli.output import EXIT_SOME_FAILED, print_json
from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.core.stages import SLEEP_WAKE
from sleepnet.evaluation.statistics.confusions import night_confusions
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.runs.comparison import compare_found, is_evaluation
from sleepnet.experiments.runs.folder import METRICS_FILE
from sleepnet.experiments.runs.ranking import (
    SEED,
    Run,
    by_settings,
    differing_keys,
    find_runs,
    mean_of_known,
    names_of,
    setting_text,
)
from sleepnet.models.model import NETWORK
from sleepnet.report.run.comparison import SUFFIXES, Comparison, check_table_path
from sleepnet.report.run.table import results_text
from sleepnet.report.tables import format_number, format_table, hanging

_MOST_COLUMNS_OF_SETTINGS = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet runs outputs --against reference --table comparison.tex"
    parser.add_argument(
        "folders",
        nargs="+",
        type=user_path,
        metavar="DIR",
        help="a run, a folder above runs, or the output of 'sleepnet evaluate'",
    )
    parser.add_argument(
        "--against", metavar="ROW", help="take differences from this row (default: the first)"
    )
    parser.add_argument(
        "--scorers",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="add these rows from within the runs, such as gradient-boosting",
    )
    parser.add_argument(
        "--hypnograms",
        type=_tool,
        action="append",
        default=[],
        metavar="NAME=DIR",
        help="add another tool's hypnograms as a row; give it once for each tool",
    )
    parser.add_argument("--codes", help="what their integers mean, such as yasa or 0=W,1=sleep")
    parser.add_argument(
        "--table",
        type=user_path,
        action="append",
        default=[],
        metavar="FILE",
        help="write the comparison to a .csv, .md, .tex or .html file; give it once for each",
    )
    parser.add_argument(
        "--out",
        type=user_path,
        metavar="DIR",
        help="write the best run's pooled table and pictures here, and the comparison",
    )
    parser.add_argument("--json", action="store_true", help="print the ranking as JSON")


def run(args: argparse.Namespace) -> int:
    for path in args.table:
        check_table_path(path)
    evaluations = list(filter(is_evaluation, args.folders))
    runs, problems = find_runs(*(each for each in args.folders if each not in evaluations))
    for problem in problems:
        print(f"warning: {problem}", file=sys.stderr)
    if not runs and not evaluations:
        return EXIT_SOME_FAILED
    comparison = _comparison(args, runs, evaluations)
    if args.out:
        _write_best(runs, args.out)
    in_out = [args.out / f"comparison{suffix}" for suffix in SUFFIXES] if args.out else []
    for path in (*args.table, *in_out):
        if comparison:
            comparison.write(path)
    if args.json:
        root = Path(os.path.commonpath([each.absolute() for each in args.folders]))
        print_json([_record(each, differing_keys(runs), root) for each in runs])
    else:
        blocks = [_ranking_text(runs)] if runs else []
        if comparison:
            blocks.append(repr(comparison))
        elif best := next(filter(None, (each.results() for each in runs)), None):
            blocks.append(f"The first run with held-out figures:\n{results_text(metrics(best))}")
        print("\n\n".join(blocks))
    return EXIT_SOME_FAILED if problems else 0


def _tool(text: str) -> tuple[str, Path]:
    name, is_named, folder = text.partition("=")
    path = user_path(folder if is_named else text)
    return (name if is_named and name else path.resolve().name), path


def _comparison(
    args: argparse.Namespace, runs: Sequence[Run], evaluations: Sequence[Path]
) -> Comparison | None:
    """None if none was asked for, and the runs give none."""
    tools = dict(args.hypnograms)
    if len(tools) < len(args.hypnograms):
        raise InputError("two folders of hypnograms have one name. Name each, as in NAME=DIR.")
    if args.codes and not tools:
        raise InputError("--codes is for another tool's files. Add --hypnograms NAME=DIR.")
    is_asked = args.table or tools or args.scorers or args.against or evaluations
    if not is_asked and sum(each.has_results for each in runs) < 2:
        return None
    try:
        return compare_found(runs, evaluations, tools, args.scorers, args.against, args.codes)
    except InputError as error:
        if is_asked:
            raise
        print(f"There is no comparison: {error}", file=sys.stderr)
        return None


def _record(run: Run, keys: list[str], root: Path) -> dict[str, Any]:
    results = run.results()
    return {
        "folder": os.path.relpath(run.folder, root),
        "folds": sorted(record["fold"] for record in run.folds.values()),
        "unfinished": len(run.unfinished),
        "simulated": run.simulated,
        "validation_kappa": run.validation_kappa,
        "settings": {key: run.settings.get(key) for key in keys},
        "metrics": metrics(results) if results else None,
    }


def _ranking_text(runs: Sequence[Run]) -> str:
    groups = by_settings(runs)
    keys = [key for key in differing_keys(runs) if key != SEED]
    in_columns = keys if len(keys) <= _MOST_COLUMNS_OF_SETTINGS else []
    header = ["run", "seeds", "folds", "validation", "held-out", "sleep/wake", *in_columns]
    table, lines = [], []
    for name, seeds in zip(names_of(groups), groups, strict=True):
        kappas = zip(
            *((each.validation_kappa, *_heldout_kappas(each)) for each in seeds), strict=True
        )
        finished = {record["fold"] for each in seeds for record in each.folds.values()}
        folds = [fold.removeprefix("fold") for fold in sorted(finished, key=lambda f: (len(f), f))]
        if unfinished := sum(len(each.unfinished) for each in seeds):
            folds.append(f"{unfinished} unfinished")
        table.append(
            [
                name + (" (simulated)" if seeds[0].simulated else ""),
                ",".join(str(each.settings[SEED]) for each in seeds),
                ",".join(folds),
                *(format_number(mean_of_known(each), 3) for each in kappas),
                *(setting_text(key, seeds[0].settings.get(key)) for key in in_columns),
            ]
        )
        # Beyond the first row, only what differs from it.
        own = differing_keys([groups[0][0], seeds[0]])
        own = own or [key for key in keys if seeds[0].settings.get(key) is not None]
        settings = (f"{k}={setting_text(k, seeds[0].settings.get(k))}" for k in own if k != SEED)
        lines.append(hanging("- ", printable(f"{name}: {' '.join(settings)}")))
    blocks = [
        format_table(header, table),
        "Figures are kappa, as the mean over seeds. The order is by validation people:\n"
        "choosing by a held-out figure would inflate it.",
    ]
    if keys and not in_columns:
        blocks.append("\n".join(["The first run's settings, and how the others differ:", *lines]))
    return "\n\n".join(blocks)


def _heldout_kappas(run: Run) -> list[float | None]:
    """For the run's stages, and for wake against sleep."""
    results = run.results()
    if results is None or not results.classes:
        return [None, None]
    confusions = (
        night_confusions(results.nights, NETWORK, c) for c in (results.classes, SLEEP_WAKE)
    )
    return [float(cohen_kappa(each.sum(axis=0))) for each in confusions]


def _write_best(runs: Sequence[Run], out: Path) -> None:
    from sleepnet.report.run.files import write_results_files

    results = next(filter(None, (each.results() for each in runs)), None)
    if results is None:
        raise InputError("no run here has held-out results to pool. Wait for a fold to finish.")
    if (out / METRICS_FILE).exists():
        raise InputError(f"{out}: already holds results. Choose another --out.")
    write_results_files(out, results, metrics(results))
