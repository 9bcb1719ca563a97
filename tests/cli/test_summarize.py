"""`sleepnet summarize` and `sleepnet compare`."""

import json

import pytest

from sleepnet.cli import main
from tests.cli.lab import put_night, record, score

NSRR = "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>{}</ScoredEvents></PSGAnnotation>"
NSRR_EVENT = (
    "<ScoredEvent><EventType>{}</EventType><EventConcept>{}</EventConcept>"
    "<Start>{}</Start><Duration>{}</Duration>{}</ScoredEvent>"
)


def result(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def lines(path, *stages):
    path.write_text("\n".join(stages) + "\n")
    return path


def test_an_nsrr_file_gives_the_index_by_each_hypopnoea_rule(tmp_path, capsys):
    depth = "<SpO2Nadir>92</SpO2Nadir><SpO2Baseline>95</SpO2Baseline>"
    events = [
        ("Stages|Stages", "Wake|0", 0, 1800, ""),
        ("Stages|Stages", "Stage 2 sleep|2", 1800, 3600, ""),
        *(
            ("Respiratory|Respiratory", "Hypopnea|Hypopnea", at, 20, "")
            for at in (2000, 2500, 3000)
        ),
        ("Respiratory|Respiratory", "SpO2 desaturation|SpO2 desaturation", 2015, 30, depth),
        ("Arousals|Arousals", "Arousal|Arousal ()", 2521, 6, ""),
    ]
    path = tmp_path / "n-nsrr.xml"
    path.write_text(NSRR.format("".join(NSRR_EVENT.format(*event) for event in events)))
    indices = {
        rule: result(capsys, "summarize", path, "--hypopnoeas", rule)["apnoea"]["sleep"]["per_hour"]
        for rule in ("scored", "3-or-arousal", "3", "4")
    }
    assert indices == {"scored": 3, "3-or-arousal": 2, "3": 1, "4": 0}


def test_a_ucddb_night_gives_its_published_index(real_data, capsys):
    folder = real_data / "ucddb-annotations"
    words = ["summarize", str(folder / "ucddb002_stage.txt"), "--codes", "ucddb", "--count", "all"]
    words += ["--events", str(folder / "ucddb002_respevt.txt")]
    assert main(words) == 2
    assert "--start" in capsys.readouterr().err
    found = result(capsys, *words, "--start", "00:11:04")
    assert found["apnoea"]["sleep"]["per_hour"] == pytest.approx(23, abs=1)
    assert main([*words, "--start", "00:11:04"]) == 0
    assert capsys.readouterr().out.count("all events; hypopnoeas as scored") == 2


def test_events_in_unknown_words_give_no_index_and_say_so(tmp_path, capsys):
    stages = lines(tmp_path / "n.txt", *["N2"] * 20)
    events = lines(tmp_path / "events.csv", "onset,duration,event", "65,20,Öndunarhlé")
    assert main(["summarize", str(stages), "--events", str(events), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["apnoea"] is None
    assert "names no apnoea or hypopnoea" in printed.err


def test_only_an_empty_list_of_events_means_an_index_of_zero(tmp_path, capsys):
    stages = lines(tmp_path / "n.txt", *["N2"] * 20)
    empty = lines(tmp_path / "events.csv", "onset,duration,event")
    more_stages = lines(tmp_path / "other.txt", *["N1"] * 20)
    assert (
        result(capsys, "summarize", stages, "--events", empty)["apnoea"]["sleep"]["per_hour"] == 0
    )
    assert result(capsys, "summarize", stages, "--events", more_stages)["apnoea"] is None


def test_an_export_is_summarised_as_it_was_scored(tmp_path, capsys):
    score(put_night(tmp_path / "n.edf", with_expert=True), tmp_path)
    capsys.readouterr()
    scored, export = record(tmp_path, "n"), tmp_path / "n.sleepnet.csv"
    again = result(capsys, "summarize", export)
    assert (again["summary"], again["caveats"]) == (scored["summary"], scored["caveats"])
    compared = result(capsys, "compare", tmp_path / "n.tsv", export)
    assert compared["confusion"] == scored["expert"]["agreement"]["confusion"]
    assert compared["caveats"] == scored["caveats"]


def test_compare_takes_a_table_of_codes_for_each_file(tmp_path, capsys):
    ucddb, yasa = lines(tmp_path / "a.txt", *"0033331111"), lines(tmp_path / "b.txt", *"0002224444")
    words = ["compare", ucddb, yasa, "--codes", "ucddb", "--codes", "yasa", "--stages", 3]
    found = result(capsys, *words)
    assert found["confusion"] == [[2, 0, 0], [0, 4, 0], [1, 0, 3]]
    assert found["kappa"] == pytest.approx((0.9 - 0.34) / (1 - 0.34))
    assert main(list(map(str, words))) == 0
    assert "0.848" in capsys.readouterr().out


def test_compare_aligns_by_the_clock(tmp_path, capsys):
    rows = ["23:59:00,W", "23:59:30,W", "00:00:00,N2", "00:00:30,R"]
    early = lines(tmp_path / "a.csv", "time,stage", *rows)
    late = lines(tmp_path / "b.csv", "time,stage", *rows[1:])
    found = result(capsys, "compare", early, late)
    assert (found["kappa"], found["epochs"], found["coverage"]) == (1, 3, 0.75)


def test_compare_refuses_finer_stages_than_a_file_has(tmp_path, capsys):
    coarse = str(lines(tmp_path / "a.txt", "Wake", "Sleep", "Sleep"))
    assert main(["compare", coarse, coarse, "--stages", "3"]) == 2
    assert "only 2 stages" in capsys.readouterr().err


@pytest.mark.parametrize("order", [1, -1])
def test_compare_says_when_it_assumes_that_both_start_together(tmp_path, capsys, order):
    clocked = lines(tmp_path / "a.csv", "time,stage", "23:59:00,W", "23:59:30,N2")
    clockless = lines(tmp_path / "b.txt", "W", "N2")
    assert main(["compare", *map(str, [clocked, clockless][::order])]) == 0
    assert "b.txt: has no clock, so it is taken to start with a.csv" in capsys.readouterr().err


def test_lights_may_have_a_date_and_a_rule_its_percent_sign(tmp_path, capsys):
    days = lines(tmp_path / "a.csv", "time,duration,stage", "2024-03-09 12:00:00,259200,N2")
    lights = ["--lights-off", "10/03/2024 23:00", "--lights-on", "7:00", "--date-order", "dmy"]
    found = result(capsys, "summarize", days, *lights, "--hypopnoeas", "3%")
    assert (found["lights_off_s"], found["lights_on_s"]) == (35 * 3600, 43 * 3600)


def test_labels_that_are_not_counted_are_named_beside_the_index(tmp_path, capsys):
    rows = ["0,3600,N2", "100,15,hypopnea30", "200,15,RERA", "300,15,RERA", "400,15,Dip"]
    path = lines(tmp_path / "n.csv", "onset,duration,event", *rows)
    assert result(capsys, "summarize", path)["events_not_counted"] == {"RERA": 2, "Dip": 1}
    assert main(["summarize", str(path)]) == 0
    assert "Not counted in an index: RERA (2), Dip (1)." in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*daylight-saving")
def test_stages_and_lights_follow_the_zone_through_a_change_of_clock(tmp_path, capsys):
    rows = ["2024-03-30 23:00,W", "2024-03-30 23:30,N2", "2024-03-31 07:00,W"]
    path = lines(tmp_path / "n.csv", "time,stage", *rows)
    words = ["summarize", path, "--timezone", "Europe/Berlin"]
    assert result(capsys, *words)["summary"]["total_sleep_min"] == 390
    assert result(capsys, *words, "--lights-on", "06:00")["summary"]["time_in_bed_min"] == 360
