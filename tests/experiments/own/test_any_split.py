"""Splits, weights and fractions as a user gives them. tests/evaluation holds the leak tests."""

from dataclasses import replace

import numpy as np
import pytest

from sleepnet import Hypnogram, Stage
from sleepnet.cli import main
from sleepnet.core.stages import THREE_STAGES
from sleepnet.evaluation.baselines import gradient_boosting
from tests.evaluation.evaluated import draw_nothing
from tests.experiments.runs import metrics_of, record_of, train
from tests.nights import table_night

SIDES = ["train"] * 4 + ["val"] * 2 + ["test"] * 2


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    draw_nothing(monkeypatch)


def test_a_published_split_is_trained_evaluated_again_and_guarded(tables, tmp_path, capsys):
    rows = "".join(f"patient{number},{side}\n" for number, side in enumerate(SIDES))
    (tmp_path / "paper.csv").write_text("person,split\n" + rows)
    keys = ("data.split_file=paper.csv", "folds=5", "data.train_fraction=0.5", "out=run")
    keys += ("scorers.baselines=true", "data.weights.tables=2")
    assert train(tables, *keys) == 0
    assert "does not name patient8" in capsys.readouterr().err
    split, figures = record_of(tmp_path / "run" / "fold0")["split"], metrics_of(tmp_path / "run")
    assert (split["validation"], split["heldout"]) == (
        ["patient4", "patient5"],
        ["patient6", "patient7"],
    )
    assert len(split["train"]) == 2 and max(split["train"]) < "patient4"
    assert "Only 50% of the training people were used." in figures["notes"]
    assert "fold0,patient6,heldout" in (tmp_path / "run" / "splits.csv").read_text()

    assert main(["evaluate", "ckpt=run", "out=report", "workers=1"]) == 0
    assert metrics_of(tmp_path / "report")["scorers"] == figures["scorers"]
    card = (tmp_path / "report" / "model_card.md").read_text()
    for words in (
        "Seed: 0",
        "Commit: ",
        "model.lr=0.02",
        "load_scorer(",
        "licence sleepnet does not",
    ):
        assert words in card
    assert str(tmp_path) not in card and "patient" not in card
    assert main(["runs", "run", "report"]) == 0
    assert "+0.000  +0.000 to +0.000" in capsys.readouterr().out

    (tmp_path / "paper.csv").write_text("person,split\n" + rows + "patient8,test\n")
    assert train(tables, *keys) == 2
    assert "differs in the split" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("data.weights.shhs=2", "no such cohort. Name one of: tables"),
        ("data.weights.tables=0", "is no weight"),
        ("data.split_by=site", "no such column"),
        ("data.group_by=cohort", "need at least 3 groups by cohort"),
    ],
)
def test_a_key_that_cannot_work_is_refused(tables, capsys, key, message):
    assert train(tables, key, "out=run") == 2
    assert message in capsys.readouterr().err


def test_the_trees_follow_the_cohort_with_the_greater_weight():
    def swapped(night):
        stages = [{Stage.REM: Stage.NREM, Stage.NREM: Stage.REM}.get(s, s) for s in night.expert]
        return replace(night, expert=Hypnogram.from_stages(stages))

    usual, unseen = [table_night(seed, epochs=300) for seed in range(2)], table_night(9)
    shares = []
    for weight in (0.1, 10):
        nights = [*usual, *(replace(swapped(night), weight=weight) for night in usual)]
        trees = gradient_boosting(nights, nights, classes=THREE_STAGES, balance=0, use_clock=False)
        shares.append(np.mean(trees(unseen.load_epochs()).mask("REM")[unseen.expert.mask("REM")]))
    assert shares[0] > 0.7 > 0.3 > shares[1]
