"""Apnoea indices on UCDDB's 25 expert-scored nights: against its table, and over recording time.

Run as `python -m scripts.benchmarks.apnoea`.
"""

import csv
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import real_data, report
from sleepnet import Event, Hypnogram, Recording, read_hypnogram, summarize
from sleepnet.analysis.apnoea_indices import COUNTING_RULES, DEFAULT_COUNT, apnoea_indices
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.io.events import read_events

SEVERITY_BOUNDS = (5, 15, 30)


@dataclass(frozen=True)
class PublishedNight:
    hypnogram: Hypnogram
    events: tuple[Event, ...]
    published_index: float
    published_efficiency_pct: float


def ucddb_nights(folder: Path) -> list[PublishedNight]:
    with (folder / "subjects.csv").open(newline="") as file:
        subjects = list(csv.DictReader(file))
    nights = []
    for subject in subjects:
        start = datetime.combine(PLACEHOLDER_DATE, time.fromisoformat(subject["start_time"]))
        clock = Recording({}, start, float(subject["duration_s"]), date_known=False)
        record = subject["record"]
        nights.append(
            PublishedNight(
                read_hypnogram(folder / f"{record}_stage.txt", clock, codes="ucddb"),
                read_events(folder / f"{record}_respevt.txt", clock),
                float(subject["ahi"]),
                float(subject["sleep_efficiency_pct"]),
            )
        )
    return nights


def main() -> None:
    nights = ucddb_nights(real_data() / "ucddb-annotations")

    def per_hour(over: str, count: str) -> np.ndarray:
        indices = (apnoea_indices(night.hypnogram, night.events, count=count) for night in nights)
        return np.array([each.known()[over].per_hour for each in indices])

    over_sleep = {count: per_hour("sleep", count) for count in COUNTING_RULES}
    over_recording = per_hour("recording", "all")
    published = np.array([night.published_index for night in nights])

    for count, indices in over_sleep.items():
        errors = np.abs(indices - published)
        is_default = count == DEFAULT_COUNT
        report(
            f"--count {count}: nights within 1/h of the table",
            (errors <= 1).sum(),
            at_least=24 if is_default else None,
        )
        report(
            f"--count {count}: largest difference (/h)",
            errors.max(),
            at_most=2 if is_default else None,
        )
    efficiency_errors = [
        abs(summarize(night.hypnogram).sleep_efficiency_pct - night.published_efficiency_pct)
        for night in nights
    ]
    report("sleep efficiency: largest difference from the table (points)", max(efficiency_errors))

    for count, indices in over_sleep.items():
        short = indices - over_recording
        short_pct = 100 * short / indices
        milder = np.digitize(over_recording, SEVERITY_BOUNDS) < np.digitize(
            indices, SEVERITY_BOUNDS
        )
        print(f"\nThe index over recording time, against --count {count} over sleep time")
        report("  nights on which it is lower", (short > 0).sum())
        report("  median shortfall (%)", np.median(short_pct))
        report("  smallest shortfall (%)", short_pct.min())
        report("  largest shortfall (%)", short_pct.max())
        report("  mean shortfall (/h)", short.mean())
        report("  largest shortfall (/h)", short.max())
        report(f"  nights in a milder class (bounds {SEVERITY_BOUNDS})", milder.sum())


if __name__ == "__main__":
    main()
