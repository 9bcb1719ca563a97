import csv
import json

import numpy as np
import pytest

import sleepnet
from sleepnet.actigraphy.counts.epochs import activity_counts
from sleepnet.cli import main
from sleepnet.core.recording import COUNT_KINDS
from tests.actigraphy.wrist import restless_minutes, wrist_samples, write_edf

SAMPLES = wrist_samples(restless_minutes(6, (1, 3)))


def columns_of(path):
    with path.open() as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}


def counts(*words):
    return main(["counts", *map(str, words)])


def test_the_table_holds_every_kind_and_scores_as_the_raw_file_does(tmp_path):
    night = write_edf(tmp_path / "night.edf", SAMPLES)
    assert counts(night, "--out", tmp_path / "out") == 0
    table = tmp_path / "out" / "night.counts.csv"
    columns = columns_of(table)
    for kind in COUNT_KINDS:
        expected = activity_counts(sleepnet.read_recording(night), kind, 60).data
        np.testing.assert_allclose(np.array(columns[kind], dtype=float), expected, atol=0.01)
    assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert list(sleepnet.score(table, "sadeh")) == list(sleepnet.score(night, "sadeh"))


def test_a_second_run_does_not_take_its_own_tables_for_recordings(tmp_path):
    write_edf(tmp_path / "night.edf", SAMPLES)
    for _ in range(2):
        assert counts(tmp_path, "--kind", "pim", "--out", tmp_path) == 0
    assert [path.name for path in tmp_path.glob("*.csv")] == ["night.counts.csv"]


def test_actilifes_three_axes_come_out_of_a_raw_csv(real_data, tmp_path):
    raw = real_data / "actilife" / "raw100hz.csv.gz"
    assert counts(raw, "--rate", 100, "--epoch", 5, "--kind", "actigraph", "--out", tmp_path) == 0
    ours = columns_of(tmp_path / "raw100hz.counts.csv")
    vendor = columns_of(real_data / "actilife" / "raw100hz_counts_5s.csv")
    assert [values for name, values in ours.items() if "actigraph" in name] == [*vendor.values()]


def test_non_wear_is_marked_and_its_counts_are_kept(tmp_path, capsys):
    samples = wrist_samples(~restless_minutes(240, (70, 170)), 10)
    day = write_edf(tmp_path / "day.edf", samples, 10)
    assert counts(day, "--kind", "zcm", "--json", "--out", tmp_path) == 0
    (summary,) = json.loads(capsys.readouterr().out)["recordings"]
    assert summary["not_worn_h"] == pytest.approx(100 / 60, abs=0.04)
    columns = columns_of(tmp_path / "day.counts.csv")
    assert list(columns) == ["time", "zcm", "worn"]
    assert (columns["zcm"][100], columns["worn"][100], columns["worn"][10]) == ("0", "0", "1")


def test_bad_recordings_are_named_and_two_of_one_name_do_not_collide(tmp_path, capsys):
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
        write_edf(tmp_path / folder / "night.edf", SAMPLES)
    write_edf(tmp_path / "a" / "short.edf", SAMPLES[:400])
    write_edf(tmp_path / "a" / "zeros.edf", 0 * SAMPLES)
    out = tmp_path / "out"
    assert counts(tmp_path / "a", tmp_path / "b", "--kind", "pim", "--out", out) == 1
    short, zeros = (line for line in capsys.readouterr().err.splitlines() if "error:" in line)
    assert "lasts 20 s" in short
    assert "all zeros" in zeros
    assert {path.name for path in out.glob("*.csv")} == {"night.counts.csv", "night-2.counts.csv"}


def test_a_later_run_on_a_namesake_keeps_the_earlier_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, minutes in (("a", 6), ("b", 2)):
        (tmp_path / folder).mkdir()
        night = write_edf(tmp_path / folder / "night.edf", SAMPLES[: minutes * 1200])
        assert counts(night, "--kind", "PIM") == 0
    lengths = {path.name: len(columns_of(path)["pim"]) for path in tmp_path.glob("*.csv")}
    assert lengths == {"night.counts.csv": 6, "night-2.counts.csv": 2}
