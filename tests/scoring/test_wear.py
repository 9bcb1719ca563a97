"""Time in which the device was not worn is unscored, whatever the scorer."""

import numpy as np
import pytest

import sleepnet
from sleepnet import Recording, Signal
from sleepnet.cohort.simulation import simulate_night, write_edf
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES, BREATHING_ROLES, OXIMETER_ROLES
from tests.models.random_model import random_model

NIGHT = simulate_night(4, hours=1.5, faults=False).recording
WORN = 180
SCORERS = pytest.mark.parametrize(
    "scorer",
    ["default", "cole-kripke", "van-hees", random_model()],
    ids=lambda each: str(each)[:12],
)


def on_the_table(role, seconds):
    noise = np.random.default_rng(len(role)).normal(
        0, 0.001, round(seconds * NIGHT.signals[role].rate_hz)
    )
    return 0 * noise if role in OXIMETER_ROLES else noise + (role == "accel_z")


def then_taken_off(roles, *, still_on=()):
    signals = {}
    for role in roles:
        signal = NIGHT.signals[role]
        more = (
            signal.data[: round(3600 * signal.rate_hz)]
            if role in still_on
            else on_the_table(role, 3600)
        )
        signals[role] = Signal(
            np.concatenate([signal.data, more]), signal.rate_hz, signal.label, signal.unit
        )
    return Recording(signals)


@SCORERS
@pytest.mark.parametrize("witnesses", [(*BREATHING_ROLES, "spo2"), BELT_ROLES, ("spo2",)])
def test_a_device_on_the_table_is_unscored(scorer, witnesses):
    stages = sleepnet.score(then_taken_off((*ACCEL_ROLES, *witnesses)), scorer)
    assert not stages.scored[WORN + 2 :].any()
    assert stages.scored[: WORN - 3].all()
    assert all(np.isnan(each[WORN + 2 :]).all() for each in stages.probabilities.values())
    if scorer != "default" or len(witnesses) != 2:  # with belts alone it had no stage there anyway
        assert stages.unscored_reasons["not worn"][WORN + 2 :].all()
        assert any("not to have been worn" in caveat for caveat in stages.caveats)


def test_a_classical_scorer_reads_the_other_sensors_from_the_file_too(tmp_path):
    write_edf(tmp_path / "night.edf", then_taken_off(NIGHT.signals))
    assert not sleepnet.score(tmp_path / "night.edf", "sadeh").scored[WORN + 2 :].any()


@pytest.mark.parametrize("still_on", [("spo2",), BELT_ROLES, ACCEL_ROLES])
def test_one_sign_of_life_keeps_the_time(still_on):
    night = then_taken_off((*ACCEL_ROLES, *BELT_ROLES, "spo2"), still_on=still_on)
    assert sleepnet.score(night, "cole-kripke").scored.all()


def test_a_device_that_was_never_put_on_gives_no_stage():
    signals = {r: Signal(on_the_table(r, 7200), s.rate_hz) for r, s in NIGHT.signals.items()}
    assert not sleepnet.score(Recording(signals)).scored.any()


def test_a_wrist_recording_keeps_its_scores():
    assert sleepnet.score(then_taken_off(ACCEL_ROLES), "cole-kripke").scored.all()
