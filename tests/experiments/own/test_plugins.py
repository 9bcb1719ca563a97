import re

import pytest

from sleepnet.cli import main
from sleepnet.models.file import load_model
from tests.experiments.runs import QUICK, ROOT, metrics_of, train

pytestmark = pytest.mark.usefixtures("no_pictures")

SMALL_COHORT = ("data.nights=5", "data.hours=3", "fold=0", *QUICK)


@pytest.fixture(autouse=True)
def _the_manuals_examples(tmp_path):
    manual = (ROOT / "docs" / "guides" / "extending.md").read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
    )


def test_an_own_feature_and_an_own_scorer_join_the_run(tmp_path):
    own = ["features.plugins=[mine:low_oxygen]", "scorers.extra=[mine.py:still_means_asleep]"]
    assert main(["train", *SMALL_COHORT, *own, "out=run"]) == 0
    model = load_model(tmp_path / "run" / "fold0" / "model.npz", allow_plugins=True)
    assert "plugin:low_oxygen.lowest" in model.networks[0].scaling.columns
    assert metrics_of(tmp_path / "run")["scorers"]["still_means_asleep"]["sleep_wake"]["kappa"] > 0


def test_an_own_network_becomes_a_model_file_that_needs_no_class(tables, tmp_path, capsys):
    own = ("model.network=mine:Convolutional", "model.linear_share=0.5")  # as model=best sets it
    assert train(tables, *own, "fold=0", "out=run") == 0
    kappa = metrics_of(tmp_path / "run")["scorers"]["network"]["stages"]["kappa"]
    assert kappa > 0.5
    assert main(["evaluate", "ckpt=run/fold0/best.ckpt", "out=report"]) == 2
    assert "allow_plugins=true" in capsys.readouterr().err

    tuning = ("init=run/fold0/model.npz", "fold=final", "trainer.max_epochs=1", "out=tuned")
    assert train(tables, *tuning) == 2
    assert "model.network=FILE:Convolutional" in capsys.readouterr().err
    assert train(tables, *tuning, own[0]) == 0

    (tmp_path / "mine.py").unlink()
    assert main(["evaluate", "ckpt=run", "out=report"]) == 0
    assert metrics_of(tmp_path / "report")["scorers"]["network"]["stages"]["kappa"] == kappa


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("scorers.extra=[nowhere:method]", "cannot be imported"),
        ("scorers.extra=[mine:typo]", "no function or class called typo"),
        ("model.network=mine:low_oxygen", "the network plug-in mine:low_oxygen failed"),
    ],
)
def test_a_broken_plug_in_is_named(tables, word, message, capsys):
    assert train(tables, word, "fold=0") == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("code", "cause"), [("np.pi", "NameError"), ("def (", "SyntaxError")])
def test_a_fault_at_the_top_of_a_plug_in_gets_one_line(tables, tmp_path, code, cause, capsys):
    (tmp_path / "faulty.py").write_text(code)
    assert train(tables, "scorers.extra=[faulty:method]") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"faulty:method failed as it was imported ({cause}" in line
