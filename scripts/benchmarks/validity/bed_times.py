"""Fit the bed and rise search on the AWD files' button marks, and test it on held-out people.

The marks are the reference, so they are taken out of what the search is given.
"""

import csv
import gzip
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import real_data, report
from sleepnet.actigraphy.rest.activity import Activity, activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.actigraphy.rest.days import NOON_S, fitting_day_start_s, main_rests
from sleepnet.actigraphy.rest.nights import find_rests, search_input
from sleepnet.actigraphy.rest.periods import Rest
from sleepnet.actigraphy.rest.search import (
    SEARCH_EPOCH_S,
    Thresholds,
    activity_levels,
    quiet_periods,
)
from sleepnet.core.recording import Recording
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
# The day of November 1996 and the time at which the light of restless.AWD goes off, and on again.
DARK_SPELLS = (
    *(("10 22:58", "11 07:31"), ("11 23:55", "12 07:24"), ("13 00:06", "13 07:08")),
    *(("13 23:19", "14 07:41"), ("15 00:01", "15 07:09"), ("16 00:55", "16 06:22")),
    *(("17 01:16", "17 07:43"), ("17 23:01", "18 07:52"), ("18 22:51", "19 07:28")),
)

Finder = Callable[[Activity, Thresholds], np.ndarray]


@dataclass(frozen=True, eq=False)
class Wearer:
    recording: Recording
    activity: Activity
    marked_s: np.ndarray

    def changed(self, change: Callable[[np.ndarray, int, int, int], None]) -> "Wearer":
        """With `change(counts, night, bed, rise)` made to the counts for each marked night."""
        counts = self.recording.signals["counts"]
        data = counts.data.copy()
        for night, (bed, rise) in enumerate((self.marked_s * counts.rate_hz).round().astype(int)):
            change(data, night, bed, rise)
        recording = replace(self.recording, signals={"counts": replace(counts, data=data)})
        return replace(self, activity=activity_of(recording))


def plain(activity: Activity, thresholds: Thresholds) -> np.ndarray:
    """The poster's search alone: the longest quiet period from noon to noon."""
    counts, off = search_input(activity)
    nowhere = np.zeros_like(off)
    periods_s = (
        quiet_periods(activity_levels(counts, ~nowhere), nowhere, thresholds) * SEARCH_EPOCH_S
    )
    return _mains_s(activity, [Rest.of(span, "search") for span in periods_s], NOON_S)


def whole(activity: Activity, thresholds: Thresholds) -> np.ndarray:
    """What `analyse_rest` does."""
    rests = find_rests(activity, thresholds)[1]
    return _mains_s(activity, rests, fitting_day_start_s(activity, rests))


def _mains_s(activity: Activity, rests: Sequence[Rest], day_start_s: float) -> np.ndarray:
    mains = main_rests(activity, rests, day_start_s).values()
    return np.array([rest.span for rest in mains]).reshape(-1, 2)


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
        wearers.append(Wearer(recording, replace(activity, marks_s=np.zeros(0)), pairs[is_night]))
    return wearers


def simulated_troubles(wearers: Sequence[Wearer]) -> dict[str, list[Wearer]]:
    """The same nights made harder. Waking is copied from the wearer's own afternoon."""
    rng = np.random.default_rng(0)

    def wake(counts: np.ndarray, bed: int, first: int, minutes: int) -> None:
        source = bed - 480 + rng.integers(300 - minutes)
        counts[first : first + minutes] = counts[source : source + minutes]

    def taken_off(counts: np.ndarray, night: int, bed: int, rise: int) -> None:
        counts[slice(rise + 1, rise + 121) if night % 2 else slice(bed - 120, bed)] = 0

    def broken(counts: np.ndarray, night: int, bed: int, rise: int) -> None:
        minutes = int(rng.integers(30, 121))
        wake(counts, bed, int(rng.integers(bed + 90, rise - 90 - minutes)), minutes)

    def restless(counts: np.ndarray, night: int, bed: int, rise: int) -> None:
        for first in rng.integers(bed, rise - 8, (rise - bed) // 30):
            wake(counts, bed, first, int(rng.integers(2, 9)))

    def by_day(wearer: Wearer) -> Wearer:
        start = wearer.activity.start + timedelta(hours=8, minutes=30)
        return replace(wearer, activity=replace(wearer.activity, start=start))

    return {
        "2 h of non-wear beside each night": [each.changed(taken_off) for each in wearers],
        "up for 30 to 120 min in each night": [each.changed(broken) for each in wearers],
        "up for 2 to 8 min twice an hour": [each.changed(restless) for each in wearers],
        "sleep by day, around noon": list(map(by_day, wearers)),
    }


def errors_min(found_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    """For each true night, the errors at bed and rise; infinite if no found sleep overlaps it."""
    errors = np.full(true_s.shape, np.inf)
    for night, (bed_s, rise_s) in enumerate(true_s):
        overlap_s = np.minimum(found_s[:, 1], rise_s) - np.maximum(found_s[:, 0], bed_s)
        if (overlap_s > 0).any():
            errors[night] = np.abs(found_s[overlap_s.argmax()] - (bed_s, rise_s)) / 60
    return errors


def grid_losses(wearers: Sequence[Wearer]) -> np.ndarray:
    """One row a wearer: each grid point's summed error, in which a miss counts as an hour."""
    losses = []
    for wearer in wearers:
        counts, off = search_input(wearer.activity)
        levels = activity_levels(counts, ~off)
        found_s = (quiet_periods(levels, off, point) * SEARCH_EPOCH_S for point in GRID)
        losses.append([errors_min(each, wearer.marked_s).clip(max=60).sum() for each in found_s])
    return np.array(losses)


def fitted_without(losses: np.ndarray, held_out: Sequence[int]) -> Thresholds:
    """The middle of the best tenth of the grid: its floor is flat, so the single best is chance."""
    ranked = np.delete(losses, list(held_out), axis=0).sum(axis=0).argsort(kind="stable")
    best = [astuple(GRID[index]) for index in ranked[: len(GRID) // 10]]
    return Thresholds(*np.median(best, axis=0).tolist())


def shipped_rank(losses: np.ndarray) -> int:
    """1 if no point of the grid does better than the one that is nearest to the shipped ones."""
    distances = np.abs(np.array([astuple(point) for point in GRID]) - astuple(Thresholds()))
    totals = losses.sum(axis=0)
    return int((totals < totals[distances.sum(axis=1).argmin()]).sum()) + 1


def evaluate_methods(
    wearers: Sequence[Wearer], finder: Finder, losses: np.ndarray, folds: Sequence[Sequence[int]]
) -> tuple[np.ndarray, int]:
    """The held-out errors, and the number of sleeps that were found while nothing moved."""
    errors, invented = [], []
    for fold in folds:
        for wearer in (wearers[person] for person in fold):
            found_s = finder(wearer.activity, fitted_without(losses, fold))
            errors.append(errors_min(found_s, wearer.marked_s))
            counts = wearer.activity.counts.data
            invented += [np.mean(counts[wearer.activity.epochs(*s)] > 0) < 0.02 for s in found_s]
    return np.concatenate(errors), int(np.sum(invented))


def dark_spells_covered(activity: Activity) -> list[tuple[float, float, str]]:
    """For each of `DARK_SPELLS`: the share in a main rest, its minutes outside, and its remark."""
    days = [(day.bed, day.rise, day) for day in analyse_rest(activity).days if day.bed and day.rise]
    rows = []
    for spell in DARK_SPELLS:
        off, on = (datetime.fromisoformat(f"1996-11-{text}") for text in spell)
        shared = [(min(rise, on) - max(bed, off)).total_seconds() / 60 for bed, rise, _ in days]
        day, minutes = days[int(np.argmax(shared))][2], max(*shared, 0)
        rows.append(
            (60 * minutes / (on - off).total_seconds(), (day.in_bed_min or 0) - minutes, day.remark)
        )
    return rows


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


def _print_troubles(wearers: Sequence[Wearer], losses: np.ndarray) -> None:
    rows = []
    for name, troubled in simulated_troubles(wearers).items():
        errors = [evaluate_methods(troubled, each, losses, PEOPLE)[0] for each in (plain, whole)]
        shares = [" / ".join(f"{100 * (e < m).mean():.1f}" for m in LIMITS_MIN) for e in errors]
        rows.append([name, *shares])
    print("\nSimulated troubles, each person held out: % within 15 / 30 / 60 min")
    print(format_table(["trouble", "the poster's search alone", "the whole search"], rows))


def _print_restless(activity: Activity) -> None:
    for title, given in (("with", activity), ("without", replace(activity, light=None))):
        rows = [(f"{s:.0%}", f"{m:.0f}", remark) for s, m, remark in dark_spells_covered(given)]
        print(f"\nrestless.AWD {title} its light")
        print(format_table(["dark spell covered", "rest outside it (min)", "remark"], rows))


def main() -> None:
    wearers = read_wearers(real_data() / "awd")
    losses = grid_losses(wearers)
    for name, finder in (("The poster's search alone", plain), ("The whole search", whole)):
        errors, invented = evaluate_methods(wearers, finder, losses, PEOPLE)
        print_errors(f"{name}, each person held out", errors)
        report("sleeps found while the device lay still", invented)
        errors = evaluate_methods(wearers, finder, losses, HOUSEHOLDS)[0]
        print_errors(f"{name}, each household held out", errors)
    _print_troubles(wearers, losses)
    print(f"\nFitted on all five: {fitted_without(losses, [])}\nShipped:            {Thresholds()}")
    report(f"rank of the shipped thresholds among {len(GRID)}", shipped_rank(losses), at_most=19)
    errors = actiware_errors(real_data() / "actiware")
    print_errors("Shipped thresholds against Actiware's own rest intervals", errors)
    _print_restless(activity_of(read_recording(real_data() / "devices" / "restless.AWD")))


if __name__ == "__main__":
    main()
