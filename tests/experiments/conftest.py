import shutil

import pytest

from tests.experiments.runs import AS_IN_THE_FINISHED_RUN, draw_nothing, train
from tests.nights import write_tables


@pytest.fixture(scope="session")
def tables(tmp_path_factory):
    return write_tables(tmp_path_factory.mktemp("cohort") / "tables", people=9)


@pytest.fixture(scope="session")
def finished_run(tables, tmp_path_factory):
    """Three folds and a hidden test set. Tests must leave it as it is."""
    out = tmp_path_factory.mktemp("run")
    assert train(tables, f"out={out}", *AS_IN_THE_FINISHED_RUN) == 0
    return out


@pytest.fixture
def copy_of(tmp_path):
    """A run to change, as `run` in the working folder."""
    return lambda run: shutil.copytree(run, tmp_path / "run")


@pytest.fixture(scope="module")
def no_pictures():
    with pytest.MonkeyPatch.context() as patch:
        draw_nothing(patch)
        yield


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
