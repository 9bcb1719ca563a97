"""What a download does when the line, the server or the disk fails."""

import errno
import hashlib
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from filelock import FileLock

from scripts import fetch_ucddb
from sleepnet.cohort.download import nights
from sleepnet.cohort.download.catalogue import OPEN_COHORTS
from tests.cohort.download.releases import download, drawn_edf
from tests.mirror import serving

NIGHT = bytes(range(256)) * 1000
SCORING = {"ucddb002_stage.txt": b"0\r\n"}
BOAS_RUN = "sub-1/eeg/sub-1_task-Sleep_acq-psg"


@pytest.fixture(autouse=True)
def _one_night(mirror):
    mirror.publish({"ucddb002.rec": NIGHT, **SCORING})


def fetch(mirror, folder):
    return fetch_ucddb.main([str(folder), "--url", mirror.url])


def files_in(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def publish_nights(mirror, count):
    names = [f"ucddb{number:03}" for number in range(2, 2 + count)]
    mirror.publish({name + end: NIGHT for name in names for end in (".rec", "_stage.txt")})


def test_size_licence_and_credit_come_first(mirror, tmp_path, capsys):
    assert fetch(mirror, tmp_path) == 0
    _, size, licence, credit, *_ = capsys.readouterr().out.splitlines()
    assert ("25 nights" in size, "ODC-By" in licence, "McNicholas" in credit) == (True,) * 3


def test_only_the_nights_files_are_fetched_and_no_name_leaves_the_folder(mirror, tmp_path):
    outside = ["../ucddb003.rec", "..\\ucddb003.rec", str(tmp_path / "ucddb003.rec")]
    others = dict.fromkeys(["ucddb002.rec", "ucddb002_lifecard.edf", *outside], NIGHT)
    mirror.publish(others | SCORING)
    assert fetch(mirror, tmp_path / "data") == 0
    assert files_in(tmp_path) == ["data/ucddb002.rec", "data/ucddb002_stage.txt"]
    assert mirror.names() == ["SHA256SUMS.txt", "ucddb002_stage.txt", "ucddb002.rec"]


def test_a_second_run_fetches_only_what_is_damaged(mirror, tmp_path):
    fetch(mirror, tmp_path)
    (tmp_path / "ucddb002_stage.txt").write_text("5")
    mirror.requests.clear()
    assert fetch(mirror, tmp_path) == 0
    assert mirror.names() == ["SHA256SUMS.txt", "ucddb002_stage.txt"]
    assert (tmp_path / "ucddb002_stage.txt").read_bytes() == b"0\r\n"


def test_a_line_that_keeps_breaking_is_resumed_each_time(mirror, tmp_path):
    mirror.breaks_after = 1 << 14
    assert fetch(mirror, tmp_path) == 0
    assert mirror.offsets("ucddb002.rec") == list(range(0, len(NIGHT), 1 << 14))
    assert (tmp_path / "ucddb002.rec").read_bytes() == NIGHT


def test_a_breaking_line_without_ranges_is_given_up_and_a_later_run_goes_on(
    mirror, tmp_path, capsys
):
    mirror.breaks_after, mirror.can_resume = 1 << 15, False
    assert fetch(mirror, tmp_path) == 1
    assert "ucddb002.rec cannot be downloaded (the connection broke)" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == [".downloading"]
    mirror.breaks_after, mirror.can_resume, mirror.requests = None, True, []
    assert fetch(mirror, tmp_path) == 0
    assert mirror.requests[1:] == [("ucddb002.rec", 1 << 15)]
    assert files_in(tmp_path) == ["ucddb002.rec", "ucddb002_stage.txt"]


@pytest.mark.parametrize(
    ("part", "can_resume", "expected_offsets"),
    [
        (NIGHT[:1000], True, [1000]),
        (NIGHT[:1000], False, [1000]),
        (NIGHT, True, []),
        (bytes(1000), True, [1000, 0]),
        (NIGHT + b"more", True, [len(NIGHT) + 4, 0]),
    ],
    ids=["part", "no ranges", "whole", "wrong", "too long"],
)
def test_whatever_an_earlier_run_left_ends_as_the_right_file(
    mirror, tmp_path, part, can_resume, expected_offsets
):
    (tmp_path / ".downloading").mkdir()
    (tmp_path / ".downloading/ucddb002.rec.part").write_bytes(part)
    mirror.can_resume = can_resume
    assert fetch(mirror, tmp_path) == 0
    assert mirror.offsets("ucddb002.rec") == expected_offsets
    assert (tmp_path / "ucddb002.rec").read_bytes() == NIGHT


def test_a_busy_server_is_asked_again_when_it_says(mirror, tmp_path, monkeypatch):
    pauses = []

    class Stop(threading.Event):
        def wait(self, seconds):
            pauses.append(seconds)

    client = nights.Client
    monkeypatch.setattr(nights, "Client", lambda *a, **keys: client(*a, **keys, stop=Stop()))
    mirror.answers = {
        "SHA256SUMS.txt": [(503, {})],
        "ucddb002.rec": [(429, {"Retry-After": "7"}), (503, {"Retry-After": "soon"})],
    }
    assert fetch(mirror, tmp_path) == 0
    assert pauses == [0, 7, 0]


@pytest.mark.parametrize(
    ("fault", "cause"), [("wrong", "checksum"), ("absent", "HTTP 404"), ("down", "HTTP 503")]
)
def test_a_bad_night_gets_no_name_and_does_not_stop_the_rest(
    mirror, tmp_path, capsys, fault, cause
):
    publish_nights(mirror, 2)
    mirror.files["ucddb002.rec"] = NIGHT[::-1]
    if fault != "wrong":
        mirror.answers["ucddb002.rec"] = [(404 if fault == "absent" else 503, {})] * 9
    assert fetch(mirror, tmp_path) == 1
    assert files_in(tmp_path) == ["ucddb003.rec", "ucddb003_stage.txt"]
    assert cause in capsys.readouterr().err


def test_a_server_that_stays_down_is_not_asked_for_every_night(mirror, tmp_path, capsys):
    publish_nights(mirror, 30)
    mirror.answers = {name: [(400, {})] for name in mirror.files if "stage" in name}
    assert fetch(mirror, tmp_path) == 1
    assert len(mirror.requests) < 15
    assert "were not tried" in capsys.readouterr().out


def test_a_file_that_is_not_needed_cannot_fail_it(mirror, tmp_path, capsys):
    mirror.publish({"ucddb002.rec": NIGHT, "SubjectDetails.xls": b"as published", **SCORING})
    mirror.files["SubjectDetails.xls"] = b"saved again"
    assert fetch(mirror, tmp_path) == 0
    assert "does not need it" in capsys.readouterr().err


def test_the_first_nights_that_the_server_has_are_taken(mirror, tmp_path):
    publish_nights(mirror, 9)
    del mirror.files["ucddb003.rec"]
    assert download(mirror, "ucddb", tmp_path, "--keep-originals", "--nights", "2") == 0
    assert [name[:8] for name in files_in(tmp_path)] == ["ucddb002"] * 2 + ["ucddb004"] * 2
    assert "ucddb005_stage.txt" not in mirror.names()


@pytest.mark.parametrize("files", [{}, {"SHA256SUMS.txt": b"<html>Please log in</html>"}])
def test_a_server_without_the_list_gets_one_line(mirror, tmp_path, capsys, files):
    mirror.files = files
    assert fetch(mirror, tmp_path) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--url" in line
    assert not list(tmp_path.iterdir())


def test_the_list_of_records_serves_where_there_are_no_checksums(mirror, tmp_path, capsys):
    stem = "training/tr03-0005/tr03-0005"
    mirror.files = {stem + end: b"0" for end in (".hea", ".mat", ".arousal")}
    mirror.files["training/RECORDS"] = b"tr03-0005/\n"
    assert download(mirror, "cinc2018", tmp_path, "--keep-originals") == 0
    assert len(files_in(tmp_path)) == 3
    assert "by size and ETag" in capsys.readouterr().err


def test_with_a_mirror_no_other_address_is_contacted(mirror, tmp_path, capsys):
    with serving() as other:
        other.files = mirror.files
        mirror.files["moved"] = SCORING["ucddb002_stage.txt"]
        mirror.answers = {
            "ucddb002_stage.txt": [(302, {"Location": "/moved"})],
            "ucddb002.rec": [(302, {"Location": f"{other.url}/ucddb002.rec"})],
        }
        assert fetch(mirror, tmp_path) == 1
        assert not other.requests
    assert f"redirects to {other.url}" in capsys.readouterr().err


@pytest.mark.parametrize("lacking", ["SHA256SUMS.txt", "ucddb002.rec"])
def test_the_second_server_gives_what_the_first_does_not(mirror, tmp_path, lacking):
    with serving() as first:
        first.files = {name: file for name, file in mirror.files.items() if name != lacking}
        cohort = replace(OPEN_COHORTS["ucddb"], urls=(first.url, mirror.url))
        assert nights.download(cohort, tmp_path, keep_originals=True).ready == ["ucddb002"]
    assert mirror.names()[0] == lacking


def test_the_s3_mirror_is_preferred():
    assert all("amazonaws.com" in cohort.urls[0] for cohort in OPEN_COHORTS.values())


def publish_boas(mirror):
    edf = drawn_edf(0, {"PSG_THOR": 32})
    mirror.files = {
        "channels.tsv": b"REC\tPSG_BELTS\nsub-1\t1\nsub-2\t0\n",
        "participants.tsv": b"participant_id\tpid\nsub-1\t7\n",
        f"{BOAS_RUN}_events.tsv": b"onset\tduration\tstage_hum\n0\t30\t0\n",
        f"{BOAS_RUN}_eeg.edf": edf,
    }
    return edf


@pytest.mark.parametrize(("parts", "exit_code"), [("", 1), ("-2", 0)])
def test_without_checksums_an_etag_that_is_an_md5_is_checked(mirror, tmp_path, parts, exit_code):
    edf = publish_boas(mirror)
    mirror.etags[f"{BOAS_RUN}_eeg.edf"] = f'"{hashlib.md5(edf[::-1]).hexdigest()}{parts}"'
    assert download(mirror, "boas", tmp_path) == exit_code
    assert (tmp_path / f"{BOAS_RUN}_eeg.edf").exists() == (not exit_code)
    mirror.etags[f"{BOAS_RUN}_eeg.edf"] = f'"{hashlib.md5(edf).hexdigest()}"'
    assert download(mirror, "boas", tmp_path) == 0
    assert not any(name.startswith("sub-2") for name in mirror.names())


def test_parts_of_two_versions_of_a_file_are_never_joined(mirror, tmp_path):
    name, edf = f"{BOAS_RUN}_eeg.edf", publish_boas(mirror)
    mirror.files[name], mirror.etags[name] = edf[:512] + bytes(len(edf) - 512), '"old"'
    mirror.breaks_after, mirror.can_resume = 1 << 15, False
    assert download(mirror, "boas", tmp_path, "--keep-originals") == 1
    mirror.files[name], mirror.etags[name] = edf, '"new"'
    mirror.breaks_after, mirror.can_resume = None, True
    assert download(mirror, "boas", tmp_path, "--keep-originals") == 0
    assert (tmp_path / name).read_bytes() == edf


@pytest.mark.parametrize("syncs_that_fit", range(4))
def test_a_full_disk_is_one_line_and_leaves_nothing_half_written(
    mirror, tmp_path, capsys, monkeypatch, syncs_that_fit
):
    mirror.publish({"ucddb002.rec": drawn_edf(0, {"ribcage": 8}), **SCORING})
    room = iter(range(syncs_that_fit))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        assert download(mirror, "ucddb", tmp_path) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "No space left on device" in line
    assert [path.name for path in tmp_path.iterdir()] == [".downloading"]
    assert download(mirror, "ucddb", tmp_path) == 0
    assert files_in(tmp_path) == ["ucddb002.edf", "ucddb002_stage.txt"]


def test_a_killed_download_goes_on_where_it_was(mirror, tmp_path):
    mirror.breaks_after, mirror.hold = 1 << 16, threading.Event()
    part = tmp_path / ".downloading/ucddb002.rec.part"
    command = [sys.executable, "-m", "scripts.fetch_ucddb", tmp_path, "--url", mirror.url]
    with subprocess.Popen(command, cwd=Path(__file__).parents[3]) as process:
        while process.poll() is None and not (part.exists() and part.stat().st_size):
            time.sleep(0.02)
        process.kill()
    hold, mirror.breaks_after, mirror.hold = mirror.hold, None, None
    hold.set()
    assert [path.name for path in tmp_path.iterdir()] == [".downloading"]
    assert fetch(mirror, tmp_path) == 0
    assert mirror.offsets("ucddb002.rec")[-1] > 0
    assert (tmp_path / "ucddb002.rec").read_bytes() == NIGHT


def test_two_downloads_do_not_share_a_folder(mirror, tmp_path, capsys):
    with FileLock(tmp_path / ".downloading/lock"):
        assert fetch(mirror, tmp_path) == 2
    assert "another download" in capsys.readouterr().err
