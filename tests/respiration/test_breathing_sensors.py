"""Any subset of sensors works, and a sensor that is off is known to be."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scripts.benchmarks.validity.breaths import accelerometer_against_belts
from sleepnet.core.epochs import family_of
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, Recording, Signal
from sleepnet.features.breathing import FEATURES, breathing_epochs
from sleepnet.io.recordings import read_recording
from tests.respiration.breathing_signals import breather, during, recording

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = breather(minutes=40)


def epochs_of(signals):
    return breathing_epochs(recording(signals))


def unusable(epochs, sensor):
    return np.flatnonzero(~epochs.usable[sensor]).tolist()


def taken_off(data, first_s=900, last_s=1500):
    during(data, first_s, last_s)[:] = np.random.default_rng(1).normal(
        0, 1e-3, 25 * (last_s - first_s)
    )
    return data


def chest_accelerometer(tilt_g=0.01):
    """The wearer turns over after 20 minutes, and the breaths then tilt the other way."""
    rng = np.random.default_rng(2)
    turned = np.arange(60_000) >= 30_000
    gravity_g = np.where(turned, [[0.9], [0.1], [0.4]], [[0.0], [0.1], [1.0]])
    direction = np.where(turned, [[0.3], [-0.7], [-0.6]], [[0.2], [1.0], [-0.1]])
    axes_g = gravity_g + tilt_g * direction * TRUTH.volume() + rng.normal(0, 0.002, (3, 60_000))
    return dict(zip(("accel_x", "accel_y", "accel_z"), axes_g, strict=True))


@pytest.mark.parametrize("role", ["thorax", "abdomen", "flow"])
def test_one_sensor_gives_every_family_but_belts(role):
    data = np.gradient(TRUTH.belt()) if role == "flow" else TRUTH.belt()
    found, both = epochs_of({role: data}), epochs_of(TRUTH.belts())
    assert list(found.columns) == [name for name in FEATURES if family_of(name) != "belts"]
    assert list(found.usable) == [role]
    for name in ("rate.mean", "volume.jitter_2min", "volume.vs_5min"):
        assert np.corrcoef(found.columns[name], both.columns[name])[0, 1] > 0.85


def test_no_breathing_sensor_gives_no_column():
    found = epochs_of({"spo2": np.full(3000, 97.0)})
    assert (len(found), found.columns, found.usable) == (4, {}, {})


def test_one_belt_carries_on_when_the_other_comes_off():
    belts = TRUTH.belts()
    found = epochs_of({**belts, "thorax": taken_off(belts["thorax"])})
    assert unusable(found, "thorax") == list(range(30, 50))
    assert unusable(found, "abdomen") == []
    for name, values in found.columns.items():
        if family_of(name) == "belts":
            assert np.isnan(values[30:50]).all()
    np.testing.assert_allclose(found.columns["rate.mean"], 14, rtol=0.15)
    np.testing.assert_allclose(found.columns["volume.vs_night_2min"], 0, atol=0.12)


@pytest.mark.parametrize("dead", [0.0, np.nan])
def test_a_belt_that_is_dead_all_night_is_as_good_as_absent(dead):
    alone = epochs_of({"abdomen": TRUTH.belt()})
    found = epochs_of({"thorax": np.full(60_000, dead), "abdomen": TRUTH.belt()})
    assert not found.usable["thorax"].any()
    np.testing.assert_array_equal(found.matrix(list(FEATURES)), alone.matrix(list(FEATURES)))


def test_epochs_with_no_sensor_hold_no_value():
    found = epochs_of({role: taken_off(belt) for role, belt in TRUTH.belts().items()})
    assert np.isnan(found.matrix(list(FEATURES))[30:50]).all()
    assert np.nanmax(found.columns["rate.longest_interval"]) < 0.5
    assert np.nanmax(found.columns["periodicity.event_share_5min"]) < 0.02


def test_airflow_stands_in_for_lost_belts():
    found = epochs_of({"thorax": taken_off(TRUTH.belt()), "flow": -np.gradient(TRUTH.belt())})
    np.testing.assert_allclose(found.columns["rate.mean"], 14, rtol=0.15)
    assert found.columns["flow.duty_cycle"][32:48].max() < 0.5


@pytest.mark.parametrize("apnoea_s", [30, 60, 90])
@pytest.mark.parametrize("onset_s", [600, 615])
def test_a_long_central_apnoea_is_not_sensor_off(apnoea_s, onset_s):
    truth = breather(envelope=lambda time_s: (time_s < onset_s) | (time_s > onset_s + apnoea_s))
    found = epochs_of(truth.belts())
    assert unusable(found, "thorax") == unusable(found, "abdomen") == []
    assert np.nanmax(found.columns["rate.longest_interval"]) > np.log(apnoea_s / 5)


def test_a_channel_that_ends_early_is_unusable_from_there():
    found = epochs_of({"thorax": TRUTH.belt()[:45_000], "abdomen": TRUTH.belt()})
    assert unusable(found, "thorax") == list(range(60, 80))


@pytest.mark.parametrize("seconds", [0, 1, 29, 30, 59, 60, 95])
def test_a_very_short_recording_has_a_row_for_each_whole_epoch(seconds):
    signals = {**TRUTH.belts(), **chest_accelerometer()}
    found = epochs_of({role: during(data, 0, seconds) for role, data in signals.items()})
    assert len(found) == seconds // 30
    np.testing.assert_allclose(found.columns["rate.mean"], 14, rtol=0.15)


def test_a_channel_too_slow_to_hold_breaths_is_unusable():
    found = breathing_epochs(Recording({"thorax": Signal(TRUTH.belt(0.5), 0.5)}))
    assert not found.usable["thorax"].any()


def test_the_accelerometer_stands_in_for_lost_belts_except_while_the_wearer_turns():
    belts = {role: taken_off(belt) for role, belt in TRUTH.belts().items()}
    found = epochs_of({**belts, **chest_accelerometer()})
    derived = found.usable["accelerometer_breathing"]
    assert np.flatnonzero(derived).tolist() == [*range(30, 39), *range(41, 50)]
    np.testing.assert_allclose(found.columns["rate.mean"][derived], 14, rtol=0.15)
    assert np.median(found.columns["flow.duty_cycle"][derived]) < 0.5


def test_the_accelerometer_is_left_alone_while_a_belt_works():
    assert list(epochs_of({"thorax": TRUTH.belt(), **chest_accelerometer()}).usable) == ["thorax"]


def test_an_accelerometer_that_shows_no_breathing_gives_none():
    assert epochs_of(chest_accelerometer(tilt_g=0)).columns == {}


def test_a_coarse_accelerometer_gives_no_breathing():
    coarse = {role: np.round(axis * 32) / 32 for role, axis in chest_accelerometer().items()}
    assert epochs_of(coarse).columns == {}


@pytest.mark.parametrize("name", ["nox_a1_2min.edf", "hexoskin_5min.edf"])
def test_a_still_trunk_accelerometer_times_breaths_as_the_belts_do(real_data, name):
    share, correlation, f1 = accelerometer_against_belts(
        read_recording(real_data / "two-belts" / name)
    )
    assert share == 1
    assert f1 > 0.95
    assert correlation > 0.9


def test_a_restless_wearer_gives_accelerometer_breathing_only_in_calm_epochs(real_data):
    restless = read_recording(real_data / "two-belts" / "hexoskin_31min.edf")
    share, correlation, _ = accelerometer_against_belts(restless)
    assert 0 < share < 0.3
    assert abs(correlation) > 0.8


def test_sleep_edf_is_usable_while_its_thermistor_is_worn(real_data):
    with (real_data / "sleep-edf" / "SC4001_stages.csv").open() as file:
        worn = np.array([row["sensor_on"] == "1" for row in csv.DictReader(file)])
    usable = breathing_epochs(read_recording(real_data / "sleep-edf" / "SC4001.edf")).usable["flow"]
    assert usable[worn].mean() > 0.99
    # The first four minutes hold a signal too, from when the recorder was set up.
    assert not usable[8:][~worn[8:]].any()


def test_slpdb_is_usable_through_its_apnoeas_but_not_where_it_is_flat(real_data):
    night = read_recording(real_data / "slpdb" / "slp60.edf", {"thorax": "Chest volume"})
    flat, partly_flat = {*range(342, 364), *range(455, 458)}, {341, 364, 454, 458}
    assert set(unusable(breathing_epochs(night), "thorax")) - partly_flat == flat


def damaged(rng, data):
    """The data after up to four faults, each over a random stretch."""
    for _ in range(rng.integers(5)):
        first, stop = np.sort(rng.integers(len(data) + 1, size=2))
        part = data[first:stop]
        gaps = np.where(np.arange(len(part)) % rng.integers(2, 400), part, np.nan)
        faults = (np.nan, np.inf, 0, part * 1e3, part + 1e4, np.round(part), gaps, -part)
        part[:] = faults[rng.integers(len(faults))]
    return data.astype(rng.choice([np.float32, np.float64]))


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_damaged_signals_give_finite_values_or_none_and_no_warning(seed):
    rng = np.random.default_rng(seed)
    truth = breather(seed, minutes=rng.choice([0.6, 1.2, 3, 12]), irregularity=rng.uniform(0, 0.3))
    signals = {}
    for role in rng.choice([*BREATHING_ROLES, *ACCEL_ROLES], size=rng.integers(1, 6)):
        rate_hz = rng.choice([1, 2.5, 10, 25, 32])
        signals[str(role)] = Signal(damaged(rng, 0.01 * truth.belt(rate_hz)), rate_hz)
    found = breathing_epochs(Recording(signals))
    table = found.matrix(list(FEATURES))
    assert np.isnan(table[~found.any_usable(found.usable)]).all()
    assert not (np.abs(table) > 200).any()
