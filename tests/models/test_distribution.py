import numpy as np
import pytest

import sleepnet
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, simulate_night
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.features.movement import FEATURES, movement_epochs
from sleepnet.models.distribution import groups_out_of_distribution, night_profile, training_range
from sleepnet.models.inputs import InputScaling


def trunk_night(seed):
    channels = {role: DEFAULT_CHANNELS[role] for role in ACCEL_ROLES}
    return movement_epochs(simulate_night(seed, hours=7, channels=channels).recording)


@pytest.fixture(scope="module")
def strange_to_a_trunk_model():
    nights = [trunk_night(seed) for seed in range(12)]
    columns = tuple(FEATURES)
    scaling = InputScaling.fit(columns, np.concatenate([night.matrix(columns) for night in nights]))
    trained_range = training_range(night_profile(scaling, night) for night in nights)
    return lambda epochs: groups_out_of_distribution(scaling, trained_range, epochs)


def test_other_peoples_trunk_nights_are_in_distribution(strange_to_a_trunk_model):
    assert [strange_to_a_trunk_model(trunk_night(seed)) for seed in range(12, 20)] == [[]] * 8


def test_real_wrist_nights_are_not(strange_to_a_trunk_model, ichi14_folder):
    wrists = (sleepnet.read_recording(path) for path in sorted(ichi14_folder.glob("*.edf")))
    assert [strange_to_a_trunk_model(movement_epochs(each)) for each in wrists] == [
        ["movement"]
    ] * 20
