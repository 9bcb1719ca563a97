"""One fold of the main job, with its defaults, on real nights. The benchmarks run all the folds."""

import pytest

from sleepnet.cli import main
from tests.experiments.runs import metrics_of

pytestmark = pytest.mark.usefixtures("no_pictures")


def test_on_ichi14_the_network_tells_sleep_from_wake(ichi14_folder, tmp_path):
    assert main(["train", "data=folder", f"data.path={ichi14_folder}", "fold=0", "out=run"]) == 0
    rows = metrics_of(tmp_path / "run")["scorers"]
    kappas = {name: row["sleep_wake"]["kappa"] for name, row in rows.items()}
    assert rows["network"]["coverage"] >= 0.99
    assert kappas["network"] > kappas["time-of-night"] + 0.1


def test_on_walch2019_the_heart_rate_column_finds_rem(real_data, tmp_path):
    data = ["data=table", f"data.path={real_data / 'walch2019'}", "data.codes=yasa"]
    assert main(["train", *data, "scorers.baselines=false", "fold=0", "out=run"]) == 0
    network = metrics_of(tmp_path / "run")["scorers"]["network"]
    assert network["stages"]["kappa"] >= 0.4
