"""Events beside the stages or alone, further channels, and a sensor added by fine-tuning."""

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.core.errors import InputWarning
from sleepnet.models.file import load_model
from tests.training.toy_cohort import apnoea_onsets_s, write_tests

BRIEF = (
    *("data=folder", "workers=1", "scorers.classical=false", "scorers.baselines=false"),
    *("trainer.max_epochs=1", "model.batch_size=6", "model.crop_epochs=10", "model.lr=0.02"),
    *("model.averaging=0.8", "fold=final"),
)
SMALL = ("model.encoder_channels=8", "model.recurrent_units=8", "model.min_steps=70")
PPG = "data.channels.ppg=Finger"
MINE = """
import numpy as np
from torch import nn

SCALE = 1


def beats(recording):
    rows = recording.signals["ppg"].data.reshape(recording.epoch_count(), -1)
    return {"count": SCALE * np.diff(rows > rows.mean(), axis=1).sum(axis=1)}


class OnWaves(nn.Linear):
    def __init__(self, inputs, classes, waveforms):
        super().__init__(waveforms["ppg"], classes)

    def forward(self, night):
        return super().forward(night["ppg"])
"""


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return write_tests(tmp_path_factory.mktemp("tests") / "staged")


@pytest.fixture(autouse=True)
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path / "mine.py"


def train(cohort, *keys):
    return sleepnet.train(*BRIEF, f"data.path={cohort}", *keys)


def night(cohort):
    recording = sleepnet.read_recording(cohort / "n0.edf", {"ppg": "Finger"})
    return recording, sleepnet.read_hypnogram(cohort / "s0.csv")


def assert_finds_the_apnoeas(model, recording):
    found = model.predict(model.tabulate(recording)).events
    assert {event.kind for event in found} == {"apnoea"}
    np.testing.assert_allclose([event.onset_s for event in found], apnoea_onsets_s(0), atol=6)
    np.testing.assert_allclose([event.duration_s for event in found], 21, atol=6)


def test_events_are_learned_alone_from_nights_without_stages(cohort, tmp_path, capsys):
    unstaged = write_tests(tmp_path / "unstaged", staged=False)
    run = train(unstaged, "model=events", *SMALL, "fold=0", "out=run")
    assert "Event F1" in capsys.readouterr().out + str(run)
    model = load_model(tmp_path / "run" / "fold0" / "model.npz")
    assert model.classes == ()
    assert_finds_the_apnoeas(model, night(cohort)[0])


def test_events_are_learned_beside_the_stages_of_a_further_channel(cohort):
    both = ("model.heads=[stages,events]", "model.waveforms=[ppg,spo2]", PPG)
    model = load_model(train(cohort, "model=waveform", *SMALL, *both).model)
    recording, expert = night(cohort)
    assert_finds_the_apnoeas(model, recording)
    assert sleepnet.compare(expert, sleepnet.score(recording, model)).kappa > 0.8
    assert "ppg" in model.roles
    assert set(model.provenance["sensors"]) == {"ppg", "oximeter"}


def test_an_own_network_is_given_the_waveforms_by_name(cohort):
    own = ("model.network=mine:OnWaves", "model.waveforms=[ppg]", PPG, "model.min_steps=2")
    model = load_model(train(cohort, *own).model)
    assert sleepnet.score(night(cohort)[0], model).scored.all()


def test_fine_tuning_adds_a_plug_in_whose_later_edits_are_noticed(cohort, mine):
    parent = train(cohort, "features.oximetry=true", "model.min_steps=2", "out=parent").model
    added = ("features.plugins=[mine:beats]", PPG, "model.min_steps=40", "model.dropout=0")
    tuned = train(cohort, f"init={parent}", *added, "out=tuned").model
    recording, expert = night(cohort)

    def score():
        return sleepnet.score(recording, tuned, allow_plugins=True)

    assert sleepnet.compare(expert, score()).kappa > 0.4
    mine.write_text(f'{MINE}\n\ndef other():\n    """Neither is this a change."""  # nor this\n')
    assert not any("edited" in caveat for caveat in score().caveats)
    mine.write_text(MINE.replace("SCALE = 1", "SCALE = -1"))
    with pytest.warns(InputWarning, match="mine:beats was edited"):
        assert any("edited" in caveat for caveat in score().caveats)


def test_fine_tuning_adds_a_waveform_and_the_head_for_events(cohort):
    small = (*SMALL, "model.min_steps=2")
    parent = train(cohort, "model=waveform", *small, "out=parent").model
    added = ("model.waveforms=[ppg]", PPG, "model.heads=[stages,events]", "model.min_steps=2")
    frozen = ("model.freeze=[encoders.spo2]", "trainer.precision=bf16-mixed")
    tuned = train(cohort, f"init={parent}", *added, *frozen, "out=tuned").model
    before, after = (load_model(file).networks[0] for file in (parent, tuned))
    assert after.scaling.waveforms == ("spo2", "ppg")
    assert after.event_head
    for name in filter(lambda name: name.startswith("encoders.spo2"), before.weights):
        np.testing.assert_array_equal(after.weights[name], before.weights[name])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([PPG], "data.channels.ppg is read by nothing"),
        (["model.waveforms=[ppg]"], "data.channels.ppg=LABEL"),
        (["model.heads=[arousals]"], "[stages,events]"),
        (["init=default", "model.recurrent_units=9", "model.dense_units=9"], "dense_units=128"),
        (["init=default", "features.minute=false"], "cannot drop them"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(cohort, keys, message, capsys):
    assert main(["train", *BRIEF, f"data.path={cohort}", *keys]) == 2
    assert message in capsys.readouterr().err
