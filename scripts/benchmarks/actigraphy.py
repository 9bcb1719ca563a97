"""The cost of `sleepnet actigraphy` on a week of raw acceleration."""

import sys
import tempfile
from pathlib import Path

from scripts.benchmarks.counts import write_week
from scripts.benchmarks.measure import process_cost, report


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        week = Path(folder, "week.edf")
        write_week(week)
        command = [sys.executable, "-m", "sleepnet", "actigraphy", str(week), "--out", folder]
        cost = process_cost(command, repeats=1)
    report("sleepnet actigraphy on 7 days at 100 Hz: seconds", cost.seconds)
    report("sleepnet actigraphy on 7 days at 100 Hz: peak MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    main()
