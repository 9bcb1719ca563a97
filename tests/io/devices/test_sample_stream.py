from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.io.devices.stream import lines_of, samples_of

SAMPLES = np.random.default_rng(0).normal([0.1, -0.2, 0.97], 0.02, (150, 3)).round(3)


def lines(form="{x},{y},{z}", per_g=1):
    start = datetime(2025, 3, 1)
    return [
        form.format(x=x, y=y, z=z, ms=100 * i, iso=start + timedelta(seconds=i / 10))
        for i, (x, y, z) in enumerate(SAMPLES * per_g)
    ]


def read(lines, **options):
    return np.array(list(samples_of(iter(lines), source="port", **{"rate_hz": 10, **options})))


@pytest.mark.parametrize(
    "sent",
    [
        lines(),
        lines("{x} {y}  {z}"),
        lines("{x}, {y}, {z},"),
        lines("a/g:\t{x}\t{y}\t{z}"),
        [line.replace(".", ",") for line in lines("{x};{y};{z}")],
        ["MPU-6050 ready", "x,y,z", *lines()],
        ["Acc Z,light,Acc X,Acc Y", *lines("{z},7,{x},{y}")],
        ["z_mg,y_mg,x_mg,t_ms", *lines("{z},{y},{x},{ms}", per_g=1000)],
        ["time,x,y,z", *lines("{iso},{x},{y},{z}")],
        lines("{ms},{x},{y},{z}"),
        ["Export,,,", "2025,3", ",,,", "time,x,y,z", ",g,g,g", *lines("{ms},{x},{y},{z}")],
        lines(per_g=1000),
        lines(per_g=9.80665),
    ],
    ids=lambda sent: sent[0],
)
def test_lines_as_sensors_write_them_give_the_same_samples(sent):
    np.testing.assert_allclose(read(sent), SAMPLES)


def test_columns_and_unit_can_be_given():
    sent = lines("3,{x},{y},{z},0,1", per_g=16384)
    np.testing.assert_allclose(read(sent, columns=[1, 2, 3], unit="16384"), SAMPLES)


def test_a_damaged_line_is_a_lost_sample_and_a_message_is_none():
    sent = lines()
    sent[120] = "0.1,-0."
    sent.insert(130, "battery low")
    expected = SAMPLES.copy()
    expected[120] = np.nan
    with pytest.warns(InputWarning, match="lost samples"):
        np.testing.assert_allclose(read(sent), expected)


@pytest.mark.parametrize("form", ["{ms},{x},{y},{z}", "{iso},{x},{y},{z}"])
def test_a_jump_in_the_time_stamps_is_a_gap(form):
    sent, expected = lines(form), SAMPLES.copy()
    del sent[110:140]
    expected[110:140] = np.nan
    np.testing.assert_allclose(read(sent), expected)


def test_a_change_of_utc_offset_is_no_gap():
    sent = lines("{iso}+01:00,{x},{y},{z}")
    sent[120:] = [line.replace(" 00:", " 01:").replace("+01", "+02") for line in sent[120:]]
    np.testing.assert_allclose(read(sent), SAMPLES)


@pytest.mark.parametrize(
    ("sent", "options", "cause"),
    [
        ([], {}, "sent nothing"),
        (["\x8f\x02??"] * 9, {}, "check --baud"),
        (lines("{x},{y},{z},{x},{y},{z}"), {}, "--columns"),
        (lines("{x},({y}),{z}"), {"columns": [0, 1, 2]}, "column 2 holds"),
        (lines(per_g=16384), {}, "--acceleration-unit"),
        (lines("{ms},{x},{y},{z}"), {"rate_hz": 25}, "true rate"),
    ],
)
def test_a_stream_that_could_be_misread_names_the_way_out(sent, options, cause):
    with pytest.raises(InputError, match=cause):
        read(sent, **options)


def test_lines_are_whole_wherever_the_chunks_end():
    chunks = [b"\xef\xbb\xbf1,2", b",3\r", b"\n\n4,5,6\r7", b",8,9"]
    assert list(lines_of(chunks)) == ["1,2,3", "4,5,6", "7,8,9"]
    assert [len(line) for line in lines_of([b"1" * 5000] * 100)] == [4096]


@pytest.mark.filterwarnings("ignore::sleepnet.errors.InputWarning")
@given(st.lists(st.text('0123456789.,;\t -:e"xnat', max_size=20), max_size=60))
def test_any_text_gives_samples_or_an_input_error(sent):
    with suppress(InputError):
        samples = read(list(lines_of(["\n".join(sent).encode()])), rate_hz=4, unit="g")
        assert not np.isinf(samples).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cut", range(1, 7))
def test_a_stamp_that_was_cut_as_the_port_opened_is_no_gap(cut):
    sent = [f"{3_600_123 + 100 * i},{line}" for i, line in enumerate(lines())]
    np.testing.assert_allclose(read([sent[0][cut:], *sent[1:]]), SAMPLES)


@pytest.mark.parametrize("stamp", ["12", "9912000"])
def test_one_garbled_stamp_is_no_gap(stamp):
    sent = lines("{ms},{x},{y},{z}")
    sent[120] = sent[120].replace("12000", stamp, 1)
    np.testing.assert_allclose(read(sent), SAMPLES)


def test_a_sensor_that_restarts_is_reported():
    sent = lines("{ms},{x},{y},{z}")
    with pytest.warns(InputWarning, match="clock was reset"):
        np.testing.assert_allclose(read(sent * 2), [*SAMPLES, *SAMPLES])


def test_a_header_that_was_cut_keeps_its_first_axis():
    np.testing.assert_allclose(read([",y,z", *lines()]), SAMPLES)
