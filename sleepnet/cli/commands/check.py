"""`sleepnet check DIR`: audit a cohort before training."""

import argparse
from collections import Counter, defaultdict
from dataclasses import asdict
from pathlib import Path

from sleepnet.cli.arguments import user_path
from sleepnet.cli.options import add_codes_option, add_recording_options, reading_options
from sleepnet.cli.output import EXIT_SOME_FAILED, print_json
from sleepnet.cohort.audit.findings import Audit, Finding, audit_cohort
from sleepnet.cohort.cache.entries import default_cache_dir
from sleepnet.cohort.datasets.layouts import LAYOUTS
from sleepnet.cohort.listing.nights import guess_layout
from sleepnet.cohort.loading import survey
from sleepnet.cohort.source import DataSource
from sleepnet.core.labels import printable
from sleepnet.features.extract import FeatureSettings
from sleepnet.report.tables import format_table

# Beyond these, the terminal gets the gist and --json has the rest.
_MOST_NIGHTS, _MOST_OF_A_TOPIC, _MOST_CHANNEL_SETS = 60, 12, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=user_path, metavar="DIR", help="the cohort, at any depth")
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

    source = DataSource(
        layout=args.layout or guess_layout(args.folder, default_cache_dir()),
        path=str(args.folder),
        manifest=args.manifest,
        person=args.person,
        codes=args.codes,
        stage_column=args.stage_column,
        **vars(reading_options(args)),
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
