"""Short nights on disk, and `sleepnet score` as a lab runs it."""

import csv
import json
from dataclasses import replace
from functools import cache

from sleepnet import Event, Hypnogram
from sleepnet.cli import main
from sleepnet.cohort.simulation.night import simulate_night, write_edf, write_night


@cache
def short_night(seed=0, epochs=40):
    return simulate_night(seed, hours=epochs / 120, events=(), faults=False)


@cache
def apnoeic_night(seed=0):
    """Half an hour, with an event every other minute of its sleep."""
    stages = Hypnogram.from_stages(["W"] * 6 + ["N2"] * 34 + ["R"] * 20)
    kinds = ("obstructive apnoea", "central apnoea") * 5
    events = [Event(420.0 + 120 * n, 25.0, kind, 6.0) for n, kind in enumerate(kinds)]
    return simulate_night(seed, hypnogram=stages, events=events, faults=False)


def put_test(path, seed=0, *, roles=None, **signals):
    """An unscored home test, with only these `roles`, and with `signals` in place of its own."""
    recording = apnoeic_night(seed).recording
    kept = {role: recording.signals[role] for role in roles or recording.signals}
    write_edf(path, replace(recording, signals=kept | signals, events=()))
    return path


def put_night(path, seed=0, *, epochs=40, with_expert=False):
    if with_expert:
        write_night(path, short_night(seed, epochs))
    else:
        write_edf(path, short_night(seed, epochs).recording)
    return path


def score(nights, out, *flags, scorer="sadeh", page=False):
    paths = nights if isinstance(nights, list) else [nights]
    words = ["score", *paths, "--scorer", scorer, "--out", out, "--workers", 1, *flags]
    return main([*map(str, words), *([] if page else ["--no-page"])])


def batch_table(out):
    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        return {row["night"]: row for row in csv.DictReader(file)}


def record(out, name):
    return json.loads((out / f"{name}.sleepnet.json").read_bytes())
