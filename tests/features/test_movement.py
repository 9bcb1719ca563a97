import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet import Recording, Signal
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.features import context
from sleepnet.features.movement import FEATURES, movement_epochs

EPOCHS, SHAKE, TURN = 40, 10, 25


def lying(rate_hz=20.0):
    """Still on the back, but for a shake in one epoch and a turn onto the side in another."""
    time_s = np.arange(round(EPOCHS * 30 * rate_hz)) / rate_hz
    roll = np.clip((time_s - TURN * 30 - 10) / 4, 0, 1) * np.pi / 2
    shake = 0.4 * np.sin(2 * np.pi * 1.3 * time_s) * (np.abs(time_s - SHAKE * 30 - 15) < 4)
    return np.stack([shake, np.sin(roll), np.cos(roll)])


def features(axes, rate_hz=20.0):
    signals = {role: Signal(axis, rate_hz) for role, axis in zip(ACCEL_ROLES, axes, strict=False)}
    return movement_epochs(Recording(signals))


@pytest.mark.parametrize("rate_hz", [4, 12.8, 20, 100])
def test_a_shake_is_movement_and_only_a_turn_changes_posture(rate_hz):
    columns = features(lying(rate_hz), rate_hz).columns
    assert set(columns) == set(FEATURES)
    assert np.flatnonzero(columns["movement.level"]).tolist() == [SHAKE, TURN]
    assert np.flatnonzero(columns["posture.change"]).tolist() == [TURN]
    assert 2 * np.expm1(columns["posture.change"][TURN]) == pytest.approx(90, abs=6)
    assert np.expm1(columns["movement.longest"][SHAKE]) == pytest.approx(8, abs=1.1)


@given(st.permutations(range(3)), st.tuples(*[st.sampled_from([-1, 1])] * 3))
def test_the_order_and_sign_of_the_axes_do_not_matter(order, signs):
    remounted = lying()[order] * np.array(signs)[:, None]
    np.testing.assert_allclose(
        features(remounted).matrix(list(FEATURES)),
        features(lying()).matrix(list(FEATURES)),
        atol=1e-4,
    )


@pytest.mark.parametrize("noise", ["last bit", "white"])
def test_a_sensors_own_unrest_is_not_movement(noise):
    rng, axes = np.random.default_rng(0), lying()
    if noise == "white":
        axes = axes + rng.normal(0, 0.01, axes.shape)
    else:
        axes = (np.round(axes * 32) + (rng.random(axes.shape) < 0.002)) / 32
    assert np.flatnonzero(features(axes).columns["movement.level"]).tolist() == [SHAKE, TURN]


def test_a_constant_accelerometer_is_a_still_sleeper():
    epochs = features(np.ones((3, 6000)) * [[0], [0], [1]])
    assert epochs.usable["accelerometer"].all()
    assert np.isfinite(epochs.matrix(list(FEATURES))).all()


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_a_gap_or_padding_is_unusable_and_is_no_movement(filling):
    axes = lying()
    axes[:, 600 * 2 : 600 * 5] = filling
    epochs = features(axes)
    assert np.flatnonzero(~epochs.usable["accelerometer"]).tolist() == [2, 3, 4]
    assert np.flatnonzero(epochs.columns["posture.change"] > 0).tolist() == [TURN]
    assert np.flatnonzero(epochs.columns["movement.level"] > 0).tolist() == [SHAKE, TURN]


@pytest.mark.parametrize(("axes", "rate_hz"), [(2, 20), (3, 1), (3, 0.5)])
def test_two_axes_or_a_slow_sensor_still_show_the_turn(axes, rate_hz):
    epochs = features(lying(rate_hz)[:axes], rate_hz)
    assert epochs.usable["accelerometer"].all()
    assert epochs.columns["posture.change"].argmax() == TURN


def test_context_skips_missing_epochs_and_keeps_past_and_future_apart():
    values = np.array([2.0, np.nan, 2, 2, 2])
    np.testing.assert_allclose(context.smoothed(values, 45), values)
    burst = np.array([0.0, 0, 1, 0, 0])
    assert np.flatnonzero(context.fading_past(burst, 3)).tolist() == [2, 3, 4]
    np.testing.assert_allclose(np.expm1(context.log_minutes_since(burst > 0)), [0.5, 1, 0, 0.5, 1])
    np.testing.assert_allclose(context.rank_in_night(burst), [0.4, 0.4, 0.9, 0.4, 0.4])
