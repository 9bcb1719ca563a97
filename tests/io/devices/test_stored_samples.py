"""Channels that stay in their file give what channels in memory give."""

import tracemalloc

import numpy as np
import pytest

import sleepnet
from sleepnet.actigraphy.scorers.published import CLASSICAL
from sleepnet.io.devices import stored_samples
from sleepnet.io.devices.edf import signals as edf
from sleepnet.io.devices.stored_samples import StoredSamples
from tests.cli.lab import score, short_night
from tests.io.devices.recording_files import annotation_track, stamps, track, write_edf
from tests.models.random_model import random_model, random_model_file

RATE_HZ = 128


@pytest.fixture(autouse=True)
def no_room(monkeypatch):
    monkeypatch.setattr(stored_samples, "_ROOM_SAMPLES", 0)


def write_fast_night(path, rate_hz=RATE_HZ):
    """Acceleration is in mg, and both belts are off for a while, so that it stands in for them."""
    night = short_night().recording
    seconds = np.arange(int(night.duration_s) * rate_hz) / rate_hz
    tracks = []
    for role, signal in night.signals.items():
        values = signal.data[(seconds * signal.rate_hz).astype(int)]
        if role.startswith("accel"):
            tracks.append(track(signal.label, 1000 * values, per_record=rate_hz, unit="mg"))
        else:
            values = 9000 * values / np.abs(values).max() * (np.abs(seconds - 600) > 150)
            tracks.append(track(signal.label, values, per_record=rate_hz))
    return write_edf(path, tracks)


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("eeg_hz", [1, 5000])
def test_any_stretch_equals_the_arrays_even_across_gaps(tmp_path, monkeypatch, bdf, eeg_hz):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 4000)
    onsets_s = [*range(7), *np.arange(9.25, 14), *range(20, 28)]
    tracks = [
        track("EEG", per_record=eeg_hz, records=20),
        track("Thorax", per_record=RATE_HZ, records=20, low="100,5", high=-3),
        annotation_track(stamps(onsets_s), sample_bytes=3 if bdf else 2),
    ]
    path = write_edf(tmp_path / "n.edf", tracks, bdf=bdf, reserved="BDF+D" if bdf else "EDF+D")
    held = sleepnet.read_recording(path).signals["thorax"].data
    stored = sleepnet.read_recording(path, low_memory=True).signals["thorax"].data
    assert (type(held), type(stored), len(stored)) == (np.ndarray, StoredSamples, len(held))
    np.testing.assert_array_equal(stored, held)

    each_second = np.arange(0, len(held), RATE_HZ)
    for indices in (each_second[:-3], each_second, each_second[:5], each_second + 1, each_second):
        np.testing.assert_array_equal(stored[indices], held[indices])
    np.testing.assert_array_equal(stored[np.array(7)], held[7])

    stored /= 4  # which also makes it read from the file again
    rng = np.random.default_rng(0)
    for start in [0, 7 * RATE_HZ, *rng.integers(len(held), size=60)]:
        span = slice(start, start + rng.choice([0, 1, RATE_HZ, 1500]))
        np.testing.assert_array_equal(stored[span], held[span] / 4)
    np.testing.assert_array_equal(stored[each_second], held[each_second] / 4)


@pytest.mark.parametrize("scorer", [random_model(), *CLASSICAL.values()], ids=["net", *CLASSICAL])
def test_every_scorer_gets_the_same_table_as_from_memory(tmp_path, scorer):
    path = write_fast_night(tmp_path / "n.edf")
    held, stored = (
        scorer.tabulate(sleepnet.read_recording(path, low_memory=low)) for low in (False, True)
    )
    assert held.columns
    np.testing.assert_equal(dict(stored.columns), dict(held.columns))
    np.testing.assert_equal(dict(stored.usable), dict(held.usable))


def test_the_page_and_the_exports_are_the_same_as_from_memory(tmp_path, monkeypatch):
    path, model = write_fast_night(tmp_path / "n.edf"), random_model_file(tmp_path)
    assert score(path, tmp_path / "stored", scorer=model, page=True) == 0
    monkeypatch.setattr(stored_samples, "_ROOM_SAMPLES", 10**9)
    assert score(path, tmp_path / "held", scorer=model, page=True) == 0
    for name in ("n.sleepnet.json", "n.sleepnet.html"):
        assert (tmp_path / "stored" / name).read_text() == (tmp_path / "held" / name).read_text()


def test_only_one_fast_channel_is_in_memory_at_a_time(tmp_path):
    path = write_fast_night(tmp_path / "n.edf", rate_hz=1024)
    sleepnet.read_recording(path, roles=["spo2"])  # so that imports are not counted
    tracemalloc.start()
    night = sleepnet.read_recording(path, low_memory=True)
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(night.signals) == 8
    assert kept_bytes < 2 * np.asarray(night.signals["thorax"].data).nbytes
