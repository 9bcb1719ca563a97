"""The commands of both walk-throughs, taken from their pages and run in order."""

import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cohort.download import releases
from tests.mirror import serving
from tests.report.browser import driven_browser

ROOT = Path(__file__).parents[1]
BRIEF = "folds=2 trainer.max_epochs=1 model.min_steps=2 model.dense_units=8 scorers.classical=false"


def steps(name):
    """Each line of a shell block, and each Python block, as Python's arguments."""
    page = (ROOT / "docs" / "walkthroughs" / name).read_text(encoding="utf-8")
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            yield ["-c", block]
            continue
        for program, first, *words in map(shlex.split, block.splitlines()):
            start = [str(ROOT / first)] if program == "python" else ["-m", program, first]
            yield [*start, *words]


def run(words, folder):
    env = {**os.environ, "HOME": str(folder), "PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *words], cwd=folder, env=env, capture_output=True, text=True
    )


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def reject_an_event(page_file, downloads):
    with driven_browser() as browser:
        page = browser.new_page()
        page.goto(page_file.as_uri())
        for key in ("e", "x", "d", "w"):
            page.keyboard.press(key)
        page.fill("#reviewer", "The reviewer")
        with page.expect_download() as saving:
            page.keyboard.press("Control+s")
        saving.value.save_as(downloads / saving.value.suggested_filename)


def test_a_lab_goes_from_its_tests_to_reviewed_reports(tmp_path):
    results = tmp_path / "results"
    for words in steps("lab.md"):
        if "review" in words:
            before = rows_of(results / "summary.csv")
            reject_an_event(results / "test-01.sleepnet.review.html", tmp_path / "Downloads")
        done = run(words, tmp_path)
        # The audit's exit code tells of the test that must be repeated.
        assert done.returncode == ("check" in words), done.stderr
    first, *_ = rows = rows_of(results / "summary.csv")
    assert [row["signal_verdict"] for row in rows] == ["enough", "enough", "repeat"]
    assert "1 event rejected" in first["review"]
    assert float(first["ahi_recording"]) < float(before[0]["ahi_recording"])
    assert "The reviewer" in (results / "test-01.sleepnet.html").read_text(encoding="utf-8")


def test_a_researcher_goes_from_an_open_cohort_to_a_comparison(real_data, tmp_path):
    pytest.importorskip("lightning")
    with serving() as mirror:
        mirror.files |= releases.ucddb(real_data, nights=5)
        for words in steps("research.md"):
            if "download" in words:
                words += ["--url", mirror.url, "--nights", "5"]
            if words[0].endswith("train.py"):
                words += BRIEF.split()
            done = run(words, tmp_path)
            assert done.returncode == 0, done.stdout + done.stderr
    for name in ("comparison.html", "comparison.tex"):
        table = (tmp_path / name).read_text(encoding="utf-8")
        assert all(row in table for row in ("oximetry=true", "gradient-boosting", "rule"))
    assert (tmp_path / "outputs/report/report.html").exists()
    (night,) = rows_of(tmp_path / "results/summary.csv")
    assert night["expert_kappa"]
