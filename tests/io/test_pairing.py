import pytest

from sleepnet.core.errors import InputError
from sleepnet.io.finding.pairing import find_events, find_hypnogram, holds_stages, night_key
from tests.io.scorings import scored_night as night

STAGES = night.WITH_STAGES["onsets"]


@pytest.fixture
def beside(tmp_path):
    def beside(files):
        for name, text in {"n1.edf": "", **files}.items():
            (tmp_path / name).write_text(text)
        found = (find(tmp_path / "n1.edf") for find in (find_hypnogram, find_events))
        return tuple(path and path.name for path in found)

    return beside


@pytest.mark.parametrize(
    ("recording", "companion"),
    [
        ("n1.edf", "N1.TSV"),
        ("n1.edf", "n1.edf.XML"),
        ("n1.edf", "n1_sleep_stages.csv.gz"),
        ("n1.edf", "Sleep profile - n1.txt"),
        ("n1-PSG.edf", "n1-Hypnogram.edf"),
        ("shhs1-200001.edf", "shhs1-200001-nsrr.xml"),
        ("ucddb002.rec", "ucddb002_respevt.txt"),
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
        ("sub-1_task-sleep_eeg.edf", "sub-1_task-sleep_events.tsv"),
        ("recording.edf", "recording_stages.csv"),
        ("tr03-0005.hea", "tr03-0005.arousal"),
        ("night 9.3.2024.edf", "night 9.3.2024 hypnogram.txt"),
        ("caf\u00e9.edf", "cafe\u0301.tsv"),
    ],
)
def test_files_of_one_night_share_a_key(recording, companion):
    assert night_key(recording) == night_key(companion)


@pytest.mark.parametrize("other", ["n10.tsv", "n1_2.tsv", "n1.2.tsv", "n1b.tsv", "n1.sleepnet.csv"])
def test_a_longer_name_is_another_night(beside, other):
    assert beside({other: STAGES}) == (None, None)


def test_content_decides_among_files_of_one_name(beside):
    files = {"n1.txt": "Slept badly.", "n1.csv": night.ucddb_events(), "n1_events.tsv": STAGES}
    assert beside(files) == ("n1_events.tsv", "n1.csv")


def test_notes_and_counts_are_not_taken_for_a_hypnogram(beside):
    files = {"n1.txt": "Slept badly.", "n1.csv": night.lines(*range(100))}
    assert beside(files) == (None, None)


def test_one_scoring_in_two_formats_is_no_conflict(beside):
    files = {"n1-nsrr.xml": night.nsrr(), "n1-profusion.xml": night.profusion()}
    assert beside(files) == ("n1-nsrr.xml", "n1-nsrr.xml")


def test_two_scorings_that_differ_are_not_chosen_between(beside):
    with pytest.raises(InputError, match=r"n1\.csv and n1\.txt may hold different stages"):
        beside({"n1.csv": STAGES, "n1.txt": "W\nR\n"})


def test_a_damaged_file_is_found_so_that_its_fault_is_heard_of(beside):
    assert beside({"n1.xml": "<a>", "n1_respevt.txt": ""}) == ("n1.xml", "n1_respevt.txt")


def test_a_bare_name_pairs_only_in_a_folder_of_one_night(beside):
    assert beside({"hypnogram.csv": STAGES}) == ("hypnogram.csv", None)
    assert beside({"n2.edf": ""}) == (None, None)


def test_candidates_may_lie_in_another_folder(tmp_path):
    path = night.write_edf(tmp_path / "n1.edf", [(0, 30, "Sleep stage W")])
    assert find_hypnogram(tmp_path / "signals" / "n1.edf", [path]) == path


def test_lights_and_triggers_are_not_stages(tmp_path):
    assert holds_stages(night.write_edf(tmp_path / "a.edf", [(0, 30, "Sleep stage W")]))
    assert not holds_stages(
        night.write_edf(tmp_path / "b.edf", [(0, 0, "Lights off"), (1, 0, "2")])
    )
