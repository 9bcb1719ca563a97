"""The downloader, against a server on the loopback address that these tests start."""

import csv
import hashlib
import json
import subprocess
import sys
import threading
from dataclasses import replace
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from scripts import fetch_ucddb
from sleepnet.cohort.simulation.night import simulate_night, write_edf
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.recording import Recording
from sleepnet.core.stages import THREE_STAGES
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram
from tests.cohort.builders import load

NIGHT = bytes(range(256)) * 1000
LABELS = {
    "spo2": "SpO2",
    "flow": "Flow",
    "thorax": "ribcage",
    "abdomen": "abdo",
    "position": "BodyPos",
    "pulse": "Pulse",
}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.removeprefix("/ucddb/")
        offset = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.requests.append((name, offset))
        if name not in server.files:
            return self.send_error(404)
        offset *= server.can_resume
        if offset >= len(server.files[name]):
            return self.send_error(416)
        body = server.files[name][offset:]
        self.send_response(206 if offset else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[: server.breaks_after])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fetch_ucddb, "FIRST_PAUSE_S", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.requests, server.can_resume, server.breaks_after = [], True, None
        publish(server, {"ucddb002.rec": NIGHT, "ucddb002_stage.txt": b"0\r\n"})
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def publish(server, files):
    lines = (f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    server.files = {**files, "SHA256SUMS.txt": "".join(lines).encode()}


def fetch(server, folder):
    return fetch_ucddb.main([str(folder), "--url", f"http://127.0.0.1:{server.server_port}/ucddb"])


def offsets(server):
    return [offset for name, offset in server.requests if name == "ucddb002.rec"]


def test_only_the_nights_files_are_fetched_and_no_name_leaves_the_folder(mirror, tmp_path):
    outside = ["../ucddb003.rec", "..\\ucddb003.rec", str(tmp_path / "ucddb003.rec")]
    publish(mirror, dict.fromkeys(["ucddb002.rec", "ucddb002_lifecard.edf", *outside], NIGHT))
    assert fetch(mirror, tmp_path / "data") == 0
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "data", tmp_path / "data" / "ucddb002.rec"]
    assert [name for name, _ in mirror.requests] == ["SHA256SUMS.txt", "ucddb002.rec"]


def test_a_second_run_fetches_only_what_is_damaged(mirror, tmp_path):
    fetch(mirror, tmp_path)
    (tmp_path / "ucddb002_stage.txt").write_text("5")
    mirror.requests.clear()
    assert fetch(mirror, tmp_path) == 0
    assert [name for name, _ in mirror.requests] == ["SHA256SUMS.txt", "ucddb002_stage.txt"]
    assert (tmp_path / "ucddb002_stage.txt").read_bytes() == b"0\r\n"


def test_a_line_that_keeps_breaking_is_resumed_each_time(mirror, tmp_path):
    mirror.breaks_after = 40_000
    assert fetch(mirror, tmp_path) == 0
    assert offsets(mirror) == list(range(0, len(NIGHT), 40_000))
    assert (tmp_path / "ucddb002.rec").read_bytes() == NIGHT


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
    (tmp_path / ".ucddb002.rec.part").write_bytes(part)
    mirror.can_resume = can_resume
    assert fetch(mirror, tmp_path) == 0
    assert offsets(mirror) == expected_offsets
    assert (tmp_path / "ucddb002.rec").read_bytes() == NIGHT


@pytest.mark.parametrize(
    ("served", "cause"), [(NIGHT[::-1], "checksum"), (None, "HTTP 404")], ids=["wrong", "absent"]
)
def test_a_bad_file_never_gets_its_name_and_does_not_stop_the_rest(
    mirror, tmp_path, capsys, served, cause
):
    mirror.files["ucddb002.rec"] = served
    mirror.files = {name: content for name, content in mirror.files.items() if content}
    assert fetch(mirror, tmp_path) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["ucddb002_stage.txt"]
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("files", [{}, {"SHA256SUMS.txt": b"<html>Please log in</html>"}])
def test_a_server_without_the_list_gets_one_line(mirror, tmp_path, capsys, files):
    mirror.files = files
    assert fetch(mirror, tmp_path) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--url" in line


def simulated_release(annotations, scratch):
    """The real text files, and signals that follow them under the real channel names."""
    files = {path.name: path.read_bytes() for path in annotations.glob("ucddb*.txt")}
    for seed, row in enumerate(
        csv.DictReader((annotations / "subjects.csv").read_text().splitlines())
    ):
        name, start = row["record"], datetime.fromisoformat(f"2003-01-01 {row['start_time']}")
        clock = Recording({}, start, float(row["duration_s"]))
        night = simulate_night(
            seed,
            hypnogram=read_hypnogram(annotations / f"{name}_stage.txt", clock, codes="ucddb"),
            events=read_events(annotations / f"{name}_respevt.txt", clock),
            channels={role: (label, 8) for role, label in LABELS.items()},
        )
        signals = night.recording.signals
        near_miss = replace(signals["thorax"], label="Sum")
        write_edf(scratch, Recording({"sum": near_miss, **signals}, start))
        files |= {f"{name}.rec": scratch.read_bytes(), f"{name}_lifecard.edf": b"only ECG"}
    return files


def test_the_download_trains_and_holds_the_releases_stages_and_events(mirror, real_data, tmp_path):
    publish(mirror, simulated_release(real_data / "ucddb-annotations", tmp_path / "scratch.edf"))
    folder = tmp_path / "ucddb"
    assert fetch(mirror, folder) == 0

    cohort = load(folder, "ucddb", settings=FeatureSettings(counts=True))
    assert len({night.person for night in cohort.nights}) == 25
    assert {role: LABELS[role] for role in ("thorax", "abdomen", "flow")} == cohort.nights[
        0
    ].channels
    epochs = [sum(n.expert.mask(stage).sum() for n in cohort.nights) for stage in THREE_STAGES]
    assert epochs == [4707, 3016, 13_051]
    kinds = [event.kind for night in cohort.nights for event in night.events]
    assert sum(kind in BREATHING_EVENT_KINDS for kind in kinds) == 3318

    pytest.importorskip("lightning")
    brief = ["fold=0", "trainer.max_epochs=1", "model.min_steps=2", f"out={tmp_path / 'run'}"]
    train = [
        sys.executable,
        Path(__file__).parents[2] / "train.py",
        "data=ucddb",
        f"data.path={folder}",
    ]
    run = subprocess.run([*train, *brief], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    assert "no accelerometer" in run.stdout
    assert "network" in json.loads((tmp_path / "run" / "metrics.json").read_text())["scorers"]
