"""Fit the bed and rise search on the AWD files' button marks, and test it on held-out people."""

import csv
import gzip
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import real_data, report
from sleepnet.actigraphy.rest.activity import Activity, activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest, search_input
from sleepnet.actigraphy.rest.days import NOON_S
from sleepnet.actigraphy.rest.search import (
    SEARCH_EPOCH_S,
    Thresholds,
    activity_levels,
    find_bed_times,
    search,
)
from sleepnet.core.recording import Recording, Signal
from sleepnet.core.times import seconds_of_day
from sleepnet.dsp.runs import runs_of
from sleepnet.io.recordings import read_recording
from sleepnet.report.tables import format_table

GRID = [
    Thresholds(quiet, round(quiet * ratio), level)
    for quiet, ratio, level in product(
        (40, 60, 75, 90, 110, 130, 180), (1, 1.2, 1.5, 2), (4, 8, 12, 16, 20, 24, 28)
    )
]
LIMITS_MIN = (15, 30, 60)
PEOPLE = ((0,), (1,), (2,), (3,), (4,))
# Files 1 and 2, and 3 and 4, have almost the same marks on the same dates, as couples would.
HOUSEHOLDS = ((0, 1), (2, 3), (4,))

Finder = Callable[[Signal, np.ndarray, int, Thresholds], np.ndarray]


@dataclass(frozen=True, eq=False)
class Wearer:
    recording: Recording
    activity: Activity
    marked_s: np.ndarray

    def found_s(self, finder: Finder, thresholds: Sequence[Thresholds]) -> list[np.ndarray]:
        given = search_input(self.activity, NOON_S)
        return [finder(*given, one) * SEARCH_EPOCH_S for one in thresholds]


def plain(counts: Signal, off: np.ndarray, first_day_ends: int, fit: Thresholds) -> np.ndarray:
    """The same search, knowing nothing of non-wear."""
    nowhere = np.zeros_like(off)
    return search(activity_levels(counts.data, ~nowhere), nowhere, first_day_ends, fit)


def handled(counts: Signal, off: np.ndarray, first_day_ends: int, fit: Thresholds) -> np.ndarray:
    return find_bed_times(counts, off, first_day_ends, fit)[0]


def read_wearers(folder: Path) -> list[Wearer]:
    """The reference pairs marks by the clock alone, so that it owes nothing to the counts."""
    wearers = []
    for path in sorted(folder.glob("*.AWD")):
        recording = read_recording(path)
        activity = activity_of(recording)
        pairs = np.column_stack([activity.marks_s[:-1], activity.marks_s[1:]])
        bed_h, rise_h = ((pairs + seconds_of_day(activity.start)) / 3600 % 24).T
        is_night = ((bed_h >= 20) | (bed_h < 4)) & (rise_h >= 4) & (rise_h < 12)
        is_night &= np.diff(pairs)[:, 0] < 16 * 3600
        wearers.append(Wearer(recording, activity, pairs[is_night]))
    return wearers


def taken_off(wearer: Wearer) -> Wearer:
    """Simulated: the device is on a table for 2 hours before bed, or after rising, in turn."""
    counts = wearer.recording.signals["counts"]
    data = counts.data.copy()
    for night, (bed, rise) in enumerate((wearer.marked_s * counts.rate_hz).round().astype(int)):
        data[slice(rise + 1, rise + 121) if night % 2 else slice(bed - 120, bed)] = 0
    signals = {**wearer.recording.signals, "counts": replace(counts, data=data)}
    return replace(wearer, activity=activity_of(replace(wearer.recording, signals=signals)))


def errors_min(found_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    """For each true night, the errors at bed and rise; infinite if no found sleep overlaps it."""
    errors = np.full(true_s.shape, np.inf)
    for night, (bed_s, rise_s) in enumerate(true_s):
        overlap_s = np.minimum(found_s[:, 1], rise_s) - np.maximum(found_s[:, 0], bed_s)
        if (overlap_s > 0).any():
            errors[night] = np.abs(found_s[overlap_s.argmax()] - (bed_s, rise_s)) / 60
    return errors


def grid_losses(wearers: Sequence[Wearer], finder: Finder) -> np.ndarray:
    """One row a wearer: each grid point's summed error, in which a miss counts as an hour."""
    return np.array(
        [
            [
                errors_min(s, wearer.marked_s).clip(max=60).sum()
                for s in wearer.found_s(finder, GRID)
            ]
            for wearer in wearers
        ]
    )


def fitted_without(losses: np.ndarray, held_out: Sequence[int]) -> Thresholds:
    """The middle of the best tenth of the grid: its floor is flat, so the single best is chance."""
    ranked = np.delete(losses, list(held_out), axis=0).sum(axis=0).argsort(kind="stable")
    best = [astuple(GRID[index]) for index in ranked[: len(GRID) // 10]]
    return Thresholds(*np.median(best, axis=0).tolist())


def evaluate_methods(
    wearers: Sequence[Wearer], finder: Finder, losses: np.ndarray, folds: Sequence[Sequence[int]]
) -> tuple[np.ndarray, int]:
    """The held-out errors, and the number of sleeps that were found while nothing moved."""
    errors, invented = [], []
    for fold in folds:
        for wearer in (wearers[person] for person in fold):
            (found_s,) = wearer.found_s(finder, [fitted_without(losses, fold)])
            errors.append(errors_min(found_s, wearer.marked_s))
            counts = wearer.activity.counts.data
            invented += [np.mean(counts[wearer.activity.epochs(*s)] > 0) < 0.02 for s in found_s]
    return np.concatenate(errors), int(np.sum(invented))


def print_errors(title: str, errors: np.ndarray) -> None:
    """In the poster's form, where `both` pools the bed and the rise times."""
    rows = [
        [f"{limit} min", *(f"{share:.1%}" for share in (within.mean(), *within.mean(axis=0)))]
        for limit in LIMITS_MIN
        for within in [errors < limit]
    ]
    print(f"\n{title}: {len(errors)} nights, main sleep found in {np.isfinite(errors).mean():.1%}")
    print(format_table(["error under", "both", "bed", "rise"], rows))


def actiware_intervals(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The epochs at which the vendor's rest intervals start and stop, and its sleep intervals."""
    with gzip.open(path, "rt", encoding="utf-8-sig") as file:
        rows = [[cell for cell in row if cell] for row in csv.reader(file)]
    epochs = [row for row in rows if len(row) >= 8 and row[0].isdecimal()]
    status = np.array([next(cell for cell in reversed(row) if cell != "NAN") for row in epochs])
    sleep = np.isin(status, ("REST-S", "S-REPOS", "RUHE-S"))
    return runs_of(sleep | np.isin(status, ("REST", "REPOS", "RUHE"))), runs_of(sleep)


def actiware_errors(folder: Path) -> np.ndarray:
    errors = []
    for path in sorted(folder.glob("export_*.csv.gz")):
        activity = activity_of(read_recording(path))
        vendor_s = actiware_intervals(path)[0] * activity.epoch_s
        errors.append(errors_min(np.array(analyse_rest(activity).rests), vendor_s))
    return np.concatenate(errors)


def main() -> None:
    wearers = read_wearers(real_data() / "awd")
    careless = [taken_off(wearer) for wearer in wearers]
    for name, finder in (("Plain", plain), ("With non-wear handling", handled)):
        losses = grid_losses(wearers, finder)
        errors, invented = evaluate_methods(wearers, finder, losses, PEOPLE)
        print_errors(f"{name}, each person held out", errors)
        report("sleeps found while the device lay still", invented)
        print_errors(
            f"{name}, each household held out",
            evaluate_methods(wearers, finder, losses, HOUSEHOLDS)[0],
        )
        errors, _ = evaluate_methods(careless, finder, losses, PEOPLE)
        print_errors(f"{name}, held out, with simulated non-wear beside each night", errors)
    print(f"\nFitted on all five: {fitted_without(losses, [])}\nShipped:            {Thresholds()}")
    errors = actiware_errors(real_data() / "actiware")
    print_errors("Shipped thresholds against Actiware's own rest intervals", errors)


if __name__ == "__main__":
    main()
