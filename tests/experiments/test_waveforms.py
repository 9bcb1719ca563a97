"""`model=waveform` and the shipped model, through the commands."""

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.models.file import load_model
from sleepnet.models.pretrained import SHIPPED_FILE
from tests.experiments.runs import metrics_of, train

pytestmark = pytest.mark.usefixtures("no_pictures")

COHORT = (
    "data.nights=5",
    "data.hours=1",
    "data.lifelike=true",
    "workers=1",
    "scorers.classical=false",
)
BRIEF = ("fold=0", "trainer.max_epochs=1", "model.min_steps=2", "model.crop_epochs=20")


def test_a_waveform_network_goes_from_the_cache_to_its_report(tmp_path):
    run = ["train", "model=waveform", "model.encoder_channels=4", *COHORT, *BRIEF, "cache=cache"]
    assert main([*run, "out=run"]) == 0
    assert metrics_of(tmp_path / "run")["scorers"]["network"]["coverage"] > 0.9

    cut_short, lost, *_ = (tmp_path / "cache").rglob("*.npy")
    cut_short.write_bytes(cut_short.read_bytes()[:500])
    lost.unlink()
    assert main([*run, "out=again"]) == 0
    first, again = (load_model(tmp_path / out / "fold0" / "model.npz") for out in ("run", "again"))
    np.testing.assert_equal(first.networks[0].weights, again.networks[0].weights)

    assert main(["evaluate", "ckpt=run", "out=report", "cache=cache", "workers=1"]) == 0
    assert (
        "Waveforms: thorax, abdomen, flow" in next((tmp_path / "report").glob("*.md")).read_text()
    )


def test_the_shipped_model_is_a_start_for_a_cohort_and_gets_layers_over_the_night(tmp_path):
    assert main(["train", "init=default", "model=finetune", *COHORT, *BRIEF, "out=run"]) == 0
    shipped, tuned = load_model(SHIPPED_FILE), load_model(tmp_path / "run" / "fold0" / "model.npz")
    before, after = shipped.networks[0].weights, tuned.networks[0].weights
    np.testing.assert_allclose(
        after["heads.thorax.weight"], before["heads.thorax.weight"], atol=0.01
    )
    assert "night.output.weight" in after.keys() - before.keys()
    assert tuned.provenance["credit"] == shipped.provenance["credit"]
    assert (
        len(metrics_of(tmp_path / "run")["scorers"]["before-fine-tuning"]["stages"]["confusion"])
        == 3
    )


def test_the_shipped_model_is_evaluated_on_a_users_cohort(tmp_path):
    assert main(["evaluate", "ckpt=default", "data=simulated", *COHORT, "out=report"]) == 0
    assert metrics_of(tmp_path / "report")["scorers"]["network"]["coverage"] > 0.9


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("model.waveforms=[ecg]", "ecg is not known"),
        ("model=waveform", "data=table has none"),
        ("model.dilated_layers=3", "Add model=waveform"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(tables, word, message, capsys):
    assert train(tables, word, "fold=0") == 2
    assert message in capsys.readouterr().err
