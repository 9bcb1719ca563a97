"""What one night's results hold."""

import subprocess
import sys
from dataclasses import replace

import edfio
import numpy as np
import pytest

import sleepnet
from sleepnet import Event, Signal
from sleepnet.cohort.simulation.night import write_edf
from tests.cli.lab import batch_table, put_night, record, score, short_night
from tests.models.random_model import random_model_file

EVENTS = "onset,duration,event\n65,20,Obstructive apnea\n305,15,Hypopnea\n905,15,Hypopnea\n"


def test_every_export_has_the_stages_of_the_library_and_the_caveat(tmp_path, capsys):
    night, model, out = put_night(tmp_path / "n.edf"), random_model_file(tmp_path), tmp_path / "out"
    assert score(night, out, scorer=model) == 0
    expected = sleepnet.score(night, model)
    for suffix in ("csv", "json", "edf"):
        back = sleepnet.read_hypnogram(out / f"n.sleepnet.{suffix}")
        assert list(back) == list(expected)
        assert "trained on simulated nights" in back.caveats[0]
    assert "trained on simulated nights" in batch_table(out)["n"]["caveats"]
    assert "trained on simulated nights" in capsys.readouterr().out
    assert record(out, "n")["provenance"]["file"] == "model.npz"


def test_a_night_without_breathing_or_oximetry_has_no_index_rather_than_zero(tmp_path):
    recording = short_night().recording
    axes = {role: signal for role, signal in recording.signals.items() if "accel" in role}
    write_edf(tmp_path / "n.edf", replace(recording, signals=axes))
    score(tmp_path / "n.edf", tmp_path)
    assert [record(tmp_path, "n")[key] for key in ("apnoea", "oximetry", "signal")] == [None] * 3
    assert batch_table(tmp_path)["n"]["ahi_sleep"] == ""


def test_events_beside_the_night_replace_its_own(tmp_path):
    own = (Event(65, 20, "obstructive apnoea"), Event(300, 0, "lights off"))
    write_edf(tmp_path / "n.edf", replace(short_night().recording, events=own))
    (tmp_path / "n_events.csv").write_text(EVENTS)
    score(tmp_path / "n.edf", tmp_path)
    found = record(tmp_path, "n")
    assert (found["events_file"], found["lights_off_s"]) == ("n_events.csv", 300)
    assert found["apnoea"]["recording"]["per_hour"] == 2 / 0.25


def test_the_supine_index_follows_the_position_channel(tmp_path):
    recording = short_night().recording
    position = Signal(np.repeat([2.0, 1.0], 600), 1, "Position")
    signals = {"position": position, **recording.signals}
    write_edf(tmp_path / "n.edf", replace(recording, signals=signals))
    (tmp_path / "n_events.csv").write_text(EVENTS)
    score(tmp_path / "n.edf", tmp_path, "--position-codes", "shhs", "--count", "all")
    apnoea = record(tmp_path, "n")["apnoea"]
    assert (apnoea["supine"]["events"], apnoea["non_supine"]["events"]) == (2, 1)


def test_stages_inside_the_recording_are_the_experts(tmp_path):
    stages = (Event(0, 300, "Sleep stage W"), Event(300, 900, "Sleep stage N2"))
    write_edf(tmp_path / "n.edf", replace(short_night().recording, events=stages))
    score(tmp_path / "n.edf", tmp_path)
    assert record(tmp_path, "n")["expert"]["summary"]["total_sleep_min"] == 15


def test_experts_files_may_lie_in_another_folder(tmp_path):
    night = put_night(tmp_path / "edfs" / "n.edf")
    (tmp_path / "scored").mkdir()
    (tmp_path / "scored" / "n_events.csv").write_text(EVENTS)
    score(night, tmp_path / "out", "--annotations", tmp_path / "scored")
    assert record(tmp_path / "out", "n")["apnoea"]["recording"]["events"] == 3


def test_isrucs_first_scorer_is_paired_by_its_codes_and_else_pointed_out(tmp_path, capsys):
    night = put_night(tmp_path / "1.rec")
    (tmp_path / "1_1.txt").write_text("0\n" * 10 + "5\n" * 30)
    (tmp_path / "1_2.txt").write_text("0\n" * 40)
    assert score(night, tmp_path / "out") == 0
    assert record(tmp_path / "out", "1")["expert"] is None
    warning = capsys.readouterr().err
    assert all(part in warning for part in ("1_1.txt or 1_2.txt", "--codes isruc"))
    score(night, tmp_path / "out", "--codes", "isruc")
    expert = record(tmp_path / "out", "1")["expert"]
    assert (expert["file"], expert["summary"]["rem_min"]) == ("1_1.txt", 15)
    assert "1_2.txt" not in capsys.readouterr().err


@pytest.mark.parametrize("named", [["."], ["n.edf"], ["n.edf", "m.edf"]])
def test_a_hypnogram_named_almost_like_its_night_is_pointed_out(tmp_path, named):
    for name in ("n.edf", "m.edf", "n_2.edf"):
        put_night(tmp_path / name)
    for name in ("n-tech3.txt", "n_2.txt", "n2.txt"):
        (tmp_path / name).write_text("W\n" * 40)
    (tmp_path / "n_notes.txt").write_text("Slept badly, as the room was warm.")
    score([tmp_path / name for name in named], tmp_path / "out")
    assert "not used: n-tech3.txt may hold it" in record(tmp_path / "out", "n")["notes"][0]


def test_a_folder_of_annotations_that_fits_no_night_is_pointed_out(tmp_path, capsys):
    (tmp_path / "scored").mkdir()
    (tmp_path / "scored" / "other_events.csv").write_text(EVENTS)
    score(put_night(tmp_path / "n.edf"), tmp_path / "out", "--annotations", tmp_path / "scored")
    assert "scored: no file in it is named after" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["n.tsv", "n-nsrr.xml", "n-Hypnogram.edf", "n_events.csv"])
def test_a_broken_file_of_the_expert_does_not_cost_the_stages(tmp_path, capsys, name):
    put_night(tmp_path / "Jane Doe" / "n.edf")
    (tmp_path / "Jane Doe" / name).write_bytes(b"<\x01 nothing of use")
    assert score(tmp_path / "Jane Doe", tmp_path / "out") == 0
    found = record(tmp_path / "out", "n")
    assert (len(found["stages"]), found["expert"], found["events_file"]) == (40, None, None)
    assert f"was not used: {name}" in found["notes"][0]
    assert name in capsys.readouterr().err


def test_the_patients_name_appears_only_when_asked_for(tmp_path, capsys):
    night = put_night(tmp_path / "n.edf")
    edf = edfio.read_edf(night.read_bytes())
    edf.patient = edfio.Patient(code="MRN77123", name="Zebedee_Quill")
    edf.write(night)
    score(night, tmp_path / "asked", "--patient-names")
    assert "Quill" in batch_table(tmp_path / "asked")["n"]["patient"]
    # Asking no longer takes the name out again.
    score(night, tmp_path / "asked", page=True)
    written = b"".join(f.read_bytes() for f in (tmp_path / "asked").rglob("*") if f.is_file())
    for text in (written.decode("latin-1"), *capsys.readouterr()):
        assert "Quill" not in text
        assert "MRN77123" not in text


def test_webster_is_for_classical_scorers(tmp_path, capsys):
    night = put_night(tmp_path / "n.edf")
    assert score(night, tmp_path, "--webster") == 0
    assert "webster" in record(tmp_path, "n")["scorer"].lower()
    assert score(night, tmp_path, "--webster", scorer=random_model_file(tmp_path)) == 2
    assert "--webster is for classical scorers" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags", [("--lights-off", "late"), ("--codes", "nonesuch"), ("--annotations", "nowhere")]
)
def test_a_bad_option_is_one_line_and_writes_nothing(tmp_path, capsys, flags):
    assert score(put_night(tmp_path / "n.edf"), tmp_path / "out", *flags) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("given", "used"), [(None, "1"), ("3", "3")])
def test_scoring_runs_on_one_thread_unless_the_user_chose(tmp_path, monkeypatch, given, used):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if given:
        monkeypatch.setenv("OMP_NUM_THREADS", given)
    code = "import os, sleepnet.cli as c; c.main(); print(os.environ['OMP_NUM_THREADS'])"
    words = ["score", tmp_path, "--scorer", "sadeh", "--out", tmp_path]
    assert subprocess.check_output([sys.executable, "-c", code, *words], text=True).strip() == used


def test_without_the_page_no_heavy_library_is_imported(tmp_path):
    night, model = put_night(tmp_path / "n.edf", with_expert=True), random_model_file(tmp_path)
    code = "import sys, sleepnet.cli as c; assert not c.main(sys.argv[1:]); print(*sys.modules)"
    words = ["score", night, "--scorer", model, "--out", tmp_path, "--no-page"]
    loaded = set(subprocess.check_output([sys.executable, "-c", code, *words], text=True).split())
    assert "sleepnet.cli.commands.score" in loaded
    assert not loaded & {"matplotlib", "jinja2", "scipy.signal", "pandas", "torch", "sklearn"}
