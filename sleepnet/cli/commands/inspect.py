"""`sleepnet inspect`: what is in a recording, what was matched and what was repaired."""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.cli.arguments import user_path
from sleepnet.cli.each_recording import exit_code, try_each
from sleepnet.cli.options import add_recording_options, recording_options
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, ROLES, Signal
from sleepnet.io.devices.formats import open_source, patient_of
from sleepnet.io.devices.source import Channel, ReadingOptions, reading
from sleepnet.io.recordings import build_recording
from sleepnet.io.storage.atomic import plain
from sleepnet.report.terminal import format_table

_KINDS_SHOWN = 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", type=user_path, metavar="FILE", help="signals, or activity counts"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, one line a file")
    parser.add_argument(
        "--patient-names", action="store_true", help="also show the header's patient field"
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    options = recording_options(args)
    paths = list(dict.fromkeys(args.recordings))

    def facts_of(path: Path) -> dict[str, Any]:
        facts = _facts(path, options)
        if args.patient_names:
            facts["patient"] = patient_of(path)
        return facts

    found = try_each(paths, facts_of).values()
    for number, facts in enumerate(found):
        print(json.dumps(plain(facts)) if args.json else "\n" * bool(number) + _text(facts))
    return exit_code(found, paths)


def _facts(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    with reading(path):
        chosen = ReadingOptions(**options)
        source = open_source(path, chosen)
        # No role is needed, so an unclear one is shown as a note beside the list that settles it.
        result = build_recording(source, chosen, needed=())
    recording = result.recording
    roles = {index: role for role, index in result.indices.items()}
    start = recording.start
    return {
        "file": str(path),
        "format": source.format,
        "start": start and (start if recording.date_known else start.time()).isoformat(),
        "date_known": recording.date_known,
        "duration_s": recording.duration_s,
        "epochs": recording.epoch_count(),
        "channels": [
            _channel(index, channel, roles.get(index), recording.signals.get(roles.get(index, "")))
            for index, channel in enumerate(source.channels)
        ],
        "annotations": dict(Counter(event.kind for event in result.annotations).most_common()),
        "events": dict(Counter(event.kind for event in recording.events).most_common()),
        "repairs": result.repairs,
        "notes": [note for note in recording.notes if note not in result.repairs],
    }


def _channel(
    index: int, channel: Channel, role: str | None, signal: Signal | None
) -> dict[str, Any]:
    facts = {
        "index": index,
        "label": channel.label,
        "rate_hz": channel.rate_hz,
        "unit": (signal or channel).unit,
        "role": role,
        "candidate_for": channel.meaning[0] if channel.meaning and not role else None,
    }
    if signal is not None:
        facts["minimum"] = float(np.fmin.reduce(signal.data))
        facts["maximum"] = float(np.fmax.reduce(signal.data))
        facts["missing_share"] = np.count_nonzero(np.isnan(signal.data)) / len(signal.data)
    return facts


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
