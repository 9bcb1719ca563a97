"""Short nights on disk, and `sleepnet score` as a lab runs it."""

import csv
import json
from functools import cache

from sleepnet.cli import main
from sleepnet.cohort.simulation.night import simulate_night, write_edf, write_night


@cache
def short_night(seed=0, epochs=40):
    return simulate_night(seed, hours=epochs / 120, events=(), faults=False)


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
