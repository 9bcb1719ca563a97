"""Matching labels to roles, choosing among rivals, and the unit of acceleration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sleepnet import InputError, read_recording
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.channels.labels import meaning_of
from tests.io.devices.recording_files import track, wave, write_edf

LABELS = {
    "thorax": "Chest|Thorax|Thorax Fast|Inductance Thora|Thorax Schnell|Rohdaten Thorax"
    "|Induktanz-Thorax|Thorax_EG|THOR RES|Thor|THOR EFFORT|Thoracic|THO|RIP Thora|RIP Thorax"
    "|Effort THO|Resp thorax|ribcage|CHEST|Resp (chest)|Resp C|TORACE|toracico|Brust|Tórax"
    "|Thoracique|Borst|Chest volume|Resp impedance|Resp|PSG_THOR",
    "abdomen": "Abdomen|Abdomen Fast|Abdomen CaL|Inductance Abdom|Abdomen Schnell|Rohdaten Abdomen"
    "|Induktanz-Abdome|Abdomen_EG|ABDO RES|Abdo|ABDO EFFORT|Abdominal|ABD|Abdmn|RIP Abdom"
    "|RIP Abdomen|Effort ABD|abdo|Resp (abdomen)|Resp (abdominal)|Resp A|ADDOME|ADDDOME|Bauch"
    "|Abdome|Buik|Resp abdomen|PSG_ABD",
    "flow": "Nasal Pressure|Flow|Airflow|Nasal|Thermistor|Thermistor_EG|Flow_EG|NEW AIR|AIRFLOW"
    "|Therm|NASAL PRES|PTAF|Flow Th|Pressure Flow|Flow Patient|Resp nasal|Resp (nasal)|Resp N"
    "|Flusso|Canula|TERMISTORE|Fluss|Flujo|Débit|Resp oro-nasal|PSG_CAN|PSG_THER",
    "accel_x": "X Axis|Gravity X|Gravity X_EG|Acc x|Accel X|Accelerometer X|x",
    "accel_y": "Y Axis|Gravity Y|Acc y|Accel Y|ACC_Y",
    "accel_z": "Z Axis|Acc z|Accel Z|Z-Achse",
    "position": "PosAngle|Position|Position_EG|POSITION|Pos|PosSensor|Body|Positon|Postion|Pos."
    "|BodyPos|Posizione|Lage|Posición|Houding",
    "spo2": "Saturation|SpO2|SpO2_EG|SaO2|Sa02|SAT|SPO2|SO2|SAO2|SpO2 (%)|PSG_SPO2",
    "pulse": "Pulse|Pulse_EG|Herzfrequenz|H.R.|PR|HR|PULSE|Pluse|PulseRate|Puls|Pouls|Pulso",
    "light": "Light|Ambient Light A1|Umgebungslicht C|LIGHT|Lights|Licht|Luz",
}
NEAR_MISSES = (
    "Sum|RIP Sum|XSum|Sum Effort|Resp (sum)|RIP Phase|RIP-Phase|Resp Rate|Flow Limitation"
    "|Flattening|Mask Pressure|RIP Flow|RIP Flow Cal|cRIP Flow|XFlow|SpO2-Quality|SpO2 B-B|OX STAT"
    "|OxStatus|TcO2|FiO2|O2|Pulse Waveform|Pulse Wave (Plet|Pleth|PTT|Activity|Elevation|Gravity"
    "|DC01|Left Leg Impedan|Linkes Bein Impe|Chest (Imp)|"
    # Leg channels are EMG, for which there is no role.
    "Left Leg|Right Leg|Linkes Bein|Rechtes Bein|Leg|L Leg|R Leg|LLeg|Leg/L|LAT1-LAT2|PLMl|PLMr"
    "|Leg 1|Leg 2|TIB Dx|TIB Sx|DX1-DX2|SX1-SX2|Jambe|Pierna"
)
AMPLIFIER_SOCKETS = [f"X{number}" for number in range(1, 22)]

FLAT = np.zeros(100)


@pytest.mark.parametrize(
    ("role", "label"), [(role, x) for role, labels in LABELS.items() for x in labels.split("|")]
)
def test_vendor_label_names_its_role_in_any_case(role, label):
    for spelling in (label, label.upper(), label.lower().replace(" ", "_")):
        assert meaning_of(spelling)[0] == role


@pytest.mark.parametrize("label", NEAR_MISSES.split("|") + AMPLIFIER_SOCKETS)
def test_near_miss_has_no_role(label):
    assert meaning_of(label) is None


def test_ecg_lead_x_is_no_axis():
    assert meaning_of("X", "mV") is None


@pytest.fixture
def edf(tmp_path):
    """Writes a file from tracks, or from labels, which each get a wave of their own."""

    def write(*tracks):
        tracks = [track(x, wave(100, i)) if isinstance(x, str) else x for i, x in enumerate(tracks)]
        return write_edf(tmp_path / "night.edf", tracks)

    return write


def labels_of(night):
    return {role: signal.label for role, signal in night.signals.items()}


def test_first_choice_beats_an_earlier_second_choice(edf):
    night = read_recording(
        edf("Inductance Thora", "Abdomen CaL", "Thorax Fast", "Abdomen", "Chest")
    )
    assert labels_of(night) == {"thorax": "Chest", "abdomen": "Abdomen"}


@pytest.mark.parametrize("live", ["Chest", "Inductance Thora"])
@pytest.mark.parametrize("dead", [FLAT, np.arange(100) % 2])
def test_flat_channel_loses_to_a_live_one(edf, live, dead):
    night = read_recording(edf(track("Thorax", dead), live))
    assert labels_of(night) == {"thorax": live}
    assert night.notes == (f"For thorax, {live!r} was used instead of the flat 'Thorax'.",)


def test_flat_channel_without_a_rival_is_kept_and_named(edf):
    night = read_recording(edf(track("Thorax", FLAT), "Abdomen"))
    assert_array_equal(night.signals["thorax"].data, FLAT)
    assert night.notes == ("The thorax channel 'Thorax' is flat.",)


def test_unclear_belt_lists_the_labels_and_the_flag(edf):
    with pytest.raises(InputError) as caught:
        read_recording(edf("Thorax", "Chest"))
    for part in ("'Thorax'", "'Chest'", "--channel thorax=Chest", "data.channels.thorax=Chest"):
        assert part in str(caught.value)


def test_two_copies_of_one_signal_are_not_unclear(edf):
    assert labels_of(read_recording(edf(track("Thorax"), track("Chest")))) == {"thorax": "Thorax"}


def test_unclear_role_that_is_not_needed_does_not_cost_the_night(edf):
    path = edf("Thorax", "Chest", "Abdomen")
    assert labels_of(read_recording(path, roles=["abdomen"])) == {"abdomen": "Abdomen"}
    night = read_recording(path, needed=["abdomen"])
    assert labels_of(night) == {"abdomen": "Abdomen"}
    assert "--channel thorax=" in night.notes[0]


def test_first_of_two_flow_channels_is_used_with_a_note(edf):
    night = read_recording(edf("Flow Patient", "Flow Patient"))
    assert_array_equal(night.signals["flow"].data, wave(100, 0))
    assert "--channel flow=1" in night.notes[0]


@pytest.mark.parametrize(("first", "second"), [(0, 1), ("0", "1"), ("Resp-0", "Resp-1")])
def test_repeated_labels_are_told_apart_by_index(edf, first, second):
    night = read_recording(edf("Resp", "Resp"), {"thorax": second, "abdomen": first})
    assert_array_equal(night.signals["abdomen"].data, wave(100, 0))
    assert_array_equal(night.signals["thorax"].data, wave(100, 1))


@pytest.mark.parametrize("channels", [None, {"thorax": "Resp"}])
def test_repeated_label_alone_is_unclear(edf, channels):
    with pytest.raises(InputError, match=r"\(channel 0\) and 'Resp' \(channel 1\).*thorax=1"):
        read_recording(edf("Resp", "Resp"), channels)


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ({"thorax": "x6"}, {"thorax": "X6", "abdomen": "Abdomen"}),
        ({"thorax": "Abdomen"}, {"thorax": "Abdomen"}),
        ({"thorax": "none"}, {"abdomen": "Abdomen"}),
        ({"thorax": None, "abdomen": "1"}, {"abdomen": "1"}),
    ],
)
def test_user_overrides_the_matching(edf, channels, expected):
    assert labels_of(read_recording(edf("Thorax", "Abdomen", "X6", "1"), channels)) == expected


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"thorax": "X9"}, "no channel 'X9' .* Its channels are 'X6', 'X7'"),
        ({"thorax": 2}, "no channel 2"),
        ({"chest": "X6"}, "'chest' is not a channel role"),
        ({"thorax": "X6", "flow": "X6"}, "both thorax and flow"),
    ],
)
def test_wrong_override_is_explained(edf, channels, message):
    with pytest.raises(InputError, match=message):
        read_recording(edf("X6", "X7"), channels)


def test_activity_channel_is_counts_only_on_request(edf):
    path = edf("Activity")
    assert "--channel" in read_recording(path).notes[0]
    night = read_recording(path, {"counts": "Activity"}, count_kind="zcm")
    assert night.signals["counts"].unit == "zcm"


AT_REST_G = (0.6, 0.0, -0.8)


def axes(per_g, units, at_rest=AT_REST_G):
    scale = {"low": -per_g, "high": per_g, "digital_low": -1000, "digital_high": 1000}
    return [
        track(f"Acc {name}", np.full(100, round(1000 * value)), unit=unit, **scale)
        for name, value, unit in zip("xyz", at_rest, units, strict=True)
    ]


def assert_at_rest(night):
    assert {night.signals[role].unit for role in ACCEL_ROLES} == {"g"}
    assert_allclose([night.signals[role].data[0] for role in ACCEL_ROLES], AT_REST_G, atol=1e-6)


@pytest.mark.parametrize(
    ("unit", "per_g"),
    [("g", 1), ("G", 1), ("mg", 1000), ("m/s2", 9.80665), ("m/s²", 9.80665), ("m/s^2", 9.80665)],
)
def test_acceleration_comes_in_g(edf, unit, per_g):
    night = read_recording(edf(*axes(per_g, [unit] * 3)))
    assert_at_rest(night)
    assert not night.notes


@pytest.mark.parametrize(
    ("units", "per_g", "found"),
    [(["", "", ""], 9.80665, "m/s2"), (["g"] * 3, 1000, "mg"), (["g", "", "g"], 1, "g")],
)
def test_gravity_settles_a_missing_or_wrong_unit(edf, units, per_g, found):
    night = read_recording(edf(*axes(per_g, units)))
    assert_at_rest(night)
    assert night.notes[0].endswith(f"gravity shows that it is {found}.")


def test_unknown_unit_is_named_and_can_be_given(edf):
    path = edf(*axes(256, ["adu"] * 3))
    with pytest.raises(InputError, match=r"'adu'.* 256 .*--acceleration-unit"):
        read_recording(path)
    assert_at_rest(read_recording(path, acceleration_unit="256"))
    with pytest.raises(InputError, match="'knots' is not a unit"):
        read_recording(path, acceleration_unit="knots")


def test_unknown_unit_does_not_cost_a_night_with_belts(edf):
    night = read_recording(edf("Thorax", *axes(256, ["adu"] * 3)))
    assert list(night.signals) == ["thorax"]
    assert "the accelerometer is not used" in night.notes[0]


def test_acceleration_without_gravity_keeps_its_stated_unit(edf):
    night = read_recording(edf(*axes(1, ["g"] * 3, at_rest=(0.01, 0, 0))))
    assert night.signals["accel_x"].data[0] == pytest.approx(0.01)
    assert "typically 0.01 g" in night.notes[0]
