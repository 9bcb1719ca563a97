from datetime import timedelta

import numpy as np
import pytest

from sleepnet.actigraphy.limbs.movements import find_leg_movements
from sleepnet.actigraphy.limbs.periodic import limb_movements, score_movements
from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Recording, Signal
from sleepnet.core.stages import Stage
from tests.actigraphy.wearers import EVENING, accelerometer, ankle


def leg(*onsets_s, duration_s=1.0):
    return np.array([(onset_s, onset_s + duration_s) for onset_s in onsets_s])


def series(*legs, events=()):
    return [movement.series for movement in score_movements(legs, events)]


def test_a_series_needs_four_movements():
    assert series(leg(0, 20, 40)) == [None] * 3
    assert series(leg(0, 20, 40, 60, 300, 500, 520, 540, 560)) == [1] * 4 + [None] + [2] * 4


@pytest.mark.parametrize(("interval_s", "count"), [(4.9, 0), (5, 12), (90, 12), (90.1, 0)])
def test_onsets_in_a_series_lie_5_to_90_s_apart(interval_s, count):
    assert series(leg(*np.arange(12) * interval_s)).count(1) == count


@pytest.mark.parametrize(("duration_s", "count"), [(0.4, 0), (0.5, 4), (10, 4), (10.1, 0)])
def test_a_movement_lasts_from_half_a_second_to_ten(duration_s, count):
    assert len(series(leg(0.1, 30.1, 60.1, 90.1, duration_s=duration_s))) == count


def test_onsets_on_two_legs_under_5_s_apart_are_one_movement():
    movements = score_movements([leg(0, 40), leg(4.9, 45)])
    assert [(m.onset_s, m.legs) for m in movements] == [(0, (1, 2)), (40, (1,)), (45, (2,))]
    assert movements[0].duration_s == 5.9


@pytest.mark.parametrize(
    ("onset_s", "left_out"), [(98.4, False), (98.6, True), (120.4, True), (120.6, False)]
)
def test_a_movement_within_half_a_second_of_a_breathing_event_is_left_out(onset_s, left_out):
    found = series(leg(40, 70, onset_s, 150), events=[Event(100, 20, "hypopnoea")])
    assert found == [None if left_out else 1] * 4


@pytest.mark.parametrize(("rate_hz", "noise_g"), [(10, 0.003), (32, 0), (32, 0.015), (100, 0.003)])
def test_kicks_are_found_with_their_onsets_and_durations(rate_hz, noise_g):
    onsets_s = np.arange(20, 580, 25)
    found = find_leg_movements(ankle(onsets_s, 600, rate_hz=rate_hz, noise_g=noise_g))
    np.testing.assert_allclose(found.onset_s, onsets_s, atol=0.2)
    np.testing.assert_allclose(found.end_s, onsets_s + 2, atol=0.2)


def test_noise_and_twitches_are_no_movements():
    assert limb_movements([ankle([], 3600, noise_g=0.02)]).movements == ()
    assert limb_movements([ankle([20, 40, 60, 80], 120, duration_s=0.3)]).movements == ()


def test_the_index_counts_series_movements_in_sleep_per_hour_of_sleep():
    hypnogram = Hypnogram.from_stages([Stage.WAKE] * 20 + [Stage.N2] * 30 + [Stage.UNSCORED] * 10)
    events = [Event(700, 15, "obstructive apnoea"), Event(730, 15, "arousal")]
    found = limb_movements([ankle([*range(505, 805, 25), 1400], 1800)], hypnogram, events)
    assert (len(found.movements), len(found.periodic), found.periodic_in_sleep) == (13, 11, 7)
    assert (found.index_per_hour_of_sleep, found.index_per_hour_recorded) == (28, 22)


def test_sleep_while_the_sensor_is_off_does_not_dilute_the_index():
    recording = ankle(range(100, 200, 25), 1800)
    recording.signals["accel_x"].data[900 * 32 :] = np.nan
    found = limb_movements([recording], Hypnogram.from_stages([Stage.SLEEP] * 60))
    assert found.index_per_hour_of_sleep == 16


def test_there_is_no_index_of_sleep_without_sleep():
    recording = ankle(range(20, 120, 25), 120)
    awake = Hypnogram.from_stages([Stage.WAKE] * 4)
    assert limb_movements([recording]).index_per_hour_of_sleep is None
    assert limb_movements([recording], awake).index_per_hour_of_sleep is None


def test_two_legs_are_aligned_by_their_clocks():
    later = ankle([41, 71, 101, 131], 200, start=EVENING + timedelta(seconds=60))
    found = limb_movements([ankle([100, 130, 160, 190], 300), later])
    assert [movement.legs for movement in found.periodic] == [(1, 2)] * 4


def test_counts_of_2_s_give_the_series():
    counts = np.zeros(300)
    counts[[10, 11, 25, 40, 41, 55]] = 30
    counts[100:106] = 30
    found = limb_movements([Recording({"counts": Signal(counts, 0.5)})])
    assert [(m.onset_s, m.duration_s) for m in found.periodic] == [
        (20, 4),
        (50, 2),
        (80, 4),
        (110, 2),
    ]
    assert len(found.movements) == 4


@pytest.mark.parametrize(
    ("legs", "cause"),
    [
        ([Recording({"counts": Signal(np.ones(100), 1 / 30)})], "epochs of 30 s are too long"),
        ([Recording({"counts": Signal(np.zeros(100), 0.5)})], "flat or missing"),
        ([accelerometer(np.tile([0.1, 0.3, 0.95], (60_000, 1)))], "flat or missing"),
        ([ankle([], 60, rate_hz=4)], "at least 8 Hz"),
        ([ankle([], 60), ankle([], 60, start=EVENING + timedelta(days=1))], "shares no time"),
        ([Recording({}, duration_s=60)], "no accelerometer"),
    ],
)
def test_unusable_legs_are_refused_with_their_cause(legs, cause):
    with pytest.raises(InputError, match=cause):
        limb_movements(legs)


def test_movements_4_s_apart_are_neither_a_series_nor_one_long_movement():
    movements = score_movements([leg(*range(0, 80, 8)), leg(*range(4, 80, 8), duration_s=9)])
    assert max(movement.duration_s for movement in movements) <= 10
    assert series(leg(*range(0, 80, 4))) == [None] * 20
