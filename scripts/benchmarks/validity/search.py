"""A real search on ICHI14, nested: each fold searches on its own validation people."""

import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.benchmarks.runs import ichi14_as_edf

_TRIALS = 8


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        nights, out = ichi14_as_edf(Path(scratch) / "ichi14"), Path(scratch) / "search"
        sleepnet = [sys.executable, "-m", "sleepnet"]
        search = ["-m", "fold=0,1,2,3,4", "sweep=optuna", f"sweep.trials={_TRIALS}"]
        data = ["data=folder", f"data.path={nights}", "scorers.classical=false"]
        where = ["launcher=joblib", f"out={out}"]
        subprocess.run([*sleepnet, "train", *search, *data, *where], check=True)
        subprocess.run([*sleepnet, "runs", str(out / "search" / "fold0")], check=True)


if __name__ == "__main__":
    main()
