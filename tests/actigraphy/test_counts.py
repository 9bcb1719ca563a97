import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.actigraphy.counts import filters as counts_filters
from sleepnet.actigraphy.counts.epochs import FEATURES, activity_counts, count_epochs, rebin
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.recording import COUNT_KINDS, Recording, Signal
from tests.actigraphy.wrist import count_recording, recording_of, restless_minutes, wrist_samples

RESTLESS = restless_minutes(8, (2, 4))


def swaying(hz, size_g, rate_hz=50, seconds=180):
    """The same sine on y and z, over gravity."""
    sine = size_g * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz + 0.3)
    return recording_of(np.column_stack([0 * sine, sine, 1 + sine]), rate_hz)


def middle_minute(recording, kind):
    return activity_counts(recording, kind, 60).data[1]


def test_all_108_actilife_counts_are_reproduced(real_data):
    folder = real_data / "actilife"
    raw = np.loadtxt(folder / "raw100hz.csv.gz", delimiter=",", skiprows=1)
    vendor = np.loadtxt(folder / "raw100hz_counts_5s.csv", delimiter=",", skiprows=1)
    ours = [activity_counts(recording_of(raw[:, [i]], 100), "actigraph", 5).data for i in (1, 0, 2)]
    assert vendor.size == 108
    np.testing.assert_array_equal(np.column_stack(ours), vendor)
    axis_1 = activity_counts(recording_of(raw, 100), "actigraph", 5)
    np.testing.assert_array_equal(axis_1.data, vendor[:, 0])


@pytest.mark.parametrize("rate_hz", range(30, 101, 10))
def test_actigraph_counts_equal_agcounts_at_every_device_rate(rate_hz):
    peer = pytest.importorskip("agcounts.extract")
    raw = np.random.default_rng(rate_hz).normal(0.5, 0.6, (60 * rate_hz, 1))
    ours = activity_counts(recording_of(raw, rate_hz), "actigraph", 1).data
    np.testing.assert_array_equal(ours, peer.get_counts(raw, rate_hz, 1)[:, 0])


def test_the_recursive_filter_equals_scipys():
    from scipy import signal

    b, a = signal.butter(3, [0.02, 0.2], "bandpass")
    samples = np.random.default_rng(0).normal(1, 1, 5010)
    expected, _ = signal.lfilter(b, a, samples, zi=signal.lfilter_zi(b, a) * samples[0])
    ours = counts_filters.iir_filter(samples.reshape(-1, 30), tuple(b), tuple(a)).T.ravel()
    np.testing.assert_allclose(ours, expected, atol=1e-8)


@pytest.mark.parametrize("rate_hz", [20, 50, 31.25])
def test_the_edges_of_blocks_leave_no_trace(rate_hz, monkeypatch):
    recording = recording_of(wrist_samples(np.ones(6), rate_hz), rate_hz)
    whole = count_epochs(recording, COUNT_KINDS, 1)
    monkeypatch.setattr(counts_filters, "_BLOCK_S", 70)
    for name, values in count_epochs(recording, COUNT_KINDS, 1).columns.items():
        np.testing.assert_allclose(values, whole.columns[name], rtol=1e-4, err_msg=name)


def test_a_sine_in_the_band_gives_the_counts_of_the_definitions():
    recording = swaying(2.5, 0.2)
    assert middle_minute(recording, "zcm") == 2 * 2.5 * 60
    mean_size_mg = 200 * np.sqrt(2) * 2 / np.pi
    assert middle_minute(recording, "pim") == pytest.approx(mean_size_mg * 60, rel=0.05)
    assert middle_minute(recording, "intensity") == 31
    # Two axes, each through both thresholds in both directions in each cycle.
    assert middle_minute(swaying(2.37, 0.2), "threshold") == pytest.approx(8 * 2.37 * 60, rel=0.03)
    # 0.22 g is 5 whole steps of 5/128 g.
    assert middle_minute(swaying(6.3, 0.22), "actiwatch") == 5 * 3 * 60


@pytest.mark.parametrize("kind", COUNT_KINDS)
def test_breathing_is_not_movement(kind):
    assert middle_minute(swaying(0.25, 0.02), kind) == 0


@pytest.mark.parametrize("rate_hz", [12.5, 20, 25.6, 32, 64, 99.87, 256])
def test_counts_hardly_depend_on_the_rate(rate_hz):
    for kind, hz in [("actigraph", 1.1), ("zcm", 2.4), ("pim", 2.4), ("threshold", 1.37)]:
        expected = middle_minute(swaying(hz, 0.3, 30), kind)
        assert middle_minute(swaying(hz, 0.3, rate_hz), kind) == pytest.approx(expected, rel=0.1)


def test_every_documented_column_is_made_and_follows_the_movement():
    epochs = count_epochs(recording_of(wrist_samples(RESTLESS)))
    assert set(epochs.columns) == set(FEATURES)
    for kind in COUNT_KINDS:
        counts = epochs.columns[f"counts.{kind}"]
        assert (counts[4:8] > 0).all()
        assert not counts[:3].any()
        assert not counts[9:].any()


@pytest.mark.parametrize("epoch_s", [1, 2, 7, 15, 120])
def test_counts_add_up_over_epochs(epoch_s):
    recording = recording_of(wrist_samples(RESTLESS))
    counts = activity_counts(recording, "zcm", epoch_s).data
    assert len(counts) == 480 // epoch_s
    assert counts.sum() == activity_counts(recording, "zcm", 60).data.sum()


def test_intensity_is_the_share_of_active_seconds_in_32_levels():
    recording = recording_of(wrist_samples(restless_minutes(6, (1, 4))))
    assert activity_counts(recording, "intensity", 120).data.tolist() == [16, 31, 0]


def test_a_gap_has_no_counts_and_its_edges_are_no_movement():
    samples = np.tile([0.0, 0.0, 1.0], (20 * 240, 1))
    samples[20 * 130 :] = [0, 1, 0]
    samples[20 * 50 : 20 * 130] = np.nan
    epochs = count_epochs(recording_of(samples))
    assert epochs.usable["accelerometer"].tolist() == [1, 1, 0, 0, 1, 1, 1, 1]
    for kind in COUNT_KINDS:
        np.testing.assert_array_equal(
            epochs.columns[f"counts.{kind}"], [0, 0, np.nan, np.nan, 0, 0, 0, 0]
        )


def test_a_constant_accelerometer_is_usable_but_one_without_gravity_is_off():
    still = np.tile([0.0, 0.0, 1.0], (1200, 1))
    assert count_epochs(recording_of(still)).usable["accelerometer"].all()
    assert not count_epochs(recording_of(0 * still)).usable["accelerometer"].any()


def test_an_empty_axis_does_not_cost_the_others():
    samples = wrist_samples(RESTLESS)
    samples[:, 1] = np.nan
    assert (count_epochs(recording_of(samples)).columns["counts.actigraph"][4:8] > 0).all()


def test_axes_may_differ_in_rate_and_length():
    fast, slow = wrist_samples(RESTLESS, 50), wrist_samples(RESTLESS[:6], 20)
    signals = {"accel_x": Signal(fast[:, 0], 50), "accel_y": Signal(slow[:, 1], 20)}
    assert count_epochs(Recording(signals)).usable["accelerometer"].tolist() == [1] * 12 + [0] * 4


@given(st.integers(0, 1500), st.sampled_from([0.1, 1, 4.5, 10, 20]), st.floats(0, 1))
def test_any_short_or_holed_signal_gives_one_row_an_epoch(size, rate_hz, share_missing):
    random = np.random.default_rng(size)
    samples = random.normal(0.5, 0.2, (size, 3))
    samples[random.random(samples.shape) < share_missing] = np.nan
    recording = recording_of(samples, rate_hz)
    epochs = count_epochs(recording)
    assert len(epochs) == recording.epoch_count()
    for name in epochs.columns.keys() & {f"counts.{kind}" for kind in COUNT_KINDS}:
        np.testing.assert_array_equal(epochs.columns[name] >= 0, epochs.usable["accelerometer"])


@pytest.mark.parametrize(
    ("recording", "kind", "epoch_s", "error", "cause"),
    [
        (swaying(1, 1), "zcm", 121, InputError, "from 1 to 120"),
        (swaying(1, 1), "zcm", 2.5, InputError, "whole number"),
        (swaying(1, 1), "steps", 60, InputError, "no counts named 'steps'"),
        (swaying(1, 1, rate_hz=5), "zcm", 60, MissingSensorError, "too slow"),
        (Recording({}, duration_s=60), "zcm", 60, MissingSensorError, "no accelerometer"),
    ],
)
def test_counts_that_cannot_be_made_name_the_cause(recording, kind, epoch_s, error, cause):
    with pytest.raises(error, match=cause):
        activity_counts(recording, kind, epoch_s)


def test_a_count_file_keeps_its_own_kind():
    counts = activity_counts(count_recording([1, 2, 3, 4, 5], 15, "actiwatch"), "zcm", 30)
    assert (counts.unit, counts.data.tolist()) == ("actiwatch", [3, 7])


def test_rebinning_sums_shares_out_and_keeps_gaps():
    counts = np.array([2, 4, np.nan, np.nan, np.nan, 6, 8])
    np.testing.assert_array_equal(rebin(counts, 30, 60), [6, np.nan, 6, 8])
    np.testing.assert_array_equal(rebin(counts[:2], 60, 30), [1, 1, 2, 2])
    np.testing.assert_array_equal(rebin(np.array([3, 6]), 45, 30), [2, 3, 4])
    np.testing.assert_array_equal(rebin(counts, 60, 120, "intensity"), [3, np.nan, 6, 8])
