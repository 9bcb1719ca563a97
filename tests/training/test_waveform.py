"""A network on waveforms alone learns, and does not depend on the device."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import sleepnet
from sleepnet.cohort.simulation import DEFAULT_CHANNELS, simulate_night
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES
from sleepnet.training.fit import fit_network
from sleepnet.training.recipe import Recipe
from sleepnet.training.settings import ModelSettings
from tests.training.waveform_nights import ALL_SIGNALS, WAVEFORMS_ALONE, simulated, waveform_night

SETTINGS = ModelSettings(
    waveforms=[*ALL_SIGNALS],
    encoder_channels=8,
    recurrent_units=8,
    lr=0.01,
    batch_size=6,
    crop_epochs=16,
    min_steps=60,
    dropout=0.1,
)
RECIPE = Recipe(SETTINGS, features=WAVEFORMS_ALONE, use_clock=False, trainer={"max_epochs": 2})


def fit(folder, recipe=RECIPE):
    nights = [waveform_night(seed) for seed in range(6)]
    return fit_network(nights[:5], nights[5:], recipe, folder)[0]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("fold"))


def probabilities(model, signals):
    stages = sleepnet.score(sleepnet.Recording(signals), model)
    return np.stack(list(stages.probabilities.values()))


def belts(change=lambda data: data, night=None):
    signals = (night or simulated(9)).recording.signals
    return {role: replace(signals[role], data=change(signals[role].data)) for role in BELT_ROLES}


def test_it_learns_from_waveforms_alone(model):
    assert model.networks[0].scaling.columns == ()
    night = simulated(9)
    assert sleepnet.compare(night.hypnogram, sleepnet.score(night.recording, model)).kappa > 0.4


def test_any_subset_of_the_signals_is_scored(model):
    sensors = [("thorax",), ("abdomen",), ("flow",), ("spo2",), ("pulse",), ACCEL_ROLES]
    signals = simulated(9).recording.signals
    for chosen in (*combinations(sensors, 1), *combinations(sensors, 2), *combinations(sensors, 5)):
        found = probabilities(model, {role: signals[role] for roles in chosen for role in roles})
        assert np.isfinite(found).all(), chosen


def test_gain_offset_and_polarity_change_nothing(model):
    changed = belts()
    changed["thorax"] = belts(lambda data: 7 - 300 * data)["thorax"]
    np.testing.assert_allclose(
        probabilities(model, changed), probabilities(model, belts()), atol=0.01
    )


@pytest.mark.parametrize("rate_hz", [8, 200])
def test_the_rate_hardly_matters(model, rate_hz):
    channels = {role: (DEFAULT_CHANNELS[role][0], rate_hz) for role in BELT_ROLES}
    other = belts(night=simulate_night(9, hours=1, events=(), faults=False, channels=channels))
    assert np.abs(probabilities(model, other) - probabilities(model, belts())).mean() < 0.01


def test_the_coupling_hardly_matters(model):
    coupled = belts(lambda data: lfilter(*butter(1, 0.1, "highpass", fs=25), data - data[0]))
    assert np.abs(probabilities(model, coupled) - probabilities(model, belts())).mean() < 0.04


def test_a_resumed_fold_ends_with_the_weights_of_an_unbroken_one(tmp_path):
    brief = replace(RECIPE, model=replace(SETTINGS, min_steps=3))
    fit(tmp_path / "broken", replace(brief, trainer={"max_epochs": 1}))
    resumed, unbroken = (fit(tmp_path / name, brief) for name in ("broken", "unbroken"))
    np.testing.assert_equal(resumed.networks[0].weights, unbroken.networks[0].weights)
