"""`sleepnet counts`: activity counts of a recording, as a table and a picture."""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.cli.batch.inputs import find_nights
from sleepnet.cli.failures import EXIT_BAD_INPUT, EXIT_SOME_FAILED
from sleepnet.cli.options import add_recording_options, recording_options
from sleepnet.epochs import Epochs
from sleepnet.errors import InputError
from sleepnet.features.counts import (
    LONGEST_EPOCH_S,
    activity_counts,
    count_epochs,
    kind_of,
    live_axes,
    whole_levels,
    why_no_counts,
)
from sleepnet.features.wear import non_wear
from sleepnet.io.output import plain, write_csv
from sleepnet.io.recordings import read_recording
from sleepnet.recording import ACCEL_ROLES, COUNT_KINDS, Recording, Signal
from sleepnet.report.terminal import format_table, printable

# ActiLife's order: its axis 1, which the sleep rules use, is y.
_OTHER_ACTIGRAPH_AXES = {"actigraph_axis2": "accel_x", "actigraph_axis3": "accel_z"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", nargs="+", type=Path, metavar="RECORDINGS", help="files, or folders of them")
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for results")
    add("--kind", action="append", choices=COUNT_KINDS, help="repeatable (default: all kinds)")
    add("--epoch", type=_seconds, default=60, metavar="S", help="from 1 to 120 s (default: 60)")
    add("--json", action="store_true", help="print the summary as JSON")
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    options = recording_options(args)
    paths = [path for path in find_nights(args.recordings) if not _is_earlier_result(path, args)]
    if not paths:
        raise InputError(f"{args.out}: holds only earlier results. Give the raw recordings.")
    inputs = {path.resolve() for path in paths}
    summaries = []
    for path, name in zip(paths, _distinct_names(paths), strict=True):
        table = args.out / f"{name}_counts.csv"
        try:
            if table.resolve() in inputs:
                raise InputError(f"{table}: is an input too. Choose another folder with --out.")
            recording = read_recording(path, roles=(*ACCEL_ROLES, "counts"), **options)
            summaries.append(_write_counts(recording, table, args.kind or COUNT_KINDS, args.epoch))
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
    if args.json:
        print(json.dumps(plain({"version": 1, "recordings": summaries}), indent=2))
    elif summaries:
        shown = ("recording", "epochs", "no_data_h", "not_worn_h", "table")
        header = ("Recording", f"Epochs of {args.epoch} s", "No data (h)", "Not worn (h)", "Table")
        print(format_table(header, [[summary[key] for key in shown] for summary in summaries]))
    if not summaries:
        return EXIT_BAD_INPUT
    return EXIT_SOME_FAILED if len(summaries) < len(paths) else 0


def _is_earlier_result(path: Path, args: argparse.Namespace) -> bool:
    """The output folder may lie in an input folder, and its tables are count files."""
    in_output = path.parent.resolve() == args.out.resolve() and path not in args.recordings
    return in_output and path.name.endswith("_counts.csv") and path.with_suffix(".png").exists()


def _write_counts(
    recording: Recording, table: Path, kinds: tuple[str, ...], epoch_s: int
) -> dict[str, Any]:
    from sleepnet.report.count_plots import counts_figure
    from sleepnet.report.style import save_figure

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
    for remark in _remarks(recording, made, kinds, epoch_s):
        print(printable(f"warning: {recording.source}: {remark}"), file=sys.stderr)

    columns = dict(counts)
    if "actigraph" in counts and len(live_axes(recording)) == len(ACCEL_ROLES):
        for name, role in _OTHER_ACTIGRAPH_AXES.items():
            axis = replace(recording, signals={role: recording.signals[role]})
            columns[name] = activity_counts(axis, "actigraph", epoch_s).data
    columns["worn"] = np.where(np.isnan(first), np.nan, ~off_body)
    heading, times = _times(recording, len(epochs), epoch_s)
    write_csv(table, [heading, *columns], zip(times, *map(_cells, columns.values()), strict=True))
    figure = counts_figure(
        counts, off_body, epoch_s=epoch_s, start=recording.start, title=Path(recording.source).name
    )
    save_figure(figure, table.with_suffix(".png"))
    return {
        "recording": Path(recording.source).name,
        "epoch_s": epoch_s,
        "epochs": len(epochs),
        "kinds": list(counts),
        "no_data_h": np.isnan(first).sum() * epoch_s / 3600,
        "not_worn_h": off_body.sum() * epoch_s / 3600,
        "table": str(table),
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


def _distinct_names(paths: list[Path]) -> list[str]:
    names: dict[str, str] = {}
    for path in paths:
        stem = Path(path.name.removesuffix(".gz")).stem
        choices = chain([stem], (f"{stem}-{number}" for number in count(2)))
        name = next(name for name in choices if name.casefold() not in names)
        names[name.casefold()] = name
    return list(names.values())


def _seconds(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= LONGEST_EPOCH_S:
        raise argparse.ArgumentTypeError(
            f"{text!r} should be a whole number of seconds from 1 to {LONGEST_EPOCH_S}"
        )
    return int(text)
