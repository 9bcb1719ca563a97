"""`actigraphy`, `posture` and `limbs`, from files to pages."""

import csv
import json
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.core.recording import Recording
from tests.actigraphy.wearers import NOON, ankle, lying, minute_counts, trunk, walking, write_edf

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture
def run(tmp_path, capsys):
    def run_command(*words, exit_code=0):
        assert main([*map(str, words), "--out", str(tmp_path / "out"), "--json"]) == exit_code
        printed = capsys.readouterr()
        return printed.err if exit_code else json.loads(printed.out)

    return run_command


def write_counts(path, counts, start=NOON, put_forward=datetime.max):
    times = [start + timedelta(minutes=minute) for minute in range(len(counts))]
    times = [time + timedelta(hours=time >= put_forward) for time in times]
    rows = [f"{time},{count:g}" for time, count in zip(times, counts, strict=True)]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(["timestamp,axis1", *rows]))
    return path


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_actigraphy_writes_a_page_pictures_and_tables_in_which_names_stay_text(run, tmp_path):
    result = run("actigraphy", write_counts(tmp_path / "<b>week.csv", minute_counts(2)))
    out = tmp_path / "out"
    assert (result["means"]["bed"], result["means"]["rise"]) == ("23:00", "07:00")
    assert result == json.loads((out / "<b>week.actigraphy.json").read_text())
    assert rows_of(out / "<b>week.actigraphy.days.csv")[1]["bed"] == "2024-03-15 23:00:00"
    assert (out / "<b>week.actigraphy.actogram.png").stat().st_size > 10_000
    page = (out / "<b>week.actigraphy.html").read_text()
    assert page.count("<svg") == 2
    assert "Interdaily stability" in page
    assert "<b>week" not in page


def test_a_daylight_saving_change_adds_no_hour_to_the_night(run, tmp_path):
    start, change = datetime(2024, 3, 30, 12), datetime(2024, 3, 31, 2)
    path = write_counts(tmp_path / "spring.csv", minute_counts(1), start, change)
    result = run("actigraphy", path, "--timezone", "Europe/Berlin")
    (day,) = result["days"]
    assert (day["rise"], day["in_bed_min"]) == ("2024-03-31 08:00:00", 480)
    assert "daylight-saving" in " ".join(result["notes"])


def test_all_zeros_are_refused_and_nothing_is_written(run, tmp_path):
    error = run("actigraphy", write_counts(tmp_path / "off.csv", np.zeros(2000)), exit_code=2)
    assert "off.csv: every activity count is zero" in error
    assert not (tmp_path / "out").exists()


def test_a_rerun_replaces_its_own_results_but_not_a_namesakes(run, tmp_path):
    anna, ben = (write_counts(tmp_path / name / "a.csv", minute_counts(0.1)) for name in "ab")
    for path in (anna, ben, anna):
        run("actigraphy", path)
    pages = {path.name for path in (tmp_path / "out").glob("*.html")}
    assert pages == {"a.actigraphy.html", "a-2.actigraphy.html"}


def test_an_input_is_never_overwritten(run, tmp_path):
    counts = write_counts(tmp_path / "out" / "a.csv", minute_counts(1))
    diary = tmp_path / "out" / "a.actigraphy.days.csv"
    diary.write_text(text := "date,bed,rise\n2024-03-14,23:00,07:00")
    assert "would be overwritten" in run("actigraphy", counts, "--diary", diary, exit_code=2)
    assert diary.read_text() == text


def test_a_range_of_real_days_gives_the_reference_rhythm(run, real_data):
    days = ("--from", "1918-01-25", "--to", "1918-01-31", "--bed-times", "marks", "--double")
    found = run("actigraphy", real_data / "awd" / "example_01.AWD", *days)["rhythms"]
    assert (found["days"], found["interdaily_stability"]) == (7, 0.622)


def test_posture_pools_nights_and_goes_on_past_a_bad_one(run, tmp_path):
    first = write_edf(tmp_path / "n1.edf", trunk(lying(0, 120), walking(150), lying(270, 60)))
    second = write_edf(tmp_path / "n2.edf", trunk(lying(180, 60)))
    error = run("posture", first, tmp_path / "gone.edf", second, exit_code=1)
    assert "gone.edf" in error
    phases = rows_of(tmp_path / "out" / "n1.posture.phases.csv")
    found = [(row["night"], row["position"]) for row in phases]
    assert found == [("n1", "supine"), ("n1", "left"), ("n2", "prone")]
    page = (tmp_path / "out" / "n1.posture.html").read_text()
    assert page.count("<svg") == 4
    assert "State them with --axes" in page


def test_posture_without_a_phase_says_why(run, tmp_path):
    night = write_edf(tmp_path / "n.edf", trunk(lying(0, 60)))
    result = run("posture", night, "--preset", "paper", "--axes", "head=x,front=z")
    assert result["positions"]["all"]["phases"] == 0
    assert "--still-g" in result["caveats"][0]


def test_limbs_reads_two_legs_of_one_file_with_its_stages_and_events(run, tmp_path):
    left, right = ankle([100, 130, 160, 190, 220], 900), ankle([101, 250], 900)
    signals = {
        f"{n}{role}": s for n, leg in enumerate((left, right)) for role, s in leg.signals.items()
    }
    labels = ("LX", "LY", "LZ", "RX", "RY", "RZ")
    night = write_edf(tmp_path / "n.edf", Recording(signals, left.start), labels)
    (tmp_path / "stages.txt").write_text("2\n" * 30)
    (tmp_path / "events.csv").write_text("onset,duration,event\n210,15,Hypopnea")
    legs = ("--leg", "LX,LY,LZ", "--leg", "RX")
    stages = ("--hypnogram", tmp_path / "stages.txt", "--codes", "yasa")
    result = run("limbs", night, *legs, *stages, "--events", tmp_path / "events.csv")
    assert (result["periodic"], result["with_breathing_event"]) == (5, 1)
    assert (result["index_per_hour_of_sleep"], result["raised"]) == (20, True)
    assert rows_of(tmp_path / "out" / "n.limbs.movements.csv")[0]["legs"] == "1 and 2"
    assert run("limbs", night, *legs, *stages)["periodic"] == 6


def test_limbs_keeps_the_recordings_apnoeas_beside_a_hypnogram_with_other_events(run, tmp_path):
    night = write_edf(tmp_path / "n.edf", ankle([100, 130, 160, 190, 220], 900))
    edf = edfio.read_edf(night.read_bytes())
    edf.add_annotations([edfio.EdfAnnotation(210, 15, "Hypopnea")])
    edf.write(night)
    (tmp_path / "stages.csv").write_text("onset,duration,event\n0,900,N2\n400,5,Arousal\n")
    result = run("limbs", night, "--hypnogram", tmp_path / "stages.csv")
    assert (result["periodic"], result["with_breathing_event"]) == (4, 1)


def test_limbs_without_a_hypnogram_gives_no_index_of_sleep_and_says_it_is_unvalidated(
    run, tmp_path
):
    result = run("limbs", write_edf(tmp_path / "n.edf", ankle([], 120)))
    assert (result["index_per_hour_of_sleep"], result["index_per_hour_recorded"]) == (None, 0)
    assert "not been validated" in (tmp_path / "out" / "n.limbs.html").read_text()


def test_actigraphy_takes_a_folder_that_holds_its_results_and_a_bad_file(tmp_path, capsys):
    write_counts(tmp_path / "anna.csv", minute_counts(2))
    write_counts(tmp_path / "brief.csv", minute_counts(0.1))
    write_counts(tmp_path / "off.csv", np.zeros(200))
    for _ in range(2):
        assert main(["actigraphy", str(tmp_path), "--out", str(tmp_path)]) == 1
        printed = capsys.readouterr()
        assert "Reported on 2 of 3" in printed.out
        assert "off.csv: every activity count is zero" in printed.err
    anna, brief, off = rows_of(tmp_path / "summary.actigraphy.csv")
    assert [row["status"] for row in (anna, brief, off)] == ["reported", "reported", "failed"]
    assert (anna["report"], anna["means_bed"]) == ("anna.actigraphy.html", "23:00")
    assert (brief["means_bed"], anna["rhythms_days"]) == ("", "2")
    assert "24 hours" in brief["caveats"]


def test_one_diary_is_not_laid_over_several_wearers(run, tmp_path):
    wearers = [write_counts(tmp_path / f"{name}.csv", minute_counts(0.1)) for name in "ab"]
    (diary := tmp_path / "d.csv").write_text("date,bed,rise\n2024-03-14,23:00,07:00")
    assert "for one recording" in run("actigraphy", *wearers, "--diary", diary, exit_code=2)


def test_a_rerun_leaves_no_figures_of_the_earlier_one_and_spares_other_files(run, tmp_path):
    week = write_counts(tmp_path / "a.csv", minute_counts(1))
    assert "a.actigraphy.rhythms.csv" in run("actigraphy", week)["files"]
    (tmp_path / "out" / "a.actigraphy.mine.csv").touch()
    files = run("actigraphy", week, "--to", "2024-03-14")["files"]
    assert "a.actigraphy.rhythms.csv" not in files
    found = {path.name for path in (tmp_path / "out").iterdir()}
    assert found == {*files, "a.actigraphy.json", "a.actigraphy.mine.csv", ".sleepnet"}


def test_posture_takes_a_folder_that_holds_its_results(run, tmp_path):
    (folder := tmp_path / "out").mkdir()
    for name, angle in (("n1", 0), ("n2", 180)):
        write_edf(folder / f"{name}.edf", trunk(lying(angle, 60)))
    for _ in range(2):
        assert run("posture", folder)["positions"]["all"]["phases"] == 2
