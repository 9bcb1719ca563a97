from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from scipy.io import savemat

from sleepnet import InputError, read_recording
from sleepnet.io.devices.formats import is_recording, recording_files
from sleepnet.io.finding.nights import find_nights, recordings_among
from tests.io.devices.recording_files import track, wave, write_edf

START = datetime(2024, 3, 9, 23, 15)
LABELS = ["Thorax", "SpO2", "Acc X", "Acc Y", "Acc Z", "Pleth"]
# As an amplifier's file holds them, which calls every one of them microvolts.
SAMPLES = np.array([wave(600), *np.outer([96, 0.6, 0, -0.8], np.ones(600)), wave(600, 1)], "f4")


def raw_array():
    raw = mne.io.RawArray(SAMPLES * 1e-6, mne.create_info(LABELS, 10, "eeg"), verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC))
    return raw.set_annotations(mne.Annotations([20], [12], ["Obstructive Apnea"]))


def write_fif(folder):
    raw_array().save(folder / "night_raw.fif", verbose="error")
    return folder / "night_raw.fif"


def write_brainvision(folder):
    SAMPLES.T.tofile(folder / "night.eeg")
    channels = "\n".join(f"Ch{n}={label},,1,µV" for n, label in enumerate(LABELS, 1))
    (folder / "night.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=night.eeg\nMarkerFile=night.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=6\nSamplingInterval=100000\n"
        f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}\n",
        encoding="utf-8",
    )
    (folder / "night.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=night.eeg\n[Marker Infos]\nMk1=New Segment,,1,1,0,20240309231500000000\n"
        "Mk2=Comment,Obstructive Apnea,201,120,0\n"
    )
    return folder / "night.vhdr"


def write_eeglab(folder):
    SAMPLES.T.tofile(folder / "night.fdt")
    event = {"type": "Obstructive Apnea", "latency": 201.0, "duration": 120.0}
    chanlocs = np.rec.fromarrays([LABELS], names=["labels"])
    fields = {"nbchan": 6, "pnts": 600, "trials": 1, "srate": 10.0, "xmin": 0.0, "xmax": 59.9}
    eeg = fields | {"data": "night.fdt", "chanlocs": chanlocs, "event": event}
    savemat(folder / "night.set", {"EEG": eeg}, appendmat=False)
    return folder / "night.set"


WRITERS = pytest.mark.parametrize("write", [write_fif, write_brainvision, write_eeglab])


@pytest.mark.parametrize(
    "write", [write_fif, write_brainvision, write_eeglab, lambda _: raw_array()]
)
def test_sensors_get_their_own_numbers_back_from_volts(tmp_path, write):
    night = read_recording(write(tmp_path), {"ppg": "Pleth"})
    values = {role: signal.data for role, signal in night.signals.items()}
    assert values["spo2"] == pytest.approx(96)
    assert values["accel_z"] == pytest.approx(-0.8)
    assert np.corrcoef(values["thorax"], SAMPLES[0])[0, 1] == pytest.approx(1)
    assert np.corrcoef(values["ppg"], SAMPLES[5])[0, 1] == pytest.approx(1)
    assert [(x.onset_s, x.duration_s, x.kind) for x in night.events] == [
        (20, 12, "obstructive apnoea")
    ]
    assert night.start == (None if write is write_eeglab else START)


@WRITERS
def test_folder_has_one_night_whatever_the_number_of_its_files(tmp_path, write):
    path = write(tmp_path)
    assert [night.recording for night in find_nights([tmp_path])] == [path]
    assert set(recording_files(path)) == set(tmp_path.iterdir())


@WRITERS
def test_damaged_file_is_named(tmp_path, write):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[:150])
    assert is_recording(path)
    with pytest.raises(InputError, match=path.name):
        read_recording(path)


def test_brainvision_header_reaches_only_files_beside_it(tmp_path):
    header = write_brainvision(tmp_path).read_bytes()
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/night.vhdr").write_bytes(header.replace(b"=night", b"=../night"))
    with pytest.raises(InputError, match="no such file lies beside it"):
        read_recording(tmp_path / "inner/night.vhdr")


def test_later_parts_of_a_long_fif_are_not_nights(tmp_path):
    raw = mne.io.RawArray(np.ones((1, 400_000)), mne.create_info(["Resp"], 100), verbose="error")
    raw.save(tmp_path / "long_raw.fif", split_size="2MB", verbose="error")
    assert len(list(tmp_path.iterdir())) > 1
    (night,) = recordings_among(sorted(tmp_path.iterdir()))
    assert read_recording(night).duration_s == 4000


@pytest.fixture
def mixed_edf(tmp_path):
    tracks = [
        track("Thorax", per_record=20, unit="uV"),
        track("SpO2", [97, 97, 96, 90, 0, 0, 91, 95, 97, 97], per_record=1, unit="%"),
        track("EKG", per_record=100, unit="mV"),
    ]
    write_edf(tmp_path / "night.edf", tracks)
    return tmp_path / "night.edf"


@pytest.mark.parametrize("preload", [True, False])
def test_raw_of_an_edf_gives_the_edfs_rates_and_units_and_is_not_changed(mixed_edf, preload):
    raw = mne.io.read_raw_edf(mixed_edf, preload=preload, verbose="error")
    before = raw.get_data()
    direct, night = (read_recording(x, roles=["thorax", "spo2", "ecg"]) for x in (mixed_edf, raw))
    assert night.start == direct.start
    assert list(night.signals) == ["thorax", "spo2", "ecg"]
    for role, signal in direct.signals.items():
        assert night.signals[role].rate_hz == signal.rate_hz
        assert night.signals[role].data == pytest.approx(signal.data, abs=1e-3)
        night.signals[role].data[:] = 0
    assert raw.preload == preload
    assert np.array_equal(raw.get_data(), before)


def test_cropped_picked_and_resampled_raws_keep_their_times(mixed_edf):
    raw = mne.io.read_raw_edf(mixed_edf, preload=True, verbose="error")
    raw.set_annotations(mne.Annotations([5, 8], [1, 1], ["Hypopnea", "BAD_ACQ_SKIP"]))
    night = read_recording(raw.copy().crop(2).pick(["SpO2"]))
    assert (night.start - read_recording(raw).start).total_seconds() == 2
    assert night.events[0].onset_s == 3
    expected = [96, 90, 0, 0, 91, 95, np.nan, 97]
    assert night.signals["spo2"].data == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert read_recording(raw.resample(50, verbose="error")).signals["spo2"].rate_hz == 50


def test_bad_channel_is_used_only_if_named():
    raw = raw_array()
    raw.info["bads"] = ["Thorax"]
    assert "thorax" not in read_recording(raw).signals
    assert "Marked as bad" in read_recording(raw).notes[0]
    assert "thorax" in read_recording(raw, {"thorax": "Thorax"}).signals


def test_further_signals_come_beside_the_roles(mixed_edf):
    night = read_recording(mixed_edf, {"heart": "EKG", "belt_copy": "Thorax"})
    assert list(night.signals) == ["thorax", "spo2", "heart", "belt_copy"]
    assert (night.signals["heart"].rate_hz, night.signals["heart"].unit) == (100, "mV")
    assert not np.shares_memory(night.signals["thorax"].data, night.signals["belt_copy"].data)
    assert list(read_recording(mixed_edf, roles=["ppg", "ecg"]).signals) == ["ecg"]


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"ppg": "Pleth"}, "no channel 'Pleth' to use as ppg"),
        ({"thorx": "EKG"}, "Did you mean thorax"),
        ({"my signal": "EKG"}, "needs a name of letters"),
    ],
)
def test_wrong_further_signal_is_explained(mixed_edf, channels, message):
    with pytest.raises(InputError, match=message):
        read_recording(mixed_edf, channels)
