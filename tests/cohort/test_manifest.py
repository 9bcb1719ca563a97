import pytest

from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError, InputWarning
from tests.cohort.builders import (
    SETTINGS,
    load,
    people,
    put_recording,
    put_stages,
    put_text,
    stages,
    stages_of,
)

CLEAN = "recording,hypnogram,person,sex\nedf/a.edf,x.txt,7,F\nedf/b.edf,y.txt,7,F\n"


@pytest.fixture
def folder(tmp_path):
    for seed, (recording, hypnogram) in enumerate([("a", "x"), ("b", "y")]):
        put_recording(tmp_path / "edf" / f"{recording}.edf", seed)
        put_stages(tmp_path / f"{hypnogram}.txt", seed)
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace("/", "\\"),
        "\ufeffStudy of 2024\n\n" + CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("recording,hypnogram,person", "Recording, HYPNOGRAM, Subject ID"),
        CLEAN.replace("y.txt,7", "y.txt,007"),
        CLEAN.replace("y.txt,7", "y.txt,7.0"),
    ],
)
def test_a_manifest_as_people_save_it_gives_pairs_people_and_attributes(folder, text):
    put_text(folder / "study.csv", text)
    cohort = load(folder, manifest="study.csv")
    assert people(cohort) == {"a": "7", "b": "7"}
    assert [stages(night) for night in cohort.nights] == [stages_of(0), stages_of(1)]
    assert cohort.nights[0].attributes == {"sex": "F"}


def test_attributes_get_one_spelling(folder):
    rows = "edf/a.edf;x.txt;1;F;54,5;none\nedf/b.edf;y.txt;2;f;n/a;mild\n"
    put_text(folder / "manifest.csv", f"recording;hypnogram;person;sex;age;severity\n{rows}")
    assert [night.attributes for night in load(folder).nights] == [
        {"sex": "F", "age": "54.5", "severity": "none"},
        {"sex": "F", "age": "", "severity": "mild"},
    ]


def test_a_folders_own_manifest_is_used_unasked_and_a_manifest_needs_no_folder(folder):
    manifest = put_text(folder / "manifest.csv", CLEAN)
    alone = load_cohort([DataSource("folder", manifest=str(manifest))], SETTINGS, workers=1)
    assert people(load(folder)) == people(alone) == {"a": "7", "b": "7"}


def test_an_empty_hypnogram_cell_pairs_by_name_and_a_missing_file_costs_one_night(folder):
    put_stages(folder / "edf" / "a.txt", 0)
    put_text(folder / "manifest.csv", "recording,hypnogram,person\nedf/a.edf,,1\nc.edf,y.txt,2\n")
    cohort = load(folder)
    assert [stages(night) for night in cohort.nights] == [stages_of(0)]
    assert "no such file" in dict(cohort.skipped)["c"]


def test_events_are_none_unless_somebody_scored_them_and_bad_ones_do_not_cost_the_night(folder):
    put_recording(folder / "c.edf", 2)
    put_text(folder / "e.csv", "onset,duration,event\n100,20,Obstructive Apnea\n")
    put_text(folder / "bad.csv", "onset,duration,event\nsoon,20,Hypopnea\n")
    rows = "edf/a.edf,x.txt,1,e.csv\nedf/b.edf,y.txt,2,\nc.edf,y.txt,3,bad.csv\n"
    put_text(folder / "manifest.csv", f"recording,hypnogram,person,events\n{rows}")
    with pytest.warns(InputWarning, match="without its events"):
        scored, unscored, unreadable = load(folder).nights
    assert [(event.onset_s, event.kind) for event in scored.events] == [(100, "obstructive apnoea")]
    assert unscored.events is None
    assert unreadable.events is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("recording,hypnogram\nedf/a.edf,x.txt\n", "'recording' and 'person'"),
        (CLEAN.replace("y.txt,7", "y.txt,"), "line 3, column 'person': is empty"),
        ("recording,hypnogram,person\n", "lists no night"),
    ],
)
def test_a_manifest_that_leaves_people_in_doubt_is_refused(folder, text, message):
    put_text(folder / "manifest.csv", text)
    with pytest.raises(InputError, match=message):
        load(folder)
