import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.dsp import filters, resampling, rolling, runs


def wave(rate_hz, seconds=120, frequency_hz=0.25):
    return np.sin(2 * np.pi * frequency_hz * np.arange(int(seconds * rate_hz)) / rate_hz)


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 8, 10, 12.5, 25, 32, 125, 199.8, 256])
def test_resampling_keeps_a_breath_in_place(rate_hz):
    resampled = resampling.resample(wave(rate_hz), rate_hz, 5, 600)
    np.testing.assert_allclose(resampled[25:-25], wave(5)[25:-25], atol=0.02)


def test_resampling_does_not_fold_a_tremor_into_the_breathing_band():
    folded = resampling.resample(wave(100, frequency_hz=5.25), 100, 5, 600)
    assert np.abs(folded[1:]).max() < 0.01


@pytest.mark.parametrize("rate_hz", [2, 25, 32])
def test_a_gap_stays_a_gap_and_nothing_follows_the_end(rate_hz):
    data = wave(rate_hz)
    data[40 * rate_hz : 50 * rate_hz] = np.nan
    missing = np.isnan(resampling.resample(data, rate_hz, 5, 700))
    assert missing[200:250].all()
    assert missing[600:].all()
    assert not missing[:185].any()
    assert not missing[265:600].any()


def test_bandpass_is_a_butterworth_filter_run_both_ways():
    from scipy import signal

    data = np.random.default_rng(0).normal(size=20_000)
    expected = data
    for edge_hz, kind in ((0.1, "high"), (1.0, "low")):
        expected = signal.sosfiltfilt(
            signal.butter(2, edge_hz, kind, fs=50, output="sos"), expected
        )
    found = filters.bandpass(data, 50, 0.1, 1.0)
    np.testing.assert_allclose(found[2000:-2000], expected[2000:-2000], atol=2e-3)


@given(st.integers(0, 1000), st.integers(1, 40), st.integers(1, 50))
def test_rolling_statistics_equal_the_plain_loop(seed, length, width):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(length) < 0.3, np.nan, rng.normal(size=length))
    windows = [values[max(0, i - width // 2) : i - width // 2 + width] for i in range(length)]
    for ours, plain in (
        (rolling.rolling_mean, np.nanmean),
        (rolling.rolling_std, np.nanstd),
        (rolling.rolling_max, np.nanmax),
        (rolling.rolling_median, np.nanmedian),
    ):
        with warnings.catch_warnings(action="ignore"):
            expected = [plain(window) for window in windows]
        np.testing.assert_allclose(ours(values, width), expected, atol=1e-6)


def test_epochs_do_not_drift_when_they_are_not_a_whole_number_of_samples():
    rows = resampling.by_epoch(np.arange(100.0), rate_hz=0.25, epoch_count=14)
    assert rows[12, 0] == 90
    assert np.isnan(rows[13, 3:]).all()


def test_gaps_are_bridged_by_straight_lines():
    bridged = filters.bridge_gaps(np.array([np.nan, 1, np.nan, np.inf, 4, np.nan]))
    assert bridged.tolist() == [1, 1, 2, 3, 4, 4]


def test_run_lengths_count_each_run():
    assert runs.run_lengths(np.array([1, 1, 0, 1], dtype=bool)).tolist() == [2, 2, 0, 1]


def test_only_runs_with_a_seed_are_kept():
    mask, seeds = np.array([[1, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 0]], dtype=bool)
    assert runs.runs_holding(mask, seeds).tolist() == [1, 1, 0, 0, 0, 0]
