"""Run the named benchmarks, or all that take only minutes: `python -m scripts.benchmarks speed`."""

import pkgutil
import subprocess
import sys

from scripts.benchmarks import TOPIC_FOLDERS

_LONG = ("accuracy", "belt_clips", "events", "oximetry_events", "scale", "search", "study")
_NEED_A_GPU = ("gpu",)


def main() -> int:
    known = [each.name for each in pkgutil.iter_modules(TOPIC_FOLDERS)]
    topics = sys.argv[1:] or [name for name in known if name not in _LONG + _NEED_A_GPU]
    if not set(topics) <= set(known):
        sys.exit(f"The benchmarks are {', '.join(known)}.")
    failures = 0
    for topic in topics:
        print(f"\n== {topic}", flush=True)
        failures += subprocess.run([sys.executable, "-m", f"{__package__}.{topic}"]).returncode != 0
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
