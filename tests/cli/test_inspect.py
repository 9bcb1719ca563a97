import json

import pytest

from sleepnet.cli import main
from tests.io.devices.recording_files import annotation_track, stamps, track, wave, write_edf
from tests.models.random_model import random_model_file


@pytest.fixture
def night(tmp_path):
    lists = stamps(range(10))
    lists[0] += b"+1\x14\x1b[2JHypopnea\x14\0"
    tracks = [track("Thorax"), track("Chest", wave(100, 1)), track("ABD"), annotation_track(lists)]
    return str(write_edf(tmp_path / "n.edf", tracks, record_count=-1, patient="X F X Jane_Doe"))


def test_shows_channels_matches_repairs_and_the_flag_for_an_unclear_role(night, capsys):
    assert main(["inspect", night]) == 0
    out, err = capsys.readouterr()
    for part in ("2024-03-09 22:30:00", "abdomen=ABD", "record count", "--channel thorax=Chest"):
        assert part in out
    assert "\x1b" not in out
    assert not err


def test_json_shows_the_users_choice(night, capsys):
    assert main(["inspect", night, "--json", "--channel", "Thorax=chest"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [channel["role"] for channel in facts["channels"]] == [None, "thorax", "abdomen"]
    assert (facts["duration_s"], len(facts["repairs"]), facts["notes"]) == (10, 1, [])


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_patient_is_shown_only_on_request(night, capsys, flags):
    main(["inspect", night, *flags])
    assert "Jane" not in capsys.readouterr().out
    main(["inspect", night, "--patient-names", *flags])
    assert "Jane_Doe" in capsys.readouterr().out


def test_one_bad_file_does_not_hide_the_others(night, capsys):
    assert main(["inspect", "absent.edf", night]) == 1
    out, err = capsys.readouterr()
    assert "abdomen=ABD" in out
    assert err.startswith("error: absent.edf")
    assert main(["inspect", "absent.edf", "~absent.edf"]) == 2


@pytest.mark.parametrize(("typed", "duration_s"), [("0,5", 4), ("0,125", 16), ("1,000", None)])
def test_a_comma_in_a_number_is_decimal_unless_it_may_mark_thousands(
    tmp_path, capsys, typed, duration_s
):
    (tmp_path / "counts.csv").write_text("counts\n1\n2\n")
    words = ["inspect", str(tmp_path / "counts.csv"), "--rate", typed, "--json"]
    if duration_s is None:
        with pytest.raises(SystemExit, match="2"):
            main(words)
    else:
        main(words)
        assert json.loads(capsys.readouterr().out)["duration_s"] == duration_s


@pytest.mark.parametrize("choice", ["thorax", "chest=Chest", "thorax=Nothing"])
def test_bad_channel_flag_is_one_line(night, capsys, choice):
    assert main(["inspect", night, "--channel", choice]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_table_options_reach_the_reader(tmp_path, capsys):
    path = tmp_path / "counts.csv"
    path.write_text("counts\n1\n2\n")
    main(["inspect", str(path), "--row-seconds", "15", "--count-kind", "PIM", "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert (facts["duration_s"], facts["channels"][0]["unit"]) == (30, "pim")


def test_a_hypnogram_is_sent_to_the_command_that_reads_it(tmp_path, capsys):
    (tmp_path / "n.csv").write_text("onset,duration,stage\n0,30,W\n")
    assert main(["inspect", str(tmp_path / "n.csv")]) == 2
    assert "sleepnet summarize" in capsys.readouterr().err


def test_a_model_is_described_and_a_damaged_one_is_named(night, tmp_path, capsys):
    (tmp_path / "bad.npz").write_bytes(b"PK")
    files = [str(random_model_file(tmp_path)), str(tmp_path / "bad.npz"), night]
    assert main(["inspect", *files, "--json"]) == 1
    out, err = capsys.readouterr()
    model, recording = map(json.loads, out.splitlines())
    assert (model["file"], recording["file"]) == (files[0], night)
    assert model["Stages"].startswith("Wake, REM, NREM")
    assert err.startswith(f"error: {files[1]}: ")
