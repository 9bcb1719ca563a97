"""What an 8 h home test costs: from its file to both pages, and the review page in a browser.

Run as `python -m scripts.benchmarks.home_test`. It needs Chromium. The night is simulated, with
severe apnoea and with airflow at 200 Hz.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from scripts.benchmarks.measure import process_cost, report
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, simulate_night, write_edf
from tests.report.browser import driven_browser

REPEATS = 3
STEPS = 100
# At this, a held key moves the picture at the keyboard's own rate of 30 a second.
MOST_STEP_MS = 33
NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        night = simulate_night(1, channels={**DEFAULT_CHANNELS, "flow": ("Nasal Pressure", 200)})
        write_edf(folder / "night.edf", replace(night.recording, events=()))
        command = [sys.executable, "-m", "sleepnet", "score", str(folder / "night.edf"), "--out"]
        costs = [process_cost([*command, folder / f"out{run}"], 1) for run in range(REPEATS)]
        peak_mb = max(cost.peak_mb for cost in costs)
        report("stages, events and both pages: peak memory (MB)", peak_mb, at_most=400)
        report("  processor time (s)", min(cost.processor_seconds for cost in costs))
        page = folder / "out0" / "night.sleepnet.review.html"
        report("review page: size (MB)", page.stat().st_size / 1e6, at_most=15)
        with driven_browser() as browser:
            measure_page(browser, page)


def measure_page(browser: Any, page: Path) -> None:
    times_s = []
    for _ in range(REPEATS):
        tab = browser.new_page(viewport={"width": 1920, "height": 1080})
        started = time.perf_counter()
        tab.goto(page.as_uri())
        tab.evaluate(NEXT_FRAME)
        times_s.append(time.perf_counter() - started)
    report("  from opening to the first picture (s)", min(times_s), at_most=2)

    session = browser.new_browser_cdp_session()

    def processor_s() -> float:
        """Of all the browser's processes, since without a GPU they also paint the picture."""
        processes = session.send("SystemInfo.getProcessInfo")["processInfo"]
        return sum(process["cpuTime"] for process in processes)

    for title, zooms in (("5 min", 0), ("1 h", 3)):
        for _ in range(zooms):
            tab.keyboard.press("ArrowDown")
        tab.keyboard.press("PageDown")
        before_s = processor_s()
        for _ in range(STEPS):
            tab.keyboard.press("ArrowRight")
            tab.evaluate(NEXT_FRAME)
        step_ms = 1000 * (processor_s() - before_s) / STEPS
        report(f"  a step with {title} in view: processor time (ms)", step_ms, at_most=MOST_STEP_MS)


if __name__ == "__main__":
    main()
