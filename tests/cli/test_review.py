"""A reviewer's corrections: taken over, kept through any rescoring, and never another night's."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np
import pytest

import sleepnet
from sleepnet import Event, Hypnogram, Stage
from sleepnet.analysis.review import Review
from sleepnet.cli import main
from sleepnet.core.stages import THREE_STAGES
from sleepnet.io.exports.corrections import read_corrections
from sleepnet.scoring import nights as jobs
from sleepnet.scoring.corrections import night_id_of
from tests.cli.lab import batch_table, put_test, record, score
from tests.models.random_model import random_model_file

_SECONDS = count()


def stage(epoch, name):
    return {"what": "stage", "epoch": epoch, "stage": name}


def event(onset_s, duration_s, kind, verdict):
    span = {"onset_s": onset_s, "duration_s": duration_s}
    return {"what": "event", **span, "kind": kind, "verdict": verdict}


def saved(path, night, *changes, by="A. Ng", **content):
    """As the review page saves it. Each call's changes are later than those of the last."""
    start = datetime(2024, 3, 12, 9, tzinfo=UTC)
    log = [
        {**change, "at": (start + timedelta(seconds=next(_SECONDS))).isoformat()}
        for change in (*changes, {"what": "save", "by": by})
    ]
    night_id = night and night_id_of(night)
    header = {"format": "sleepnet-corrections", "version": 1, "night": "n", "night_id": night_id}
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(header | {"changes": log} | content))
    return path


def review(out, *files):
    return main(["review", *map(str, files), "--out", str(out), "--workers", "1"])


@pytest.fixture(autouse=True)
def _without_pages(monkeypatch):
    """They take most of the time, and tests/report has them."""
    writers = jobs._writers
    blank = [lambda path: path.write_text("")] * 2
    monkeypatch.setattr(jobs, "_writers", lambda night, page: writers(night, False) + blank * page)


@pytest.fixture
def night(tmp_path):
    return put_test(tmp_path / "lab" / "nights" / "n.edf")


@pytest.fixture
def out(night):
    assert score(night, night.parents[1] / "out", "--lights-off", "1min", scorer="default") == 0
    return night.parents[1] / "out"


def test_one_command_rebuilds_every_figure_and_a_rescoring_keeps_them(night, out, tmp_path, capsys):
    before = record(out, "n")
    apnoea, fall = (
        next(each for each in before["events"] if (each["kind"] == "desaturation") == wanted)
        for wanted in (False, True)
    )
    changes = [
        *(event(e["onset_s"], e["duration_s"], e["kind"], "rejected") for e in (apnoea, fall)),
        event(1700, 15, "hypopnoea", "added"),
        event(1750, 15, "hypopnoea", "added"),
        stage(before["stages"].index("NREM", 20), "WAKE"),
        {"what": "comment", "text": "Refer for titration."},
    ]
    assert review(out, saved(tmp_path / "anything.json", night, *changes)) == 0
    after = record(out, "n")
    assert after["lights_off_s"] == 60
    assert after["summary"]["total_sleep_min"] == before["summary"]["total_sleep_min"] - 0.5
    assert after["apnoea"]["recording"]["events"] == before["apnoea"]["recording"]["events"] + 1
    falls = [each["oximetry"]["recording"]["desaturations_3"] for each in (before, after)]
    assert falls[1] == falls[0] - 1
    assert [e["onset_s"] for e in after["events"] if e["found_by"] == "the reviewer"] == [
        1700,
        1750,
    ]
    assert after["review"]["comment"] == "Refer for titration."
    mark = "Reviewed by A. Ng on 2024-03-12: 1 epoch restaged, 2 events rejected and 2 added."
    assert mark in capsys.readouterr().out
    for suffix in ("csv", "events.csv", "edf", "annot", "json"):
        assert mark.encode() in (out / f"n.sleepnet.{suffix}").read_bytes()
    assert batch_table(out)["n"]["review"] == mark
    assert list(sleepnet.read_hypnogram(out / "n.sleepnet.csv")) == [
        Stage[s] for s in after["stages"]
    ]

    score(night, out, "--lights-off", "1min", scorer="default")
    assert "1 already up to date" in capsys.readouterr().out
    (tmp_path / "anything.json").unlink()
    score(night, out, scorer="sadeh")
    rescored = record(out, "n")
    assert rescored["stages"][changes[4]["epoch"]] == "WAKE"
    assert rescored["review"]["rejected"] == after["review"]["rejected"]
    assert not list(out.glob("edited-*"))


def test_a_file_from_an_older_page_undoes_nothing(night, out, tmp_path):
    first = saved(tmp_path / "1.json", night, stage(30, "UNSCORED"), stage(31, "UNSCORED"))
    second = saved(tmp_path / "2.json", night, stage(31, None), stage(32, "UNSCORED"), by="B. Li")
    for file in (second, first, first):
        assert review(out, file) == 0
    found = record(out, "n")
    assert found["unscored_epochs"] == {"left unscored by the reviewer": [30, 32]}
    assert found["review"]["reviewers"] == ["A. Ng", "B. Li"]
    assert len(list(out.glob("*.corrections*"))) == 2


def test_corrections_go_by_the_recording_and_not_by_its_name(night, out, tmp_path, capsys):
    other = put_test(tmp_path / "other" / "n.edf", seed=1)
    downloads = tmp_path / "Downloads"
    foreign = saved(downloads / "n.sleepnet.corrections (1).json", other, stage(30, "UNSCORED"))
    assert review(out, foreign) == 2
    assert "is not among those in" in capsys.readouterr().err
    saved(downloads / "n.sleepnet.corrections.json", night, stage(31, "UNSCORED"))
    assert review(out, downloads) == 0
    assert "other nights, and are not used: n.sleepnet.corrections (1)" in capsys.readouterr().err

    # Renamed, and with its header anonymised.
    content = night.read_bytes()
    (tmp_path / "P07.edf").write_bytes(content[:8] + b"P07 X X X".ljust(80) + content[88:])
    shutil.copy(other, night)
    score([night, tmp_path / "P07.edf"], out)
    assert "it corrects another recording" in capsys.readouterr().err
    assert record(out, "n")["review"] is None
    assert [each["epoch"] for each in record(out, "P07")["review"]["stages"]] == [31]


def test_a_file_that_is_put_among_the_results_is_used_by_score(night, tmp_path):
    saved(tmp_path / "out" / "n.sleepnet.corrections-1.json", night)
    assert score(night, tmp_path / "out") == 0
    assert "0 epochs restaged" in batch_table(tmp_path / "out")["n"]["review"]


def test_a_damaged_file_stops_its_night_and_leaves_the_reviewed_results(night, out, tmp_path):
    review(out, saved(tmp_path / "1.json", night, stage(30, "UNSCORED")))
    (kept,) = out.glob("*.corrections*")
    kept.write_bytes(kept.read_bytes()[:-20])
    assert score(night, out) == 2
    assert "corrections are damaged" in batch_table(out)["n"]["error"]
    assert record(out, "n")["stages"][30] == "UNSCORED"


def test_a_moved_project_is_rebuilt_with_its_model_its_options_and_its_expert(night, tmp_path):
    lab = night.parents[1]
    (lab / "scored").mkdir()
    (lab / "scored" / "n_events.csv").write_text(
        "onset,duration,event\n420,25,Apnea\n60,20,Apnea\n"
    )
    flags = ("--annotations", lab / "scored", "--lights-on", "2020-01-02 12:00", "--count", "all")
    score(night.parent, lab / "out", *flags, scorer=random_model_file(lab))
    file = saved(tmp_path / "1.json", night, event(421, 20, "apnoea", "rejected"))
    before, lab = record(lab / "out", "n"), lab.rename(tmp_path / "moved")
    assert review(lab / "out", file) == 0
    after = record(lab / "out", "n")
    assert all(after[key] == before[key] for key in ("stages", "lights_on_s", "sleepnet_events"))
    assert (after["apnoea"]["sleep"]["events"], after["events_file"]) == (1, "n_events.csv")


@pytest.mark.parametrize("lost", ["recording", "scorer"])
def test_corrections_are_kept_when_the_night_cannot_be_rebuilt(night, tmp_path, capsys, lost):
    score(night, tmp_path / "out", scorer=random_model_file(tmp_path))
    file = saved(tmp_path / "1.json", night)
    night.unlink() if lost == "recording" else random_model_file(tmp_path, seed=1)
    assert review(tmp_path / "out", file) == 2
    assert f"its {lost}" in capsys.readouterr().err
    (kept,) = (tmp_path / "out").glob("*.corrections*")
    assert kept.read_bytes() == file.read_bytes()


@pytest.mark.parametrize(
    ("change", "content", "message"),
    [
        (stage(-1, "WAKE"), {}, "damaged in change 1"),
        (stage(1, "NAP"), {}, "damaged in change 1"),
        (event(float("nan"), 10, "apnoea", "added"), {}, "damaged in change 1"),
        (event(5, 10, "desaturation", "added"), {}, "damaged in change 1"),
        ({"what": "comment", "text": 5}, {}, "damaged in change 1"),
        (stage(1, "WAKE"), {"version": 2}, "version 2.*Update sleepnet"),
        (stage(1, "WAKE"), {"format": "sleepnet-night"}, "holds no corrections"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, content, message):
    with pytest.raises(sleepnet.InputError, match=message):
        read_corrections(saved(tmp_path / "1.json", "", change, **content))


def test_a_change_outlasts_a_rescoring_that_moves_events_and_changes_the_classes(tmp_path):
    changes = [
        event(100, 20, "apnoea", "rejected"),
        event(200, 20, "central apnoea", "added"),
        *(stage(epoch, name) for epoch, name in enumerate(["N2", "SLEEP", "REM"])),
    ]
    moved = [
        Event(104, 20, "hypopnoea"),
        Event(110, 20, "desaturation", 4),
        Event(117, 20, "apnoea"),
        Event(198, 20, "apnoea", 5),
    ]
    probabilities = dict(zip(THREE_STAGES, np.tile([[0.5], [0.2], [0.3]], 3), strict=True))
    stages = Hypnogram.from_stages(["W", "R", "W"], probabilities=probabilities)
    result = Review(
        read_corrections(saved(tmp_path / "1.json", "", *changes)), stages, tuple(moved)
    )
    assert result.events == (*moved[1:3], Event(200, 20, "central apnoea", 5))
    assert list(result.stages) == [Stage.NREM, Stage.REM, Stage.REM]
    assert result.stages.probabilities[Stage.REM].tolist() == [0, 0.2, 1]
