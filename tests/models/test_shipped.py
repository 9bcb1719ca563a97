"""The model that scores a night when no scorer is named."""

import json
import pickle

import numpy as np
import pytest

import sleepnet
from scripts.belt_clips.clips import read_clips
from sleepnet import Event, Hypnogram, Recording, Signal, Stage
from sleepnet.cli import main
from sleepnet.cohort.simulation import simulate_night, write_edf
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES
from sleepnet.core.stages import SLEEP_WAKE, THREE_STAGES
from sleepnet.features.breathing.table import SWAPPED_BELTS
from sleepnet.models.minutes.night_model import count_stages
from sleepnet.models.pretrained import SHIPPED_FILE
from tests.models.random_model import random_model

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def night():
    return simulate_night(10, hours=5, lifelike=True, events=(), faults=False)


def only(night, *roles):
    return Recording({role: night.recording.signals[role] for role in roles})


def test_it_is_small_and_has_a_card_with_its_credits():
    assert SHIPPED_FILE.stat().st_size < 2e6
    card = SHIPPED_FILE.with_suffix(".md").read_text(encoding="utf-8")
    assert all(source in card for source in ("Ghassemi", "10.13026/C26C7D", "Attribution"))


@pytest.mark.parametrize(
    "roles", [(*BELT_ROLES, *ACCEL_ROLES), BELT_ROLES, ("thorax",), ("abdomen",), ("flow",)]
)
def test_any_breathing_sensor_gives_three_stages_and_says_what_was_measured(night, roles):
    stages = sleepnet.score(only(night, *roles))
    assert stages.finest_classes() == THREE_STAGES
    assert sleepnet.compare(night.hypnogram, stages).kappa > 0.4
    assert "real single minutes" in stages.caveats[0]
    assert ("no usable accelerometer" in str(stages.caveats)) == ("accel_x" not in roles)
    assert ("no usable belt" in str(stages.caveats)) == (roles == ("flow",))


def test_movement_alone_takes_the_classical_scorer_that_suits_it(night):
    assert sleepnet.score(only(night, *ACCEL_ROLES)).scorer == "cole-kripke"
    slow = {role: Signal(night.recording.signals[role].data[::20], 1) for role in ACCEL_ROLES}
    assert sleepnet.score(Recording(slow)).scorer == "van-hees"
    for kind, name in {"actiwatch": "oakley", "zcm": "cole-kripke-ami", "": "cole-kripke"}.items():
        counts = Recording({"counts": Signal(np.arange(60.0), 1 / 60, unit=kind)})
        assert sleepnet.score(counts).scorer == name


def test_a_night_without_any_of_its_sensors_is_refused(night):
    with pytest.raises(sleepnet.InputError, match="no belt, airflow, accelerometer or counts"):
        sleepnet.score(only(night, "spo2"))


@pytest.mark.parametrize("seconds", [30, 60, 95])
def test_a_very_short_recording_has_probabilities(night, seconds):
    belts = {
        r: Signal(s.data[100_000:][: 25 * seconds], 25)
        for r, s in only(night, *BELT_ROLES).signals.items()
    }
    stages = sleepnet.score(Recording(belts))
    np.testing.assert_allclose(
        sum(stages.probabilities.values()), np.ones(seconds // 30), atol=1e-5
    )


def with_apnoeas(until_h):
    events = [
        Event(onset, 22, "obstructive apnoea") for onset in range(60, int(until_h * 3600), 55)
    ]
    asleep = Hypnogram.from_stages(["N2"] * 480)
    return simulate_night(3, hypnogram=asleep, events=events, lifelike=True, faults=False).recording


def test_a_run_of_apnoeas_is_bridged_and_not_taken_for_rem():
    stages = sleepnet.score(with_apnoeas(until_h=1.5))
    assert stages.mask(Stage.REM)[:180].mean() < 0.1
    assert stages.scored.all()
    assert any("disturb 3" in caveat for caveat in stages.caveats)


def test_rem_is_withheld_where_too_little_breathing_is_undisturbed(tmp_path, capsys):
    write_edf(tmp_path / "severe.edf", with_apnoeas(until_h=3.5))
    stages = sleepnet.score(tmp_path / "severe.edf")
    assert stages.finest_classes() == SLEEP_WAKE
    assert main(["score", str(tmp_path), "--out", str(tmp_path / "out"), "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["nights"]
    assert "REM is withheld" in row["caveats"]
    assert row.get("rem_min") is None


@pytest.mark.parametrize("scorer", ["default", random_model()], ids=["shipped", "on features"])
@pytest.mark.parametrize("role", BELT_ROLES)
@pytest.mark.parametrize("flipped_share", [0.3, 0.7])
def test_a_belt_that_flips_in_mid_night_changes_nearly_nothing(night, scorer, role, flipped_share):
    belts = only(night, *BELT_ROLES)
    data = belts.signals[role].data.copy()
    data[-int(flipped_share * len(data)) :] *= -1
    flipped = Recording({**belts.signals, role: Signal(data, 25)})
    before, after = (sleepnet.score(each, scorer).codes for each in (belts, flipped))
    assert np.mean(before == after) > 0.96


@pytest.mark.parametrize("scorer", ["default", random_model()], ids=["shipped", "on features"])
def test_swapped_belts_are_warned_of(night, scorer):
    belts = only(night, *BELT_ROLES)
    swapped = Recording(dict(zip(BELT_ROLES[::-1], belts.signals.values(), strict=True)))
    assert SWAPPED_BELTS in sleepnet.score(swapped, scorer).caveats
    assert SWAPPED_BELTS not in sleepnet.score(belts, scorer).caveats


def test_the_scorer_reaches_a_worker_process(night):
    belts = only(night, *BELT_ROLES)
    scorer = pickle.loads(pickle.dumps(sleepnet.load_scorer("default")))
    np.testing.assert_array_equal(sleepnet.score(belts, scorer).codes, sleepnet.score(belts).codes)


def test_inspect_describes_it(capsys):
    assert main(["inspect", str(SHIPPED_FILE)]) == 0
    said = capsys.readouterr().out
    assert all(fact in said for fact in ("Wake, REM, NREM", "ONNX", "single minutes", "Ghassemi"))


def test_it_tells_rem_in_the_real_minutes_that_it_learned_from(real_data):
    """No measure of accuracy: it fails if the features have drifted from the weights."""
    roc_auc_score = pytest.importorskip("sklearn.metrics").roc_auc_score
    clips, scorer = (
        [c for c in read_clips(real_data) if c.stage is not Stage.WAKE][::8],
        sleepnet.load_scorer("default"),
    )
    rem = np.array(
        [sleepnet.score(c.recording(), scorer).probabilities[Stage.REM].mean() for c in clips]
    )
    assert np.isfinite(rem).mean() >= 0.985
    assert roc_auc_score([clip.stage is Stage.REM for clip in clips], np.nan_to_num(rem)) > 0.86


def test_its_transitions_are_those_of_ucddb(real_data):
    files = (real_data / "ucddb-annotations").glob("*_stage.txt")
    _, transitions = count_stages(sleepnet.read_hypnogram(file, codes="ucddb") for file in files)
    shipped = sleepnet.load_scorer(SHIPPED_FILE).night_model
    np.testing.assert_allclose(shipped.transitions, transitions)


def test_real_belts_get_a_page_with_no_scorer_named(real_data, tmp_path):
    assert (
        main(["score", str(real_data / "two-belts"), "--out", str(tmp_path), "--workers", "1"]) == 0
    )
    pages = [page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.sleepnet.html")]
    assert len(pages) == 3
    assert all("real single minutes" in page for page in pages)
