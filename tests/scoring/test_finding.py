"""`score`, `check` and `train` find the same nights, and none vanishes unsaid."""

import gzip
import json
import os

import pytest

from sleepnet.cli import main
from sleepnet.core.errors import InputWarning
from sleepnet.io.finding.nights import find_nights, hypnogram_of
from tests.cli.lab import batch_table, put_night, record, score
from tests.cohort.builders import load, put_stages, put_text, stages, stages_of

COUNTS = "timestamp,axis1\n" + "".join(f"2024-03-09 23:{m:02}:00,{9 * m}\n" for m in range(60))
SAMPLES = "".join(f"{n}|0.{n % 7}|-0.98|0.1\n" for n in range(300))
UNREADABLE = {
    "p02.csv": b"",
    "p03.csv": b"Export failed: the device was not docked.\n",
    "ben.csv": b"\x00\x01\x02\x03" * 99,
    "cleo.txt": SAMPLES.encode(),
    "dora.csv": b"Tijdstip;Aktivitaetswert\n1;0\n2;17\n3;4\n",
    "site2/p01.csv": b"Export failed.\n",
    "p04.gt3x": b"PK\x03\x04",
    "emil.MTN": b"<motionfile/>",
    "p05.zip": b"PK\x03\x04",
    "finn.edf.gz": gzip.compress(b"?")[:-4],
    "gus.awd.crdownload": b"gus\n",
}
NO_NIGHTS = {
    "README.txt": SAMPLES,
    "ages.csv": "subject,age,bmi\n" + "".join(f"{n},54,27.5\n" for n in range(300)),
    "times.csv": "date,bed,rise\n" + "2024-03-09,23:00,07:00\n" * 300,
    "p07.csv": "W\nN2\nR\n" * 100,
    "p08.pdf": "%PDF",
    "p01_hypnogram.txt": "0\n" * 300,
}


def recordings(folder):
    return [night.recording.name for night in find_nights([folder])]


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_file_that_looks_like_a_recording_is_a_night_that_fails(tmp_path, name):
    put_text(tmp_path / "p01.csv", COUNTS)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(UNREADABLE[name])
    assert score(tmp_path, tmp_path / "out") == 1
    (failed,) = (row for row in batch_table(tmp_path / "out").values() if row["error"])
    assert failed["file"] == str(tmp_path / name)


def test_other_files_are_no_nights_and_unexplained_tables_are_named(tmp_path):
    for name, text in {"p01.csv": COUNTS, **NO_NIGHTS}.items():
        put_text(tmp_path / name, text)
    with pytest.warns(InputWarning, match=r"not used: \S*ages.csv, \S*p07.csv, \S*times.csv\. "):
        assert recordings(tmp_path) == ["p01.csv"]


def test_a_raw_file_beside_its_export_is_not_a_second_participant(tmp_path):
    put_text(tmp_path / "p01.csv", COUNTS)
    for name in ("P01.gt3x", "p02.gt3x"):
        put_text(tmp_path / name, "raw")
    with pytest.warns(InputWarning, match=r"read in their place: \S*P01.gt3x\. "):
        assert recordings(tmp_path) == ["p01.csv", "p02.gt3x"]


def test_a_folder_that_cannot_be_listed_is_a_failure_and_not_the_end(tmp_path, monkeypatch):
    put_text(tmp_path / "p01.csv", COUNTS)
    put_text(tmp_path / "locked" / "p02.csv", COUNTS)
    scandir = os.scandir

    def refuse(path):
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse)
    assert score(tmp_path, tmp_path / "out") == 1
    assert batch_table(tmp_path / "out")["locked"]["status"] == "failed"


@pytest.mark.parametrize("command", ["counts", "actigraphy", "posture", "check"])
def test_every_command_names_it_and_sets_its_exit_code(tmp_path, capsys, command):
    put_night(tmp_path / "in" / "n1.edf", with_expert=True)
    (tmp_path / "in" / "n2.mtn").write_bytes(UNREADABLE["emil.MTN"])
    out = [] if command == "check" else ["--out", str(tmp_path / "out")]
    assert main([command, str(tmp_path / "in"), *out, "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert "n2.mtn" in str(result["findings" if command == "check" else "failed"][0])


@pytest.mark.parametrize(
    ("recording", "hypnogram"),
    [
        ("edf/n1.edf", "scoring/n1.txt"),
        ("p1/psg.edf", "p1/hypnogram.txt"),
        ("1.rec", "1_1.txt"),
        ("sub-1_task-sleep_acq-PSG_eeg.edf", "sub-1_task-sleep_acq-scoring_events.tsv"),
    ],
)
def test_scoring_and_training_pair_the_same_files(tmp_path, recording, hypnogram):
    folder = tmp_path / "in"
    put_night(folder / recording, epochs=30)
    put_night(folder / "other" / "m.edf", 1, with_expert=True)
    put_stages(folder / hypnogram, 3)
    assert score(folder, tmp_path / "out", "--codes", "isruc") == 0
    experts = {record(tmp_path / "out", n)["expert"]["file"] for n in batch_table(tmp_path / "out")}
    cohort = load(folder, codes="isruc")
    assert experts == {origin.hypnogram.name for origin in cohort.origins.values()}
    assert experts == {"m.tsv", (folder / hypnogram).name}


def test_the_folder_that_the_user_states_wins_over_a_file_beside_the_night(tmp_path):
    night = put_night(tmp_path / "in" / "n.edf", with_expert=True)
    stated = put_text(tmp_path / "second" / "n.txt", "W\n" * 40)
    assert hypnogram_of(*find_nights([night], annotations=stated.parent)) == stated


@pytest.mark.parametrize("layout", ["folder", "bids"])
def test_each_device_of_a_bids_run_gets_its_own_scoring_and_not_its_markers(tmp_path, layout):
    for seed, device in enumerate(["PSG", "cEEGrid"]):
        run = tmp_path / "sub-1" / "eeg" / f"sub-1_task-sleep_acq-{device}"
        put_night(run.with_name(f"{run.name}_eeg.edf"), seed, epochs=30)
        put_text(run.with_name(f"{run.name}_events.tsv"), "onset\tduration\tvalue\n0\t30\t2\n")
        put_stages(run.with_name(f"{run.name}Scoring_events.tsv"), seed)
    assert [stages(night) for night in load(tmp_path, layout).nights] == [*map(stages_of, (0, 1))]
