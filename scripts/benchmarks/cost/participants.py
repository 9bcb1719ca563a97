"""An actigraphy study of thirty participants on one core, beside thirty single runs.

The participants are copies of the five real Actiwatch recordings in `awd`.
"""

import shutil
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from scripts.benchmarks.measure import process_cost, real_data, report

PARTICIPANTS = 30


def main() -> None:
    command = [sys.executable, "-m", "sleepnet", "actigraphy"]
    with tempfile.TemporaryDirectory() as scratch:
        (wearers := Path(scratch, "wearers")).mkdir()
        originals = cycle(sorted((real_data() / "awd").glob("*.AWD")))
        files = [shutil.copy(next(originals), wearers / f"p{n}.AWD") for n in range(PARTICIPANTS)]
        singles = [
            process_cost([*command, file, "--out", f"{scratch}/single"], 1) for file in files
        ]
        whole = [*command, str(wearers), "--workers", "1", "--out", f"{scratch}/study"]
        study, again = process_cost(whole, 1), process_cost(whole, 1)
    single_s = sum(each.processor_seconds for each in singles)
    report(f"{PARTICIPANTS} participants: processor seconds", study.processor_seconds)
    report("  over that of single runs", study.processor_seconds / single_s, at_most=1.1)
    report("  peak MB", study.peak_mb)
    report("  once more, with nothing to do: processor seconds", again.processor_seconds)


if __name__ == "__main__":
    main()
