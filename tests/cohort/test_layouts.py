"""Mock-ups of the published cohorts: their names and formats, around simulated signals."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from sleepnet.cohort.datasets.layouts import LAYOUTS, Layout
from sleepnet.cohort.listing.nights import guess_layout
from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.simulation.night import write_edf
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FeatureSettings
from tests.cohort.builders import (
    SETTINGS,
    load,
    people,
    put_recording,
    put_stages,
    put_text,
    short_night,
)

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas

EXPECTED = [Stage.WAKE] * 10 + [Stage.N2] * 10 + [Stage.REM] * 10


def put_labelled(path, seed, thorax, abdomen, more=None):
    recording = short_night(seed).recording
    labels = {"thorax": thorax, "abdomen": abdomen}
    signals = {role: replace(s, label=labels[role]) for role, s in recording.signals.items()}
    for label, is_live in (more or {}).items():
        belt = signals["thorax"]
        signals[label] = replace(belt, label=label, data=belt.data * is_live)
    write_edf(path, replace(recording, signals=signals))


def put_nsrr(folder, visit, stem, seed, more=None, event="Hypopnea|Hypopnea"):
    path = folder / "polysomnography/edfs" / visit / f"{stem}.edf"
    put_labelled(path, seed, "THOR RES", "ABDO RES", more)
    scored = [("Wake|0", 0, 300), ("Stage 2 sleep|2", 300, 300), ("REM sleep|5", 600, 300)]
    events = "".join(
        f"<ScoredEvent><EventConcept>{text}</EventConcept><Start>{start}</Start>"
        f"<Duration>{length}</Duration></ScoredEvent>"
        for text, start, length in [*scored, (event, 400, 15)]
    )
    put_text(
        folder / "polysomnography/annotations-events-nsrr" / visit / f"{stem}-nsrr.xml",
        f"<PSGAnnotation><ScoredEvents>{events}</ScoredEvents></PSGAnnotation>",
    )


def put_wfdb(folder, name, seed, labels, extension, notes):
    wfdb = pytest.importorskip("wfdb")
    folder.mkdir(parents=True, exist_ok=True)
    samples = np.column_stack([s.data for s in short_night(seed).recording.signals.values()])
    where = {"fs": 8, "write_dir": str(folder)}
    wfdb.wrsamp(name, units=["l"] * 2, sig_name=labels, p_signal=samples, fmt=["16"] * 2, **where)
    onsets = np.array([8 * onset_s for onset_s in notes])
    wfdb.wrann(name, extension, onsets, ['"'] * len(notes), aux_note=list(notes.values()), **where)


def put_bids(folder, run, seed, labels=("Thorax", "Abdomen")):
    put_labelled(folder / f"{run}_eeg.edf", seed, *labels)
    rows = (f"{30 * epoch}\t30\t{2 * (epoch // 10)}\t0\n" for epoch in range(30))
    put_text(folder / f"{run}_events.tsv", "onset\tduration\tstage_hum\tstage_ai\n" + "".join(rows))


def load_whole(folder, layout, **keys):
    cohort = load(folder, layout, **keys)
    assert guess_layout(folder, folder / "cache") == layout
    assert not cohort.skipped
    for night in cohort.nights:
        assert list(night.expert) == EXPECTED
        assert set(night.channels) == {"thorax", "abdomen"}
    return cohort


def test_both_visits_of_shhs_are_one_person_even_as_two_sources(tmp_path):
    for seed, stem in enumerate(["shhs1-200001", "shhs1-200002", "shhs2-200001"]):
        put_nsrr(tmp_path / stem[:5], stem[:5], stem, seed)
    cohort = load_whole(tmp_path, "shhs")
    assert list(people(cohort).values()) == ["200001", "200002", "200001"]
    assert [event.kind for event in cohort.nights[0].events] == ["hypopnoea"]

    visits = [DataSource("shhs", name=v, path=str(tmp_path / v)) for v in ("shhs1", "shhs2")]
    first, _, again = load_cohort(visits, SETTINGS, workers=1).nights
    assert (first.cohort, again.cohort, first.person) == ("shhs1", "shhs2", again.person)
    with pytest.warns(InputWarning, match="use data=shhs"):
        load(tmp_path, "folder")


def test_mesa_has_no_folder_for_the_visit(tmp_path):
    put_nsrr(tmp_path, "", "mesa-sleep-0001", 0, event="Unsure|Unsure")
    cohort = load_whole(tmp_path, "mesa")
    assert people(cohort) == {"mesa-sleep-0001": "0001"}
    assert ([event.kind for event in cohort.nights[0].events], cohort.warnings) == (
        ["hypopnoea"],
        (),
    )


@pytest.mark.parametrize(
    ("stem", "is_live", "flow"),
    [
        ("shhs1-200001", {"AIRFLOW": True, "new A/F": True}, "new A/F"),
        ("shhs1-200001", {"AUX": True}, "AUX"),
        ("shhs1-200001", {"AIRFLOW": False, "AUX": True}, "AUX"),
        ("mesa-sleep-0001", {"Aux_AC": True}, "Aux_AC"),
        ("mesa-sleep-0001", {"Aux_AC": True, "Flow": True}, "Flow"),
    ],
)
def test_a_spare_socket_is_the_flow_where_the_usual_one_is_not(tmp_path, stem, is_live, flow):
    put_nsrr(tmp_path, "", stem, 0, is_live)
    assert load(tmp_path, stem[:4]).nights[0].channels["flow"] == flow


def test_isruc_restarts_its_numbers_and_has_two_nights_a_person_in_subgroup_two(tmp_path):
    nights = ["subgroupI/1/1", "subgroupI/2/2", "subgroupII/1/1/1", "subgroupII/1/2/2"]
    for seed, night in enumerate(nights):
        labels = [("Thorax", "Abdomen"), ("X7", "X8"), ("30", "31")][seed % 3]
        put_labelled(tmp_path / f"{night}.rec", seed, *labels)
        put_text(tmp_path / f"{night}_1.txt", "0\n" * 10 + "2\n" * 10 + "5\n" * 10)
        put_text(tmp_path / f"{night}_2.txt", "0\n" * 30)
    cohort = load_whole(tmp_path, "isruc")
    assert [list(other) for other in cohort.nights[0].other_experts] == [[Stage.WAKE] * 30]
    found = list(people(cohort).values())
    assert found == ["subgroupi/1", "subgroupi/2", "subgroupii/1", "subgroupii/1"]


def test_the_two_parts_of_an_slpdb_night_are_one_person(tmp_path):
    notes = {30 * epoch: "W2R"[epoch // 10] for epoch in range(30)}
    for seed, name in enumerate(["slp01a", "slp01b", "slp03"]):
        put_wfdb(tmp_path, name, seed, ["Resp (chest)", "Resp (abdominal)"], "st", notes)
    assert list(people(load_whole(tmp_path, "slpdb")).values()) == ["slp01", "slp01", "slp03"]


def test_an_slpdb_record_without_any_event_was_not_scored_for_them(tmp_path):
    notes = {30 * epoch: "W2R"[epoch // 10] for epoch in range(30)}
    for seed, (name, more) in enumerate({"slp03": {600: "R OA"}, "slp41": {}}.items()):
        put_wfdb(tmp_path, name, seed, ["Resp (chest)", "Resp (abdominal)"], "st", notes | more)
    scored, unscored = load_whole(tmp_path, "slpdb").nights
    assert (len(scored.events), unscored.events) == (1, None)


def test_cinc2018_leaves_out_the_unscored_test_folder(tmp_path):
    notes = {0: "W", 300: "N2", 400: "(resp_hypopnea", 415: "resp_hypopnea)", 600: "R"}
    put_wfdb(tmp_path / "training/tr03-0005", "tr03-0005", 0, ["CHEST", "ABD"], "arousal", notes)
    put_text(tmp_path / "training/tr03-0005/tr03-0005-arousal.mat", "not the signal")
    put_text(tmp_path / "test/te03-0024/te03-0024.hea", "te03-0024 13 200 100\n")
    (night,) = load_whole(tmp_path, "cinc2018").nights
    assert [(e.onset_s, e.duration_s, e.kind) for e in night.events] == [(400, 15, "hypopnoea")]


def test_bids_sessions_share_a_subject_and_derivatives_are_not_nights(tmp_path):
    for seed, (subject, session) in enumerate([("01", 1), ("01", 2), ("02", 1)]):
        folder = tmp_path / f"sub-{subject}/ses-{session}/eeg"
        put_bids(folder, f"sub-{subject}_ses-{session}_task-sleep", seed)
    put_bids(tmp_path / "derivatives/clean/sub-01/eeg", "sub-01_task-sleep", 3)
    put_text(tmp_path / "participants.tsv", "participant_id\tage\nsub-01\t54\nsub-02\tn/a\n")
    cohort = load_whole(tmp_path, "bids", codes="yasa")
    assert list(people(cohort).values()) == ["sub-01", "sub-01", "sub-02"]
    assert [night.attributes["age"] for night in cohort.nights] == ["54", "54", ""]
    assert tmp_path / "participants.tsv" not in cohort.unused


@pytest.mark.parametrize("nine", ["9", "09", "9.0"])
def test_boas_subjects_with_one_pid_are_one_person(tmp_path, nine):
    for subject in (1, 2, 3):
        folder, run = tmp_path / f"sub-{subject}/eeg", f"sub-{subject}_task-Sleep_acq"
        put_bids(folder, f"{run}-psg", subject, ("PSG_THOR", "PSG_ABD"))
        put_recording(folder / f"{run}-headband_eeg.edf", 0)
    put_text(
        tmp_path / "participants.tsv", f"participant_id\tpid\nsub-1\t9\nsub-2\t4\nsub-3\t{nine}\n"
    )
    assert list(people(load_whole(tmp_path, "boas")).values()) == ["pid-9", "pid-4", "pid-9"]


def test_a_boas_night_without_belts_is_named_but_is_no_problem(tmp_path):
    for subject, labels in enumerate([("PSG_THOR", "PSG_BEAT"), ("PSG_C3", "PSG_SPO2")], 1):
        put_bids(tmp_path / f"sub-{subject}/eeg", f"sub-{subject}_task-Sleep_acq-psg", 0, labels)
    with pytest.warns(InputWarning, match="without belts in 1 night.*sub-2"):
        cohort = load(tmp_path, "boas")
    assert (len(cohort.nights), cohort.skipped) == (1, ())
    (night, _) = load(tmp_path, "boas", settings=FeatureSettings(oximetry=True)).nights
    assert night.channels["pulse"] == "PSG_BEAT"


def test_a_lab_that_numbers_its_nights_as_cap_does_is_not_taken_for_it(tmp_path):
    put_recording(tmp_path / "n1.edf", 0)
    put_stages(tmp_path / "n1.txt", 0)
    assert guess_layout(tmp_path, tmp_path / "cache") == "folder"
    put_text(tmp_path / "n1.edf.st", "")
    assert guess_layout(tmp_path, tmp_path / "cache") == "cap"


def test_paaws_has_two_nights_a_person_and_a_clock_that_drifts(tmp_path):
    for seed in (1, 2):
        stem = tmp_path / f"PAAWS_Sleep/DS_10/DS_10-Sleep-Night{seed}"
        put_labelled(stem.with_suffix(".edf"), seed, "Chest", "Abdomen")
        rows = [("Analysis Start", 0, 0.4), ("Hypopnea", 24.169, 400), ("LM", -0.5, 410)]
        rows += [(s.name.replace("WAKE", "Wake"), 30, 30.0075 * i) for i, s in enumerate(EXPECTED)]
        lines = ["Event,Duration,Start Time,End Time,Start Epoch,End Epoch"]
        for label, length_s, onset_s in sorted(rows, key=lambda row: row[2]):
            spans = (onset_s, onset_s + length_s)
            times = (short_night(seed).recording.start + timedelta(seconds=s) for s in spans)
            cells = (*(f"{t:%F %T.%f}" for t in times), *(int(s // 30) + 1 for s in spans))
            lines.append(",".join(map(str, (label, length_s, *cells))))
        put_text(stem.with_name(f"{stem.name}_scored_events.csv"), "\n".join(lines))
    with pytest.warns(InputWarning, match="ends before it begins"):
        cohort = load_whole(tmp_path, "paaws")
    assert list(people(cohort).values()) == ["ds_10", "ds_10"]
    assert [(e.onset_s, e.kind) for e in cohort.nights[0].events] == [(400, "hypopnoea")]


def test_the_wrong_folder_for_a_layout_gets_an_example_of_the_right_one(tmp_path):
    put_recording(tmp_path / "night.edf", 0)
    with pytest.raises(InputError, match=r"such as ucddb002\.rec"):
        load(tmp_path, "ucddb")


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_matches_its_example_and_has_a_config_and_instructions(name):
    project = Path(__file__).parents[2]
    assert LAYOUTS[name].match(Path(LAYOUTS[name].example))
    assert f"layout: {name}\n" in (project / f"configs/data/{name}.yaml").read_text()
    assert f"`data={name}`" in (project / "data/README.md").read_text(encoding="utf-8")


def test_a_new_cohort_is_one_entry(tmp_path, monkeypatch):
    layout = Layout(
        r"(?P<person>ml\d+)_night\d\.edf",
        "ml1_night1.edf",
        ("{stem}_tech.txt",),
        codes="0=W,2=N2,5=R",
    )
    monkeypatch.setitem(LAYOUTS, "mylab", layout)
    for night in (1, 2):
        put_recording(tmp_path / f"ml7_night{night}.edf", night)
        put_text(tmp_path / f"ml7_night{night}_tech.txt", "0\n" * 10 + "2\n" * 10 + "5\n" * 10)
    assert guess_layout(tmp_path, tmp_path / "cache") == "mylab"
    assert list(people(load(tmp_path, "mylab")).values()) == ["ml7", "ml7"]
