"""Training runs and real cohorts for the benchmarks."""

import json
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

from scripts.benchmarks.measure import real_data
from sleepnet.cli import main


def train(out: Path, *overrides: str) -> dict[str, Any]:
    """Run `train.py` quietly, or pick a finished run up again. Returns its `metrics.json`."""
    with redirect_stdout(StringIO()):
        if main(["train", f"out={out}", *overrides]) != 0:
            sys.exit(f"training failed: {' '.join(overrides)}")
    summary = out / "metrics.json"
    return json.loads(summary.read_text(encoding="utf-8")) if summary.exists() else {}


def ichi14_as_edf(folder: Path) -> Path:
    if not folder.exists():
        converter = real_data().parent / "tools" / "ichi14_to_edf.py"
        subprocess.run([sys.executable, converter, folder, real_data() / "ichi14"], check=True)
    return folder
