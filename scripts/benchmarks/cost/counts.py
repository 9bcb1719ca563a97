"""ActiGraph counts beside the agcounts package, and the cost of a week of raw acceleration."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from scripts.benchmarks.measure import best_seconds, process_cost, report
from sleepnet.actigraphy.counts.epochs import activity_counts, count_epochs
from sleepnet.core.recording import ACCEL_ROLES, Recording, Signal

EPOCH_S = 10


def wrist_movement(hours: float, rate_hz: int) -> np.ndarray:
    """Gravity, noise, and bursts of every strength up to the counts' cap. One column an axis."""
    random = np.random.default_rng(0)
    seconds = round(hours * 3600)
    strength = np.repeat(random.exponential(size=seconds // 10) ** 3 / 20, 10 * rate_hz)
    movement = random.normal(size=(seconds * rate_hz, 3)) * (strength[:, None] + 0.004)
    return np.round((movement + np.array([0.3, -0.5, 0.8])).clip(-8, 8) * 256) / 256


def our_counts(raw: np.ndarray, rate_hz: int) -> np.ndarray:
    axes = (Recording({"accel_y": Signal(axis, rate_hz)}) for axis in raw.T)
    return np.column_stack([activity_counts(axis, "actigraph", EPOCH_S).data for axis in axes])


def beside_agcounts(rate_hz: int) -> None:
    from agcounts.extract import get_counts

    raw = wrist_movement(8, rate_hz)
    ours, theirs = partial(our_counts, raw, rate_hz), partial(get_counts, raw, rate_hz, EPOCH_S)
    what = f"8 h of three axes at {rate_hz} Hz"
    differing = ours() != theirs()
    report(f"{what}: of {differing.size} counts, unlike agcounts", differing.sum(), at_most=0)
    ours_s, theirs_s = best_seconds(ours, 3), best_seconds(theirs, 2)
    report(f"{what}: seconds", ours_s)
    report(f"{what}: times faster than agcounts", theirs_s / ours_s, at_least=3)


def write_week(path: Path) -> None:
    """One hour's records, repeated under a header that counts them all."""
    signals = [
        edfio.EdfSignal(axis, 100, label=f"Acc {name}", physical_dimension="g")
        for name, axis in zip("xyz", wrist_movement(1, 100).T, strict=True)
    ]
    hour = edfio.Edf(signals)
    content, hours = hour.to_bytes(), 7 * 24
    header = bytearray(content[: hour.bytes_in_header_record])
    header[236:244] = f"{hours * hour.num_data_records:<8}".encode()
    with path.open("wb") as file:
        file.writelines([header, *[content[len(header) :]] * hours])


def main() -> None:
    for rate_hz in (30, 100):
        beside_agcounts(rate_hz)
    axes = zip(ACCEL_ROLES, wrist_movement(8, 20).T.astype(np.float32, order="C"), strict=True)
    night = Recording({role: Signal(axis, 20) for role, axis in axes})
    seconds = best_seconds(partial(count_epochs, night))
    report("8 h at 20 Hz, every kind of count and the arm angle: seconds", seconds)
    with tempfile.TemporaryDirectory() as folder:
        week = Path(folder, "week.edf")
        write_week(week)
        for name in ("counts", "actigraphy"):
            command = [sys.executable, "-m", "sleepnet", name, str(week), "--out", folder]
            cost, what = process_cost(command, repeats=1), f"sleepnet {name} on 7 days at 100 Hz"
            report(f"{what}: seconds", cost.seconds)
            report(f"{what}: peak MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    main()
