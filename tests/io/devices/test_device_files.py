"""AWD, AGD and WFDB files."""

import gzip
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sleepnet import InputError, read_recording
from sleepnet.core.errors import InputWarning
from sleepnet.io.devices import wfdb as wfdb_records
from sleepnet.io.devices.formats import is_recording, patient_of, recording_files
from tests.io.devices.recording_files import agd_bytes, awd_bytes, wave


@pytest.mark.parametrize(("code", "epoch_s"), [("1", 15), ("2", 30), (" 4 ", 60), ("8", 120)])
def test_awd_gives_counts_marks_and_clock(tmp_path, code, epoch_s):
    path = tmp_path / "watch.txt"
    path.write_bytes(awd_bytes(["0", "71 M", "5", ""], code=code))
    night = read_recording(path)
    assert (night.start, night.duration_s) == (datetime(2018, 1, 23, 13, 58), 3 * epoch_s)
    assert night.signals["counts"].unit == "actiwatch"
    assert_array_equal(night.signals["counts"].data, [0, 71, 5])
    assert_array_equal(night.signals["marker"].data, [0, 1, 0])
    assert is_recording(path)
    assert patient_of(path) == "Jane Doe"
    assert "Jane" not in repr(vars(night))


@pytest.mark.parametrize(("serial", "has_light"), [("L1234", True), ("T1234", False)])
def test_second_awd_value_is_light_only_from_a_watch_with_that_sensor(tmp_path, serial, has_light):
    path = tmp_path / "watch.awd"
    path.write_bytes(awd_bytes(["3 , 0.5", "4 , 12.0 M"], serial=serial))
    signals = read_recording(path).signals
    assert_array_equal(signals["counts"].data, [3, 4])
    assert [list(s.data) for role, s in signals.items() if role == "light"] == [
        [0.5, 12]
    ] * has_light


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (awd_bytes(["1"], code="7"), "line 4: the epoch code '7'"),
        (awd_bytes(["1", "many"]), "line 9: 'many' is not a count"),
        (awd_bytes([]), "no counts"),
    ],
)
def test_damaged_awd_is_explained(tmp_path, content, message):
    (tmp_path / "watch.awd").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "watch.awd")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_agd_gives_axis_one_with_its_gaps_and_leaves_no_file(tmp_path, pack):
    path = tmp_path / "hip.agd"
    path.write_bytes(pack(agd_bytes([0, 10, 20, 40])))
    night = read_recording(path)
    assert (night.start, night.duration_s) == (datetime(2012, 6, 27, 10, 54), 50)
    assert night.signals["counts"].unit == "actigraph"
    assert_array_equal(night.signals["counts"].data, [0, 1, 2, np.nan, 3])
    assert read_recording(path, {"counts": "axis2"}).signals["counts"].data[0] == 7
    assert list(tmp_path.iterdir()) == [path]


def test_agd_whose_data_is_an_endless_view_is_refused(tmp_path):
    path = tmp_path / "hip.agd"
    path.write_bytes(agd_bytes([0]))
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "DROP TABLE data; CREATE VIEW data AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL "
            "SELECT i + 1 FROM n) SELECT i AS dataTimestamp, i AS axis1, i AS rowid FROM n"
        )
    with pytest.raises(InputError, match="not a whole AGD file"):
        read_recording(path)


@pytest.fixture
def slpdb_record(tmp_path, monkeypatch):
    """Format 212, a counter frequency and a negative gain, as in the MIT-BIH database."""
    wfdb = pytest.importorskip("wfdb")
    monkeypatch.setattr(wfdb_records, "_BLOCK_SAMPLES", 999)
    digital = np.column_stack([wave(1000, phase) for phase in range(3)]).astype(int)
    digital[500, 1] = -2048  # the format's mark for a missing sample
    options = {"adc_gain": [1] * 3, "baseline": [0] * 3, "fmt": ["212"] * 3}
    options |= {"d_signal": digital, "write_dir": tmp_path}
    with warnings.catch_warnings(action="ignore"):  # The writer trips deprecations in pandas.
        wfdb.wrsamp("slp", 250, ["l"] * 3, list("abc"), **options)
    (tmp_path / "slp.hea").write_text(
        "slp 3 250/0.033333333(35) 1000 0:11:30 9/11/1989\n"
        "slp.dat 212 500/mV 12 0 0 0 0 ECG\n"
        "slp.dat 212 -1000/l 12 0 0 0 0 Resp (abdominal)\n"
        "slp.dat 212 -1000/l 12 0 0 0 0 Resp (nasal)\n"
        "# 49 M\n"
    )
    return tmp_path / "slp.hea"


@pytest.mark.parametrize("suffix", [".hea", ".dat"])
def test_wfdb_record_is_read_from_either_of_its_files(slpdb_record, suffix):
    night = read_recording(slpdb_record.with_suffix(suffix))
    assert (night.start, night.duration_s) == (datetime(1989, 11, 9, 0, 11, 30), 4)
    expected = wave(1000, 1) / -1000
    expected[500] = np.nan
    assert_allclose(night.signals["abdomen"].data, expected, atol=1e-6)
    assert_allclose(night.signals["flow"].data, wave(1000, 2) / -1000, atol=1e-6)


def test_wfdb_librarys_own_warnings_do_not_reach_the_user(slpdb_record):
    script = "import sys, sleepnet; print(sleepnet.read_recording(sys.argv[1]).duration_s)"
    command = [sys.executable, "-W", "error", "-c", script, slpdb_record]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.stdout.strip(), done.stderr) == ("4.0", "")


def test_wfdb_record_is_one_night_in_a_folder_without_the_library(slpdb_record, monkeypatch):
    monkeypatch.setitem(sys.modules, "wfdb", None)
    assert list(filter(is_recording, slpdb_record.parent.iterdir())) == [slpdb_record]
    assert recording_files(slpdb_record) == [slpdb_record, slpdb_record.with_suffix(".dat")]
    with pytest.raises(InputError, match=r'pip install ".*wfdb'):
        read_recording(slpdb_record)


def test_wfdb_signal_file_that_is_cut_short_is_read_to_its_end(slpdb_record):
    samples = slpdb_record.with_suffix(".dat")
    samples.write_bytes(samples.read_bytes()[:2251])
    with pytest.warns(InputWarning, match="announces 4 s, but .* after 2 s"):
        assert len(read_recording(slpdb_record).signals["flow"].data) == 500


def test_wfdb_header_without_a_length_is_read(slpdb_record):
    lines = slpdb_record.read_text().splitlines()
    slpdb_record.write_text("\n".join(["slp 3 250", *lines[1:]]))
    night = read_recording(slpdb_record)
    assert (night.start, len(night.signals["flow"].data)) == (None, 1000)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slp.dat", "other.dat", "'other.dat' is missing"),
        ("slp.dat", "../slp.dat", "not a valid WFDB record"),
        ("slp 3", "slp 4", "announces 4 signals and lists 3"),
        ("212", "516", "format 516 is not supported"),
    ],
)
def test_damaged_wfdb_header_is_explained(slpdb_record, old, new, message):
    slpdb_record.write_text(slpdb_record.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_recording(slpdb_record)


def test_cinc_2018_record_is_read_from_its_matlab_file(tmp_path):
    pytest.importorskip("wfdb")
    from scipy.io import savemat

    digital = np.array([wave(400), wave(400, 1), np.full(400, 29490)], np.int16)
    savemat(tmp_path / "tr03-0005.mat", {"val": digital}, format="4")
    (tmp_path / "tr03-0005.hea").write_text(
        "tr03-0005 3 200 400\n"
        "tr03-0005.mat 16+24 1/uV 16 0 0 0 0 ABD\n"
        "tr03-0005.mat 16+24 1/uV 16 0 0 0 0 CHEST\n"
        "tr03-0005.mat 16+24 655.35(-32768)/% 16 0 0 0 0 SaO2\n"
    )
    signals = read_recording(tmp_path / "tr03-0005.hea").signals
    assert_array_equal(signals["thorax"].data, wave(400, 1))
    assert_allclose(signals["spo2"].data, 95, atol=0.01)
