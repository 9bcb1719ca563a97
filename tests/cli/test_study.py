"""A folder of participants, through `actigraphy`, `posture` and `limbs`, to a study's tables."""

import shutil

import numpy as np
import pytest

from sleepnet.cli import COMMANDS, HYDRA_COMMANDS, command_parser, main
from tests.actigraphy.wearers import ankle, lying, minute_counts, trunk, write_edf
from tests.cli.test_rest_commands import rows_of, write_counts
from tests.report.browser import printed_pages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def study(command, folder, *flags, exit_code=0):
    """The participants' rows by name."""
    words = [command, folder, "--out", folder.parent / "out", "--workers", 1, *flags]
    assert main(list(map(str, words))) == exit_code
    rows = rows_of(folder.parent / "out" / f"summary.{command}.csv")
    return {row["participant"]: row for row in rows}


def nights_of(folder):
    return rows_of(folder.parent / "out" / "nights.actigraphy.csv")


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """From Thursday: Anna sleeps two hours later on Friday and Saturday, and Ben never does."""
    folder = tmp_path_factory.mktemp("week") / "wearers"
    late = [minute_counts(1, *((1, 9) if day in (1, 2) else (23, 7))) for day in range(5)]
    write_counts(folder / "anna.csv", np.concatenate(late))
    write_counts(folder / "ben.csv", minute_counts(5))
    (folder / "cut.awd").write_text("")
    study("actigraphy", folder, exit_code=1)
    return folder


@pytest.fixture
def folder(week, tmp_path):
    shutil.copytree(week.parent, tmp_path / "study")
    (tmp_path / "study/wearers/cut.awd").unlink()
    return tmp_path / "study" / "wearers"


def test_a_participants_row_has_the_timing_and_regularity_of_their_nights(week):
    anna, ben, cut = rows_of(week.parent / "out" / "summary.actigraphy.csv")
    assert [anna[f"{kind}_bed"] for kind in ("weekday", "weekend")] == ["23:00", "01:00"]
    assert float(anna["social_jet_lag_min"]) == pytest.approx(120, abs=1)
    assert float(anna["sd_bed_min"]) == pytest.approx(np.std([0, 120, 120, 0, 0], ddof=1), abs=0.1)
    # Two of the four pairs of days differ for four hours.
    assert float(anna["sleep_regularity_index"]) == pytest.approx(100 - 200 * 8 / 96, abs=0.5)
    assert float(ben["sleep_regularity_index"]) == pytest.approx(100, abs=0.5)
    assert float(ben["means_midpoint_h"]) == pytest.approx(3, abs=0.05)
    assert (cut["status"], "cut.awd" in cut["error"]) == ("failed", True)
    weekend = [night["weekend"] for night in nights_of(week) if night["participant"] == "anna"]
    assert weekend == ["False", "True", "True", "False", "False"]


def test_the_dictionary_explains_every_column(week):
    out = week.parent / "out"
    explained = [(r["table"], r["column"]) for r in rows_of(out / "dictionary.actigraphy.csv")]
    tables = ("summary.actigraphy.csv", "nights.actigraphy.csv")
    assert explained == [(table, name) for table in tables for name in rows_of(out / table)[0]]


def test_every_printed_sheet_has_its_name_and_none_is_empty(week):
    for page, name in (("anna", "anna.csv"), ("index", "Actigraphy study")):
        sheets = printed_pages(week.parent / "out" / f"{page}.actigraphy.html")
        assert all(name in sheet and len(sheet) > 300 for sheet in sheets)
    assert all(text in sheets[0] for text in ("anna", "ben", "Failed"))


def test_the_tables_grow_and_finished_participants_are_kept(folder, capsys):
    study("actigraphy", folder)
    write_counts(folder.parent / "later" / "cleo.csv", minute_counts(2))
    rows = study("actigraphy", folder.parent / "later")
    assert {"anna", "ben", "cleo"} <= set(rows)
    assert (rows["cleo"]["included"], rows["ben"]["included"]) == ("False", "True")
    assert len(nights_of(folder)) == 12
    capsys.readouterr()
    study("actigraphy", folder)
    assert "(2 already up to date)" in capsys.readouterr().out


def test_one_diary_serves_the_study_and_only_its_changed_part_is_run_again(folder, capsys):
    rows = "ID;Date;Went to bed;Got up\nanna;14.03.2024;22:30;7:15\n;15.03.2024;0:45;\n"
    (folder / "diary.csv").write_text(f"{rows}ben;14.03.2024;22:50;7:05\nzoe;14.03.2024;23:00;7:00")
    study("actigraphy", folder)
    assert "no recording fits zoe" in capsys.readouterr().err
    nights = [(n["bed"][11:16], n["bed_source"], n["rise_source"]) for n in nights_of(folder)]
    assert nights[:3] == [
        ("22:30", "diary", "diary"),
        ("00:45", "diary", "search"),
        ("01:00", "search", "search"),
    ]
    assert nights[5] == ("22:50", "diary", "diary")
    (folder / "diary.csv").write_text(f"{rows}ben;14.03.2024;22:40;7:05")
    study("actigraphy", folder)
    assert "(1 already up to date)" in capsys.readouterr().out
    assert nights_of(folder)[5]["bed"][11:16] == "22:40"


def test_a_diary_beside_a_file_is_that_wearers_alone(folder):
    (folder / "ben_diary.csv").write_text("date,bed,rise\n2024-03-14,22:50,07:05")
    rows = study("actigraphy", folder)
    assert [rows[name]["wear_diary_nights"] for name in ("anna", "ben")] == ["0", "1"]
    assert "No diary" in rows["anna"]["flags"]


def test_the_rules_for_a_valid_day_can_be_set(tmp_path):
    counts = minute_counts(3)
    counts[1440 + 60 : 1440 + 360] = 0
    folder = write_counts(tmp_path / "wearers" / "p.csv", counts).parent
    usual = study("actigraphy", folder)["p"]
    rules = ("--valid-day-hours", 22, "--valid-night-hours", 22, "--free-days", "Fri")
    strict = study("actigraphy", folder, *rules)["p"]
    columns = ("wear_valid_days", "means_days", "included", "weekend_nights")
    assert [usual[name] for name in columns] == ["3", "3", "True", "2"]
    assert [strict[name] for name in columns] == ["2", "2", "False", "1"]


def test_posture_pools_a_folder_and_says_so_unless_each_file_is_a_person(tmp_path, capsys):
    (folder := tmp_path / "nights").mkdir()
    write_edf(folder / "back.edf", trunk(lying(0, 900)))
    write_edf(folder / "side.edf", trunk(lying(90, 900)))
    assert main(["posture", str(folder), "--axes", "head=x,front=z", "--out", str(tmp_path)]) == 0
    assert "--person-per-file" in capsys.readouterr().out
    rows = study("posture", folder, "--axes", "head=x,front=z", "--person-per-file")
    assert [float(rows[name]["supine_pct"]) for name in ("back", "side")] == [100, 0]


def test_limbs_joins_a_persons_legs_and_finds_their_hypnogram(tmp_path):
    (folder := tmp_path / "legs").mkdir()
    write_edf(folder / "p1_left.edf", ankle(range(60, 300, 30), 600))
    write_edf(folder / "p1_right.edf", ankle(range(300, 420, 30), 600))
    write_edf(folder / "p2.edf", ankle([100], 600))
    (folder / "p1.txt").write_text("N2\n" * 20)
    first, second = study("limbs", folder).values()
    assert (first["legs"], float(first["index_per_hour_of_sleep"])) == ("2", 72)
    assert (second["periodic"], second["index_per_hour_of_sleep"]) == ("0", "")


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in HYDRA_COMMANDS])
def test_every_commands_help_has_an_example(name):
    assert f"sleepnet {name}" in command_parser(name).epilog
