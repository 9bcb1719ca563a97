"""Nothing in an output folder is lost: not to a full disk, a rerun or a kill."""

import errno
import os

import pytest

from sleepnet.cli import main
from sleepnet.core import versions
from tests.actigraphy.wrist import restless_minutes, wrist_samples, write_edf
from tests.cli.lab import batch_table, put_night, record, score
from tests.models.random_model import random_model_file


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def run(tmp_path):
    """A command with one of two settings, which give different results under the same names."""
    night = write_edf(tmp_path / "n.edf", wrist_samples(restless_minutes(12, (1, 3))))
    settings = {
        "score": (("--no-page", "--scorer", "sadeh"), ("--no-page", "--scorer", "cole-kripke")),
        "counts": (("--kind", "pim"), ("--kind", "zcm")),
    }
    return lambda command, which: main(
        [command, str(night), "--out", str(tmp_path / "out"), *settings[command][which]]
    )


def fill_the_disk(monkeypatch, after_files):
    written = []

    def fsync(file):
        if len(written) == after_files:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written.append(file)

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize(
    ("command", "after_files"), [*(("score", n) for n in range(6)), ("counts", 1), ("counts", 3)]
)
def test_a_rerun_that_meets_a_full_disk_changes_nothing(
    run, tmp_path, monkeypatch, capsys, command, after_files
):
    run(command, 0)
    before = contents(tmp_path / "out")
    fill_the_disk(monkeypatch, after_files)
    assert run(command, 1) == 2
    assert contents(tmp_path / "out") == before
    error = capsys.readouterr().err
    assert "No space left" in error
    assert ".partial" not in error


def test_the_page_outlives_a_rescoring_that_fails(tmp_path, monkeypatch):
    night, out = put_night(tmp_path / "n.edf"), tmp_path / "out"
    score(night, out, page=True)
    before = contents(out)
    with monkeypatch.context() as patch:
        fill_the_disk(patch, 2)
        assert score(night, out, scorer="cole-kripke") == 2
    assert score(night, out, page=True) == 0
    assert contents(out) == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("score", f"n.sleepnet.{suffix}") for suffix in ("csv", "json", "edf")),
        ("score", "summary.csv"),
        ("counts", "n.counts.csv"),
    ],
)
def test_a_file_that_was_corrected_by_hand_is_kept_and_named(run, tmp_path, capsys, command, name):
    run(command, 0)
    file, kept = tmp_path / "out" / name, {}
    for which, copy in ((1, f"edited-{name}"), (0, f"edited-2-{name}")):
        written = file.stat()
        kept[copy] = file.read_bytes() + b"\n"
        file.write_bytes(kept[copy])
        os.utime(file, ns=(written.st_atime_ns, written.st_mtime_ns))
        assert run(command, which) == 0
        assert f"changed by hand, so it is kept as {copy}" in capsys.readouterr().err
    assert run(command, 1) == 0
    assert "changed by hand" not in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in file.parent.glob("edited-*")} == kept


def test_a_correction_stays_in_place_while_its_night_is_up_to_date(run, tmp_path):
    run("score", 0)
    (tmp_path / "out" / "n.sleepnet.csv").write_text("corrected")
    run("score", 0)
    assert (tmp_path / "out" / "n.sleepnet.csv").read_text() == "corrected"


def test_a_kept_table_of_counts_is_not_taken_for_a_recording(tmp_path, capsys):
    write_edf(tmp_path / "n.edf", wrist_samples(restless_minutes(6, (1, 3))))
    words = ["counts", str(tmp_path), "--kind", "pim", "--out", str(tmp_path)]
    main(words)
    with (tmp_path / "n.counts.csv").open("a") as table:
        table.write("\n")
    assert (main(words), main(words)) == (0, 0)
    assert {path.name for path in tmp_path.glob("*.csv")} == {"n.counts.csv", "edited-n.counts.csv"}


@pytest.mark.parametrize("command", ["score", "counts"])
def test_what_a_kill_left_is_cleared(run, tmp_path, command):
    for name in (".partial-1.png", ".partial-2/0/n.csv", ".sleepnet/.partial-3.receipt"):
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).touch()
    assert run(command, 0) == 0
    assert list((tmp_path / "out").rglob(".partial-*")) == []


@pytest.mark.parametrize(
    ("part", "number"), [("READERS", 99), ("SCORING", 99), ("FEATURES", {"counts": 99})]
)
def test_an_upgrade_that_changes_results_scores_again(run, monkeypatch, capsys, part, number):
    run("score", 0)
    run("score", 0)
    assert "1 already up to date" in capsys.readouterr().out
    monkeypatch.setattr(versions, part, number)
    run("score", 0)
    assert "already up to date" not in capsys.readouterr().out


def test_the_table_mixes_nights_with_and_without_rem(tmp_path):
    score(put_night(tmp_path / "a.edf"), tmp_path / "out", scorer=random_model_file(tmp_path))
    score(put_night(tmp_path / "b.edf"), tmp_path / "out")
    table = batch_table(tmp_path / "out")
    assert float(table["a"]["rem_min"]) == record(tmp_path / "out", "a")["summary"]["rem_min"]
    assert (table["b"]["rem_min"], table["b"]["status"]) == ("", "scored")
