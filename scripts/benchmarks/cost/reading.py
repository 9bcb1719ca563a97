"""What reading a recording costs, beside reading its bytes and beside plain MNE.

Run as `python -m scripts.benchmarks.reading`. The files are noise, and take about 600 MB of
scratch space.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import edfio
import mne
import numpy as np

from scripts.benchmarks.measure import best_seconds, process_cost, report
from sleepnet import read_recording

NIGHT_S = 8 * 3600
AXES = ("X Axis", "Y Axis", "Z Axis")
NEEDED_HZ = {"Thorax": 25, "Abdomen": 25} | dict.fromkeys(AXES, 20)
OTHERS_HZ = {f"EEG {number}": 256 for number in range(33)}

_READ = "import sys, sleepnet; sleepnet.read_recording(sys.argv[1])"


def write_edf(path: Path, rates_hz: dict[str, int], seconds: int) -> Path:
    """EDF+ in records of 1 s, the layout in which channels are most finely interleaved."""
    rng = np.random.default_rng(0)
    signals = []
    for label, rate_hz in rates_hz.items():
        digital = rng.integers(-200, 200, seconds * rate_hz, dtype=np.int16)
        digital += 8192 * (label == "Z Axis")
        signals.append(
            edfio.EdfSignal.from_digital(
                digital, rate_hz, label=label, physical_dimension="g", physical_range=(-4, 4)
            )
        )
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0, None, "Lights off")]).write(path)
    return path


def write_csv(path: Path, rows: int) -> Path:
    stamps = np.datetime64("2024-03-19T22:00:00.000") + np.arange(rows) * 10
    axes = np.random.default_rng(0).normal([0, 0, 1], 0.02, (rows, 3))
    with path.open("w") as file:
        file.write("time,x,y,z\n")
        file.writelines(
            f"{stamp},{x:.3f},{y:.3f},{z:.3f}\n"
            for stamp, (x, y, z) in zip(stamps.astype(str).tolist(), axes.tolist(), strict=True)
        )
    return path


def read_bytes(path: Path) -> None:
    buffer = bytearray(2**20)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def read_with_mne(path: Path) -> None:
    """MNE at its best: one read for each rate, so that nothing is resampled."""
    for labels in (["Thorax", "Abdomen"], list(AXES)):
        mne.io.read_raw_edf(path, include=labels, preload=True, verbose="error")


def seconds_to_read(path: Path, repeats: int = 5) -> float:
    return best_seconds(partial(read_recording, path), repeats)


def peak_mb(path: Path) -> float:
    return process_cost([sys.executable, "-c", _READ, path], repeats=1).peak_mb


def measure_nights(folder: Path) -> None:
    small = write_edf(folder / "small.edf", NEEDED_HZ, NIGHT_S)
    full = write_edf(folder / "full.edf", OTHERS_HZ | NEEDED_HZ, NIGHT_S)
    for name, path in (("8 h, needed channels only", small), ("8 h, full PSG", full)):
        seconds = seconds_to_read(path)
        report(f"{name}: file, MB", path.stat().st_size / 1e6)
        report(f"{name}: reading, ms", seconds * 1e3)
        bytes_s = best_seconds(partial(read_bytes, path))
        report(f"{name}: time over that of reading the bytes", seconds / bytes_s)
        mne_s = best_seconds(partial(read_with_mne, path), 3)
        report(f"{name}: times faster than MNE, one read a rate", mne_s / seconds, at_least=1)
        report(f"{name}: peak memory of the process, MB", peak_mb(path), at_most=300)
    long = write_edf(folder / "long.edf", NEEDED_HZ, 10 * NIGHT_S)
    report("80 h over 8 h, time", seconds_to_read(long) / seconds_to_read(small), at_most=12)


def measure_week(folder: Path) -> None:
    week = write_edf(folder / "week.edf", dict.fromkeys(AXES, 100), 7 * 86_400)
    report("7 days of 3 axes at 100 Hz: reading, s", seconds_to_read(week, 2))
    report("7 days of 3 axes at 100 Hz: peak memory of the process, MB", peak_mb(week), at_most=900)


def measure_table(folder: Path) -> None:
    import pandas as pd

    rows = NIGHT_S * 100
    table = write_csv(folder / "raw.csv", rows)
    seconds = seconds_to_read(table, 2)
    pandas_s = best_seconds(partial(pd.read_csv, table, parse_dates=["time"]), 2)
    report("8 h of time-stamped CSV at 100 Hz: million rows a second", rows / seconds / 1e6)
    report("8 h of time-stamped CSV at 100 Hz: times faster than pandas", pandas_s / seconds)
    report("8 h of time-stamped CSV at 100 Hz: peak memory of the process, MB", peak_mb(table))


def main() -> None:
    for measure in (measure_nights, measure_week, measure_table):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))


if __name__ == "__main__":
    main()
