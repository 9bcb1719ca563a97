"""The feature cache: what a second worker gains, and what a warm run costs."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from scripts.benchmarks.measure import best_seconds, report
from sleepnet.cohort.loading import Cohort, load_cohort
from sleepnet.cohort.simulation.night import write_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.parallel import map_in_parallel
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.recordings import read_recording

NIGHTS, HOURS, REPEATS = 40, 8, 3
SETTLE_S = 3  # a younger file's digest is not remembered


def load(folder: Path, cache_dir: Path, workers: int) -> Cohort:
    source = DataSource("folder", path=str(folder))
    cohort = load_cohort(
        [source], FeatureSettings(counts=True), cache_dir=cache_dir, workers=workers
    )
    if cohort.skipped:
        sys.exit(f"The benchmark lost nights: {cohort.skipped}")
    return cohort


def cold_seconds(folder: Path, cache_dir: Path, workers: int) -> tuple[float, float]:
    """The time on the clock, and the processor time of all processes together."""
    shutil.rmtree(cache_dir, ignore_errors=True)
    before_s = sum(os.times()[:4])
    wall_s = best_seconds(lambda: load(folder, cache_dir, workers), repeats=1)
    return wall_s, sum(os.times()[:4]) - before_s


def machine_speedup() -> float:
    """What two workers gain on bare arithmetic: well under 2 if the cores are busy."""

    def seconds(workers: int) -> float:
        jobs = [range(20_000_000)] * 8
        return best_seconds(lambda: list(map_in_parallel(sum, jobs, workers=workers, title="")), 2)

    return seconds(1) / seconds(2)


def edfs_decoded(folder: Path, cache_dir: Path) -> int:
    """How many nights reach the reader, which is the only way to an EDF's samples."""
    with patch("sleepnet.cohort.cache.reader.read_recording", wraps=read_recording) as reader:
        for night in load(folder, cache_dir, workers=1).nights:
            night.load_epochs()
    return len({call.args[0].name for call in reader.call_args_list})


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache_dir = Path(scratch, "nights"), Path(scratch, "cache")
        write_cohort(folder, nights=NIGHTS, hours=HOURS)
        time.sleep(SETTLE_S)
        report(f"EDFs decoded with a cold cache, of {NIGHTS}", edfs_decoded(folder, cache_dir))
        report("EDFs decoded with a warm cache", edfs_decoded(folder, cache_dir), at_most=0)

        rounds = [[cold_seconds(folder, cache_dir, n) for n in (1, 2)] for _ in range(REPEATS)]
        (one_s, one_cpu_s), (two_s, two_cpu_s) = map(min, zip(*rounds, strict=True))
        warm_s = best_seconds(lambda: load(folder, cache_dir, workers=1))
        night = load(folder, cache_dir, workers=1).nights[0]
        cache_mb = sum(path.stat().st_size for path in cache_dir.rglob("*.npz")) / 1e6

        report("speed of two workers against one, cold", one_s / two_s, at_least=1.7)
        report("  the same for bare arithmetic, as the machine allows", machine_speedup())
        report("processor time of two workers against one, cold", two_cpu_s / one_cpu_s)
        report("cold, one worker: processor ms a simulated night", 1000 * one_cpu_s / NIGHTS)
        report("warm, one worker: ms a simulated night", 1000 * warm_s / NIGHTS)
        report("load_epochs: ms", 1000 * best_seconds(night.load_epochs, repeats=50))
        report("cache: MB a night", cache_mb / NIGHTS)


if __name__ == "__main__":
    main()
