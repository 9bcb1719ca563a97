"""What start-up imports. The order of the packages is held by import-linter (`make lint`)."""

import subprocess
import sys

import pytest

import sleepnet
from tests.models.random_model import random_model_file


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_scoring_imports_nothing_heavy(tmp_path):
    from sleepnet.cohort.simulation.night import write_cohort

    (night,) = write_cohort(tmp_path, nights=1, hours=0.5)
    model = random_model_file(tmp_path)
    loaded = modules_loaded_by(f"import sleepnet; sleepnet.score({str(night)!r}, {str(model)!r})")
    assert "mne" in loaded
    assert not loaded & {"torch", "lightning", "hydra", "sklearn", "pandas", "scipy.signal"}


def test_a_config_typo_is_caught_before_numpy_or_hydra_load():
    loaded = modules_loaded_by(
        "from sleepnet.cli import main; assert main(['train', 'flod=3']) == 2"
    )
    assert "sleepnet.experiments.config.schema" in loaded
    assert not loaded & {"numpy", "hydra"}


@pytest.mark.parametrize("name", sleepnet.__all__)
def test_every_public_name_loads(name):
    assert getattr(sleepnet, name).__name__ == name
