"""The event rule and a network's events in the terminal, the run folder and the report."""

import csv

import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.cohort.simulation import write_cohort
from sleepnet.core.events import breathing_events
from sleepnet.experiments.runs.comparison import compare_runs
from tests.evaluation.evaluated import draw_nothing
from tests.experiments.runs import QUICK, metrics_of


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    draw_nothing(monkeypatch)


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scored")
    write_cohort(folder, nights=4, hours=1)
    return folder


def test_one_command_compares_the_rule_with_the_expert_and_trains_nothing(nights, tmp_path, capsys):
    keys = ("data=folder", f"data.path={nights}", "workers=1", "out=report")
    assert main(["evaluate", "ckpt=rule", *keys]) == 0
    out, report = capsys.readouterr().out, tmp_path / "report"
    for words in ("SIMULATED", "Event F1", "ICC", "class of severity", "With only 4 people"):
        assert words in out
    assert "SIMULATED" in (report / "figures" / "detected_index.svg").read_text()
    assert (report / "apnoea_index.png").exists() and not (report / "model_card.md").exists()

    first = min(nights.glob("*.edf"))
    with (report / "events.csv").open(newline="") as file:
        rows = [
            r for r in csv.DictReader(file) if (r["night"], r["found_by"]) == (first.stem, "rule")
        ]
    found = breathing_events(sleepnet.find_events(first))
    assert [float(row["onset_s"]) for row in rows] == [round(each.onset_s, 2) for each in found]
    assert metrics_of(report)["events"]["detectors"]["rule"]["agreement"]["matched"] > 0


def test_a_network_that_learns_only_events_stands_beside_the_rule(nights, tmp_path):
    keys = ("data=folder", f"data.path={nights}", "model.heads=[events]", "features.oximetry=true")
    assert main(["train", *keys, *QUICK, "folds=2", "fold=0", "out=run"]) == 0
    assert main(["evaluate", "ckpt=run", "workers=1", "scorers.baselines=false", "out=report"]) == 0
    trained, evaluated = (metrics_of(tmp_path / name) for name in ("run", "report"))
    assert list(trained["events"]["detectors"]) == ["network", "rule", "desaturations"]
    assert (trained["scorers"], evaluated["events"]) == ({}, trained["events"])
    assert "finding apnoeas" in (tmp_path / "report" / "model_card.md").read_text()
    (table,) = compare_runs("run").standings
    assert [row["name"] for row in table["rows"]] == ["run", "rule"]


def test_the_shipped_model_reads_its_own_features_and_is_marked_where_it_has_been(nights, tmp_path):
    keys = ("data=folder", f"data.path={nights}", "data.name=ucddb", "scorers.classical=false")
    keys += ("scorers.extra=[default]", "stages=2", "folds=2", "fold=0", "out=run")
    assert main(["train", *QUICK, *keys]) == 0
    assert metrics_of(tmp_path / "run")["scorers"]["default"]["coverage"] > 0.9
    text = repr(compare_runs("run", scorers=["default"]))
    assert "default*" in text and "has seen the hypnograms of ucddb" in text
