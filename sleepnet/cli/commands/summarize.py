"""`sleepnet summarize`: the sleep summary and apnoea indices of a hypnogram file."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from sleepnet.actigraphy.posture.body import POSTURE_ROLES, body_positions
from sleepnet.analysis.findings import (
    Findings,
    NightEvents,
    assess_night,
    own_events,
    with_event_file,
)
from sleepnet.analysis.oximetry import Oximetry
from sleepnet.cli.arguments import user_path
from sleepnet.cli.night_options import add_night_options, night_rules, posture_options
from sleepnet.cli.options import add_codes_option, add_recording_options, reading_options
from sleepnet.cli.output import print_json
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.labels import printable
from sleepnet.core.recording import Recording
from sleepnet.core.times import PLACEHOLDER_DATE, time_on
from sleepnet.io.events import read_events
from sleepnet.io.exports.writing import RESEARCH_USE, clock_text
from sleepnet.io.finding.pairing import find_events, holds_stages
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording
from sleepnet.io.text.dates import parse_time_of_day
from sleepnet.report.night import tables as night_tables
from sleepnet.report.night.records import findings_record
from sleepnet.respiration.events.rule import EVENT_ROLES
from sleepnet.scoring.events import measure_oximetry
from sleepnet.scoring.night import events_under


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sleepnet summarize night.xml --recording night.edf"
    parser.add_argument("hypnogram", type=user_path, metavar="HYPNOGRAM", help="a file of stages")
    clock = parser.add_mutually_exclusive_group()
    clock.add_argument(
        "--recording",
        type=user_path,
        metavar="FILE",
        help="the night's recording, for its clock, its length, its events, its oximetry and "
        "body position",
    )
    clock.add_argument(
        "--start", metavar="TIME", help="the clock time of the first epoch, if no file says it"
    )
    parser.add_argument(
        "--events",
        type=user_path,
        metavar="FILE",
        help="scored events (default: those in the hypnogram, or in or beside the recording)",
    )
    add_codes_option(parser)
    parser.add_argument(
        "--column", metavar="NAME", help="the column of stages, if there are several"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_night_options(parser)
    add_recording_options(parser)


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """The hypnogram is read twice, for its stages and for its events."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    finally:
        for warning in {str(each.message): each for each in caught}.values():
            warnings.warn(warning.message, stacklevel=1)


@_each_warning_once()
def run(args: argparse.Namespace) -> int:
    rules, posture, reading = night_rules(args), posture_options(args), vars(reading_options(args))
    recording = None
    if args.recording:
        roles = (*POSTURE_ROLES, *EVENT_ROLES)
        recording = read_recording(args.recording, roles=roles, needed=(), **reading)
    hypnogram = read_hypnogram(
        args.hypnogram,
        recording,
        codes=args.codes,
        date_order=args.date_order,
        timezone=args.timezone,
        column=args.column,
    )
    if args.start is not None:
        hypnogram = _starting_at(hypnogram, args.start)
    found = _events(args, hypnogram, recording)
    ours = events_under(rules, recording) if recording else None
    has_index = found.scored_in or (ours is not None and ours.usable.any())
    positions = body_positions(recording, **posture) if recording and has_index else None
    findings = assess_night(
        hypnogram,
        found.events,
        rules,
        breathing_scored=found.scored_in is not None,
        supine=positions.supine if positions else None,
        source=str(args.hypnogram),
        scored_by=night_tables.scorer_of(found.scored_in or ""),
        found=ours,
    )
    oximetry = (
        None
        if recording is None
        else measure_oximetry(
            recording,
            hypnogram,
            (found.events if found.scored_in else ours) if findings.apnoea else None,
            lights_off_s=findings.lights.off_s,
            lights_on_s=findings.lights.on_s,
        )
    )
    if positions:
        findings = replace(findings, notes=(*findings.notes, *positions.caveats))
    if args.json:
        print_json(_record(findings, found) | {"oximetry": oximetry and asdict(oximetry)})
    else:
        print(_as_text(findings, found, oximetry))
    return 0


def stand_in_recording(hypnogram: Hypnogram, path: Path) -> Recording:
    """No signals, but the hypnogram's clock and length, to which other files can be aligned."""
    start = hypnogram.start
    return Recording(
        {},
        start,
        duration_s=len(hypnogram) * hypnogram.epoch_s,
        source=path.name,
        date_known=start is not None and start.date() != PLACEHOLDER_DATE,
    )


def _starting_at(hypnogram: Hypnogram, text: str) -> Hypnogram:
    if (of_day_s := parse_time_of_day(text)) is None:
        raise InputError(f"--start {text!r} is not a clock time. Write it like 23:15:30.")
    if hypnogram.start is not None:
        raise InputError(
            f"the hypnogram says itself that it starts at {clock_text(hypnogram.start)}. "
            "Leave out --start."
        )
    return replace(hypnogram, start=time_on(PLACEHOLDER_DATE, of_day_s))


def _events(
    args: argparse.Namespace, hypnogram: Hypnogram, recording: Recording | None
) -> NightEvents:
    found = own_events(recording) if recording else NightEvents((), None)
    events = read_events(
        args.hypnogram, recording, date_order=args.date_order, timezone=args.timezone
    )
    found = with_event_file(found, args.hypnogram, events, holds_stages=True)
    path = args.events
    if path is None and recording and found.scored_in != args.hypnogram.name:
        path = find_events(args.recording)
    if path is None:
        return found
    try:
        night = recording or stand_in_recording(hypnogram, args.hypnogram)
        events = read_events(path, night, date_order=args.date_order, timezone=args.timezone)
    except InputError as error:
        if hypnogram.start is None and "no start time" in str(error):
            raise InputError(
                f"{path}: gives clock times, but {args.hypnogram.name} does not say when it "
                "starts. Add --recording FILE or --start 23:15:30."
            ) from error
        raise
    is_hypnogram = path.resolve() == args.hypnogram.resolve() or holds_stages(path)
    return with_event_file(found, path, events, holds_stages=is_hypnogram)


def _record(findings: Findings, found: NightEvents) -> dict[str, object]:
    hypnogram = findings.hypnogram
    return {
        "version": 1,
        "use": RESEARCH_USE,
        "caveats": hypnogram.caveats,
        "scorer": hypnogram.scorer,
        "start": clock_text(hypnogram.start),
        "events_file": found.scored_in,
        **findings_record(findings),
    }


def _as_text(findings: Findings, found: NightEvents, oximetry: Oximetry | None) -> str:
    hypnogram = findings.hypnogram
    parts = [
        str(night_tables.summary_table({hypnogram.scorer: findings.summary})),
        str(night_tables.stage_table(findings.summary)),
    ]
    remarks = [night_tables.lights_sentence(findings)]
    if apnoea := findings.apnoea:
        parts.append(str(night_tables.apnoea_table(apnoea)))
        remarks += [
            night_tables.rem_related_sentence(apnoea),
            night_tables.kinds_sentence(apnoea),
            night_tables.index_sentence(apnoea),
            *filter(None, [night_tables.beside_sentence(findings)]),
        ]
    elif found.scored_in is None:
        remarks.append(
            "No scored apnoeas or hypopnoeas were found; --events names a file of them. "
            "With a --recording that has breathing signals, sleepnet finds its own."
        )
    if findings.not_counted:
        remarks.append(night_tables.not_counted_sentence(findings.not_counted))
    if oximetry:
        parts.append(str(night_tables.oximetry_table(oximetry)))
    ours = findings.found_apnoea or apnoea
    caveats = (*hypnogram.caveats, *(ours.caveats if ours else ()))
    remarks += [*findings.notes, *(f"Caution: {caveat}" for caveat in caveats)]
    return "\n\n".join([*parts, "\n".join(map(printable, remarks))])
