from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.models.inputs import InputScaling
from sleepnet.models.runtimes.numpy_gru import Layers
from sleepnet.training.data.augmentation import Augmentation
from sleepnet.training.networks.gru import GRU
from sleepnet.training.networks.reference import StagingNetwork
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings
from sleepnet.training.temperature import blend, calibrate
from tests.models.random_model import random_model


def test_the_default_is_the_reference_network():
    network = StagingNetwork(10, 3, ModelSettings())
    assert [tuple(layer.weight.shape) for layer in network.dense] == [(70, 10), (70, 70), (70, 70)]
    (gru,) = network.recurrent
    assert gru.relu
    assert tuple(gru.state_weight.shape) == (1, 50, 150)
    assert tuple(network.output.weight.shape) == (3, 50)


def test_with_tanh_the_gru_is_torchs_own():
    torch.manual_seed(0)
    ours = GRU(4, 5, activation="tanh", bidirectional=True)
    theirs = torch.nn.GRU(4, 5, batch_first=True, bidirectional=True)
    state = {}
    for direction, suffix in enumerate(("l0", "l0_reverse")):
        state[f"weight_ih_{suffix}"] = ours.input.weight.chunk(2)[direction]
        state[f"bias_ih_{suffix}"] = ours.input.bias.chunk(2)[direction]
        state[f"weight_hh_{suffix}"] = ours.state_weight[direction].T
        state[f"bias_hh_{suffix}"] = torch.zeros(15)
    theirs.load_state_dict(state)
    inputs = torch.randn(3, 9, 4)
    torch.testing.assert_close(ours(inputs), theirs(inputs)[0])


@pytest.mark.parametrize("activation", ["relu", "tanh"])
@pytest.mark.parametrize("bidirectional", [False, True])
def test_the_written_out_gradient_is_the_true_one(activation, bidirectional):
    torch.manual_seed(0)
    gru = GRU(2, 3, activation=activation, bidirectional=bidirectional).double()

    def output(inputs, weight):
        return torch.func.functional_call(gru, {"state_weight": weight}, inputs)

    inputs = torch.randn(2, 5, 2, dtype=torch.double, requires_grad=True)
    assert torch.autograd.gradcheck(output, (inputs, gru.state_weight.detach().requires_grad_()))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"activation": "tanh", "dense_layers": 1},
        {"bidirectional": True, "recurrent_layers": 2},
        {"linear_share": 0.5},
    ],
)
def test_numpy_equals_torch_over_a_whole_night(changes):
    torch.manual_seed(0)
    settings = ModelSettings(members=2, **changes)
    members = [StagingNetwork(8, 3, settings).eval() for _ in range(2)]
    for member in members if settings.linear_share else ():
        member.linear.reset_parameters()
        member.linear_share.fill_(0.25)
    states = [member.state_dict() for member in members]
    weights = {name: np.stack([state[name] for state in states]) for name in states[0]}
    layers = Layers(weights, settings.activation)
    inputs = 3 * torch.randn(1, 960, 8)
    expected = torch.cat([member(inputs) for member in members]).detach()
    np.testing.assert_allclose(layers({"features": inputs[0].numpy()}), expected, atol=1e-5)
    released = random_model()
    released = replace(released, networks=(replace(released.networks[0], layers=layers),))
    assert Recipe().starting_from(released).model == settings


def test_sensor_dropout_looks_like_a_missing_sensor_and_never_takes_them_all():
    columns = ("rate.mean", "belts.phase", "movement.level")
    scaling = InputScaling.fit(columns, np.random.default_rng(0).normal(size=(9, 3)))
    torch.manual_seed(0)
    augmented = Augmentation(scaling, ModelSettings(sensor_dropout=0.5))(
        {"features": torch.ones(400, 4, 6)}
    )["features"]
    features, flags = augmented[..., :3], augmented[..., 3:]
    assert torch.equal(features != 0, flags == 1)
    kept = {tuple(row) for row in flags[:, 0].int().tolist()}
    assert kept == {(1, 1, 1), (1, 1, 0), (1, 0, 1), (1, 0, 0), (0, 0, 1)}


def test_calibration_finds_the_temperature_of_a_network_trained_on_balanced_classes():
    rng = np.random.default_rng(0)
    true_logits = rng.normal(size=(20_000, 2)) + np.array([0, 1.5])
    labels = (true_logits + rng.gumbel(size=true_logits.shape)).argmax(axis=1)
    shares = np.bincount(labels) / len(labels)
    balanced_and_too_sure = 2 * (true_logits - np.log(shares))
    fitted = calibrate(balanced_and_too_sure, labels, np.log(shares), np.ones(2), people=500)
    assert fitted.temperature == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("errors", "share"), [((1, 1), 0.5), ((1, 1.7), 0.25), ((0.1, 9), 0)])
def test_the_linear_model_gets_a_share_only_where_it_helps(errors, share):
    rng = np.random.default_rng(0)
    true_logits = 2 * rng.normal(size=(5000, 1, 3))
    labels = (true_logits[:, 0] + rng.gumbel(size=(5000, 3))).argmax(axis=1)
    heads = true_logits + rng.normal(size=(5000, 2, 3)) * np.array(errors)[:, None]
    chosen, logits = blend(heads, labels, np.zeros(3), most=0.5)
    assert chosen == share
    np.testing.assert_allclose(logits, (1 - share) * heads[:, 0] + share * heads[:, 1], atol=1e-9)
