import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scripts.benchmarks.validity import posture as benchmark
from sleepnet.actigraphy.posture.gravity import measure_gravity
from sleepnet.actigraphy.posture.lying import PRESETS, LyingRule, find_lying
from sleepnet.actigraphy.posture.mounting import UPRIGHT_G
from sleepnet.actigraphy.posture.nights import lying_nights, position_table
from sleepnet.core.errors import InputError
from sleepnet.core.recording import Recording
from sleepnet.io.recordings import read_recording
from tests.actigraphy.wearers import NOON, accelerometer, lying, trunk, walking

AXES = "head=x,front=z"


def phases_of(*parts, **options):
    return find_lying(trunk(*parts, **options), axes=AXES).phases


def spans(phases):
    return [(phase.onset_s, phase.duration_s, phase.short_movements) for phase in phases]


@given(st.floats(0, 359.9))
def test_the_angle_is_continuous_round_the_circle(angle_deg):
    (phase,) = phases_of(lying(angle_deg, 60))
    assert 0 <= phase.angle_deg < 360
    assert abs((phase.angle_deg - angle_deg + 180) % 360 - 180) < 0.2


def test_a_movement_under_15_s_is_bridged_and_counted():
    short = phases_of(lying(358, 60), lying(0, 10, 0.2), lying(2, 60))
    long = phases_of(lying(358, 60), lying(0, 15, 0.2), lying(2, 60))
    assert spans(short) == [(0, 130, 1)]
    assert short[0].angle_deg == pytest.approx(0, abs=0.2)
    assert spans(long) == [(0, 60, 0), (75, 60, 0)]


def test_a_turn_of_over_5_degrees_starts_a_new_phase_even_between_two_epochs():
    assert len(phases_of(lying(90, 60), lying(90, 5, 0.2), lying(96, 60))) == 2
    assert spans(phases_of(lying(0, 60), lying(90, 60))) == [(0, 60, 0), (60, 60, 0)]


def test_missing_samples_are_no_movement_and_no_lying():
    gap = np.full((100, 3), np.nan)
    assert spans(phases_of(lying(0, 60), gap, lying(0, 60))) == [(0, 125, 0)]
    assert spans(phases_of(lying(0, 60), *[gap] * 12, lying(0, 60))) == [(0, 60, 0), (120, 60, 0)]


@pytest.mark.parametrize("noise_g", [0, 0.0005, 0.03])
def test_the_default_follows_the_noise_of_the_sensor(noise_g):
    found = phases_of(lying(0, 120), lying(0, 5, 0.3), lying(0, 120), noise_g=noise_g)
    assert spans(found) == [(0, 245, 1)]


def test_the_papers_limit_suits_only_a_quiet_sensor_and_says_so():
    quiet, noisy = (
        find_lying(trunk(lying(0, 60), noise_g=noise_g), axes=AXES, rule=PRESETS["paper"])
        for noise_g in (0.0005, 0.003)
    )
    assert (len(quiet.phases), len(noisy.phases)) == (1, 0)
    assert "--still-g" in noisy.caveats[0]


@pytest.mark.parametrize(
    ("to_sensor", "axes"),
    [
        (((0, 1, 0), (1, 0, 0), (0, 0, 1)), "head=y,front=z"),
        (((0, 0, -1), (0, -1, 0), (-1, 0, 0)), "head=-z,front=-x,left=-y"),
        (((1, 0, 0), (0, 1, 0), (0, 0, 1)), "head=x,front=z,left=y"),
    ],
)
def test_axis_order_and_signs_are_settings(to_sensor, axes):
    found = find_lying(trunk(lying(100, 60), lying(200, 60), to_sensor=to_sensor), axes=axes)
    assert [phase.angle_deg for phase in found.phases] == pytest.approx([100, 200], abs=0.2)


def test_walking_shows_the_long_axis_and_how_far_the_sensor_leans():
    cosine, sine = np.cos(np.radians(40)), np.sin(np.radians(40))
    leaning = ((0, -1, 0), (-cosine, 0, sine), (sine, 0, cosine))
    night = trunk(walking(60), lying(0, 60), lying(90, 60), to_sensor=leaning)
    found = find_lying(night)
    assert str(found.mounting.axes) == "head=-y,left=-x,front=z"
    assert found.mounting.tilt_deg == pytest.approx(40, abs=0.5)
    assert [phase.position.label for phase in found.phases] == ["supine", "right"]


def test_lying_on_both_sides_shows_that_x_is_not_the_long_axis():
    parts = (lying(0, 300), lying(90, 60), lying(270, 60))
    found = find_lying(trunk(*parts, to_sensor=((0, 1, 0), (1, 0, 0), (0, 0, 1))))
    assert [phase.position.label for phase in found.phases] == ["supine", "right", "left"]


def test_a_long_stay_on_one_side_shows_it_too():
    night = trunk(lying(0, 300), lying(90, 1200), to_sensor=((0, 1, 0), (1, 0, 0), (0, 0, 1)))
    assert str(find_lying(night).mounting.axes).startswith("head=y")


def test_restless_lying_is_not_taken_for_walking():
    found = find_lying(trunk(lying(0, 300), lying(0, 120, 0.3)))
    assert found.mounting.tilt_deg is None


def test_walking_that_contradicts_the_stated_axes_is_a_caveat():
    found = find_lying(trunk(walking(60), lying(0, 60)), axes="head=y,front=z")
    assert "x points up" in found.caveats[0]


def test_the_table_gives_mean_sd_total_and_total_a_night():
    parts = (lying(0, 120), walking(180), lying(0, 240), lying(270, 60))
    (first,) = lying_nights(find_lying(trunk(*parts), axes=AXES), "first")
    (second,) = lying_nights(find_lying(trunk(lying(0, 360)), axes=AXES), "second")
    table = position_table([first, second])
    supine = table["supine"]
    assert (supine.mean_min, supine.sd_min, supine.total_min, supine.per_night_min) == (4, 2, 12, 6)
    assert [row.phases for row in table.values()] == [3, 0, 0, 1, 4]
    assert [(p.onset_s, p.duration_s, p.upright_s) for p in first.long_pauses] == [(120, 180, 180)]
    assert first.posture_min["upright"] == 3


def test_days_of_recording_are_cut_into_nights_without_the_naps():
    hours = np.arange(48 * 3600) / 3600 % 24
    in_bed = ((hours >= 11) & (hours < 19)) | ((hours >= 2) & (hours < 3))
    days = accelerometer(np.where(in_bed[:, None], [0.0, 0, 1], [1.0, 0, 0]), 1, NOON)
    nights = lying_nights(find_lying(days, axes=AXES), "week")
    assert [(night.onset_s / 3600, night.end_s / 3600) for night in nights] == [(11, 19), (35, 43)]


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (accelerometer(np.zeros((600, 3))), "never near 1 g"),
        (accelerometer(np.ones((600, 2))), "three axes"),
        (trunk(lying(0, 3)), "shorter than one epoch"),
        (Recording({}), "no accelerometer"),
    ],
)
def test_unusable_recordings_are_refused_with_their_cause(recording, cause):
    with pytest.raises(InputError, match=cause):
        find_lying(recording)


def test_real_chests_meet_the_targets_with_each_person_held_out(real_data):
    shares = benchmark.evaluate_methods(real_data, benchmark.held_out_rules(real_data))
    assert shares.lying_found >= 95
    assert shares.upright_taken_for_lying <= 1
    assert shares.position_right >= 95


def test_the_shipped_tilt_limit_is_the_fitted_one(real_data):
    assert round(benchmark.fitted_tilt_g(real_data), 1) == UPRIGHT_G


@pytest.mark.parametrize(
    ("still_g", "passed"), [(0.001, 0), (0.005, 145), (0.01, 388), (0.02, 466)]
)
def test_fixed_limits_pass_this_many_real_supine_windows_and_no_walking(real_data, still_g, passed):
    rule = LyingRule(still_g, tilt_g=1, adapts_to_mounting=False)
    people = benchmark.chest_recordings(real_data, ["lying_back", "walking"])
    still = np.array([find_lying(person, axes=AXES, rule=rule).still for person in people])
    assert (still[:, :60].sum(), still[:, 60:].sum()) == (passed, 0)


def test_the_printed_tilt_limit_loses_real_supine_windows_and_half_a_g_does_not(real_data):
    people = benchmark.chest_recordings(real_data)
    along_g = np.abs([measure_gravity(person).mean_g[:, 0] for person in people])
    assert (along_g[:, :60] < 1 / 3).sum() == 181
    assert ((along_g[:, :120] < 0.5).sum(), (along_g[:, 120:] < 0.5).sum()) == (960, 0)


@pytest.mark.filterwarnings("ignore::sleepnet.errors.InputWarning")
def test_our_angle_is_the_one_that_a_real_nox_records(real_data):
    night = read_recording(real_data / "two-belts" / "nox_a1_2min.edf")
    found = find_lying(night)
    own_deg = night.signals["position"].data.reshape(24, -1).mean(axis=1) % 360
    np.testing.assert_allclose(found.orientation.angle_deg, own_deg, atol=0.1)
    assert found.caveats == ()
