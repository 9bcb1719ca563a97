"""`sleepnet counts`: activity counts of a recording, as a table and a picture."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.actigraphy.counts.epochs import (
    LONGEST_EPOCH_S,
    activity_counts,
    count_epochs,
    kind_of,
    live_axes,
    whole_levels,
    why_no_counts,
)
from sleepnet.actigraphy.counts.wear import non_wear
from sleepnet.cli.arguments import user_path
from sleepnet.cli.each_recording import exit_code, find_recordings, try_each
from sleepnet.cli.handover import add_output_options, resolved, write_results
from sleepnet.cli.options import add_recording_options, recording_options
from sleepnet.cli.output import print_json
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, COUNT_KINDS, Recording, Signal
from sleepnet.io.devices.simulated_mark import SIMULATED_NIGHT, is_simulated
from sleepnet.io.recordings import read_recording
from sleepnet.io.storage.atomic import write_csv
from sleepnet.report.terminal import format_table

# ActiLife's order: its axis 1, which the sleep rules use, is y.
_OTHER_ACTIGRAPH_AXES = {"actigraph_axis2": "accel_x", "actigraph_axis3": "accel_z"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recordings",
        nargs="+",
        type=user_path,
        metavar="RECORDING",
        help="files, or folders of them",
    )
    add_output_options(parser)
    add(
        "--kind",
        action="append",
        choices=COUNT_KINDS,
        type=str.lower,
        help="the kind of count to make; repeatable (default: all kinds)",
    )
    add(
        "--epoch",
        type=_seconds,
        default=60,
        metavar="S",
        help=f"seconds in an epoch, from 1 to {LONGEST_EPOCH_S} (default: 60)",
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    options = recording_options(args)
    paths = find_recordings(args.recordings, "counts")
    inputs = resolved(paths)

    def count(path: Path) -> dict[str, Any]:
        recording = read_recording(path, roles=(*ACCEL_ROLES, "counts"), **options)
        caveats = [SIMULATED_NIGHT] if is_simulated(path) else []
        record, writers = _results(recording, args.kind or COUNT_KINDS, args.epoch, caveats)
        return write_results(args.out, "counts", [path], record, writers, inputs)

    records = list(try_each(paths, count).values())
    if args.json:
        print_json({"version": 1, "recordings": records})
    elif records:
        header = ("Recording", f"Epochs of {args.epoch} s", "No data (h)", "Not worn (h)", "Table")
        shown = ("source", "epochs", "no_data_h", "not_worn_h")
        rows = [[*map(one.get, shown), str(args.out / one["files"][0])] for one in records]
        print(format_table(header, rows))
    return exit_code(records, paths)


def _results(
    recording: Recording, kinds: tuple[str, ...], epoch_s: int, caveats: list[str]
) -> tuple[dict[str, Any], dict[str, Callable[[Path], None]]]:
    """The summary, and what writes the table and the picture."""
    from sleepnet.report.actigraphy.counts import counts_figure
    from sleepnet.report.bundle import versioned
    from sleepnet.report.style import flag_figure, save_figure

    # ActiGraph counts are always made, as Choi's rule for non-wear was made for them.
    epochs = count_epochs(recording, {"actigraph", *kinds}, epoch_s)
    _check(recording, epochs)
    made = {
        kind_of(name) or name: whole_levels(values, kind_of(name))
        for name, values in epochs.columns.items()
    }
    first = next(iter(made.values()))
    off_body = non_wear(Signal(first, 1 / epoch_s))
    counts = {kind: values for kind, values in made.items() if kind in kinds} or made
    for remark in (*caveats, *_remarks(recording, made, kinds, epoch_s)):
        print(printable(f"warning: {recording.source}: {remark}"), file=sys.stderr)

    columns = dict(counts)
    if "actigraph" in counts and len(live_axes(recording)) == len(ACCEL_ROLES):
        for name, role in _OTHER_ACTIGRAPH_AXES.items():
            axis = replace(recording, signals={role: recording.signals[role]})
            columns[name] = activity_counts(axis, "actigraph", epoch_s).data
    columns["worn"] = np.where(np.isnan(first), np.nan, ~off_body)
    heading, times = _times(recording, len(epochs), epoch_s)
    rows = zip(times, *map(_cells, columns.values()), strict=True)
    name = Path(recording.source).name
    figure = counts_figure(counts, off_body, epoch_s=epoch_s, start=recording.start, title=name)
    flag_figure(figure, " ".join(caveats))
    record = versioned(
        "counts",
        source=name,
        epoch_s=epoch_s,
        epochs=len(epochs),
        kinds=list(counts),
        no_data_h=np.isnan(first).sum() * epoch_s / 3600,
        not_worn_h=off_body.sum() * epoch_s / 3600,
        caveats=caveats,
    )
    return record, {
        "csv": partial(write_csv, header=[heading, *columns], rows=rows),
        "png": partial(save_figure, figure),
    }


def _check(recording: Recording, epochs: Epochs) -> None:
    if not epochs.columns:
        raise InputError(
            f"{recording.source}: has {why_no_counts(epochs)}, and counts need one of at least "
            "4 Hz. See its channels with 'sleepnet inspect', and choose with --channel "
            "accel_x=LABEL."
        )
    if not len(epochs):
        raise InputError(
            f"{recording.source}: lasts {recording.duration_s:g} s, less than one epoch. "
            "Choose a shorter one with --epoch."
        )
    if not epochs.any_usable(epochs.usable).any():
        raise InputError(
            f"{recording.source}: its acceleration is all zeros or missing, so the sensor was off. "
            "Check the channels with 'sleepnet inspect'."
        )


def _remarks(
    recording: Recording, made: dict[str, np.ndarray], kinds: tuple[str, ...], epoch_s: int
) -> Iterator[str]:
    absent = ", ".join(kind for kind in kinds if kind not in made)
    if live_axes(recording):
        if absent:
            yield f"its sampling rate is too low for these counts: {absent}."
    else:
        if not any(kind in made for kind in kinds) and kinds != COUNT_KINDS:
            yield f"it holds counts already, and they cannot be turned into {absent} counts."
        stored_s = round(1 / recording.signals["counts"].rate_hz, 6)
        if epoch_s % stored_s:
            yield f"its counts are for {stored_s:g} s, so they were shared out evenly."
    if not any(np.any(values > 0) for values in made.values()):
        yield "every count is zero. Check that it was worn, and the unit of its acceleration."


def _times(recording: Recording, length: int, epoch_s: int) -> tuple[str, Iterable[object]]:
    onsets_s, start = range(0, length * epoch_s, epoch_s), recording.start
    if start is None:
        return "onset_s", onsets_s
    times = (start + timedelta(seconds=onset_s) for onset_s in onsets_s)
    return "time", ((time if recording.date_known else time.time()).isoformat() for time in times)


def _cells(values: np.ndarray) -> Iterator[float]:
    rounded = (round(float(value), 2) for value in values)
    return (int(value) if value.is_integer() else value for value in rounded)


def _seconds(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= LONGEST_EPOCH_S:
        raise argparse.ArgumentTypeError(
            f"{text!r} should be a whole number of seconds from 1 to {LONGEST_EPOCH_S}"
        )
    return int(text)
