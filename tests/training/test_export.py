"""Every network becomes a graph that equals torch, on a night of any length."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import torch

from sleepnet.core.errors import InputWarning
from sleepnet.models.file import load_model, save_model
from sleepnet.training import networks
from sleepnet.training.data.module import NightsDataModule
from sleepnet.training.export import export_scorer, logits_in_torch
from sleepnet.training.networks import catalogue
from sleepnet.training.preparation import new_stager
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings
from tests.nights import table_night
from tests.training.waveform_nights import ALL_SIGNALS, waveform_night

PLUG_INS = """
import scipy.stats
from torch import nn

class Recurrent(nn.Module):
    def __init__(self, inputs, classes):
        super().__init__()
        self.gru, self.out = nn.GRU(inputs, 8, batch_first=True), nn.Linear(8, classes)
    def forward(self, x):
        return self.out(self.gru(x)[0])

class SamePadding(nn.Conv1d):
    def __init__(self, inputs, classes):
        super().__init__(inputs, classes, 5, dilation=2, padding="same")
    def forward(self, x):
        return super().forward(x.mT).mT

def Transformer(inputs, classes):
    layer = nn.TransformerEncoderLayer(8, 2, 16, batch_first=True)
    return nn.Sequential(nn.Linear(inputs, 8), layer, nn.Linear(8, classes))

class InNumPy(nn.Linear):
    def forward(self, x):
        return super().forward(x) * float(scipy.stats.iqr(x.detach().numpy()))
"""


def untrained(nights, **settings):
    with closing(
        NightsDataModule(nights[:2], nights[2:], Recipe(ModelSettings(**settings)))
    ) as data:
        stager = new_stager(data)
    for parameter in stager.final_members.parameters():  # some start at 0, and would hide a fault
        parameter.data += 0.05 * torch.randn_like(parameter)
    stager.history.append({"pass": 1, "temperature": 1.0, "validation_kappa": 0.0})
    return stager


def assert_file_equals_torch(stager, folder, capfd):
    save_model(folder / "model.npz", export_scorer(stager))
    (network,) = load_model(folder / "model.npz").networks
    blank = network.scaling.all_inputs(table_night(0).load_epochs())
    for epochs in (1, 2, 1111):
        rng = np.random.default_rng(epochs)
        inputs = {
            name: rng.standard_normal((epochs, each.shape[1]), "f4") for name, each in blank.items()
        }
        np.testing.assert_allclose(
            network.layers(inputs), logits_in_torch(stager, inputs), atol=2e-4
        )
    assert capfd.readouterr() == ("", "")
    assert str(folder).encode() not in network.layers.content


@pytest.fixture
def plug_ins(tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_INS)
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "activation": "tanh",
            "bidirectional": True,
            "recurrent_layers": 2,
            "members": 2,
            "linear_share": 0.5,
        },
    ],
)
def test_a_network_on_features(settings, tmp_path, capfd):
    assert_file_equals_torch(untrained([*map(table_night, range(3))], **settings), tmp_path, capfd)


@pytest.mark.parametrize("settings", [{}, {"recurrent_layers": 0, "dilated_layers": 3}])
def test_a_network_on_waveforms(settings, tmp_path, capfd):
    stager = untrained([*map(waveform_night, range(3))], waveforms=[*ALL_SIGNALS], **settings)
    assert_file_equals_torch(stager, tmp_path, capfd)


@pytest.mark.parametrize("name", ["Recurrent", "SamePadding", "Transformer"])
def test_a_users_own_network(name, plug_ins, tmp_path, capfd):
    stager = untrained([*map(table_night, range(3))], network=f"{plug_ins}:{name}")
    assert_file_equals_torch(stager, tmp_path, capfd)


def test_a_network_that_no_exporter_can_follow_still_scores_and_is_told_why(plug_ins):
    stager = untrained([*map(table_night, range(3))], network=f"{plug_ins}:InNumPy")
    with pytest.warns(InputWarning, match="InNumPy cannot be stored.*other logits"):
        scorer = export_scorer(stager)
    assert not scorer.networks[0].is_portable
    assert scorer(table_night(5).load_epochs()).scored.all()


def test_a_new_built_in_network_is_the_file_and_the_line_that_the_manual_shows(
    tmp_path, monkeypatch, capfd
):
    manual = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text(encoding="utf-8")
    (tmp_path / "linear.py").write_text(
        re.search(r"## A network.*?```python\n(.*?)```", manual, re.S)[1]
    )
    monkeypatch.setattr(networks, "__path__", [*networks.__path__, str(tmp_path)])
    monkeypatch.setattr(catalogue, "NETWORKS", (*catalogue.NETWORKS, "linear"))
    assert_file_equals_torch(
        untrained([*map(table_night, range(3))], network="linear"), tmp_path, capfd
    )
