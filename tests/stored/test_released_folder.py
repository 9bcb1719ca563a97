"""A folder of results as the first release wrote it. Its files are never renewed."""

import os
import shutil
from pathlib import Path

import pytest

import sleepnet
from tests.cli.lab import batch_table, record, score

STORED = Path(__file__).with_name("scored_folder")


@pytest.fixture
def results(tmp_path):
    """Beside the nights that it was made from, with the times that a checkout does not keep."""
    (tmp_path / "nights").mkdir()
    for name, minutes in (("anna", 10), ("ben", 8)):
        rows = "".join(f"2024-03-09 23:{m:02}:00,{900 * (m < 3)}\n" for m in range(minutes))
        (tmp_path / "nights" / f"{name}.csv").write_text(f"timestamp,axis1\n{rows}")
    folder = shutil.copytree(STORED, tmp_path / "results")
    for file in folder.rglob("*"):
        os.utime(file, (1e9, 1e9))
    return folder


def score_anna(results):
    return score(results.parent / "nights" / "anna.csv", results, scorer="cole-kripke")


@pytest.mark.parametrize("suffix", ["csv", "json", "edf"])
def test_its_exports_open(suffix):
    stages = sleepnet.read_hypnogram(STORED / f"anna.sleepnet.{suffix}")
    assert [stage.name for stage in stages] == ["WAKE"] * 12 + ["SLEEP"] * 8
    assert stages.scorer == "cole-kripke"


def test_a_night_is_scored_again_under_its_name_and_the_others_stay(results):
    before = batch_table(results)
    assert score_anna(results) == 0
    after = batch_table(results)
    before["anna"]["file"] = after["anna"]["file"]
    assert after.keys() == before.keys()
    assert all(before[name].items() <= after[name].items() for name in before)
    assert record(results, "anna")["sleepnet_version"] == sleepnet.__version__
    assert record(results, "anna")["stages"] == record(STORED, "anna")["stages"]
    assert record(results, "ben") == record(STORED, "ben")
    names = {path.name for path in results.iterdir()}
    added = {"anna.sleepnet.events.csv", "anna.sleepnet.annot"}
    assert names == {path.name for path in STORED.iterdir()} | added


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("anna.sleepnet.csv", b"SLEEP", b"WAKE"), ("summary.csv", b"40.0", b"45.0")],
)
def test_a_file_that_was_corrected_before_the_upgrade_is_kept(results, name, old, new):
    export = results / name
    export.write_bytes(corrected := export.read_bytes().replace(old, new, 1))
    assert score_anna(results) == 0
    assert (results / f"edited-{name}").read_bytes() == corrected
