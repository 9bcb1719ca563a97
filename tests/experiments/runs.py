"""Short training runs in this process."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sleepnet.cli import main

ROOT = Path(__file__).parents[2]
QUICK = (
    *("trainer.max_epochs=2", "model.min_steps=15", "model.lr=0.02", "model.dense_layers=1"),
    *("model.batch_size=8", "model.crop_epochs=20", "model.input_noise=0.1", "workers=1"),
    *("model.min_passes=1", "scorers.baselines=false"),
)
AS_IN_THE_FINISHED_RUN = ("data.test_fraction=0.2", "scorers.baselines=true")


def on_tables(folder, *overrides):
    return ["data=table", f"data.path={folder}", *QUICK, "folds=3", *map(str, overrides)]


def on_named_tables(**folders):
    return [
        f"data.cohorts.{name}.{key}={value}"
        for name, folder in folders.items()
        for key, value in (("path", folder), ("layout", "table"))
    ]


def train(folder, *overrides):
    return main(["train", *on_tables(folder, *overrides)])


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


def record_of(folder):
    return json.loads((folder / "run.json").read_text())


def weights_of(folder):
    with np.load(folder / "model.npz") as archive:
        return {name: archive[name] for name in archive.files if name != "header"}


def assert_same_run(first, second):
    np.testing.assert_equal(weights_of(first / "fold0"), weights_of(second / "fold0"))
    assert (first / "fold0/history.csv").read_text() == (second / "fold0/history.csv").read_text()


def draw_nothing(patch):
    """Laying out its pictures is half the cost of a short run."""
    save = Figure.savefig

    def save_a_blank(figure, *arguments, **options):
        save(Figure(figsize=(0.1, 0.1)), *arguments, **options)

    patch.setattr(Figure, "savefig", save_a_blank)


def snapshot(folder):
    return {file: file.read_bytes() for file in folder.rglob("[!.]*") if file.is_file()}
