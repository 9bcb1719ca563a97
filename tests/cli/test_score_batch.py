"""A folder of nights: which are found, what their files are called, and running again."""

import json
import os
import shutil
import sys

import pytest

from sleepnet.cli import main
from sleepnet.scoring import nights as jobs
from tests.cli.lab import batch_table, put_night, record, score
from tests.models.random_model import random_model_file


@pytest.fixture
def scored(monkeypatch):
    """The names of the nights that were really scored, as opposed to found up to date."""
    names, score_night = [], jobs.score_night

    def spy(path, name, *rest):
        names.append(name)
        return score_night(path, name, *rest)

    monkeypatch.setattr(jobs, "score_night", spy)
    return names


@pytest.fixture
def nights(tmp_path):
    for seed, name in enumerate("ab"):
        put_night(tmp_path / "nights" / f"{name}.edf", seed, with_expert=True)
    return tmp_path / "nights"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("damage", [b"", b"not an EDF at all", b"0       " + b" " * 100])
def test_one_bad_night_is_listed_and_the_rest_are_scored(nights, tmp_path, capsys, damage):
    (nights / "aa.edf").write_bytes(damage)
    assert score(nights, tmp_path / "out") == 1
    table = batch_table(tmp_path / "out")
    assert [row["status"] for row in table.values()] == ["scored", "failed", "scored"]
    assert f"error: {table['aa']['error']}" in capsys.readouterr().err
    assert "aa.edf" in table["aa"]["error"]


def test_nothing_to_score_is_bad_input(tmp_path, capsys):
    assert score(tmp_path, tmp_path / "out") == 2
    assert score(tmp_path / "missing.edf", tmp_path / "out") == 2
    assert [line[:6] for line in capsys.readouterr().err.splitlines()] == ["error:"] * 2


def test_workers_write_what_one_process_writes(nights, tmp_path):
    model = random_model_file(tmp_path)
    score(nights, tmp_path / "one", scorer=model)
    score(nights, tmp_path / "two", "--workers", 2, scorer=model)
    assert len(contents(tmp_path / "one")) == 11
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_hypnograms_and_results_among_the_nights_are_not_nights(nights, scored, capsys):
    (nights / "._a.edf").write_bytes(b"macOS writes these")
    inputs = contents(nights)
    assert score(nights, nights) == 0
    (nights / "b.tsv").unlink()
    shutil.copy(nights / "b.sleepnet.edf", nights / "b-Hypnogram.edf")
    capsys.readouterr()
    everything = [path for path in nights.iterdir() if not path.name.startswith(".")]
    assert score([nights, *everything], nights, "--json") == 0
    assert sorted(row["night"] for row in json.loads(capsys.readouterr().out)["nights"]) == [
        "a",
        "b",
    ]
    assert scored == ["a", "b", "b"]
    assert record(nights, "a")["expert"]["file"] == "a.tsv"
    assert all(contents(nights)[name] == inputs[name] for name in ("a.edf", "a.tsv", "b.edf"))


def test_a_users_own_files_are_never_replaced(tmp_path, capsys):
    night = put_night(tmp_path / "lab" / "n.edf")
    (night.parent / "n.sleepnet.csv").write_text("my notes")
    (night.parent / "summary.csv").write_text("my summary")
    assert score(night, night.parent) == 2
    assert "summary.csv: is not as sleepnet wrote it" in capsys.readouterr().err
    (night.parent / "summary.csv").rename(night.parent / "mine.csv")
    assert score(night, night.parent) == 0
    assert list(batch_table(night.parent)) == ["lab_n"]
    assert (night.parent / "n.sleepnet.csv").read_text() == "my notes"


def test_namesakes_get_their_folders_names(tmp_path):
    paths = [put_night(tmp_path / "in" / site / "psg" / "n.edf") for site in ("york", "oslo")]
    put_night(paths[0].with_suffix(".rec"), epochs=20)
    score(tmp_path / "in", tmp_path / "out")
    table = batch_table(tmp_path / "out")
    assert {name: row["time_in_bed_min"] for name, row in table.items()} == {
        "oslo_psg_n": "20.0",
        "york_psg_n_edf": "20.0",
        "york_psg_n_rec": "10.0",
    }


def test_namesakes_from_separate_runs_keep_their_results(tmp_path, scored):
    first = put_night(tmp_path / "york" / "n.edf")
    second = put_night(tmp_path / "oslo" / "N.edf", epochs=20)
    for nights in (first, second, [second, first]):
        score(nights, tmp_path / "out")
    assert scored == ["n", "oslo_N"]
    assert [len(record(tmp_path / "out", name)["stages"]) for name in scored] == [40, 20]
    assert set(batch_table(tmp_path / "out")) == set(scored)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_from_a_latin_1_disk_is_scored(tmp_path):
    night = put_night(tmp_path / os.fsdecode(b"M\xfcller.edf"), with_expert=True)
    assert score(night, tmp_path / "out") == 0
    assert record(tmp_path / "out", "M_ller")["expert"]["file"] == "M ller.tsv"


def test_a_moved_project_keeps_its_names(tmp_path):
    score(put_night(tmp_path / "old" / "n.edf"), tmp_path / "old" / "out")
    moved = (tmp_path / "old").rename(tmp_path / "new")
    score(moved, moved / "out")
    assert list(batch_table(moved / "out")) == ["n"]


def test_only_what_changed_is_scored_again(nights, tmp_path, scored):
    out, model = tmp_path / "out", random_model_file(tmp_path)

    def run(*flags):
        scored.clear()
        assert score(nights, out, *flags, scorer=model) == 0
        return "".join(scored)

    assert (run(), run()) == ("ab", "")
    before = (nights / "a.edf").stat()
    put_night(nights / "a.edf", seed=2)
    os.utime(nights / "a.edf", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run() == "a"
    (nights / "b.tsv").unlink()
    assert run() == "b"
    (out / "a.sleepnet.edf").unlink()
    assert run() == "a"
    random_model_file(tmp_path, seed=1)
    assert run() == "ab"
    assert run("--lights-off", "5min") == "ab"
    assert batch_table(out)["a"]["time_in_bed_min"] == "15.0"


def test_a_page_never_outlives_the_stages_that_it_shows(tmp_path):
    night = put_night(tmp_path / "n.edf")
    score(night, tmp_path)
    score(night, tmp_path, page=True)
    score(night, tmp_path)
    assert (tmp_path / "n.sleepnet.html").exists()
    score(night, tmp_path, scorer="cole-kripke")
    assert not (tmp_path / "n.sleepnet.html").exists()


def test_an_interrupted_batch_continues_where_it_stopped(nights, tmp_path, scored, monkeypatch):
    out, write_json = tmp_path / "out", jobs.write_night_json
    score(nights, tmp_path / "unbroken")

    def interrupt_b(path, findings, **content):
        if findings["night"] == "b":
            raise KeyboardInterrupt
        write_json(path, findings=findings, **content)

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "write_night_json", interrupt_b)
        assert score(nights, out) == 130
    assert list(batch_table(out)) == ["a"]
    (out / ".partial-0123.csv").write_text("what kill -9 leaves")
    scored.clear()
    assert score(nights, out) == 0
    assert scored == ["b"]
    assert contents(out) == contents(tmp_path / "unbroken")


def test_a_damaged_index_entry_costs_only_the_work(nights, tmp_path, scored):
    score(nights, tmp_path / "out")
    (tmp_path / "out" / ".sleepnet" / "a.receipt").write_text("{")
    assert score(nights, tmp_path / "out") == 0
    assert len(scored) == 3
    assert len(batch_table(tmp_path / "out")) == 2


def test_ucddbs_holter_file_is_not_another_night(tmp_path):
    put_night(tmp_path / "ucddb002.rec")
    for name in ("ucddb002_lifecard.edf", "other_lifecard.edf"):
        put_night(tmp_path / name)
    assert score(tmp_path, tmp_path / "out") == 0
    assert set(batch_table(tmp_path / "out")) == {"ucddb002", "other_lifecard"}


def test_without_a_scorer_each_night_gets_the_one_for_its_sensors(nights, tmp_path, scored, capsys):
    rows = "".join(f"2024-03-09 23:{minute:02}:00,{900 * (minute < 9)}\n" for minute in range(30))
    (nights / "wrist.csv").write_text(f"timestamp,axis1\n{rows}")
    words = ["score", str(nights), "--out", str(tmp_path / "out"), "--no-page", "--workers", "1"]
    assert (main(words), main(words), scored) == (0, 0, ["a", "b", "wrist"])
    table = batch_table(tmp_path / "out")
    assert table["a"]["scorer"] != table["wrist"]["scorer"] == "cole-kripke"
    assert table["wrist"]["rem_min"] == ""
    assert main([*words, "--webster"]) == 2
    assert "Name one with --scorer" in capsys.readouterr().err
