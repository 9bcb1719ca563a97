"""Training on a GPU. These tests skip where there is none."""

import os
import subprocess
import sys
from signal import SIGINT

import numpy as np
import pandas as pd
import pytest
import torch

import sleepnet
from sleepnet.models.file import load_model
from tests.experiments.jobs import start_training
from tests.experiments.runs import ROOT, assert_same_run, metrics_of, train
from tests.training.toy_cohort import apnoea_onsets_s, write_tests

pytestmark = [
    pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU"),
    pytest.mark.usefixtures("no_pictures"),
]

ON_GPU = ("trainer=gpu", "fold=0")
IN_PASS_TWO = 20
PRECISIONS = ("32-true", "16-mixed", "bf16-mixed")
ON_BELTS = (
    *("data.nights=5", "data.hours=1", "data.lifelike=true", "workers=1"),
    *("trainer.max_epochs=2", "model.min_steps=30", "model.crop_epochs=20"),
    *("scorers.classical=false", "scorers.baselines=false"),
)


def network_of(run):
    return metrics_of(run)["scorers"]["network"]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("model", ["model=reference", "model=best", "+experiment=transformer"])
def test_a_network_on_features_learns(tables, tmp_path, model, precision):
    torch.cuda.reset_peak_memory_stats()
    before = torch.cuda.memory_allocated()
    keys = (model, f"trainer.precision={precision}", "model.min_steps=40", "out=run")
    assert train(tables, *ON_GPU, *keys) == 0
    assert torch.cuda.max_memory_allocated() > before
    assert network_of(tmp_path / "run")["stages"]["kappa"] > 0.5


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_network_on_waveforms_learns_stages_and_events(tmp_path, precision):
    cohort = write_tests(tmp_path / "tests")
    run = sleepnet.train(
        *("trainer=gpu", f"trainer.precision={precision}", "trainer.max_epochs=1", "fold=final"),
        *("data=folder", f"data.path={cohort}", "workers=1", "scorers.classical=false"),
        *("model=waveform", "model.heads=[stages,events]", "model.encoder_channels=8"),
        *("model.min_steps=100", "model.crop_epochs=10", "model.lr=0.02", "model.averaging=0.8"),
        *("model.waveforms=[ppg,spo2]", "data.channels.ppg=Finger"),
        *("scorers.baselines=false", "out=run"),
    )
    model = load_model(run.model)
    assert model.provenance["validation_kappa"] > 0.5
    recording = sleepnet.read_recording(cohort / "n0.edf", {"ppg": "Finger"})
    onsets_s = [event.onset_s for event in model.predict(model.tabulate(recording)).events]
    np.testing.assert_allclose(onsets_s, apnoea_onsets_s(0), atol=6)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("model", [("model=waveform",), ("init=default", "model=finetune")])
def test_a_network_on_belts_trains(tmp_path, model, precision):
    sleepnet.train(*ON_GPU, *ON_BELTS, *model, f"trainer.precision={precision}", "out=run")
    history = pd.read_csv(tmp_path / "run/fold0/history.csv")
    assert history.training_loss[1] < history.training_loss[0]


def test_a_resumed_fold_equals_one_that_was_never_stopped(tables, tmp_path):
    assert train(tables, *ON_GPU, "out=whole") == 0
    job = start_training(tables, *ON_GPU, "out=resumed", signals=[SIGINT], at_step=IN_PASS_TWO)
    assert job.wait() == 130
    assert (tmp_path / "resumed/fold0/last.ckpt").exists()
    assert train(tables, *ON_GPU, "out=resumed") == 0
    assert_same_run(tmp_path / "whole", tmp_path / "resumed")


def test_its_checkpoint_is_evaluated_alike_on_a_machine_without_one(tables, tmp_path):
    assert train(tables, *ON_GPU, "out=run") == 0
    subprocess.run(
        [sys.executable, ROOT / "evaluate.py", "ckpt=run/fold0/best.ckpt", "out=report"],
        env={**os.environ, "CUDA_VISIBLE_DEVICES": ""},
        check=True,
    )
    there, here = (network_of(tmp_path / run)["stages"] for run in ("run", "report"))
    assert here["confusion"] == there["confusion"]


def test_a_network_on_waveforms_repeats_exactly_when_asked_to(tmp_path):
    keys = (*ON_GPU, *ON_BELTS, "model=waveform", "model.heads=[stages,events]")
    for run in ("first", "second"):
        command = [sys.executable, ROOT / "train.py", *keys, "trainer.deterministic=true"]
        subprocess.run([*command, f"out={run}"], check=True)  # torch keeps that setting for good
    assert_same_run(tmp_path / "first", tmp_path / "second")


def test_ddp_learns(tables, tmp_path):
    keys = ("trainer=ddp", "trainer.accelerator=gpu", "trainer.devices=-1", "fold=0", "out=run")
    assert start_training(tables, *keys).wait() == 0
    assert network_of(tmp_path / "run")["stages"]["kappa"] > 0.5
