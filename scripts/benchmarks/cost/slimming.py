"""What a download needs to slim a night like CinC 2018's: 134 MB, in 13 channels at 200 Hz."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import process_cost, report
from sleepnet.cohort.simulation.night import simulate_night

RATE_HZ, SAMPLES, NIGHTS = 200, 5_148_000, 3
LABELS = {"abdomen": "ABD", "thorax": "CHEST", "flow": "AIRFLOW", "spo2": "SaO2"}
OTHERS = 9

# Everything that a download does with a night that has arrived.
_CHECK_AND_SLIM = """
import sys
from pathlib import Path
from sleepnet.cohort.download.nights import sha256_of, slim_night
night = Path(sys.argv[1])
for _ in range(int(sys.argv[2])):
    sha256_of(night.with_suffix(".mat"))
    slim_night(night, night.with_suffix(".edf"))
"""


def write_night(header: Path) -> None:
    channels = {role: (label, RATE_HZ) for role, label in LABELS.items()}
    signals = simulate_night(0, hours=SAMPLES / RATE_HZ / 3600, channels=channels).recording.signals
    frames = np.random.default_rng(0).integers(-99, 99, (SAMPLES, OTHERS + len(LABELS)), np.int16)
    lines = [f"night.mat 16+24 1/uV 16 0 0 0 0 EEG{number}" for number in range(OTHERS)]
    for column, signal in enumerate(signals.values(), OTHERS):
        gain = 30_000 / np.abs(signal.data).max()
        frames[:, column] = signal.data * gain
        lines.append(f"night.mat 16+24 {gain:.2f}/uV 16 0 0 0 0 {signal.label}")
    header.write_text("\n".join([f"night {len(lines)} {RATE_HZ} {SAMPLES}", *lines, ""]))
    header.with_suffix(".mat").write_bytes(bytes(24) + frames.tobytes())


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_night(header := Path(scratch) / "night.hea")
        size_mb = header.with_suffix(".mat").stat().st_size / 1e6
        cost = process_cost([sys.executable, "-c", _CHECK_AND_SLIM, header, str(NIGHTS)], repeats=1)
        report("The original, MB", size_mb)
        report("The slim night, MB", header.with_suffix(".edf").stat().st_size / 1e6)
    report("Peak memory of the process, MB", cost.peak_mb, at_most=400)
    rate = NIGHTS * size_mb / cost.processor_seconds
    report("MB checked and slimmed in a second of one core, with start-up", rate, at_least=25)


if __name__ == "__main__":
    main()
