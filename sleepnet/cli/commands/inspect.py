"""`sleepnet inspect`: what is in a recording, what was matched and repaired; or in a model."""

import argparse
import json
from pathlib import Path
from typing import Any

from sleepnet.cli.options import add_recording_options, add_recordings, reading_options
from sleepnet.cli.output import print_errors
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, ROLES
from sleepnet.io.storage.atomic import plain
from sleepnet.report.tables import format_table, hanging
from sleepnet.scoring.batch import results_of, run_each
from sleepnet.scoring.inspection import describe_recording

_KINDS_SHOWN = 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet inspect night.edf"
    add_recordings(parser, "signals, activity counts, or a model.npz", "FILE")
    parser.add_argument("--json", action="store_true", help="print JSON, one line a file")
    parser.add_argument(
        "--patient-names", action="store_true", help="also show the header's patient field"
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    options = reading_options(args)

    def describe(path: Path) -> str:
        if path.suffix.lower() == ".npz":
            return _model(path, as_json=args.json)
        facts = describe_recording(path, options, patient=args.patient_names)
        return json.dumps(plain(facts)) if args.json else _text(facts)

    outcomes = list(run_each(describe, list(dict.fromkeys(args.recordings))))
    if texts := results_of(outcomes).values():
        print(*texts, sep="\n" if args.json else "\n\n")
    return print_errors(outcomes)


def _model(path: Path, *, as_json: bool) -> str:
    from sleepnet.models.description import describe_model

    facts = describe_model(path)
    if as_json:
        return json.dumps({"file": str(path), **dict(facts)})
    width = max(len(label) for label, _ in facts) + 2
    lines = (hanging(label.ljust(width), text) for label, text in facts)
    return "\n".join([printable(f"{path}: a trained model"), *lines])


def _text(facts: dict[str, Any]) -> str:
    start = (facts["start"] or "unknown").replace("T", " ")
    if facts["start"] and not facts["date_known"]:
        start += ", date unknown"
    lines = [
        f"{printable(facts['file'])}: {facts['format']}",
        f"Start     {start}",
        f"Duration  {_duration(facts['duration_s'])}, {facts['epochs']} epochs of 30 s",
    ]
    if "patient" in facts:
        lines.append(f"Patient   {facts['patient']}")
    if channels := facts["channels"]:
        header = ("No.", "Label", "Rate", "Unit", "Used as", "Lowest", "Highest", "Missing")
        lines += ["", format_table(header, map(_channel_row, channels)), "", *_matches(channels)]
    if kinds := list(facts["annotations"].items()):
        lines += ["", format_table(("Annotation", "Count"), kinds[:_KINDS_SHOWN])]
        if len(kinds) > _KINDS_SHOWN:
            lines.append(f"and {len(kinds) - _KINDS_SHOWN} more kinds, which --json lists")
    for title, key in (("Repaired", "repairs"), ("Notes", "notes")):
        if facts[key]:
            lines += ["", f"{title}:", *(f"- {sentence}" for sentence in facts[key])]
    return "\n".join(lines)


def _channel_row(channel: dict[str, Any]) -> list[str]:
    rate_hz = channel["rate_hz"]
    rate = f"{rate_hz:.6g} Hz" if rate_hz >= 1 else f"{1 / rate_hz:.6g} s"
    row = [str(channel["index"]), channel["label"], rate, channel["unit"]]
    if not channel["role"]:
        spare = f"(spare {channel['candidate_for']})" if channel["candidate_for"] else ""
        return [*row, spare, "", "", ""]
    values = (f"{channel[key]:.5g}" for key in ("minimum", "maximum"))
    return [*row, channel["role"], *values, f"{channel['missing_share']:.1%}"]


def _matches(channels: list[dict[str, Any]]) -> list[str]:
    used = {channel["role"]: channel["label"] for channel in channels if channel["role"]}
    pairs = [f"{role}={used[role]}" for role in dict.fromkeys((*ROLES, *used)) if role in used]
    lines = [f"Matched   {', '.join(pairs) or 'nothing'}"]
    absent = [role for role in (*BREATHING_ROLES, *ACCEL_ROLES) if role not in used]
    if absent and "counts" not in used:
        lines.append(f"Absent    {', '.join(absent)} (name one with --channel ROLE=LABEL)")
    return lines


def _duration(seconds: float) -> str:
    minutes, rest_s = divmod(seconds, 60)
    hours, minutes = divmod(int(minutes), 60)
    days, hours = divmod(hours, 24)
    parts = zip((days, hours, minutes, round(rest_s, 3)), ("d", "h", "min", "s"), strict=True)
    return " ".join(f"{value:g} {unit}" for value, unit in parts if value) or "0 s"
