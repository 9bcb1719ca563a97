"""A tiny run on simulated nights, as each release stored it. These files are never renewed."""

import json
from pathlib import Path

import numpy as np
import pytest

import sleepnet
from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.inputs import load_network
from sleepnet.experiments.runs.ranking import find_runs
from sleepnet.experiments.runs.trained import load_trained

pytestmark = pytest.mark.parametrize(
    "run", sorted(Path(__file__).parent.glob("v*")), ids=lambda p: p.name
)


@pytest.mark.parametrize("name", ["model.npz", "best.ckpt"])
def test_a_stored_model_still_gives_its_probabilities(run, name):
    """This also fails if a feature keeps its name and changes its meaning."""
    model = load_network(run / "fold0" / name, allow_plugins=False)
    stages = sleepnet.score(simulate_night(7, hours=1).recording, model)
    probabilities = np.stack(list(stages.probabilities.values()), axis=1)
    assert np.abs(probabilities - np.loadtxt(run / "probabilities.txt")).mean() < 1e-3


def test_stored_results_still_give_their_table(run):
    (found,), problems = find_runs(run)
    assert problems == []
    stored = json.loads((run / "metrics.json").read_text())["scorers"]
    for name, row in metrics(found.results())["scorers"].items():
        assert row["sleep_wake"]["confusion"] == stored[name]["sleep_wake"]["confusion"]


def test_a_stored_config_still_loads(run):
    assert load_trained(run, allow_plugins=False).config.model.dense_units == 6


def test_a_stored_model_of_tables_still_gives_its_probabilities(run):
    epoch = np.arange(300)
    columns = {
        "counts": (epoch % 37 < 3) * (epoch + 5.0),
        "pulse": 62 + 6 * np.sin(epoch / 23) + epoch % 5,
    }
    table = sleepnet.Epochs(300, columns, {"table": np.ones(300, dtype=bool)})
    stages = sleepnet.score(table, run / "table_model.npz")
    probabilities = np.stack(list(stages.probabilities.values()), axis=1)[::5]
    assert np.abs(probabilities - np.loadtxt(run / "table_probabilities.txt")).max() < 1e-3
