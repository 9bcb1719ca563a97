"""The main job, with its defaults, on the real nights."""

from sleepnet.cli import main
from tests.experiments.runs import metrics_of


def test_on_ichi14_the_network_beats_every_classical_scorer(ichi14_folder, tmp_path):
    assert main(["train", "data=folder", f"data.path={ichi14_folder}", "fold=all", "out=run"]) == 0
    rows = metrics_of(tmp_path / "run")["scorers"]
    network = rows.pop("network")
    del rows["gradient-boosting"]
    assert network["coverage"] >= 0.99
    assert network["sleep_wake"]["kappa"] >= 0.46
    assert network["sleep_wake"]["kappa"] > max(r["sleep_wake"]["kappa"] for r in rows.values())


def test_on_walch2019_the_heart_rate_column_finds_rem(real_data, tmp_path):
    data = ["data=table", f"data.path={real_data / 'walch2019'}", "data.codes=yasa"]
    assert main(["train", *data, "scorers.baselines=false", "out=run"]) == 0
    network = metrics_of(tmp_path / "run")["scorers"]["network"]
    assert network["sleep_wake"]["kappa"] >= 0.50
    assert network["stages"]["kappa"] >= 0.47
