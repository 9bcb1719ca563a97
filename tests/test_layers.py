import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sleepnet
from tests.models import random_model_file

PACKAGE = Path(sleepnet.__file__).parent
VALUES = "the value types"
ORDER = [
    VALUES,
    *("io", "features", "scorers", "analysis", "cohort", "evaluation", "report"),
    *("training", "experiments", "cli"),
]
HOME_OF_LIBRARY = {
    "torch": {"training"},
    "lightning": {"training", "experiments"},
    "hydra": {"experiments"},
    "omegaconf": {"experiments"},
}


def room_of(parts):
    return parts[0] if (PACKAGE / parts[0]).is_dir() else VALUES


def imports():
    """(file, its room, the imported module's parts, whether at the top of the file)."""
    for file in PACKAGE.rglob("*.py"):
        if file.parent == PACKAGE and file.stem.startswith("__"):
            continue
        tree = ast.parse(file.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in node.names:
                    room = room_of(file.relative_to(PACKAGE).parts)
                    yield file, room, f"{prefix}{name.name}".split("."), node in tree.body


def test_every_package_has_a_place_in_the_order():
    assert {init.parent.name for init in PACKAGE.glob("*/__init__.py")} == set(ORDER[1:])


def test_a_package_imports_only_those_above_it():
    against = [
        f"{file.name} imports {'.'.join(module)}"
        for file, room, module, at_top in imports()
        if module[0] == "sleepnet" and len(module) > 1
        # Conveniences such as Hypnogram.plot() import their package when they are called.
        if ORDER.index(room_of(module[1:])) > ORDER.index(room) and (at_top or room != VALUES)
    ]
    assert against == []


def test_torch_and_hydra_stay_in_their_packages():
    strays = [
        f"{file.name} imports {module[0]}"
        for file, room, module, _ in imports()
        if room not in HOME_OF_LIBRARY.get(module[0], {room})
    ]
    assert strays == []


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
