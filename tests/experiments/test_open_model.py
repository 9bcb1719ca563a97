"""`sleepnet build-model`, on mock-ups of two cohorts from a server on the loopback address."""

import csv

import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.experiments import api
from tests.cohort.download import releases
from tests.mirror import serving

BRIEF = ["trainer.max_epochs=1", "model.min_steps=2", "model.encoder_channels=4"]


@pytest.fixture
def mirror():
    with serving() as server:
        yield server


def build(mirror, folder, *more):
    places = ["--data", str(folder / "data"), "--out", str(folder / "out"), "--url", mirror.url]
    return main(["build-model", *places, "--workers", "1", *more])


def test_both_sizes_state_their_cost_before_anything_is_fetched(mirror, tmp_path, capsys):
    assert build(mirror, tmp_path, "--dry-run") == 0
    small, full = capsys.readouterr().out.splitlines()[-2:]
    assert (small.split()[:2], full.split()[:4]) == (
        ["small", "73"],
        ["full", "1,137", "162", "GB"],
    )
    assert not mirror.requests
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("setting", ["model.lrr=1", "fold=0"])
def test_a_wrong_key_is_refused_before_the_download(mirror, tmp_path, setting):
    assert build(mirror, tmp_path, setting) == 2
    assert not mirror.requests


def test_a_cohort_that_does_not_arrive_is_named_with_the_way_out(mirror, tmp_path, capsys):
    assert build(mirror, tmp_path) == 2
    assert "leave ucddb out with --cohorts" in capsys.readouterr().err


def test_an_interrupted_build_carries_on_to_its_tables_and_models(mirror, tmp_path, monkeypatch):
    mirror.publish(releases.cap(), "cap/")
    mirror.publish(releases.psg_ipa(nights=4), "psg-ipa/")
    options, fits, train = ["--cohorts", "cap,psg-ipa", "--folds", "2", *BRIEF], [], api.train

    def interrupted_once(*keys):
        fits.append(keys)
        if len(fits) == 2:
            raise KeyboardInterrupt
        return train(*keys)

    monkeypatch.setattr(api, "train", interrupted_once)
    assert build(mirror, tmp_path, *options) == 130
    mirror.requests.clear()
    assert build(mirror, tmp_path, *options) == 0
    assert (fits.count(fits[0]), fits.count(fits[1]), mirror.requests) == (1, 2, [])

    out = tmp_path / "out"
    for split in ("by-person", "by-cohort"):
        cells = {cell for row in csv.reader((out / f"{split}.csv").open()) for cell in row}
        assert {"belt-minutes", "reference", "waveform", "rule", "other experts"} <= cells
    model = sleepnet.load_scorer(out / "model.npz")
    assert model.finds_events
    assert not sleepnet.load_scorer(out / "reference.npz").finds_events
    for credited in (model.provenance["credit"], (out / "model.md").read_text(encoding="utf-8")):
        assert all(word in credited for word in ("Terzano", "CC BY 4.0"))
    assert (out / "reports/waveform/report.html").exists()
