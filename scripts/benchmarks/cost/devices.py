"""A simulated week from an Axivity AX3 to its page, beside actipy, which needs Java.

If actipy has an environment of its own, give its Python: `python -m scripts.benchmarks.devices PY`.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import process_cost, report

BLOCKS_AN_HOUR, SAMPLES_A_BLOCK = 3000, 120
ACTIPY = (
    "import sys, actipy; _, facts = actipy.read_device(sys.argv[1], lowpass_hz=None, "
    "calibrate_gravity=True, detect_nonwear=False, resample_hz=None, verbose=False); "
    "assert facts['CalibOK']"
)


def hour_of_samples(random: np.random.Generator, *, asleep: bool) -> np.ndarray:
    """Packed, from a sensor with wrong gains and offsets that turns every minute or half hour."""
    turns = 2 if asleep else 60
    down = random.normal(size=(turns, 1, 3))
    strength_g = 0.006 if asleep else random.choice([0.006, 0.15, 0.4], (turns, 1, 1))
    noise = random.standard_normal((turns, BLOCKS_AN_HOUR * SAMPLES_A_BLOCK // turns, 3), "f4")
    true_g = down / np.linalg.norm(down, axis=2, keepdims=True) + noise * strength_g
    steps = np.round((true_g * [1.02, 0.98, 1.01] + [0.03, -0.02, 0.05]) * 256).clip(-512, 511)
    return ((steps.astype(int) & 0x3FF) @ [1, 1 << 10, 1 << 20]).astype("<u4").view("<u2")


def write_week(path: Path) -> None:
    """From noon on 4 March 2024, set to 100 Hz, and at a true rate that wanders by the hour."""
    random = np.random.default_rng(0)
    day = [hour_of_samples(random, asleep=11 <= hour < 19) for hour in range(24)]
    time_s = 12 * 3600.0
    with path.open("wb") as file:
        file.write(b"MD\xfc\x03".ljust(36, b"\0") + b"\x4a".ljust(988, b"\0"))
        for hour in range(7 * 24):
            block_s = SAMPLES_A_BLOCK / random.normal(99.8, 0.1)
            times_s = time_s + block_s * np.arange(BLOCKS_AN_HOUR)
            time_s = times_s[-1] + block_s
            s = np.ceil(times_s).astype(int)
            days, clock = 4 + s // 86_400, s // 3600 % 24 << 12 | s // 60 % 60 << 6 | s % 60
            stamps = 24 << 26 | 3 << 22 | days << 17 | clock
            blocks = np.zeros((BLOCKS_AN_HOUR, 256), "<u2")
            blocks[:, :15] = [
                0x5841,
                508,
                0x8000,
                *[0] * 6,
                300,
                275,
                0,
                0x304A,
                0,
                SAMPLES_A_BLOCK,
            ]
            blocks[:, 7], blocks[:, 8] = stamps & 0xFFFF, stamps >> 16
            blocks[:, 10] += random.integers(8, dtype=np.uint16)  # the temperature
            blocks[:, 13] = np.round((s - times_s) * 100)
            blocks[:, 15:255] = day[hour % 24].reshape(BLOCKS_AN_HOUR, -1)
            blocks[:, 255] = -blocks.sum(axis=1, dtype=int) % 2**16
            file.write(blocks.tobytes())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        week = Path(folder, "week.cwa")
        write_week(week)
        command = ["-m", "sleepnet", "actigraphy", str(week), "--out", f"{folder}/out"]
        ours = process_cost([sys.executable, *command], repeats=1)
        what = "7 days of .cwa at 100 Hz"
        report(f"{what}, to its page: processor seconds", ours.processor_seconds)
        report(f"{what}, to its page: peak MB", ours.peak_mb, at_most=1000)
        theirs = process_cost([*(sys.argv[1:2] or [sys.executable]), "-c", ACTIPY, week], repeats=1)
        report(
            f"{what}, read and calibrated by actipy: processor seconds", theirs.processor_seconds
        )
        report(f"{what}, read and calibrated by actipy: peak MB", theirs.peak_mb)
        ratio = theirs.processor_seconds / ours.processor_seconds
        report(f"{what}: times faster than actipy", ratio, at_least=1)


if __name__ == "__main__":
    main()
