import numpy as np
import pytest

from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, simulate_night, write_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.core.stages import THREE_STAGES, Stage
from sleepnet.io.recordings import read_recording
from tests.cohort.builders import BELTS, SETTINGS, load, put_night

STEADY_SLEEP = Hypnogram.from_stages([Stage.N2] * 40)


def between(signal, start_s, end_s):
    return signal.data[int(start_s * signal.rate_hz) : int(end_s * signal.rate_hz)]


def test_a_seed_gives_the_same_bytes_and_another_seed_other_people(tmp_path):
    written = [
        write_cohort(tmp_path / name, nights=2, hours=0.25, seed=seed)
        for name, seed in (("a", 0), ("b", 0), ("c", 1))
    ]
    first, again, other = ([path.read_bytes() for path in paths] for paths in written)
    assert first == again
    assert len({*first, *other}) == 4


def test_the_choice_of_channels_does_not_change_a_signal():
    alone = simulate_night(1, hours=0.25, channels={"abdomen": DEFAULT_CHANNELS["abdomen"]})
    among_all = simulate_night(1, hours=0.25)
    assert np.array_equal(*(n.recording.signals["abdomen"].data for n in (alone, among_all)))


def test_nights_have_cycles_with_deep_sleep_early_and_rem_late():
    nights = [simulate_night(seed, channels={}).hypnogram for seed in range(8)]
    rem, deep, wake = (
        np.array([night.mask(stage) for night in nights])
        for stage in (Stage.REM, Stage.N3, Stage.WAKE)
    )
    assert 0.12 < rem.mean() < 0.25
    assert 0.05 < wake.mean() < 0.3
    assert rem[:, 480:].sum() > 1.3 * rem[:, :480].sum()
    assert deep[:, :480].sum() > 2 * deep[:, 480:].sum()


@pytest.mark.parametrize("seed", range(5))
def test_a_night_of_one_hour_still_has_every_stage(seed):
    hypnogram = simulate_night(seed, hours=1, channels={}).hypnogram
    assert all(hypnogram.mask(stage).any() for stage in THREE_STAGES)


def test_the_flow_of_each_breath_adds_up_to_its_known_volume():
    night = simulate_night(2, hypnogram=STEADY_SLEEP, faults=False)
    flow, truth = night.recording.signals["flow"], night.breaths
    inhaled = [between(flow, *span).sum() for span in zip(truth.onset_s, truth.peak_s, strict=True)]
    assert np.corrcoef(inhaled, truth.volume_l)[0, 1] > 0.99


def test_an_obstruction_sets_the_belts_against_each_other_and_a_central_apnoea_stills_them():
    events = [Event(200, 30, "obstructive apnoea", 6), Event(500, 30, "central apnoea")]
    night = simulate_night(2, hypnogram=STEADY_SLEEP, events=events, faults=False)
    signals = night.recording.signals

    def synchrony(*span):
        return np.corrcoef(*(between(signals[role], *span) for role in BELTS))[0, 1]

    assert synchrony(100, 125) > 0.9
    assert synchrony(204, 226) < -0.8
    assert not ((night.breaths.peak_s > 500) & (night.breaths.peak_s < 530)).any()
    assert between(signals["spo2"], 230, 260).min() <= between(signals["spo2"], 170, 200).min() - 4


def test_a_belt_that_is_off_shows_only_faint_noise():
    nights = (simulate_night(seed, hours=0.5, channels=BELTS) for seed in range(40))
    night = next(night for night in nights if "thorax" in night.faults.sensor_off_s)
    thorax = night.recording.signals["thorax"]
    assert between(thorax, *night.faults.sensor_off_s["thorax"]).std() < thorax.data.std() / 20


def test_the_accelerometer_reads_one_g_and_points_up_when_supine():
    night = simulate_night(1, channels={role: (role, 1) for role in ACCEL_ROLES})
    axes = np.array([night.recording.signals[role].data for role in ACCEL_ROLES])
    assert np.median(np.linalg.norm(axes, axis=0)) == pytest.approx(1, abs=0.01)
    supine = night.body.posture == "supine"
    assert np.median(axes[2, supine]) > 0.9 > 0.5 > np.median(axes[2, ~supine])


def test_the_file_holds_the_simulated_signals_and_events(tmp_path):
    night = simulate_night(0, hours=1)
    (path,) = write_cohort(tmp_path, nights=1, hours=1)
    read = read_recording(path)
    assert read.start == night.recording.start
    assert [(e.onset_s, e.kind) for e in read.events] == [(e.onset_s, e.kind) for e in night.events]
    assert read.events
    for role, signal in night.recording.signals.items():
        np.testing.assert_allclose(read.signals[role].data, signal.data, atol=1e-3)


def test_a_simulated_file_is_known_as_such_in_any_folder(tmp_path):
    put_night(tmp_path / "marked.edf", 0)
    other = put_night(tmp_path / "real.edf", 1)
    other.write_bytes(other.read_bytes().replace(b"sleepnet-simulation", b"Some-recorder-model"))
    assert [night.simulated for night in load(tmp_path).nights] == [True, False]


def test_the_embedded_cohort_writes_a_damaged_night_again(tmp_path):
    def hashes():
        source = DataSource(nights=2, hours=0.25)
        cohort = load_cohort([source], SETTINGS, cache_dir=tmp_path, workers=1)
        return [night.content_hash for night in cohort.nights]

    before = hashes()
    damaged = next(tmp_path.rglob("*.edf"))
    damaged.write_bytes(damaged.read_bytes()[:50_000])
    assert hashes() == before


@pytest.mark.parametrize(
    ("keys", "advice"),
    [({"path": "nights"}, "data=folder"), ({"nights": 0}, "data.nights"), ({"hours": -1}, "hours")],
)
def test_the_embedded_cohort_refuses_what_it_cannot_honour(keys, advice):
    with pytest.raises(InputError, match=advice):
        load_cohort([DataSource(**keys)], SETTINGS)
