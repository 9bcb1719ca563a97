import shutil
import zipfile

import numpy as np
import pytest

from sleepnet.cli import main
from tests.evaluation.evaluated import draw_nothing
from tests.experiments.runs import QUICK, metrics_of, on_named_tables, record_of, train, weights_of
from tests.nights import write_tables

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    draw_nothing(monkeypatch)


def evaluate(ckpt, *overrides):
    return main(["evaluate", f"ckpt={ckpt}", "out=report", "workers=1", *overrides])


def test_a_run_folder_gives_its_own_table_again(finished_run, tmp_path, capsys):
    assert evaluate(finished_run) == 0
    assert metrics_of(tmp_path / "report")["scorers"] == metrics_of(finished_run)["scorers"]
    assert capsys.readouterr().err == ""
    assert list((tmp_path / "report").glob("*.html"))


@pytest.mark.parametrize("name", ["", "best.ckpt", "model.npz"])
def test_one_fold_is_evaluated_on_its_held_out_people(finished_run, name, tmp_path):
    assert evaluate(finished_run / "fold1" / name, "scorers.baselines=false") == 0
    pooled = metrics_of(finished_run)["scorers"]["network"]["stages"]
    alone = metrics_of(tmp_path / "report")["scorers"]["network"]["stages"]
    assert alone["kappa"] == pooled["kappa_by_fold"]["fold1"]


def test_the_hidden_test_set_is_evaluated_only_when_asked_for(finished_run, tmp_path):
    hidden = record_of(finished_run / "fold0")["split"]["test"]
    assert evaluate(finished_run, "split=test") == 0
    for folder, expected in ((tmp_path / "report", True), (finished_run, False)):
        predictions = (folder / "predictions.csv").read_text()
        assert [person in predictions for person in hidden] == [expected] * 2
    assert metrics_of(tmp_path / "report")["people"] == 2


@pytest.mark.parametrize("people", [1, 4])
def test_a_copied_model_is_evaluated_on_all_of_another_cohort(
    finished_run, tmp_path, capsys, people
):
    model = shutil.copy(finished_run / "ensemble.npz", tmp_path)
    assert evaluate(model) == 2
    assert "its cohort is unknown" in capsys.readouterr().err
    other = write_tables(tmp_path / "other", people, first_seed=50)
    assert evaluate(model, "data=table", f"data.path={other}") == 0
    assert metrics_of(tmp_path / "report")["people"] == people
    assert capsys.readouterr().err == ""


def test_a_seen_person_is_recognised_under_another_name(finished_run, tables, tmp_path, capsys):
    seen = record_of(finished_run / "fold0")["split"]["train"][0]
    other = write_tables(tmp_path / "other", 2, first_seed=50)
    shutil.copy(tables / f"{seen}.csv", other / "renamed.csv")
    assert evaluate(finished_run / "fold0", "data=table", f"data.path={other}") == 0
    assert "has seen 1 of these people in training (renamed" in capsys.readouterr().err
    assert any("has seen" in note for note in metrics_of(tmp_path / "report")["notes"])


def test_a_data_key_changes_that_key_alone_even_back_to_its_default(tables, tmp_path):
    south = write_tables(tmp_path / "south", people=4, first_seed=50)
    cohorts = on_named_tables(north=tables, south=south)
    assert (
        main(["train", "data=combined", *cohorts, *QUICK, "fold=0", "data.trim=1", "out=run"]) == 0
    )
    moved = south.rename(tmp_path / "moved, to ${here}")
    changes = (f"data.cohorts.south.path={moved}", "data.trim=null")
    assert evaluate("run", *changes, "split=all", "scorers.baselines=false") == 0
    figures = metrics_of(tmp_path / "report")
    assert (figures["nights"], figures["trim_min"]) == (13, None)


def test_a_flipped_bit_in_a_checkpoint_is_found(finished_run, tmp_path, capsys):
    content = bytearray((finished_run / "fold0" / "best.ckpt").read_bytes())
    with zipfile.ZipFile(finished_run / "fold0" / "best.ckpt") as archive:
        tensors = (archive.read(name) for name in archive.namelist() if "/data/" in name)
        content[content.index(max(tensors, key=len))] ^= 1
    (tmp_path / "best.ckpt").write_bytes(content)
    assert evaluate(tmp_path / "best.ckpt") == 2
    assert "best.ckpt: is damaged" in capsys.readouterr().err


def test_an_earlier_report_is_not_overwritten(finished_run, tmp_path, capsys):
    (tmp_path / "report").mkdir()
    (tmp_path / "report" / "metrics.json").write_text("mine")
    assert evaluate(finished_run) == 2
    assert (tmp_path / "report" / "metrics.json").read_text() == "mine"


def test_fine_tuning_starts_from_the_model_and_shows_whether_it_helped(
    finished_run, tmp_path, capsys
):
    swapped = write_tables(tmp_path / "local", first_seed=50, names=("W", "N2", "REM"))
    start = f"init={finished_run / 'fold0' / 'model.npz'}"
    assert train(swapped, start, "out=tuned") == 0
    figures = metrics_of(tmp_path / "tuned")
    after, before = (
        figures["scorers"][n]["stages"]["kappa"] for n in ("network", "before-fine-tuning")
    )
    assert figures["fine_tuning_gain"]["difference"] == pytest.approx(after - before)
    assert figures["fine_tuning_gain"]["interval"][0] > 0
    assert "Fine-tuning changed kappa by +" in capsys.readouterr().out

    assert train(swapped, start, "out=barely", "fold=0", "model.lr=1e-8") == 0
    parent, child = weights_of(finished_run / "fold0"), weights_of(tmp_path / "barely" / "fold0")
    for name in ("0/median", "0/weights/dense.0.weight"):
        np.testing.assert_allclose(child[name], parent[name], atol=1e-5)


def test_a_final_model_learns_from_all_but_the_hidden(tables, tmp_path):
    assert train(tables, "fold=final", "data.test_fraction=0.2", "out=run") == 0
    split = record_of(tmp_path / "run" / "final")["split"]
    assert (len(split["train"] + split["validation"]), split["heldout"]) == (7, [])
    assert evaluate(tmp_path / "run", "split=test", "scorers.baselines=false") == 0
    assert metrics_of(tmp_path / "report")["people"] == 2
