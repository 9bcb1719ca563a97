"""Train the shipped detector anew: `python -m scripts.oximetry`, with SLEEPNET_TEST_DATA set."""

import tempfile
from pathlib import Path

from scripts.benchmarks.measure import real_data
from scripts.oximetry.model import fit_detector
from scripts.oximetry.nights import read_records
from sleepnet.models.file import save_model
from sleepnet.models.pretrained import DETECTOR_FILE


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        save_model(DETECTOR_FILE, fit_detector(read_records(real_data()), Path(folder)))
    print(f"Wrote {DETECTOR_FILE}. Measure it again, and renew its card.")


if __name__ == "__main__":
    main()
