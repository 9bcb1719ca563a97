"""Real files give the values that their makers, or independent readers, give."""

from datetime import datetime

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sleepnet import read_hypnogram, read_recording
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.edf.annotations import read_annotations

pytestmark = pytest.mark.filterwarnings("error")

HEXOSKIN = ["Resp thorax", "Resp abdomen", "Accel X", "Accel Y", "Accel Z"]
NOX = ["Chest", "Abdomen", "Nasal Pressure", "X Axis", "Y Axis", "Z Axis"]


@pytest.mark.parametrize(
    ("name", "duration_s", "labels"),
    [
        ("two-belts/nox_a1_2min.edf", 120, [*NOX, "PosAngle", "Saturation", "Pulse", "Light"]),
        ("two-belts/hexoskin_5min.edf", 300, HEXOSKIN),
        ("two-belts/hexoskin_31min.edf", 1874, HEXOSKIN),
        ("bidmc/bidmc01.edf", 480, ["Resp impedance"]),
        ("sleep-edf/SC4001.edf", 79_500, ["Resp oro-nasal"]),
        ("slpdb/slp60.edf", 17_000, ["Chest volume", "Heart rate"]),
    ],
)
def test_right_channels_are_chosen_and_equal_edfios(real_data, name, duration_s, labels):
    night = read_recording(real_data / name)
    assert (night.duration_s, night.notes) == (duration_s, ())
    assert [signal.label for signal in night.signals.values()] == labels
    reference = edfio.read_edf(real_data / name)
    for signal in night.signals.values():
        expected = reference.get_signal(signal.label)
        assert signal.rate_hz == expected.sampling_frequency
        assert_allclose(signal.data, expected.data, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", ["short_psg.edf", "short_psg.bdf"])
def test_short_psg(real_data, name):
    night = read_recording(real_data / "formats" / name, {"thorax": "EEG Fpz-Cz"})
    flow, eeg = night.signals["flow"], night.signals["thorax"]
    assert (night.start, night.duration_s) == (datetime(1989, 4, 24, 16, 13), 300)
    assert (flow.rate_hz, flow.unit, eeg.rate_hz, eeg.unit) == (1, "", 100, "uV")
    assert_allclose(
        [flow.data[0], flow.data.mean(), eeg.data[0]], [-482, 366.09, 5.0168], atol=1e-3
    )


def test_duplicate_labels(real_data):
    path = real_data / "formats/duplicate_channel_labels.edf"
    signals = read_recording(path, {"thorax": 0, "abdomen": 2}).signals.values()
    assert {signal.label for signal in signals} == {"EEG F1-Ref"}
    assert_allclose([signal.data[0] for signal in signals], [44.6, 17.2], atol=0.05)


def test_uneven_rates(real_data):
    square = read_recording(real_data / "formats/test_uneven_samp.edf", {"flow": 1}).signals["flow"]
    assert (square.rate_hz, len(square.data)) == (12.8, 1408)
    assert square.data.mean() == pytest.approx(0.5)


def test_hypnogram_without_signals(real_data):
    start, events = read_annotations(real_data / "formats/SC4001EC-Hypnogram.edf")
    assert (start, len(events)) == (datetime(1989, 4, 24, 16, 13), 154)
    assert (events[-1].kind, events[-1].duration_s) == ("Sleep stage ?", 230 * 30)


@pytest.mark.parametrize(
    ("name", "start", "epoch_s", "epochs", "first_counts", "first_lux"),
    [
        ("en_30s", datetime(2015, 7, 4, 9, 45), 30, 20160, [0, 0], 0.01),
        ("fr_60s", datetime(2015, 2, 4, 11, 45), 60, 11581, [0, 11], 279.17),
        ("de_30s", datetime(2020, 1, 24, 9, 5), 30, 20160, [np.nan, 18], None),
        ("de_30s_light", datetime(2019, 9, 19, 14), 30, 20160, [307, 307], 184.13),
    ],
)
def test_actiware_export(real_data, name, start, epoch_s, epochs, first_counts, first_lux):
    night = read_recording(real_data / f"actiware/export_{name}.csv.gz")
    counts, light = night.signals["counts"], night.signals.get("light")
    assert (night.start, counts.rate_hz, len(counts.data)) == (start, 1 / epoch_s, epochs)
    assert (counts.unit, light and light.data[0]) == ("actiwatch", first_lux)
    assert_array_equal(counts.data[:2], first_counts)


@pytest.mark.parametrize(
    ("number", "minutes", "marks"),
    [(1, 18401, 22), (2, 18413, 21), (3, 21456, 22), (4, 31299, 23), (5, 21703, 27)],
)
def test_awd(real_data, number, minutes, marks):
    night = read_recording(real_data / f"awd/example_0{number}.AWD")
    assert (night.duration_s, night.signals["marker"].data.sum()) == (60 * minutes, marks)
    assert night.start.year == 1918


def test_agd_equals_actilifes_text_exports(real_data):
    names = ("day01_10s.agd", "day01_10s.csv.gz", "day01_actilife_sadeh.csv")
    nights = [read_recording(real_data / "actilife" / name) for name in names]
    agd, text, minutes = (night.signals["counts"].data for night in nights)
    assert {night.start for night in nights} == {datetime(2012, 6, 27, 10, 54)}
    assert len(agd) == 8999
    assert_array_equal(agd, text)
    assert_array_equal(np.add.reduceat(agd, range(0, 8999, 6)), minutes)


def test_gzipped_agd(real_data):
    assert read_recording(real_data / "actilife/wrist_10s.agd.gz").duration_s == 86_390


def test_raw_samples_are_not_rounded(real_data):
    path = real_data / "actilife/raw100hz.csv.gz"
    night = read_recording(path, rate_hz=100)
    axes = np.column_stack([night.signals[role].data for role in ACCEL_ROLES])
    assert night.duration_s == 180
    assert_array_equal(axes, np.loadtxt(path, delimiter=",", skiprows=1))


def test_slpdb_stages_are_read_by_every_wfdb_that_we_allow(real_data):
    pytest.importorskip("wfdb")
    nights = sorted((real_data / "cohort-files" / "slpdb").glob("slp*.st"))
    lengths = [len(read_hypnogram(path)) for path in nights]
    assert (len(lengths), lengths[:4]) == (18, [240, 360, 360, 270])
