from datetime import datetime

import numpy as np
import pytest

from sleepnet.actigraphy.rest.rhythms import rhythms
from sleepnet.core.errors import InputError
from sleepnet.io.recordings import read_recording

MIDNIGHT = datetime(2024, 3, 14)


def cosine(days, start_h=0.0, peak_h=15.0):
    hours = start_h + np.arange(int(days * 1440)) / 60
    return 100 + 80 * np.cos(2 * np.pi * (hours - peak_h) / 24)


@pytest.mark.parametrize("start", [MIDNIGHT, datetime(2024, 3, 14, 9, 45)])
def test_a_cosine_gives_back_its_parameters_whenever_the_recording_starts(start):
    found = rhythms(cosine(4.5, start.hour + start.minute / 60), start)
    assert (found.days, found.interdaily_stability) == (4, pytest.approx(1))
    assert found.intradaily_variability < 0.1
    assert (found.mesor, found.amplitude, found.acrophase_h) == pytest.approx((100, 80, 15))
    assert (found.l5_start_h, found.m10_start_h) == pytest.approx((0.5, 10), abs=0.02)


def test_the_quietest_hours_wrap_round_midnight():
    assert rhythms(cosine(2, peak_h=12), MIDNIGHT).l5_start_h == pytest.approx(21.5, abs=0.02)


def test_noise_has_no_stability_and_a_variability_near_2():
    found = rhythms(np.random.default_rng(0).exponential(100, 40 * 1440), MIDNIGHT)
    assert found.interdaily_stability < 0.06
    assert found.intradaily_variability == pytest.approx(2, abs=0.15)


def test_non_wear_leaves_the_rhythm_as_it_was():
    counts = cosine(5)
    counts[2000:2300] = counts[3 * 1440 + 100 : 4 * 1440] = np.nan
    found = rhythms(counts, MIDNIGHT)
    assert found.days == 4
    assert (found.mesor, found.amplitude, found.acrophase_h) == pytest.approx((100, 80, 15))
    assert 0.999 < found.interdaily_stability <= 1


def test_one_day_has_no_stability():
    assert np.isnan(rhythms(cosine(1), MIDNIGHT).interdaily_stability)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        (cosine(0.9), "24 hours"),
        (np.zeros(0), "24 hours"),
        (np.zeros(2880), "the same in every hour"),
        (np.where(cosine(3) > 100, 5, np.nan), "16 hours of wear"),
        (np.where(cosine(3) > 30, cosine(3), np.nan), "each hour of the clock"),
    ],
)
def test_counts_without_a_rhythm_name_the_cause(counts, cause):
    with pytest.raises(InputError, match=cause):
        rhythms(counts, MIDNIGHT)


def test_a_real_week_gives_the_reference_values(real_data):
    recording = read_recording(real_data / "awd" / "example_01.AWD")
    start = datetime(1918, 1, 25)
    first = int((start - recording.start).total_seconds() / 60)
    found = rhythms(recording.signals["counts"].data[first : first + 7 * 1440], start)
    ratios = (found.interdaily_stability, found.intradaily_variability, found.relative_amplitude)
    levels = (found.l5, found.m10, found.mesor, found.amplitude, found.acrophase_h)
    assert ratios == pytest.approx((0.6220, 0.7881, 0.9196), abs=5e-5)
    assert levels == pytest.approx((13.29, 317.58, 182.74, 167.54, 13.72), abs=5e-3)
    assert (found.l5_start_h, found.m10_start_h) == pytest.approx((1 + 59 / 60, 7.5))
