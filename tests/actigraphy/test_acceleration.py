"""Acceleration as users hand it over: in other units, and with a resting sensor's zeros."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sleepnet import InputError, Recording, Signal, read_recording
from sleepnet.actigraphy.counts.epochs import count_epochs
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.stream import samples_of

STILL = np.tile([0.1, 0.9, 0.42], (30 * 300, 1))


def recording_of(samples, unit=""):
    axes = zip(ACCEL_ROLES, samples.T, strict=True)
    return Recording({role: Signal(axis, 30, unit=unit) for role, axis in axes})


def axes_of(night):
    return np.column_stack([night.signals[role].data for role in ACCEL_ROLES])


def with_pauses(samples):
    paused = samples.copy()
    paused[1000:4000] = paused[4300:] = 0
    return paused


@pytest.mark.parametrize(("unit", "per_g"), [("mg", 1000), ("m/s²", 9.80665), ("G", 1)])
def test_a_signals_unit_is_converted_to_g_and_its_samples_are_left_alone(unit, per_g):
    given = STILL * per_g
    night = recording_of(given, unit)
    assert_allclose(axes_of(night), STILL)
    assert night.signals["accel_x"].unit == "g"
    assert_allclose(given, STILL * per_g)


def test_an_unknown_unit_of_acceleration_is_refused():
    with pytest.raises(InputError, match="accel_x is 'adu'"):
        recording_of(STILL, "adu")


def test_the_kind_of_counts_is_known_in_any_spelling():
    night = Recording({"counts": Signal([1, 2], 1 / 60, unit="ActiGraph counts")})
    assert night.signals["counts"].unit == "actigraph"


def test_idle_zeros_in_arrays_are_no_movement():
    given = with_pauses(STILL)
    columns = count_epochs(recording_of(given), ["actigraph", "zcm", "threshold"]).columns
    assert [float(counts.sum()) for counts in columns.values()] == [0, 0, 0]
    assert not given[2000].any()


def test_idle_zeros_in_a_table_or_a_stream_keep_the_last_value(tmp_path):
    lines = [",".join(map(str, row)) for row in with_pauses(STILL).tolist()]
    (tmp_path / "t.csv").write_text("\n".join(["x,y,z", *lines]))
    night = read_recording(tmp_path / "t.csv", rate_hz=30)
    assert_allclose(axes_of(night), STILL, atol=1e-6)
    assert "7700 samples are 0" in night.notes[-1]
    assert_allclose(list(samples_of(iter(lines), source="port", rate_hz=30)), STILL)


def test_zeros_are_true_where_gravity_was_filtered_out(tmp_path):
    (tmp_path / "t.csv").write_text("x (g),y (g),z (g)\n" + "0.02,0,0\n0,0,0\n" * 50)
    assert not axes_of(read_recording(tmp_path / "t.csv", rate_hz=30))[1::2].any()
