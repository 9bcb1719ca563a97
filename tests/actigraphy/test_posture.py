from dataclasses import replace

import numpy as np
import pytest

from sleepnet.actigraphy.posture.body import body_positions
from sleepnet.actigraphy.posture.mounting import parse_axes
from sleepnet.actigraphy.posture.positions import Position, parse_position_codes
from sleepnet.core.errors import InputError
from sleepnet.core.recording import Recording, Signal
from sleepnet.io.recordings import read_recording
from tests.actigraphy.wearers import accelerometer, lying, trunk, walking

BELT = Signal(np.zeros(10), 1)
ROLL = [lying(angle, 60) for angle in (0, 90, 180, 270)]


def labels(found):
    return [Position(code).label for code in found.positions]


def channel(*values, label="Position"):
    return Signal(np.repeat(values, 30).astype(float), 1, label)


def test_position_codes_are_never_guessed():
    found = body_positions(Recording({"position": channel(0, 1, 2, 3)}))
    assert found.supine is None
    assert "--position-codes" in found.caveats[0]


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ("SHHS", ["left", "supine", "prone"]),
        ("apnealink", ["upright", "prone", "left"]),
        ("1 = Back; 2=right, 3:front", ["supine", "right", "prone"]),
        ({1: "left", 2: "unknown", 3: "supine"}, ["left", "unknown", "supine"]),
    ],
)
def test_the_same_codes_mean_what_the_table_says(codes, expected):
    night = Recording({"position": channel(1.0001, 1.9999, 3)})
    assert labels(body_positions(night, position_codes=codes)) == expected


def test_a_gap_in_the_channel_is_neither_supine_nor_not():
    night = Recording({"position": channel(2, np.nan, 0)})
    found = body_positions(night, position_codes="shhs")
    np.testing.assert_array_equal(found.supine, [1, np.nan, 0])


def test_a_table_that_does_not_fit_the_channel_withholds_position():
    found = body_positions(Recording({"position": channel(4, 5, 2)}), position_codes="shhs")
    assert found.positions is None
    assert "67% of its values" in found.caveats[0]


@pytest.mark.parametrize("codes", ["mesa", "0=left,1=right", "0=supine,0=left", "a=supine", ""])
def test_unusable_codes_are_refused(codes):
    with pytest.raises(InputError, match="position codes"):
        parse_position_codes(codes)


@pytest.mark.parametrize("axes", ["head=x", "head=x,front=-x", "x,z", "head=x,head=y,front=z", ""])
def test_unusable_axes_are_refused(axes):
    with pytest.raises(InputError, match="head=x,front=-z"):
        parse_axes(axes)


def test_nox_degrees_need_no_table_but_other_degrees_do():
    angles = (10, -53, 170, 100)
    nox = Recording({"position": channel(*angles, label="PosAngle")})
    other = Recording({"position": channel(*angles, label="Angle")})
    assert labels(body_positions(nox)) == ["supine", "left", "prone", "right"]
    assert body_positions(other).positions is None
    assert labels(body_positions(other, position_codes="degrees")) == labels(body_positions(nox))


def test_a_nox_wearer_who_stands_is_not_supine():
    signals = {"position": channel(0, 0, label="PosAngle"), "accel_z": channel(0.1, 0.95)}
    assert labels(body_positions(Recording(signals))) == ["supine", "upright"]


def test_stated_axes_give_all_six_postures_without_a_caveat():
    inverted = np.tile([-1.0, 0, 0], (600, 1))
    found = body_positions(trunk(*ROLL, walking(60), inverted), axes="head=x,front=z")
    assert labels(found)[::2] == ["supine", "right", "prone", "left", "upright", "inverted"]
    assert found.caveats == ()


def test_stated_axes_that_put_the_wearer_upside_down_get_a_caveat():
    night = trunk(lying(0, 600), lying(90, 600), lying(270, 600))
    assert body_positions(night, axes="head=x,front=z").caveats == ()
    (caveat,) = body_positions(night, axes="head=y,front=z").caveats
    assert "upside down for 33% of the time. Check --axes" in caveat


def test_an_accelerometer_without_belts_may_be_on_a_wrist_and_gives_no_supine_time():
    found = body_positions(trunk(*ROLL))
    assert found.supine is None
    assert "may be on a wrist" in found.caveats[0]


def test_a_polygraph_with_unstated_axes_says_what_was_assumed():
    found = body_positions(trunk(*ROLL, thorax=BELT))
    np.testing.assert_array_equal(found.supine, [1, 1, 0, 0, 0, 0, 0, 0])
    assert "head=x,left=-y,front=z" in found.caveats[0]


def test_a_polygraph_whose_z_runs_along_the_body_gives_no_supine_time():
    night = trunk(*ROLL, to_sensor=((0, 1, 0), (0, 0, -1), (1, 0, 0)), thorax=BELT)
    assert body_positions(night).supine is None
    assert "z axis seems to run along the body" in body_positions(night).caveats[0]
    assert labels(body_positions(night, axes="nox"))[::2] == ["supine", "right", "prone", "left"]


def test_a_polygraph_that_may_face_inward_gives_no_supine_time_until_its_axes_are_stated():
    night = trunk(lying(180, 120), lying(90, 60), thorax=BELT)
    assert "faced inward" in body_positions(night).caveats[0]
    assert body_positions(night).supine is None
    assert body_positions(night, axes="head=x,front=-z").supine.sum() == 4


def test_a_sensor_that_points_anywhere_gives_no_supine_time_even_beside_belts():
    directions = np.random.default_rng(0).normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = body_positions(accelerometer(np.repeat(directions, 100, axis=0), thorax=BELT))
    assert found.supine is None


def test_a_night_without_position_sensors_has_nothing_to_explain():
    found = body_positions(Recording({"thorax": BELT}))
    assert (found.supine, found.caveats) == (None, ())


@pytest.mark.filterwarnings("ignore::sleepnet.errors.InputWarning")
def test_real_nox_axes_and_its_own_angle_give_the_same_position(real_data):
    night = read_recording(real_data / "two-belts" / "nox_a1_2min.edf")
    by_angle, by_axes = body_positions(night), body_positions(night, axes="nox")
    assert "PosAngle" in by_angle.source
    assert "accelerometer" in by_axes.source
    assert labels(by_angle) == labels(by_axes) == ["left"] * 4
    axes_alone = {role: signal for role, signal in night.signals.items() if role != "position"}
    assert body_positions(replace(night, signals=axes_alone)).supine is None
