"""A user's network, loss, class weights, optimiser and scheduler, and what fine-tuning changes."""

import re

import numpy as np
import pytest
import torch

import sleepnet
from sleepnet.core.errors import InputError
from sleepnet.experiments.inputs import load_network
from sleepnet.models.file import load_model
from tests.experiments.runs import ROOT, on_tables, train

BRIEF = ("fold=final", "trainer.max_epochs=1", "model.min_steps=4")


@pytest.fixture(autouse=True)
def mine(tmp_path):
    manual = (ROOT / "docs" / "guides" / "extending.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
    (tmp_path / "mine.py").write_text(f"{code}\nopen('imported', 'w').close()\n")
    return tmp_path / "mine.py"


def final(tables, *keys):
    return sleepnet.train(*on_tables(tables, *BRIEF, *keys)).model


@pytest.fixture(scope="module")
def parent(finished_run):
    return finished_run / "fold0" / "model.npz"


def test_each_part_of_the_loop_is_a_target(tables, tmp_path, mine):
    file = final(
        tables,
        *("model.loss._target_=mine.focal", "model.loss.gamma=1"),
        *("model.class_weights.REM=3", "model.lr=0.1"),
        *("model.optimizer._target_=torch.optim.SGD", "model.optimizer.momentum=0.8"),
        *("model.scheduler._target_=torch.optim.lr_scheduler.CosineAnnealingLR",),
        *("model.scheduler.eta_min=0.01", "model.scheduler_interval=step"),
    )
    np.testing.assert_allclose(np.exp(-load_model(file).networks[0].offsets), [1, 3, 1], rtol=1e-6)
    checkpoint = torch.load(file.with_name("last.ckpt"), weights_only=True)
    (group,) = checkpoint["optimizer_states"][0]["param_groups"]
    assert (group["momentum"], group["initial_lr"]) == (0.8, 0.1)
    assert group["lr"] == pytest.approx(0.01)  # the schedule was as long as the training

    (tmp_path / "imported").unlink()
    mine.write_text(mine.read_text() + "# changed, so that it would be imported anew\n")
    load_network(file.with_name("best.ckpt"), allow_plugins=False)
    assert not (tmp_path / "imported").exists()


def test_an_own_loss_is_the_one_that_is_minimised(tables, mine):
    mine.write_text("def wake(logits, labels):\n    return -logits.softmax(1)[:, 0]\n")
    file = final(tables, "model.loss._target_=mine:wake", "model.activation=tanh")
    epochs = sleepnet.load_cohort(*on_tables(tables)).nights[0].load_epochs()
    assert set(load_model(file)(epochs)) == {sleepnet.Stage.WAKE}


def test_a_networks_arguments_reach_it_and_opening_its_files_runs_nothing(tables, tmp_path, mine):
    own = ("model.network._target_=mine.Convolutional", "model.network.width=7")
    file = final(tables, *own, "model.class_weights._target_=mine.by_root")
    (tmp_path / "imported").unlink()
    mine.write_text(mine.read_text() + "# changed, so that it would be imported anew\n")
    assert load_model(file).networks[0].weights["layers.0.bias"].shape == (1, 7)
    with pytest.raises(InputError, match=r"needs the plug-in mine\.Convolutional"):
        load_network(file.with_name("best.ckpt"), allow_plugins=False)
    assert not (tmp_path / "imported").exists()


def test_the_example_transformer_learns(tables):
    run = sleepnet.train(
        "+experiment=transformer",
        *on_tables(tables, "fold=0", "model.network.layers=1", "scorers.classical=false"),
    )
    assert run["scorers"]["network"]["stages"]["kappa"] > 0.5


def test_fine_tuning_changes_the_classes_and_leaves_frozen_layers_alone(tables, parent):
    file = final(tables, f"init={parent}", "stages=2", "model.freeze=[dense,recurrent]")
    before, after = (load_model(each).networks[0].weights for each in (parent, file))
    for name in before.keys() - {"output.weight", "output.bias"}:
        np.testing.assert_array_equal(after[name], before[name])
    # Sleep starts as the mean of REM and NREM.
    start = np.stack([before["output.weight"][:, 0], before["output.weight"][:, 1:].mean(1)], 1)
    assert 0 < np.abs(after["output.weight"] - start).max() < 0.09


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["model.optimizer.momentum=0.9"], "Add model.optimizer._target_"),
        (["model.optimizer._target_=torch.optim.SGD", "model.optimizer.momentun=1"], "'momentun'"),
        (["model.scheduler._target_=torch.optim.lr_scheduler.Step"], "class called Step"),
        (["model.class_weights.N1=2"], "N1 is not a class"),
        (["model.class_weights.REM=0"], "a positive number"),
        (["model.class_weights.REM=2", "model.loss._target_=torch.nn.L1Loss"], "called weight"),
        (["model.heads=[stages,events]"], "no scored events"),
        (["model.freeze=[dense]"], "Add init=MODEL"),
        (["init", "model.freeze=[encoder]"], "Give some of: dense.0"),
        (["init", "model.freeze=[*]"], "nothing to train"),
        (["init", "model.freeze=[output]", "stages=2"], "must learn"),
        (["init", "model.recurrent_units=100"], "has model.recurrent_units=50"),
        (["init", "model.dense_layers=3"], "has model.dense_layers=1"),
        (["init", "features.oximetry=true"], "to add oximetry, but no training night"),
        (["init", "model.waveforms=[spo2]"], "reads no waveforms"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(tables, parent, keys, message, capsys):
    keys = [f"init={parent}" if key == "init" else key for key in keys]
    assert train(tables, *BRIEF, *keys) == 2
    assert message in capsys.readouterr().err
