import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scripts.benchmarks.validity.breaths import bidmc_records, peak_f1, sensor_off_noises
from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.core.recording import Signal
from sleepnet.respiration.breaths import find_breaths
from tests.respiration.breathing_signals import ac_coupled, breather, during

NOISES = list(sensor_off_noises(100, 25))


def peaks_s(data, rate_hz=25.0, **options):
    return find_breaths(Signal(data, rate_hz), **options).peak_s


def between(times_s, first_s, last_s):
    return times_s[(times_s > first_s) & (times_s < last_s)]


def test_f1_matches_each_time_once_and_only_within_the_tolerance():
    assert peak_f1([(np.array([1.0, 1.2, 5.0]), np.array([1.1, 5.6]))]) == pytest.approx(2 / 5)


@pytest.mark.parametrize("rate_hz", [1, 2, 8, 10, 25, 32, 100, 256])
def test_every_breath_is_found_at_any_sampling_rate(rate_hz):
    truth = breather(minutes=10)
    assert peak_f1([(peaks_s(truth.belt(rate_hz), rate_hz), truth.peak_s)]) > 0.99


@pytest.mark.parametrize("per_minute", [6, 10, 20, 30, 40])
def test_slow_and_fast_breathing_are_found_under_drift_and_heartbeat(per_minute):
    truth = breather(minutes=10, per_minute=per_minute)
    times_s = np.arange(15_000) / 25
    belt = truth.belt() + 2 * np.sin(times_s / 15) + 0.05 * np.sin(2 * np.pi * 1.1 * times_s)
    assert peak_f1([(peaks_s(belt), truth.peak_s)]) > 0.98


def test_onset_end_and_depth_are_those_of_the_breath():
    truth = breather(irregularity=0.15)
    found = find_breaths(Signal(truth.belt(), 25))
    count = len(found)
    assert np.median(np.abs(found.onset_s - truth.onset_s[:count])) < 0.25
    assert np.median(np.abs(found.end_s - (truth.onset_s + 0.8 * truth.length_s)[:count])) < 0.25
    assert np.corrcoef(found.depth, truth.depth[:count])[0, 1] > 0.97
    assert np.median(found.depth) == pytest.approx(1, abs=0.1)


def test_simulated_tidal_volumes_are_recovered_through_apnoeas_and_movement():
    night = simulate_night(1, hours=1, faults=False)
    found, truth = find_breaths(night.recording.signals["abdomen"]), night.breaths
    nearest = np.abs(found.peak_s[:, None] - truth.peak_s).argmin(axis=1)
    errors = np.log(found.depth / np.abs(truth.volume_l - truth.thorax_l + 1e-9)[nearest])
    assert np.median(np.abs(errors - np.median(errors))) < 0.05


@given(st.floats(-9, 9), st.floats(-1e4, 1e4))
def test_gain_and_offset_move_no_breath(log_gain, offset):
    belt = breather(minutes=5).belt()
    np.testing.assert_allclose(peaks_s((belt + offset) * 10**log_gain), peaks_s(belt), atol=0.01)


@pytest.mark.parametrize("couple", [np.asarray, ac_coupled])
def test_an_inverted_belt_is_turned_upright_only_on_request(couple):
    truth = breather()
    inverted = -couple(truth.belt())
    assert peak_f1([(peaks_s(inverted, settle_polarity=True), truth.peak_s)]) > 0.99
    assert peak_f1([(peaks_s(inverted), truth.peak_s)]) < 0.1


@pytest.mark.parametrize("gain", [0.05, 0.2, 5, 20])
def test_a_step_in_gain_costs_only_the_breaths_beside_it(gain):
    truth = breather(minutes=40)
    belt = truth.belt()
    during(belt, 1200, 2400)[:] *= gain
    assert peak_f1([(peaks_s(belt), truth.peak_s)]) > 0.985


def test_a_clipped_breath_peaks_in_the_middle_of_its_top():
    truth = breather()
    assert peak_f1([(peaks_s(np.minimum(truth.belt(), 0.4)), truth.peak_s)]) > 0.98


@pytest.mark.parametrize("wild", [np.inf, 1e12])
def test_one_wild_sample_does_not_cost_the_recording(wild):
    truth = breather()
    belt = truth.belt()
    belt[9000] = wild
    assert peak_f1([(peaks_s(belt), truth.peak_s)]) > 0.98


@pytest.mark.parametrize("gap_s", [5, 60, 400])
def test_a_gap_holds_no_breath_and_costs_none_beside_it(gap_s):
    truth = breather()
    belt = truth.belt()
    during(belt, 310, 310 + gap_s)[:] = np.nan
    found_s = peaks_s(belt)
    assert len(between(found_s, 310, 310 + gap_s)) == 0
    assert len(found_s) >= len(truth.peak_s) - len(between(truth.peak_s, 306, 314 + gap_s))


@pytest.mark.parametrize("gap_s", np.arange(40, 45, 0.5))
def test_a_signal_may_start_and_end_with_a_gap_at_any_point_of_a_breath(gap_s):
    truth = breather(minutes=10)
    belt = truth.belt()
    during(belt, 0, gap_s)[:] = during(belt, 600 - gap_s, 600)[:] = np.nan
    assert peak_f1([(peaks_s(belt), between(truth.peak_s, gap_s, 600 - gap_s))]) > 0.98


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("size", [0.003, 0.03, 0.3, 3])
def test_ten_minutes_of_sensor_off_hold_no_breath(kind, size):
    truth = breather(minutes=40)
    belt = truth.belt()
    during(belt, 910, 1510)[:] = size * sensor_off_noises(15_000, 25)[kind]
    found_s = peaks_s(belt)
    assert len(between(found_s, 912, 1508)) == 0
    assert len(found_s) >= len(truth.peak_s) - len(between(truth.peak_s, 790, 1630))


@pytest.mark.parametrize("rail", [-100, -3, 3, 100])
def test_the_jump_to_a_rail_as_a_sensor_comes_off_is_no_breath(rail):
    belt = breather(minutes=30).belt()
    during(belt, 610, 1210)[:] = rail
    assert len(between(peaks_s(belt), 610, 1210)) == 0


@pytest.mark.parametrize("rate_hz", [1, 10, 32])
@pytest.mark.parametrize("minutes", [1, 10, 240])
def test_a_signal_that_is_all_noise_holds_no_breath(rate_hz, minutes):
    noises = sensor_off_noises(minutes * 60 * rate_hz, rate_hz)
    counts = {kind: len(peaks_s(noise + 100, rate_hz)) for kind, noise in noises.items()}
    assert counts == dict.fromkeys(noises, 0)


def test_faint_crosstalk_in_a_disconnected_channel_is_not_breathing():
    belt = breather(minutes=40).volume()
    during(belt, 900, 1500)[:] *= 0.003
    assert len(between(peaks_s(belt), 902, 1498)) == 0


def test_the_heartbeat_in_a_central_apnoea_is_not_breathing():
    truth = breather(envelope=lambda time_s: (time_s < 600) | (time_s > 660))
    belt = truth.belt() + 0.05 * np.sin(2 * np.pi * 0.9 * np.arange(30_000) / 25)
    assert len(between(peaks_s(belt), 604, 660)) == 0


@pytest.mark.parametrize("samples", [0, 1, 2, 7, 50])
def test_a_signal_shorter_than_a_breath_holds_none(samples):
    assert len(peaks_s(breather().belt()[:samples])) == 0


@pytest.mark.parametrize("seconds", [20, 30, 45, 61])
def test_a_short_signal_gives_its_breaths(seconds):
    truth = breather(minutes=seconds / 60)
    assert abs(len(peaks_s(truth.belt())) - len(truth.peak_s)) <= 1


@given(st.integers(0, 1000))
def test_breaths_are_in_order_however_rough_the_signal(seed):
    rng = np.random.default_rng(seed)
    belt = breather(seed, minutes=5, irregularity=0.25).belt() + rng.normal(0, 0.3, 7500)
    belt[rng.integers(7500, size=5)] = np.nan
    found = find_breaths(Signal(belt, 25))
    times_s = np.column_stack([found.onset_s, found.peak_s, found.end_s]).ravel()
    assert np.all(np.diff(times_s) >= 0)
    assert np.all(found.depth > 0)


def test_peaks_agree_with_the_annotator_of_bidmc(real_data):
    records = bidmc_records(real_data).values()
    assert peak_f1((find_breaths(signal).peak_s, true_s) for signal, true_s in records) >= 0.975
