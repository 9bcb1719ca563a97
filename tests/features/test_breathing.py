"""What the breathing features mean, and what they must not depend on."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleepnet.core.epochs import family_of
from sleepnet.features.breathing import FEATURES, breathing_epochs
from sleepnet.io.recordings import read_recording
from tests.respiration.breathing_signals import ac_coupled, breather, during, recording

pytestmark = pytest.mark.filterwarnings("error")

# The form of a breath, and the level at which it ends, are changed by the recording itself.
TIMING_AND_DEPTH = {
    name for name in FEATURES if family_of(name) in ("rate", "volume", "periodicity")
} - {"volume.trough_jitter_2min"}


def features(signals, rate_hz=25.0):
    return breathing_epochs(recording(signals, rate_hz)).columns


def apnoeas(time_s):
    return np.where(time_s % 55 < 25, 0.05, 1)


@pytest.fixture(scope="module")
def varied():
    """An hour that is by turns regular and irregular, with ten minutes of apnoeas."""
    return breather(
        minutes=60,
        irregularity=lambda time_s: 0.13 + 0.1 * np.sin(time_s / 200),
        envelope=lambda time_s: np.where(np.abs(time_s - 2700) < 300, apnoeas(time_s), 1),
    )


@pytest.fixture(scope="module")
def reference(varied):
    return features(varied.belts())


def unlike(found, reference, *, within_sds):
    """The features whose median departure from the reference is over this share of their spread."""
    return {
        name
        for name, values in reference.items()
        if name != "quality.noise"  # it lies above the breathing band, which slow sampling lacks
        and not np.nanmedian(np.abs(found[name] - values)) <= within_sds * np.nanstd(values) + 0.01
    }


def test_every_listed_feature_is_measured_as_float32(reference):
    assert list(reference) == list(FEATURES)
    for name, values in reference.items():
        assert values.dtype == np.float32
        assert np.isfinite(values).mean() > 0.25, name


gains = st.builds(lambda sign, log: sign * 10**log, st.sampled_from([-1, 1]), st.floats(-7, 7))


@settings(max_examples=12)
@given(gains, gains, st.floats(-1e4, 1e4))
def test_gain_offset_and_polarity_change_nothing(varied, reference, thorax, abdomen, offset):
    belts = varied.belts()
    found = features(
        {"thorax": thorax * (belts["thorax"] + offset), "abdomen": abdomen * belts["abdomen"]}
    )
    for name, values in reference.items():
        np.testing.assert_allclose(found[name], values, atol=0.005, err_msg=name)


@pytest.mark.parametrize("role", ["thorax", "flow"])
def test_polarity_of_a_lone_sensor_changes_nothing(varied, role):
    data = np.gradient(varied.belt()) if role == "flow" else varied.belt()
    upright, inverted = features({role: data}), features({role: -data})
    for name, values in upright.items():
        np.testing.assert_allclose(inverted[name], values, atol=0.005, err_msg=name)


@pytest.mark.parametrize("rate_hz", [8, 10, 32, 200, 256])
def test_sampling_rate_hardly_matters(varied, reference, rate_hz):
    assert not unlike(features(varied.belts(rate_hz), rate_hz), reference, within_sds=0.1)


@pytest.mark.parametrize(("rate_hz", "within_sds"), [(1, 0.35), (2, 0.1)])
def test_timing_and_depth_survive_a_few_samples_a_breath(varied, reference, rate_hz, within_sds):
    changed = unlike(features(varied.belts(rate_hz), rate_hz), reference, within_sds=within_sds)
    assert not changed & TIMING_AND_DEPTH


def test_timing_and_depth_survive_ac_coupling(varied, reference):
    coupled = {role: ac_coupled(belt) for role, belt in varied.belts().items()}
    changed = unlike(features(coupled), reference, within_sds=0.4)
    # The filter itself carries a little of each breath over into the next.
    assert changed & TIMING_AND_DEPTH <= {"rate.memory_5min", "volume.memory_5min"}


@pytest.mark.parametrize("per_minute", [8, 14, 24])
def test_the_rate_is_in_breaths_a_minute(per_minute):
    found = features(breather(per_minute=per_minute, irregularity=0.02).belts())
    np.testing.assert_allclose(found["rate.mean"], per_minute, rtol=0.04)
    assert found["rate.breaths"].mean() == pytest.approx(per_minute / 2, abs=0.1)


def test_the_duty_cycle_and_the_pause_are_shares_of_the_breath():
    found = features(breather(per_minute=10).belts())
    assert np.median(found["flow.duty_cycle"]) == pytest.approx(0.35, abs=0.05)
    assert np.median(found["flow.pause_share"]) == pytest.approx(0.2, abs=0.06)


def test_apnoea_and_irregular_breathing_are_told_apart():
    calm, erratic, apnoeic = (
        {name: np.median(values) for name, values in features(truth.belts()).items()}
        for truth in (
            breather(irregularity=0.04),
            breather(irregularity=0.2),
            breather(irregularity=0.04, envelope=apnoeas),
        )
    )
    assert apnoeic["periodicity.modulation"] > erratic["periodicity.modulation"]
    assert apnoeic["periodicity.strength"] > 2 * erratic["periodicity.strength"]
    assert np.exp(apnoeic["periodicity.cycle"]) == pytest.approx(55, abs=3)
    assert apnoeic["periodicity.event_share_5min"] == pytest.approx(25 / 55, abs=0.07)
    for name in ("periodicity.open_rate_jitter", "periodicity.open_volume_jitter"):
        assert apnoeic[name] == pytest.approx(calm[name], abs=0.3)
        assert erratic[name] > calm[name] + 0.8


def test_a_sigh_is_seen_in_its_epoch():
    sighing = breather(envelope=lambda time_s: np.where(np.abs(time_s - 615) < 2.2, 3, 1))
    found = features(sighing.belts())
    assert np.flatnonzero(found["volume.since_sigh"] == 0).tolist() == [20]
    assert found["volume.largest"][20] == pytest.approx(np.log(3), abs=0.3)


def test_a_thorax_that_moves_less_and_later_shows_in_share_and_phase():
    truth = breather(minutes=60, per_minute=15)
    thorax = truth.belt()
    during(thorax, 1500, 2100)[:] = 0.5 * during(truth.belt(delay_s=0.4), 1500, 2100)
    found = features({"thorax": -thorax, "abdomen": truth.belt()})
    np.testing.assert_allclose(found["belts.share_vs_hour"][52:68], np.log(0.5), atol=0.05)
    np.testing.assert_allclose(found["belts.phase"][52:68], 2 * np.pi * 0.4 / 4, atol=0.12)
    np.testing.assert_allclose(found["belts.phase"][:48], 0, atol=0.02)


def test_lasting_paradox_is_reported_and_keeps_its_breaths():
    belts = breather(minutes=60).belts()
    during(belts["thorax"], 1500, 2100)[:] *= -1
    found = features(belts)
    assert found["belts.paradox_share_5min"][60] == 1
    assert found["belts.paradox_share_5min"][20] == 0
    np.testing.assert_allclose(found["volume.vs_night_2min"][54:66], 0, atol=0.15)


def test_a_jolt_is_a_disturbance():
    belts = breather().belts()
    for belt in belts.values():
        during(belt, 610, 616)[:] += np.random.default_rng(0).normal(0, 2, 150)
    assert np.flatnonzero(features(belts)["quality.since_disturbance"] == 0).tolist() == [20]


def test_clipping_is_measured():
    belt = breather().belt()
    found = features({"thorax": np.minimum(belt, 0.7)})
    assert found["quality.clipped"].mean() > 0.15
    assert features({"thorax": belt})["quality.clipped"].mean() < 0.01


@pytest.mark.parametrize(("name", "per_minute"), [("nox_a1_2min", 17), ("hexoskin_5min", 9.2)])
def test_real_belts_give_the_rate_that_their_plots_show(real_data, name, per_minute):
    found = breathing_epochs(read_recording(real_data / "two-belts" / f"{name}.edf")).columns
    assert found["rate.mean"].mean() == pytest.approx(per_minute, abs=0.6)
    assert found["belts.correlation"].min() > 0.9
    # The Hexoskin's breaths point down. Upright, inspiration is the shorter part.
    assert found["flow.duty_cycle"].mean() < 0.5
