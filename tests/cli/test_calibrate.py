import hashlib
import json

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FeatureSettings
from tests.actigraphy.wrist import (
    flickering_frames,
    wrist_samples,
    write_edf,
    write_stages,
    write_video,
)


def brief_movements(path, seed):
    """A night whose restless minutes move for 3 s, too little for the published weights."""
    restless = np.random.default_rng(seed).random(40) < 0.3
    samples = wrist_samples(np.zeros(40), seed=seed)
    for minute in np.flatnonzero(restless):
        samples[1200 * minute + 500 : 1200 * minute + 560, 0] += 0.3 * np.sin(np.arange(60))
    return write_edf(path, samples), restless


def calibrate(*words):
    return main(["calibrate", *map(str, words)])


def wake_minutes(night, scorer):
    return sleepnet.score(night, scorer).mask(Stage.WAKE)[::2].tolist()


def test_a_scorer_calibrated_on_hypnograms_scores_a_new_night(tmp_path, capsys):
    for seed in range(3):
        night, restless = brief_movements(tmp_path / f"n{seed}.edf", seed)
        write_stages(night.with_suffix(".tsv"), restless)
    out = tmp_path / "out"
    assert calibrate(tmp_path, "--out", out, "--json") == 0
    agreement = json.loads(capsys.readouterr().out)["agreement"]
    assert (agreement["published"]["kappa"], agreement["held_out"]["kappa"]) == (0, 1)
    assert (out / "calibration.png").is_file()
    assert hashlib.sha256(night.read_bytes()).hexdigest() in (out / "scorer.json").read_text()
    night, restless = brief_movements(tmp_path / "new.edf", 9)
    assert wake_minutes(night, out / "scorer.json") == restless.tolist()


def test_a_scorer_calibrated_on_a_video_beside_the_night_follows_it(tmp_path, capsys):
    pytest.importorskip("av")
    night, restless = brief_movements(tmp_path / "night.edf", 0)
    write_video(tmp_path / "night.mkv", flickering_frames(np.repeat(2 * restless, 60)[1:]), 1)
    out = tmp_path / "out"
    assert calibrate(night, "--out", out, "--motion-threshold", 5) == 2
    assert "Change --motion-threshold" in capsys.readouterr().err
    motion = np.loadtxt(out / "motion.csv", delimiter=",", skiprows=1, usecols=3)
    np.testing.assert_allclose(motion, restless / 2, atol=0.01)
    assert calibrate(night, "--out", out) == 0
    assert wake_minutes(night, out / "scorer.json") == restless.tolist()


def test_a_night_without_a_reference_is_named(tmp_path, capsys):
    night, _ = brief_movements(tmp_path / "night.edf", 0)
    assert calibrate(night, "--out", tmp_path / "out") == 2
    assert "night.edf: has no hypnogram or video" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_second_run_does_not_take_the_motion_table_for_a_recording(tmp_path):
    pytest.importorskip("av")
    _, restless = brief_movements(tmp_path / "night.edf", 0)
    write_video(tmp_path / "night.mkv", flickering_frames(np.repeat(2 * restless, 60)[1:]), 1)
    assert [calibrate(tmp_path, "--out", tmp_path) for _ in range(2)] == [0, 0]


def test_a_typo_in_the_codes_is_one_error(tmp_path, capsys):
    for seed in range(2):
        night, restless = brief_movements(tmp_path / f"n{seed}.edf", seed)
        write_stages(night.with_suffix(".tsv"), restless)
    assert calibrate(tmp_path, "--out", tmp_path / "out", "--codes", "yassa") == 2
    assert capsys.readouterr().err.count("error:") == 1


def test_a_record_of_several_files_gets_the_hash_by_which_a_cohort_knows_it(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    edf, restless = brief_movements(tmp_path / "source.edf", 0)
    samples = np.column_stack([s.data for s in sleepnet.read_recording(edf).signals.values()])
    (folder := tmp_path / "nights").mkdir()
    labels = ["Acc x", "Acc y", "Acc z"]
    wfdb.wrsamp("n", 20, ["g"] * 3, labels, samples, fmt=["16"] * 3, write_dir=str(folder))
    write_stages(folder / "n.tsv", restless)
    assert calibrate(folder, "--out", tmp_path) == 0
    source = DataSource("folder", path=str(folder))
    (night,) = load_cohort([source], FeatureSettings(), cache_dir=tmp_path / "cache").nights
    assert night.content_hash in (tmp_path / "scorer.json").read_text()
