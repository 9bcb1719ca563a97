import hashlib
import os
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.cohort.cache import labels as cached_labels
from sleepnet.cohort.cache import reader
from sleepnet.cohort.cache.entries import Entry, cached, default_cache_dir
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.features.extract import extract_epochs
from sleepnet.io.recordings import read_recording
from sleepnet.io.storage import digests
from tests.cohort.builders import SETTINGS, load, put_night, put_stages, stages, stages_of


@pytest.fixture
def folder(tmp_path):
    return put_night(tmp_path / "nights" / "n.edf", 0).parent


@pytest.fixture
def cache_dir(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def eager_memos(monkeypatch):
    """Remember the digests of small, new files too."""
    monkeypatch.setattr(digests, "_WORTH_REMEMBERING_BYTES", 0)
    monkeypatch.setattr(digests, "_SETTLED_NS", -(10**9))


def matrix(epochs):
    return epochs.matrix(sorted(epochs.columns))


def fresh_matrix(path):
    return matrix(extract_epochs(read_recording(path, roles=SETTINGS.roles), SETTINGS))


def forbid(monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail(f"{name} was called"))


def test_cached_features_are_the_computed_ones_even_after_pickling(folder, cache_dir):
    (night,) = load(folder, cache_dir=cache_dir).nights
    epochs = pickle.loads(pickle.dumps(night.load_epochs))()
    np.testing.assert_array_equal(matrix(epochs), fresh_matrix(folder / "n.edf"))
    assert epochs.start == read_recording(folder / "n.edf").start
    assert epochs.usable["thorax"].any()
    assert night.content_hash == hashlib.sha256((folder / "n.edf").read_bytes()).hexdigest()


def test_a_warm_cache_neither_reads_nor_hashes_a_file(folder, cache_dir, eager_memos, monkeypatch):
    load(folder, cache_dir=cache_dir)
    forbid(monkeypatch, reader, "read_recording")
    forbid(monkeypatch, cached_labels, "read_hypnogram")
    forbid(monkeypatch, digests, "sha256_of")
    (night,) = load(folder, cache_dir=cache_dir).nights
    assert len(night.load_epochs()) == len(stages(night)) == 30


def test_a_moved_folder_is_still_warm(folder, cache_dir, monkeypatch):
    load(folder, cache_dir=cache_dir)
    forbid(monkeypatch, reader, "read_recording")
    assert len(load(folder.rename(folder.with_name("moved")), cache_dir=cache_dir).nights) == 1


def test_a_file_changed_in_place_with_its_size_and_date_kept_is_not_stale(
    folder, cache_dir, eager_memos, tmp_path
):
    path, other = folder / "n.edf", put_night(tmp_path / "other.edf", 1)
    before = path.stat()
    load(folder, cache_dir=cache_dir)
    shutil.copyfile(other, path)
    shutil.copyfile(other.with_suffix(".tsv"), path.with_suffix(".tsv"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    (night,) = load(folder, cache_dir=cache_dir).nights
    np.testing.assert_array_equal(matrix(night.load_epochs()), fresh_matrix(other))
    assert stages(night) == stages_of(1)


def test_a_file_younger_than_a_tick_of_its_clock_is_not_remembered(tmp_path, cache_dir):
    (tmp_path / "new").write_bytes(bytes(1 << 20))
    digests.files_digest([tmp_path / "new"], cache_dir)
    assert not cache_dir.exists()


def test_new_stages_keep_the_features_and_new_choices_do_not(folder, cache_dir):
    def feature_entries(**keys):
        load(folder, cache_dir=cache_dir, **keys)
        return len(list(cache_dir.glob("features/*/*.npz")))

    assert feature_entries() == 1
    put_stages(folder / "n.tsv", 1)
    assert feature_entries() == 1
    assert stages(load(folder, cache_dir=cache_dir).nights[0]) == stages_of(1)
    assert feature_entries(channels={"thorax": "none"}) == 2
    assert feature_entries(settings=replace(SETTINGS, movement=False)) == 3


@pytest.mark.parametrize("share_kept", [0, 0.5])
def test_a_damaged_cache_is_rebuilt_early_or_late(folder, cache_dir, eager_memos, share_kept):
    def damage():
        for path in filter(os.path.isfile, cache_dir.rglob("*")):
            os.truncate(path, int(share_kept * path.stat().st_size))

    load(folder, cache_dir=cache_dir)
    damage()
    (night,) = load(folder, cache_dir=cache_dir).nights
    damage()
    assert stages(night) == stages_of(0)
    np.testing.assert_array_equal(matrix(night.load_epochs()), fresh_matrix(folder / "n.edf"))


@given(position=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7))
def test_no_flipped_bit_changes_what_an_entry_says(tmp_path_factory, position, bit):
    path = tmp_path_factory.mktemp("entry") / "kind" / "ab" / "abc.npz"

    def build():
        return Entry({"answer": 42}, {"values": np.arange(9.0)})

    cached(path, build, [])
    content = bytearray(path.read_bytes())
    content[int(position * len(content))] ^= 1 << bit
    path.write_bytes(content)
    entry = cached(path, build, [])
    assert (entry.facts["answer"], entry.arrays["values"].tolist()) == (42, list(range(9)))


def test_a_late_rebuild_refuses_a_recording_that_has_changed(folder, cache_dir):
    (night,) = load(folder, cache_dir=cache_dir).nights
    shutil.rmtree(cache_dir)
    put_night(folder / "n.edf", 1)
    with pytest.raises(InputError, match="changed while the run"):
        night.load_epochs()
    assert not list(cache_dir.rglob("*.npz"))


def test_a_warm_run_warns_like_the_cold_one_under_the_files_present_name(folder, cache_dir):
    path = folder / "n.edf"
    os.truncate(path, path.stat().st_size - 10)
    with pytest.warns(InputWarning, match="nights/n.edf"):
        load(folder, cache_dir=cache_dir)
    with pytest.warns(InputWarning, match="moved/n.edf"):
        load(folder.rename(folder.with_name("moved")), cache_dir=cache_dir)


def test_jobs_that_share_a_cache_agree_and_leave_it_whole(folder, cache_dir):
    for seed in range(1, 4):
        put_night(folder / f"n{seed}.edf", seed)
    sources = [DataSource("folder", path=str(folder))]
    with ProcessPoolExecutor(3) as pool:
        jobs = [
            pool.submit(load_cohort, sources, SETTINGS, cache_dir=cache_dir, workers=workers)
            for workers in (1, 1, 2)
        ]
        cohorts = [job.result() for job in jobs]
    written = {path: path.stat().st_mtime_ns for path in cache_dir.rglob("*.npz")}
    assert len(written) == 8
    for cohort in cohorts:
        for night, path in zip(cohort.nights, sorted(folder.glob("*.edf")), strict=True):
            np.testing.assert_array_equal(matrix(night.load_epochs()), fresh_matrix(path))
    assert written == {path: path.stat().st_mtime_ns for path in cache_dir.rglob("*.npz")}


def test_a_cache_that_cannot_be_written_stops_the_run_with_the_way_out(folder, cache_dir):
    cache_dir.write_text("a file is in the way")
    with pytest.raises(InputError, match=r"cache cannot be written.*SLEEPNET_CACHE"):
        load(folder, cache_dir=cache_dir)


def test_the_cache_is_where_the_environment_says(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("SLEEPNET_CACHE", str(tmp_path / "mine"))
    assert default_cache_dir() == tmp_path / "mine"
    monkeypatch.delenv("SLEEPNET_CACHE")
    assert default_cache_dir() == tmp_path / "sleepnet"
