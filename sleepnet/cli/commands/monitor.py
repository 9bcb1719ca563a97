"""`sleepnet monitor`: score a sensor's samples as they arrive."""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from datetime import datetime
from itertools import chain

from sleepnet.actigraphy.live.log import LiveLog, open_log
from sleepnet.actigraphy.live.scorer import (
    ScoredMinute,
    live_rule,
    minute_counts,
    samples_per_minute,
)
from sleepnet.cli.arguments import positive, start_time, user_path
from sleepnet.cli.options import add_clock_options
from sleepnet.cli.output import EXIT_SOME_FAILED, print_json
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage, stage_label
from sleepnet.io.channels.acceleration import units_per_g
from sleepnet.io.devices.bluetooth import bluetooth_link, nearby_devices
from sleepnet.io.devices.stream import (
    ConnectionLostError,
    Pause,
    lines_of,
    samples_of,
    serial_port,
    standard_input,
)
from sleepnet.io.storage.atomic import plain
from sleepnet.io.text.zones import as_zone
from sleepnet.report.tables import format_number
from sleepnet.scoring.score import load_scorer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "port",
        nargs="?",
        default="-",
        metavar="PORT",
        help="a serial port (default: standard input)",
    )
    add("--rate", type=float, metavar="HZ", help="samples a second (required)")
    add(
        "--out",
        type=user_path,
        metavar="DIR",
        help="the folder for the log (required); a log that is already there is continued",
    )
    add(
        "--scorer",
        default="wen",
        metavar="NAME|FILE",
        help="wen (the default), or a file calibrated from it",
    )
    add("--baud", type=int, default=115_200, help="the port's speed (default: %(default)s)")
    add(
        "--columns",
        type=_places,
        metavar="X,Y,Z",
        help="the places of the axes in a line, counted from 1",
    )
    add(
        "--acceleration-unit",
        metavar="UNIT",
        help="g, mg, m/s2, or the number of the sensor's units in 1 g (default: as gravity shows)",
    )
    add(
        "--start",
        metavar="TIME",
        help="the first sample's time, as in '2025-03-01 22:30' (default: when it arrives)",
    )
    add_clock_options(parser)
    add("--json", action="store_true", help="print each minute as one line of JSON")
    add = parser.add_argument_group("Bluetooth Low Energy").add_argument
    add("--list-devices", action="store_true", help="list the devices nearby, and stop")
    add("--bluetooth", metavar="ADDRESS", help="read this device instead of a port")
    add(
        "--characteristic",
        metavar="UUID",
        help="the one that sends the lines; without it, those that notify are listed",
    )
    add(
        "--reconnect-for",
        type=positive,
        default=60,
        metavar="MIN",
        help="how long to keep trying after the link drops (default: %(default)s)",
    )
    parser.set_defaults(usage_error=parser.error)
    parser.epilog = "Example: sleepnet monitor /dev/ttyUSB0 --rate 50 --out night1"


def run(args: argparse.Namespace) -> int:
    if args.list_devices:
        return _list_devices(args.json)
    if missing := [f"--{name}" for name in ("rate", "out") if getattr(args, name) is None]:
        args.usage_error(f"the following arguments are required: {', '.join(missing)}")
    rule = live_rule(load_scorer(args.scorer), args.scorer)
    # Checked now, before anyone goes to sleep beside a monitor that is about to stop.
    samples_per_minute(args.rate)
    units_per_g(args.acceleration_unit or "g")
    start = start_time(args.start, args.date_order, as_zone(args.timezone)) if args.start else None
    source, stream = _stream(args)
    with stream as chunks, open_log(args.out, rule) as log:
        continuing = f", continuing after {log.minutes} logged minutes" if log.minutes else ""
        _tell(f"Reading {source}{continuing}. Stop with Ctrl-C.")
        code = 0
        try:
            for minute in _scored_minutes(chunks, log, start, source, args):
                _show(minute, log, args.json)
        except KeyboardInterrupt:
            pass
        except ConnectionLostError as error:
            print(f"error: {error}. Run the same command to continue the log.", file=sys.stderr)
            code = EXIT_SOME_FAILED
        for minute in log.finish():
            _show(minute, log, args.json)
        print(f"{_totals(log)} The log is in {args.out}.", file=sys.stderr)
    return code


def _list_devices(as_json: bool) -> int:
    devices = nearby_devices()
    if as_json:
        print_json({"version": 1, "devices": [asdict(device) for device in devices]})
    elif devices:
        print(*(f"{x.address}  {x.strength_dbm:>4} dBm  {x.name}" for x in devices), sep="\n")
    else:
        _tell("No device was found. Switch the sensor on, and disconnect it from any phone.")
    return 0


def _stream(
    args: argparse.Namespace,
) -> tuple[str, AbstractContextManager[Iterator[bytes | Pause]]]:
    """The source's name, and its bytes."""
    if args.bluetooth and args.port != "-":
        raise InputError(f"Both {args.port} and --bluetooth are given. Keep one of them.")
    if args.bluetooth:
        return args.bluetooth, bluetooth_link(
            args.bluetooth, args.characteristic, patience_s=60 * args.reconnect_for, tell=_tell
        )
    if args.characteristic:
        raise InputError("--characteristic needs the device's address. Give it with --bluetooth.")
    if args.port != "-":
        return args.port, serial_port(args.port, args.baud)
    return "standard input", nullcontext(standard_input())


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _scored_minutes(
    chunks: Iterator[bytes | Pause],
    log: LiveLog,
    start: datetime | None,
    source: str,
    args: argparse.Namespace,
) -> Iterable[ScoredMinute]:
    first_chunk = next((chunk for chunk in chunks if not isinstance(chunk, Pause)), b"")
    start = start or datetime.now(as_zone(args.timezone)).replace(tzinfo=None)
    samples = samples_of(
        lines_of(chain([first_chunk], chunks)),
        source=source,
        rate_hz=args.rate,
        columns=args.columns,
        unit=args.acceleration_unit,
    )
    counts = minute_counts(samples, args.rate)
    first_count = next(counts, None)
    if first_count is None:
        raise InputError(f"{source}: ended after less than 30 s of samples. Check --rate.")
    yield from log.resume_at(start)
    for count in chain([first_count], counts):
        yield from log.add([count])


def _show(minute: ScoredMinute, log: LiveLog, as_json: bool) -> None:
    time = log.time_of(minute.index)
    if as_json:
        fields = {"time": time.isoformat(), "count": minute.count, "score": minute.score}
        print(json.dumps(plain({**fields, "stage": minute.stage.name})), flush=True)
    else:
        count, score = format_number(minute.count, 0), format_number(minute.score, 2)
        state = stage_label(minute.stage)
        print(f"{time:%Y-%m-%d %H:%M}  {state:<8}  count {count:>5}  score {score:>6}", flush=True)


def _totals(log: LiveLog) -> str:
    sleep, wake = log.stage_minutes[Stage.SLEEP], log.stage_minutes[Stage.WAKE]
    efficiency = f", efficiency {sleep / (sleep + wake):.0%}" if sleep + wake else ""
    unscored = log.stage_minutes[Stage.UNSCORED]
    return f"Sleep {sleep} min, wake {wake} min, unscored {unscored} min{efficiency}."


def _places(text: str) -> list[int]:
    places = [int(part) - 1 if part.strip().isdecimal() else -1 for part in text.split(",")]
    if min(places) < 0 or len(set(places)) != len(places) or len(places) not in (2, 3):
        raise argparse.ArgumentTypeError(f"{text!r} should be two or three places, such as 2,3,4")
    return places
