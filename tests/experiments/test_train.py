import csv
import shutil
import signal

import numpy as np
import pytest
import torch
from sklearn.metrics import cohen_kappa_score

import sleepnet
from sleepnet.cli import main
from sleepnet.cohort.simulation.night import write_cohort
from sleepnet.io.epoch_tables import read_epoch_table
from sleepnet.training.module import Stager
from tests.experiments.runs import (
    AS_IN_THE_FINISHED_RUN,
    QUICK,
    metrics_of,
    on_named_tables,
    record_of,
    snapshot,
    train,
    weights_of,
)
from tests.nights import write_tables

pytestmark = pytest.mark.usefixtures("no_pictures")


def test_a_run_holds_its_folds_table_and_pictures(finished_run):
    for name in ("best.ckpt", "last.ckpt", "model.npz", "history.csv", "learning.png"):
        assert len(list(finished_run.glob(f"fold[012]/{name}"))) == 3
    assert {"confusion.png", "hypnogram.png", "ensemble.npz"} <= {
        f.name for f in finished_run.iterdir()
    }
    figures = metrics_of(finished_run)
    rows = figures["scorers"]
    assert figures["people"] == 7
    assert min(rows[name]["stages"]["kappa"] for name in ("network", "gradient-boosting")) > 0.7
    assert rows["majority"]["stages"]["kappa"] <= 0.05
    assert rows["sadeh"]["absent"]


def test_the_predictions_give_the_tables_kappa(finished_run):
    with (finished_run / "predictions.csv").open() as file:
        rows = list(csv.DictReader(file))
    kappa = cohen_kappa_score([row["expert"] for row in rows], [row["network"] for row in rows])
    assert metrics_of(finished_run)["scorers"]["network"]["stages"]["kappa"] == pytest.approx(kappa)


def test_a_fold_records_what_it_was_made_from(finished_run):
    record = record_of(finished_run / "fold1")
    assert record["config"]["model"]["lr"] == 0.02
    assert record["packages"]["torch"] == torch.__version__
    assert [len(record["split"][side]) for side in ("train", "validation", "heldout", "test")] == [
        4,
        1,
        2,
        2,
    ]
    assert len({night["recording"] for night in record["data"].values()}) == 9


def test_the_model_file_equals_the_checkpoint(finished_run, tables):
    table, _ = read_epoch_table(tables / "patient0.csv")
    shipped = sleepnet.score(table, finished_run / "fold0" / "model.npz")
    stager = Stager.load_from_checkpoint(
        finished_run / "fold0" / "best.ckpt", weights_only=True
    ).eval()
    epochs = sleepnet.features.extract.extend_table(table, stager.blank.settings)
    logits = stager(torch.from_numpy(stager.blank.networks[0].scaling.inputs(epochs))[None])[0, 0]
    temperature, offsets = stager.history[-1]["temperature"], stager.blank.networks[0].offsets
    expected = (logits / temperature + torch.tensor(offsets)).softmax(-1)
    np.testing.assert_allclose(
        np.stack(list(shipped.probabilities.values()), 1), expected.detach(), atol=1e-5
    )


@pytest.mark.parametrize("ensemble", [[], ["model=best", "model.members=2"]])
def test_nothing_about_held_out_or_hidden_people_reaches_the_model(tables, tmp_path, ensemble):
    settings = ("fold=0", "data.test_fraction=0.2", *ensemble)
    assert train(tables, "out=plain", *settings) == 0
    split = record_of(tmp_path / "plain" / "fold0")["split"]
    altered = shutil.copytree(tables, tmp_path / "tables")
    for count, person in enumerate(split["heldout"] + split["test"]):
        (altered / f"{person}.csv").write_text("stage,hint\n" + "REM,1e6\nW,-7\n" * (90 + count))
    assert train(altered, "out=altered", *settings) == 0
    np.testing.assert_equal(*(weights_of(tmp_path / run / "fold0") for run in ("plain", "altered")))


def test_a_linear_model_learns_is_exported_and_can_be_fine_tuned(tables, tmp_path):
    # A network of one unit is too weak to be left alone.
    weak = ("model.linear_share=1", "model.dense_units=1", "model.recurrent_units=1")
    assert train(tables, "fold=0", "out=run", *weak) == 0
    assert weights_of(tmp_path / "run/fold0")["0/weights/linear_share"].item() == 1
    assert metrics_of(tmp_path / "run")["scorers"]["network"]["stages"]["kappa"] > 0.6
    assert train(tables, "fold=0", "out=tuned", "init=run/fold0/model.npz") == 0
    assert metrics_of(tmp_path / "tuned")["scorers"]["network"]["stages"]["kappa"] > 0.6


def test_excluded_features_reach_neither_the_network_nor_the_trees(tables, tmp_path):
    for file in shutil.copytree(tables, tmp_path / "tables").iterdir():
        header, *rows = file.read_text().splitlines()
        file.write_text("\n".join([f"{header},dull", *(f"{row},1" for row in rows)]))
    settings = ("out=run", "features.exclude=[table:hint.*]", "scorers.baselines=true")
    assert train(tmp_path / "tables", *settings) == 0
    rows = metrics_of(tmp_path / "run")["scorers"]
    assert max(rows[name]["stages"]["kappa"] for name in ("network", "gradient-boosting")) < 0.3
    assert main(["evaluate", "ckpt=run", "out=again", "scorers.baselines=true"]) == 0
    for name, row in metrics_of(tmp_path / "again")["scorers"].items():
        assert row["stages"] == rows[name]["stages"]


@pytest.mark.parametrize(("pattern", "message"), [("hnit", "fits no feature"), ("*", "no sensor")])
def test_an_exclusion_that_cannot_be_meant_is_refused(tables, pattern, message, capsys):
    assert train(tables, f"features.exclude=[{pattern}]") == 2
    assert message in capsys.readouterr().err


def test_shuffled_labels_give_a_kappa_near_zero(tmp_path):
    """Each night has one arbitrary stage and features of its own: only a leak can learn it."""
    rng = np.random.default_rng(0)
    (tmp_path / "tables").mkdir()
    for night in range(60):
        own, stage = rng.normal(size=8), ("W", "REM", "N2")[night % 3]
        rows = [",".join([stage, *map(str, own + rng.normal(0, 0.01, 8))]) for _ in range(20)]
        (tmp_path / "tables" / f"{night}.csv").write_text(
            "\n".join(["stage,a,b,c,d,e,f,g,h", *rows])
        )
    assert (
        train(tmp_path / "tables", "out=run", "scorers.baselines=true", "model.min_steps=60") == 0
    )
    for row in metrics_of(tmp_path / "run")["scorers"].values():
        assert row["stages"] is None or row["stages"]["kappa"] < 0.25
    # The same network does remember the nights that it has seen, so a leak would show.
    assert main(["evaluate", "ckpt=run", "split=all", "out=leaky", "scorers.baselines=false"]) == 0
    assert metrics_of(tmp_path / "leaky")["scorers"]["network"]["stages"]["kappa"] > 0.5


def test_the_seed_decides_the_weights_and_not_the_split(tables, tmp_path):
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert train(tables, "fold=0", f"out={out}", f"seed={seed}") == 0
    a, b, c = (tmp_path / out / "fold0" for out in "abc")
    np.testing.assert_equal(weights_of(a), weights_of(b))
    assert not np.array_equal(*(weights_of(each)["0/weights/output.bias"] for each in (a, c)))
    assert record_of(a)["split"] == record_of(c)["split"]


def test_a_rerun_changes_nothing_unless_asked(tables, tmp_path, capsys):
    assert train(tables, "fold=0", "out=run") == 0
    before = snapshot(tmp_path / "run")
    assert train(tables, "fold=0", "out=run") == 0
    assert train(tables, "fold=0", "out=run", "seed=1") == 2
    assert "already holds a run that differs in seed" in capsys.readouterr().err
    assert snapshot(tmp_path / "run") == before
    assert train(tables, "fold=0", "out=run", "seed=1", "overwrite=true") == 0
    assert record_of(tmp_path / "run" / "fold0")["seed"] == 1


def test_a_table_that_lacks_a_finished_fold_is_renewed_however_young_it_is(
    finished_run, tables, tmp_path
):
    run = shutil.copytree(finished_run, tmp_path / "run")
    (run / "fold2").rename("late")
    (run / "ensemble.npz").unlink()
    assert train(tables, *AS_IN_THE_FINISHED_RUN, "fold=0", "out=run") == 0
    assert metrics_of(run)["folds"] == ["fold0", "fold1"]
    (tmp_path / "late").rename(run / "fold2")
    assert train(tables, *AS_IN_THE_FINISHED_RUN, "fold=0", "out=run") == 0
    assert metrics_of(run) == metrics_of(finished_run)
    assert (run / "ensemble.npz").exists()


def test_overwriting_the_final_model_spares_the_folds_table(finished_run, tables, tmp_path):
    run = shutil.copytree(finished_run, tmp_path / "run")
    before = snapshot(run)
    assert train(tables, *AS_IN_THE_FINISHED_RUN, "fold=final", "out=run", "overwrite=true") == 0
    assert before.items() < snapshot(run).items()


@pytest.mark.parametrize(
    ("cohort", "message"),
    [
        ({"people": 0}, "tables"),
        ({"people": 2}, "3 folds need at least 3 people"),
        ({"names": ("W", "N1", "N2")}, "have no REM epoch"),
    ],
)
def test_a_cohort_that_cannot_be_trained_on_gets_one_line(cohort, message, tmp_path, capsys):
    assert train(write_tables(tmp_path / "tables", **cohort), "out=run") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()


def test_an_unknown_trainer_key_is_refused_and_blocks_no_rerun(tables, capsys):
    assert train(tables, "fold=0", "out=run", "trainer.max_epoch=3") == 2
    assert "trainer.max_epoch is not" in capsys.readouterr().err
    assert train(tables, "fold=0", "out=run") == 0


@pytest.mark.parametrize(
    ("stages", "classes"),
    [(2, "WAKE SLEEP"), (4, "WAKE REM LIGHT N3"), (5, "WAKE REM N1 N2 N3")],
)
def test_the_number_of_stages_is_a_setting(stages, classes, tmp_path):
    write_tables(tmp_path / "tables", names=("W", "REM", "N2"))
    for file in (tmp_path / "tables").iterdir():
        file.write_text(file.read_text() + "N1,5\n" * 10 + "N3,9\n" * 10)
    assert train(tmp_path / "tables", "fold=0", "out=run", f"stages={stages}") == 0
    figures = metrics_of(tmp_path / "run")
    assert figures["classes"] == classes.split()
    assert figures["scorers"]["network"]["stages"]["kappa"] > 0.5


def test_edf_nights_under_an_awkward_path_with_one_broken(tmp_path, capsys):
    folder = tmp_path / "Nächte (a=1, b) [x] ${y}"
    nights = write_cohort(folder, nights=6, hours=3)
    nights[0].write_bytes(nights[0].read_bytes()[:300])
    settings = [
        "fold=0",
        "out=run",
        "data.channels.thorax=Flow",
        "data.channels.flow=none",
        "data.trim=5",
    ]
    assert main(["train", "data=folder", f"data.path={folder}", *QUICK, *settings]) == 0
    printed = capsys.readouterr()
    assert "thorax = Flow" in printed.out
    assert "SIMULATED" in printed.out
    assert "trimmed to 5 min" in printed.out
    (warning,) = printed.err.splitlines()
    assert warning.startswith("warning: skipped sim000")
    assert list(metrics_of(tmp_path / "run")["skipped"]) == ["sim000"]
    stages = sleepnet.score(nights[1], tmp_path / "run" / "fold0" / "model.npz")
    assert len(stages) == 360
    assert stages.provenance["simulated"]


def test_cohorts_combine_and_each_can_be_left_out(tables, tmp_path, capsys):
    other = write_tables(tmp_path / "other", people=4, first_seed=50)
    cohorts = on_named_tables(north=tables, south=other)
    assert (
        main(["train", "data=combined", *cohorts, "data.split_by=cohort", *QUICK, "out=run"]) == 0
    )
    assert "Kappa by cohort" in capsys.readouterr().out
    kappas = metrics_of(tmp_path / "run")["scorers"]["network"]["stages"]
    assert kappas["kappa_by_cohort"] == dict(
        zip(("north", "south"), kappas["kappa_by_fold"].values(), strict=True)
    )


@pytest.mark.parametrize(
    ("most_bytes", "said"), [(20_000, "Set TMPDIR"), (200_000, "best.ckpt: cannot be written")]
)
def test_a_full_disk_is_one_line_and_the_run_carries_on_later(tables, most_bytes, said, capsys):
    resource = pytest.importorskip("resource")
    job = ("fold=0", "trainer.max_epochs=1", "out=run")
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, limits[1]))
    try:
        assert train(tables, *job) == 2
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert said in capsys.readouterr().err
    assert train(tables, *job) == 0
