"""`results.npz` and `metrics.json` in each format. These files are never renewed."""

import json
from pathlib import Path

import pytest

from sleepnet.evaluation.results import load_results
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.report.run.table import results_text

STORED = Path(__file__).parent


def test_format_1_has_no_detectors_and_still_gives_its_table():
    results = load_results(STORED / "v1" / "fold0" / "results.npz")
    stored = json.loads((STORED / "v1" / "metrics.json").read_text())
    assert (stored["format_version"], results.detectors, metrics(results)["events"]) == (
        1,
        (),
        None,
    )
    assert results_text(stored) == results_text(metrics(results))


def test_format_2_still_gives_its_detectors_and_other_experts():
    figures = metrics(load_results(STORED / "results_2" / "results.npz"))
    stored = json.loads((STORED / "results_2" / "metrics.json").read_text())
    rule, then = (each["events"]["detectors"]["rule"]["agreement"] for each in (figures, stored))
    assert (rule["matched"], rule["coverage"]) == (then["matched"], then["coverage"])
    assert rule["index"]["icc"] == pytest.approx(then["index"]["icc"])
    assert results_text(figures) == results_text(stored)
    assert len(figures["human_ceilings"]) == 2
