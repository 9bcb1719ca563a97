"""A slim night stands for its original."""

import edfio
import numpy as np
import pytest

from sleepnet import find_events, read_recording
from sleepnet.cohort.download.slim import slim_night
from sleepnet.cohort.simulation.night import simulate_night, write_edf
from sleepnet.features.extract import FeatureSettings, extract_epochs
from sleepnet.io.devices.edf.header import is_simulated
from tests.cohort.download.releases import download, drawn_edf

EVERYTHING = FeatureSettings(oximetry=True, minute=True, waveforms=("belts", "flow", "spo2"))
LABELS = {"thorax": "CHEST", "abdomen": "ABD", "flow": "AIRFLOW", "spo2": "SaO2", "pulse": "HR"}


def differences(original, slim):
    """The median and the 90th centile of each feature's change, in its standard deviations."""
    before, after = (extract_epochs(read_recording(path), EVERYTHING) for path in (original, slim))
    assert before.columns.keys() == after.columns.keys()
    for sensor, usable in before.usable.items():
        assert np.mean(usable == after.usable[sensor]) > 0.99
    pairs = [(before.columns[name], after.columns[name]) for name in before.columns]
    pairs += [(before.waveforms[name], after.waveforms[name]) for name in before.waveforms]
    errors = [
        np.abs(np.float32(a) - b)[np.isfinite(a + b)] / max(np.nanstd(np.float32(a)), 1e-3)
        for a, b in pairs
        if np.isfinite(a).any()
    ]
    return np.array([np.quantile(error, [0.5, 0.9]) for error in errors]).T


@pytest.mark.parametrize(("rate_hz", "tolerance"), [(8, 0.001), (200, 0.005), (256, 0.15)])
def test_the_slim_night_gives_the_same_features_and_events(tmp_path, rate_hz, tolerance):
    channels = {role: (label, rate_hz) for role, label in LABELS.items()}
    original, slim = tmp_path / "original.edf", tmp_path / "slim.edf"
    write_edf(original, simulate_night(3, hours=1.5, channels=channels, lifelike=True).recording)
    slim_night(original, slim)

    typical, nearly_all = differences(original, slim)
    assert np.median(typical) <= tolerance / 10
    assert nearly_all.max() <= tolerance
    before, after = (read_recording(path) for path in (original, slim))
    assert (after.start, after.duration_s, after.events) == (before.start, 5400, before.events)
    found = [[event.kind for event in find_events(each)] for each in (before, after)]
    assert found[0] == found[1] != []
    assert is_simulated(slim)
    assert {s.label: s.sampling_frequency for s in edfio.read_edf(slim).signals} == {
        label: 1 if role in ("spo2", "pulse") else min(rate_hz, 10)
        for role, label in LABELS.items()
    }


def test_real_belts_give_the_same_features(real_data, tmp_path):
    original = real_data / "two-belts/hexoskin_31min.edf"
    slim_night(original, tmp_path / "slim.edf")
    typical, _ = differences(original, tmp_path / "slim.edf")
    assert (np.median(typical) <= 0.01, typical.max() <= 0.15) == (True, True)
    assert not is_simulated(tmp_path / "slim.edf")


def test_a_slim_night_is_fetched_once_and_again_only_if_damaged(mirror, tmp_path):
    mirror.publish({"n1.edf": drawn_edf(0, {"C4": 128, "TORACE": 64}), "n1.txt": b"W\n"})
    assert download(mirror, "cap", tmp_path) == download(mirror, "cap", tmp_path) == 0
    slim = (tmp_path / "n1.edf").read_bytes()
    assert (mirror.offsets("n1.edf"), len(slim)) == ([0], 512 + 3600 * 10 * 2)
    (tmp_path / "n1.edf").write_bytes(slim[:-1000])
    assert download(mirror, "cap", tmp_path) == 0
    assert (tmp_path / "n1.edf").read_bytes() == slim


@pytest.mark.parametrize(("cohort", "name"), [("cap", "n1.edf"), ("ucddb", "ucddb002.rec")])
def test_an_original_takes_the_slim_nights_place_and_is_never_slimmed_later(
    mirror, tmp_path, cohort, name
):
    original = drawn_edf(0, {"C4": 128, "TORACE": 64})
    mirror.publish({name: original, "n1.txt": b"W\n", "ucddb002_stage.txt": b"0\n"})
    for options in ((), ("--keep-originals",), ()):
        assert download(mirror, cohort, tmp_path, *options) == 0
    assert [path.name for path in tmp_path.iterdir() if path.suffix != ".txt"] == [name]
    assert (tmp_path / name).read_bytes() == original


def test_a_night_that_cannot_be_read_is_named_and_not_kept(mirror, tmp_path, capsys):
    mirror.publish({"n1.edf": bytes(5000), "n1.txt": b"W\n"})
    assert download(mirror, "cap", tmp_path) == 1
    assert "error: n1: n1.edf: is not" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
