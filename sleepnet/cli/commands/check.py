"""`sleepnet check DIR`: audit a folder of sleep tests, or a cohort before training."""

import argparse
import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.analysis.adequacy import ENOUGH, ESTIMATE_ONLY, LEAST_HOURS, REPEAT
from sleepnet.cli.arguments import positive, user_path
from sleepnet.cli.options import add_codes_option, add_recording_options, reading_options
from sleepnet.cli.output import EXIT_SOME_FAILED, print_errors, print_json
from sleepnet.cohort.audit.findings import Audit, Finding, audit_cohort
from sleepnet.cohort.cache.entries import default_cache_dir
from sleepnet.cohort.datasets.layouts import LAYOUTS
from sleepnet.cohort.listing.nights import guess_layout
from sleepnet.cohort.loading import survey
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError
from sleepnet.core.labels import counted, printable
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.finding.nights import find_nights
from sleepnet.report.tables import format_table
from sleepnet.scoring.batch import Outcome, failures_of, results_of, run_each
from sleepnet.scoring.inspection import audit_test, is_scored

# Beyond these, the terminal gets the gist and --json has the rest.
_MOST_NIGHTS, _MOST_OF_A_TOPIC, _MOST_CHANNEL_SETS = 60, 12, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet check nights/"
    parser.add_argument("folder", type=user_path, metavar="DIR", help="the nights, at any depth")
    parser.add_argument(
        "--tests",
        action="store_true",
        help="say which home tests have enough good signal, and which must be repeated (default: "
        "if no night has an expert's stages or events)",
    )
    parser.add_argument(
        "--min-hours",
        type=positive,
        metavar="H",
        help=f"as --tests, with so many hours of good signal needed (default: {LEAST_HOURS:g})",
    )
    parser.add_argument(
        "--layout",
        choices=("folder", "table", *LAYOUTS),
        type=str.lower,
        help="how its files are laid out (default: as their names suggest)",
    )
    parser.add_argument("--manifest", metavar="CSV", help="a table of recording, hypnogram, person")
    parser.add_argument("--person", metavar="REGEX", help="finds the person in a recording's path")
    add_codes_option(parser)
    parser.add_argument(
        "--stage-column", metavar="NAME", help="the column of stages, if there are several"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument("--json", action="store_true", help="print the whole audit as JSON")
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.tests or args.min_hours:
        return _report_tests(_audit_tests(args), args)
    layout = args.layout or guess_layout(args.folder, default_cache_dir())
    if layout == "folder" and _is_unscored(args):
        outcomes = _audit_tests(args)
        # Actigraphs' nights are no tests: they are a cohort that lacks its hypnograms.
        if any(test["channels"] for test in results_of(outcomes).values()):
            return _report_tests(outcomes, args)
    return _check_cohort(args, layout)


def _is_unscored(args: argparse.Namespace) -> bool:
    if any((args.layout, args.manifest, args.person, args.codes, args.stage_column)):
        return False
    with suppress(InputError), warnings.catch_warnings(action="ignore"):  # the audit repeats them
        has_manifest = (args.folder / "manifest.csv").exists()
        return not has_manifest and not any(map(is_scored, find_nights([args.folder])))
    return False


def _audit_tests(args: argparse.Namespace) -> list[Outcome[dict[str, Any]]]:
    work = partial(audit_test, options=reading_options(args), least_h=args.min_hours or LEAST_HOURS)
    paths = [night.recording for night in find_nights([args.folder])]
    return list(run_each(work, paths, workers=args.workers))


def _report_tests(outcomes: list[Outcome[dict[str, Any]]], args: argparse.Namespace) -> int:
    tests = results_of(outcomes)
    if args.json:
        print_json({"version": 1, "tests": list(tests.values()), "failed": failures_of(outcomes)})
    elif tests:
        root = args.folder if args.folder.is_dir() else args.folder.parent
        named = {str(path.relative_to(root)): test for path, test in tests.items()}
        print(_tests_text(named, args.min_hours or LEAST_HOURS, len(outcomes) - len(tests)))
    falls_short = any(test["verdict"] != ENOUGH for test in tests.values())
    return print_errors(outcomes) or EXIT_SOME_FAILED * falls_short


def _tests_text(tests: dict[str, dict[str, Any]], least_h: float, unread: int) -> str:
    hours = ("recorded_h", "breathing_h", "oximeter_h", "both_h")
    header = ("Test", "Recorded (h)", "Breathing (h)", "Oximetry (h)", "Both (h)", "Verdict")
    rows = [
        (name, *(f"{int(10 * test[key]) / 10:.1f}" for key in hours), test["verdict"])
        for name, test in tests.items()
    ]
    lines = [format_table(header, rows), ""]
    advice = {
        REPEAT: "must be repeated",
        ESTIMATE_ONLY: "gives only an estimate, and must be repeated unless that is enough",
    }
    for name, test in tests.items():
        if test["verdict"] != ENOUGH:
            channels = ", ".join(f"{role}={label}" for role, label in test["channels"].items())
            lines.append(
                f"{name} {advice[test['verdict']]}: it has {test['reason']}. "
                f"Channels read: {channels or 'none'}."
            )
        lines += (f"{name}: {note}" for note in test["notes"])
    enough = sum(test["verdict"] == ENOUGH for test in tests.values())
    lines.append(
        f"Enough good signal, {least_h:g} h of breathing and oximetry together: {enough} of "
        f"{counted(len(tests) + unread, 'test')}."
    )
    return "\n".join([lines[0], *map(printable, lines[1:])])


def _check_cohort(args: argparse.Namespace, layout: str) -> int:
    reading = dict(vars(reading_options(args)))
    if not reading.pop("calibrate_gravity"):
        raise InputError(
            "A cohort is always calibrated against gravity. Leave out --no-calibration."
        )
    source = DataSource(
        layout=layout,
        path=str(args.folder),
        manifest=args.manifest,
        person=args.person,
        codes=args.codes,
        stage_column=args.stage_column,
        **reading,
    )
    # These are training's default settings, so the audit leaves the cache warm for it.
    audit = audit_cohort(survey([source], FeatureSettings(counts=True), workers=args.workers))
    if args.json:
        print_json({"version": 1, "layout": source.layout, **asdict(audit)})
    else:
        print("\n\n".join(filter(None, _sections(audit, source))))
    return EXIT_SOME_FAILED if audit.has_problems else 0


def _sections(audit: Audit, source: DataSource) -> list[str]:
    shares = ", ".join(f"{name} {share:.0%}" for name, share in audit.stages.items())
    kind = "simulated nights" if audit.simulated else "nights"
    title = (
        f"{source.path}, read as data={source.layout}. Usable {kind}: {len(audit.nights)}. "
        f"People: {audit.people}. Stages: {shares}."
    )
    problems = [finding for finding in audit.findings if finding.is_problem]
    others = [finding for finding in audit.findings if not finding.is_problem]
    return [
        printable(title),
        _night_table(audit),
        _channel_sets(audit),
        _finding_list("Worth a look", others),
        _finding_list("Problems", problems) or "No problem found.",
        "To check these nights as home tests, scored or not, add --tests."
        * any(finding.topic == "skipped" for finding in problems),
    ]


def _night_table(audit: Audit) -> str:
    if len(audit.nights) > _MOST_NIGHTS:
        return "--json gives the figures of each night."
    header = ("night", "person", "hypnogram", "hours", "scored", "wake", "REM", "signal", "events")
    rows = [
        (
            night.name,
            night.person,
            Path(night.hypnogram).name,
            f"{night.hours:.1f}",
            *(f"{s:.0%}" for s in (night.scored, night.stages["WAKE"], night.stages["REM"])),
            f"{night.covered:.0%}",
            night.events,
            night.timing,
        )
        for night in audit.nights
    ]
    return format_table((*header, "timing"), rows) if rows else ""


def _channel_sets(audit: Audit) -> str:
    sets = Counter(
        ", ".join(f"{role}={label}" for role, label in night.channels.items())
        for night in audit.nights
        if night.channels
    )
    rows = sets.most_common(_MOST_CHANNEL_SETS)
    return format_table(("channels", "nights"), rows) if rows else ""


def _finding_list(title: str, findings: list[Finding]) -> str:
    by_topic = defaultdict(list)
    for finding in findings:
        night = f"{finding.night}: " if finding.night else ""
        by_topic[finding.topic].append(night + finding.message)
    lines = []
    for topic, messages in by_topic.items():
        if len(messages) > _MOST_OF_A_TOPIC + 1:
            more = len(messages) - _MOST_OF_A_TOPIC
            messages[_MOST_OF_A_TOPIC:] = [f"and {more} more, which --json lists"]
        lines += [printable(f"  {topic:<11}{message}") for message in messages]
    return "\n".join([f"{title}:", *lines]) if lines else ""
