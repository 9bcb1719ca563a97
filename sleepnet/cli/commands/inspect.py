"""`sleepnet inspect`: what is in a recording, what was matched and what was repaired."""

import argparse
import json
from functools import partial
from typing import Any

from sleepnet.cli.options import (
    add_recording_options,
    add_recordings,
    reading_options,
)
from sleepnet.cli.output import print_errors
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, ROLES
from sleepnet.io.storage.atomic import plain
from sleepnet.report.terminal import format_table
from sleepnet.scoring.batch import results_of, run_each
from sleepnet.scoring.inspection import describe_recording

_KINDS_SHOWN = 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser, "signals, or activity counts", "FILE")
    parser.add_argument("--json", action="store_true", help="print JSON, one line a file")
    parser.add_argument(
        "--patient-names", action="store_true", help="also show the header's patient field"
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    describe = partial(
        describe_recording, options=reading_options(args), patient=args.patient_names
    )
    outcomes = list(run_each(describe, list(dict.fromkeys(args.recordings))))
    for number, facts in enumerate(results_of(outcomes).values()):
        print(json.dumps(plain(facts)) if args.json else "\n" * bool(number) + _text(facts))
    return print_errors(outcomes)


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
    pairs = [f"{role}={used[role]}" for role in ROLES if role in used]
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
