"""From a folder of unscored home tests to indices and oxygen figures, and whether to repeat one."""

import csv
import json
from dataclasses import replace

import mne
import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.cohort.simulation.night import write_night
from sleepnet.core.events import breathing_events
from sleepnet.core.interfaces import Prediction
from sleepnet.io.events import read_events
from sleepnet.io.exports.events import EDF_TEXTS
from sleepnet.scoring.night import ExpertFiles, Options, score_night
from tests.cli.lab import apnoeic_night, batch_table, put_test, record, score

OXIMETER = ("spo2", "pulse")


def rows_of(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, **dialect))


def dead(*roles, from_s=0):
    """The night's signals, which show only their converter's noise from some time on."""
    signals = {}
    for role in roles:
        signal = apnoeic_night().recording.signals[role]
        data, first = signal.data.copy(), int(from_s * signal.rate_hz)
        noise = np.random.default_rng(0).normal(0, 1e-3 * data.std(), len(data) - first)
        data[first:] = 0 if role in OXIMETER else noise
        signals[role] = replace(signal, data=data)
    return signals


def test_every_output_has_the_events_and_the_oximetry_of_the_library(tmp_path, capsys):
    night = put_test(tmp_path / "n.edf")
    assert score(night, tmp_path, scorer="default") == 0
    events = sleepnet.find_events(night)
    oximetry = sleepnet.measure_oximetry(sleepnet.read_recording(night)).recording
    assert len(breathing_events(events)) >= 9
    found, row, printed = record(tmp_path, "n"), batch_table(tmp_path)["n"], capsys.readouterr().out

    assert found["apnoea"]["recording"]["per_hour"] == pytest.approx(events.per_hour)
    assert (found["apnoea"]["sensors"], found["events_file"]) == (list(events.sensors), None)
    assert found["oximetry"]["recording"]["odi_3"] == oximetry.odi_3 > 15
    assert (row["severity"], float(row["spo2_nadir_pct"])) == ("moderate", oximetry.nadir_pct)
    assert all(text in printed for text in (f"{oximetry.odi_3:.1f}", events.found_by, "arousals"))

    spans = np.round([(event.onset_s, event.duration_s) for event in events], 3).tolist()
    annotations = mne.read_annotations(tmp_path / "n.sleepnet.edf")
    luna = rows_of(tmp_path / "n.sleepnet.annot", delimiter="\t")
    for listed in (
        [(each["onset_s"], each["duration_s"]) for each in found["events"]],
        [
            (each.onset_s, each.duration_s)
            for each in read_events(tmp_path / "n.sleepnet.events.csv")
        ],
        [
            (a["onset"], a["duration"])
            for a in annotations
            if a["description"] in EDF_TEXTS.values()
        ],
        [
            (float(r["start"]), float(r["stop"]) - float(r["start"]))
            for r in luna
            if "found_by" in r["meta"]
        ],
    ):
        assert sorted(np.round(listed, 3).tolist()) == sorted(spans)
    by_epoch = [each["events"] for each in rows_of(tmp_path / "n.sleepnet.csv")]
    assert all(event.kind in by_epoch[int(event.onset_s // 30)] for event in events)
    for suffix in ("edf", "annot", "events.csv"):
        text = (tmp_path / f"n.sleepnet.{suffix}").read_bytes().decode()
        assert all(
            part in text for part in (events.found_by, "no arousals", f"ODI {oximetry.odi_3:.1f}")
        )


def test_an_experts_events_give_the_index_and_ours_stand_beside_them(tmp_path, capsys):
    night = put_test(tmp_path / "n.edf")
    (tmp_path / "n_events.csv").write_text("onset,duration,event\n420,25,Hypopnea\n60,20,Apnea\n")
    score(night, tmp_path, scorer="default")
    found, ours = record(tmp_path, "n"), len(breathing_events(sleepnet.find_events(night)))
    assert found["apnoea"]["recording"]["events"] == 2
    assert "n_events.csv" in found["apnoea"]["found_by"]
    assert found["sleepnet_apnoea"]["recording"]["events"] == len(found["sleepnet_events"]) == ours
    assert found["event_agreement"]["f1"] == pytest.approx(2 / (2 + ours))
    assert "Event F1" in capsys.readouterr().out
    # Whatever counts the apnoeas in an export must not get both lists.
    assert len(breathing_events(read_events(tmp_path / "n.sleepnet.events.csv"))) == 2
    texts = list(mne.read_annotations(tmp_path / "n.sleepnet.edf").description)
    assert sum(text.startswith("sleepnet: ") for text in texts) == ours


@pytest.mark.parametrize(
    "sensors",
    [
        {"roles": OXIMETER},
        {"roles": OXIMETER, **dead("thorax", "abdomen", "flow")},
        dead("thorax", "abdomen", "flow"),
    ],
    ids=["oximeter alone", "dead sensors", "dead sensors and an accelerometer"],
)
def test_without_breathing_the_index_is_called_an_estimate(tmp_path, capsys, sensors):
    assert (
        score(put_test(tmp_path / "n.edf", **sensors), tmp_path, scorer="default", page=True) == 0
    )
    found, row = record(tmp_path, "n"), batch_table(tmp_path)["n"]
    assert found["apnoea"]["is_estimate"]
    assert found["apnoea"]["recording"]["events"] >= 5
    assert {event["kind"] for event in found["events"]} == {"hypopnoea", "desaturation"}
    assert "(estimate)" in capsys.readouterr().out
    assert "Estimated AHI" in (tmp_path / "n.sleepnet.html").read_text(encoding="utf-8")
    for file in (*tmp_path.glob("n.sleepnet.*"), tmp_path / "summary.csv"):
        assert b"desaturate" in file.read_bytes(), file.name
    if sensors == {"roles": OXIMETER}:
        assert (row["total_sleep_min"], row["severity_over"]) == ("", "recording")
        assert found["summary"]["total_sleep_min"] is None


def test_a_scorer_that_cannot_read_the_nights_belts_still_says_so(tmp_path, capsys):
    assert score(put_test(tmp_path / "n.edf", roles=("thorax", "spo2")), tmp_path) == 2
    assert "this scorer cannot stage it" in capsys.readouterr().err


def test_the_hours_of_our_index_leave_out_the_time_without_signal(tmp_path):
    night = put_test(
        tmp_path / "n.edf", **dead("thorax", "abdomen", "flow", *OXIMETER, from_s=1200)
    )
    score(night, tmp_path, "--hypopnoeas", "4", scorer="default")
    found = record(tmp_path, "n")
    assert found["apnoea"]["recording"]["hours"] == pytest.approx(1 / 3, abs=0.03)
    assert "4% desaturation" in found["apnoea"]["recording"]["rule"]
    assert "min of good oximetry, so repeat it" in found["event_caveats"][0]
    assert batch_table(tmp_path)["n"]["severity_is_uncertain"] == "True"


def test_a_model_that_finds_events_takes_the_rules_place(tmp_path):
    class WithHead:
        finds_events, inner = True, sleepnet.load_scorer("default")
        roles, tabulate = inner.roles, inner.tabulate

        def __call__(self, epochs):
            return self.inner(epochs)

        def predict(self, epochs):
            searched = np.arange(len(epochs)) < 30
            return Prediction(None, [sleepnet.Event(600, 20, "hypopnoea")], searched, ("Untried.",))

    path, nobody = put_test(tmp_path / "n.edf"), ExpertFiles(None, None, ())
    apnoea = score_night(path, "n", nobody, WithHead(), Options()).findings.apnoea
    assert (apnoea.recording.per_hour, apnoea.caveats) == (4, ("Untried.",))
    assert "model" in apnoea.found_by


def test_an_experts_stages_are_summed_up_with_our_events(tmp_path, capsys):
    night = apnoeic_night()
    write_night(tmp_path / "n.edf", replace(night, recording=replace(night.recording, events=())))
    assert main(["summarize", str(tmp_path / "n.tsv"), "--recording", str(tmp_path / "n.edf")]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("h of sleep (moderate)", "ODI 3%", "no arousals"))


def test_check_says_which_tests_must_be_repeated(tmp_path, capsys):
    put_test(tmp_path / "good.edf")
    put_test(tmp_path / "flow_off.edf", **dead("flow"))
    put_test(tmp_path / "probe_off.edf", **dead(*OXIMETER, from_s=600))
    put_test(tmp_path / "site" / "oximeter.edf", roles=OXIMETER)
    (tmp_path / "broken.edf").write_bytes(b"0       ")
    words = ["check", str(tmp_path), "--workers", "1"]
    assert main([*words, "--min-hours", "0.4", "--json"]) == 1
    audit = json.loads(capsys.readouterr().out)
    verdicts = [test["verdict"] for test in audit["tests"]]
    assert verdicts == ["enough", "enough", "repeat", "estimate only"]
    assert "broken.edf" in audit["failed"][0]["error"]
    assert main(words) == 1
    printed = capsys.readouterr().out
    assert "min of good breathing signal and only 9 min of good oximetry" in printed
    assert "0 of 5 tests" in printed
    assert main(["check", str(tmp_path / "good.edf"), "--min-hours", "0.4"]) == 0
