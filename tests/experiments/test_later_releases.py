"""A run stays the same run when a release adds a config key that its records lack."""

import json
import shutil
from dataclasses import asdict

import pytest

from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError
from sleepnet.experiments.runs.folder import claim_folds, is_finished
from sleepnet.experiments.runs.ranking import find_runs
from sleepnet.experiments.runs.records import identity
from sleepnet.experiments.runs.trained import load_trained
from sleepnet.io.storage.atomic import write_json
from tests.experiments.runs import ROOT, record_of, train

pytestmark = pytest.mark.usefixtures("no_pictures")


def forget_a_key(fold):
    """Make the record one from before `model.members` existed."""
    record = record_of(fold)
    del record["config"]["model"]["members"]
    write_json(fold / "run.json", record)


@pytest.fixture(params=sorted((ROOT / "tests" / "stored").glob("v*")), ids=lambda path: path.name)
def released(request, tmp_path):
    run = shutil.copytree(request.param, tmp_path / "run")
    forget_a_key(run / "fold0")
    return run


def next_fold(run):
    """The record of a fold that begins today, with the config that `evaluate` reads."""
    config = asdict(load_trained(run, allow_plugins=False).config)
    return {**record_of(run / "fold0"), "fold": "fold1", "config": config, "finished": False}


def test_a_released_run_is_carried_on_and_listed_once(released):
    claim_folds(released, {"fold1": next_fold(released)}, overwrite=False)
    assert is_finished(released / "fold0")
    (run,), _ = find_runs(released)
    assert (list(run.folds), run.unfinished) == ([released / "fold0"], [released / "fold1"])


def test_another_value_of_the_new_key_is_another_run(released):
    record = next_fold(released)
    record["config"]["model"]["members"] = 2
    with pytest.raises(InputError, match=r"differs in model\.members\. "):
        claim_folds(released, {"fold1": record}, overwrite=False)


def test_each_of_several_cohorts_gets_the_new_key_too(released):
    today = next_fold(released)
    today["config"]["data"]["cohorts"] = {"north": asdict(DataSource("folder"))}
    earlier = json.loads(json.dumps(today))
    del earlier["config"]["data"]["cohorts"]["north"]["hours"]
    assert identity(earlier) == identity(today)


def test_a_grid_finds_its_runs_under_their_earlier_digests(tables, tmp_path, capsys):
    grid = ("-m", "fold=0", "seed=0,1", "trainer.max_epochs=1", "out=grid")
    assert train(tables, *grid) == 0
    for number, run in enumerate(sorted((tmp_path / "grid").glob("run-*"))):
        forget_a_key(run / "fold0")
        run.rename(run.with_name(f"run-0000000{number}"))
    assert train(tables, *grid) == 0
    assert capsys.readouterr().out.count("finished earlier") == 2
    assert len(list((tmp_path / "grid").glob("run-*"))) == 2
