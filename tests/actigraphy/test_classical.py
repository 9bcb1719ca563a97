import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from sleepnet.actigraphy.calibration.refit import classical_methods
from sleepnet.actigraphy.counts.epochs import count_epochs
from sleepnet.actigraphy.scorers.by_angle import sleep_periods
from sleepnet.actigraphy.scorers.published import CLASSICAL, classical_scorer
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.recording import Recording, Signal
from sleepnet.core.stages import Stage
from tests.actigraphy.wrist import (
    count_recording,
    recording_of,
    restless_minutes,
    wrist_samples,
    write_edf,
)

SAMPLES = wrist_samples(restless_minutes(80, (0, 10), (70, 80)))
every_scorer = pytest.mark.parametrize("name", CLASSICAL)


def scored(name, recording):
    scorer = CLASSICAL[name]
    return scorer(scorer.tabulate(recording))


@every_scorer
@pytest.mark.parametrize("axes", [[0, 2], [0, 1, 2]])
def test_movement_is_wake_and_stillness_is_sleep(name, axes):
    hypnogram = scored(name, recording_of(SAMPLES[:, axes]))
    assert hypnogram.mask(Stage.WAKE)[:18].all()
    assert hypnogram.mask(Stage.SLEEP)[34:126].all()
    assert (hypnogram.scorer, hypnogram.caveats) == (name, ())


@every_scorer
@pytest.mark.parametrize("seconds", [0, 29, 30, 95, 215])
def test_every_whole_epoch_has_a_stage_however_short_the_recording(name, seconds):
    hypnogram = scored(name, recording_of(SAMPLES[: 20 * seconds]))
    assert (len(hypnogram), hypnogram.epoch_s) == (seconds // 30, 30)
    assert hypnogram.scored.all()


@every_scorer
def test_only_the_epochs_in_a_gap_are_unscored(name):
    samples = SAMPLES.copy()
    samples[600 * 41 : 600 * 46] = np.nan
    hypnogram = scored(name, recording_of(samples))
    assert np.flatnonzero(~hypnogram.scored).tolist() == [41, 42, 43, 44, 45]
    np.testing.assert_array_equal(hypnogram.unscored_reasons["no usable sensor"], ~hypnogram.scored)


@every_scorer
def test_the_harness_table_gives_the_same_stages_as_the_scorers_own(name):
    recording = recording_of(SAMPLES)
    assert list(CLASSICAL[name](count_epochs(recording))) == list(scored(name, recording))


@every_scorer
def test_a_night_without_an_accelerometer_says_so(name):
    with pytest.raises(MissingSensorError, match=r"^no accelerometer$"):
        scored(name, Recording({"thorax": Signal(np.zeros(600), 10)}))


@every_scorer
def test_a_dead_sensor_is_unscored_and_a_constant_one_is_doubtful_sleep(name):
    still = np.tile([0.0, 0.0, 1.0], (10 * 3600 * 2, 1))
    assert not scored(name, recording_of(0 * still, 10)).scored.any()
    hypnogram = scored(name, recording_of(still, 10))
    assert hypnogram.mask(Stage.SLEEP).all()
    assert "Every count is zero" in hypnogram.caveats[0]


@every_scorer
def test_wrist_rules_warn_when_the_file_has_belts(name):
    caveats = scored(name, recording_of(SAMPLES, labels=("Chest", "Acc X"))).caveats
    assert any("trunk" in caveat for caveat in caveats) == (name != "fs750")


def test_other_counts_are_scored_with_a_warning():
    assert scored("sadeh", count_recording([5] * 9, 120, "actiwatch")).caveats == (
        "Made for actigraph counts, but given actiwatch counts.",
        "Made for epochs of 60 s, so counts of 120 s were shared out.",
    )
    table = Epochs(2, {"counts": np.array([0.0, 3.0])})
    assert "unknown kind" in CLASSICAL["oakley"](table).caveats[0]
    assert "given actigraph" in scored("oakley", recording_of(SAMPLES[::4], 5)).caveats[0]


@pytest.mark.parametrize(
    ("name", "recording", "cause"),
    [
        ("hdcza", count_recording([1, 2], 60, "zcm"), "no raw acceleration"),
        ("van-hees", recording_of(SAMPLES[:, :1]), "only one accelerometer axis"),
        ("sadeh", recording_of(SAMPLES[::20], 1), "too slow an accelerometer"),
    ],
)
def test_an_unfit_sensor_is_named(name, recording, cause):
    with pytest.raises(MissingSensorError, match=cause):
        scored(name, recording)


def test_oakley_works_at_the_files_epoch_and_half_an_epoch_of_wake_is_wake():
    recording = count_recording([0, 0, 0, 11, 0, 0, 0], 15, "actiwatch")
    native = CLASSICAL["oakley"].score_counts(recording.signals["counts"])
    assert (native.epoch_s, np.flatnonzero(native.mask(Stage.WAKE)).tolist()) == (15, [3])
    assert list(scored("oakley", recording)) == [Stage.SLEEP, Stage.WAKE, Stage.SLEEP]


def test_a_count_file_of_zeros_was_not_worn():
    hypnogram = scored("oakley", count_recording(np.zeros(600), 60, "actiwatch"))
    assert hypnogram.unscored_reasons["not worn"].all()
    assert not hypnogram.scored.any()


@pytest.mark.parametrize("name", ["cole-kripke", "van-hees"])
def test_hours_off_the_wrist_are_unscored_in_a_day_of_raw_acceleration(name):
    restless = ~restless_minutes(17 * 60, (300, 480))
    hypnogram = scored(name, recording_of(wrist_samples(restless, 10), 10))
    off = np.flatnonzero(hypnogram.unscored_reasons["not worn"]) / 2
    assert (off[0], off[-1]) == pytest.approx((300, 480), abs=2)
    assert not hypnogram.mask(Stage.SLEEP)[604:956].any()


def test_hdcza_finds_the_longest_bridged_block_of_each_noon_to_noon_day():
    change = np.full(40 * 120, 3.0)
    quiet_h = [(4, 6), (6.5, 10), (12, 13), (21, 21.4), (27, 30), (31, 35)]
    for first, stop in quiet_h:
        change[round(first * 120) : round(stop * 120)] = 0.05
    epochs = Epochs(len(change), {"angle.change_5min": change}, start=datetime(2025, 3, 1, 18))
    assert (sleep_periods(epochs) / 120).tolist() == [[4, 10], [31, 35]]


def test_hdcza_says_when_it_finds_no_sleep_period():
    hypnogram = scored("hdcza", recording_of(SAMPLES[: 1200 * 30]))
    assert hypnogram.mask(Stage.WAKE).all()
    assert "No sleep period" in hypnogram.caveats[0]


def weak_sensor_night(seed, loads):
    """Counts a hundredth of an Actiwatch's."""
    random = np.random.default_rng(seed)
    wake = np.repeat(random.random(10) < 0.4, 20)
    epochs = Epochs(200, {"counts.actiwatch": np.where(wake, 2.0, 0.05) * random.random(200)})
    expert = Hypnogram.from_stages(Stage.WAKE if flag else Stage.N2 for flag in wake)
    return Night(str(seed), str(seed), expert, lambda: loads.append(seed) or epochs)


def test_a_refit_finds_the_scale_of_a_new_sensor_from_a_bounded_number_of_nights():
    loads = []
    held_out, *train = (weak_sensor_night(seed, loads) for seed in range(1000))
    methods = classical_methods(webster=False)
    published, refitted = (methods[name](train, []) for name in ("oakley", "oakley-refit"))
    assert len(loads) == 200
    assert max(loads) > 900
    epochs, wake = held_out.load_epochs(), held_out.expert.mask(Stage.WAKE)
    assert not published(epochs).mask(Stage.WAKE).any()
    assert np.mean(refitted(epochs).mask(Stage.WAKE) == wake) > 0.9
    assert refitted(epochs).scorer == "oakley-refit"


def test_a_refit_passes_over_nights_without_its_sensor():
    night = weak_sensor_night(0, [])
    bare = replace(night, load_epochs=lambda: Epochs(200))
    refit = classical_methods(webster=True)["oakley-refit"]
    assert refit([bare, night], []).gain == refit([night], []).gain
    with pytest.raises(MissingSensorError, match="no accelerometer"):
        refit([bare], [])


def test_an_unknown_name_lists_the_scorers():
    with pytest.raises(InputError, match="cole-kripke, cole-kripke-ami"):
        classical_scorer("cole")


def test_no_scorer_imports_scipy_signal(tmp_path):
    code = f"""
import sys, sleepnet
for name in {list(CLASSICAL)}:
    sleepnet.score(sys.argv[1], name)
sys.exit("scipy.signal" in sys.modules)"""
    night = write_edf(tmp_path / "night.edf", SAMPLES[:6000])
    assert subprocess.run([sys.executable, "-c", code, night]).returncode == 0
