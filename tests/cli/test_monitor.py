import csv
import io
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from tests.actigraphy.wrist import recording_of, restless_minutes, wrist_samples

RATE_HZ = 10
PER_MINUTE = 60 * RATE_HZ
# Fading movement, so that some scores lie near the limit.
SAMPLES = wrist_samples(restless_minutes(12, (2, 4), (8, 9)), RATE_HZ)
SAMPLES[:, 0] += np.random.default_rng(0).normal(0, np.linspace(0, 0.04, len(SAMPLES)))
SAMPLES = SAMPLES.round(4)


def text_of(samples):
    return "".join(",".join(map(str, row)) + "\r\n" for row in samples.tolist()).encode()


def offline_stages(samples, rate_hz=RATE_HZ):
    """Each minute's stage, which is that of whichever of its two epochs has data."""
    codes = sleepnet.score(recording_of(samples, rate_hz), "wen").codes
    return [
        sleepnet.Stage(codes[first : first + 2].max()).name for first in range(0, len(codes), 2)
    ]


def logged(folder, column="stage", file="minute_states.csv"):
    with (folder / file).open() as opened:
        return [row[column] for row in csv.DictReader(opened)]


@pytest.fixture
def monitor(tmp_path, monkeypatch):
    def run(samples, *options, rate_hz=RATE_HZ, start="2025-03-01 23:00"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text_of(samples))))
        fixed = ["--rate", str(rate_hz), "--out", str(tmp_path), "--start", start]
        return main(["monitor", *fixed, *options])

    return run


@pytest.mark.parametrize("rate_hz", [10, 12.5])
def test_live_stages_equal_the_offline_scorers(monitor, tmp_path, capsys, rate_hz):
    samples = SAMPLES[: round(9.6 * 60 * rate_hz)].copy()
    samples[round(300 * rate_hz) : round(380 * rate_hz)] = np.nan
    assert monitor(samples, "--json", rate_hz=rate_hz) == 0
    shown = [json.loads(line)["stage"] for line in capsys.readouterr().out.splitlines()]
    assert shown == logged(tmp_path) == offline_stages(samples, rate_hz)
    assert set(shown) == {"WAKE", "SLEEP", "UNSCORED"}


def test_a_restart_continues_a_torn_log_and_marks_the_lost_minutes(monitor, tmp_path):
    monitor(SAMPLES[: 4 * PER_MINUTE])
    with (tmp_path / "minute_counts.csv").open("a") as record:
        record.write("2025-03-01T23:04:00,1")
    (tmp_path / "minute_states.csv").write_text("time,cou")
    assert monitor(SAMPLES[7 * PER_MINUTE :], start="2025-03-01 23:07:05") == 0
    with_gap = SAMPLES.copy()
    with_gap[4 * PER_MINUTE : 7 * PER_MINUTE] = np.nan
    assert logged(tmp_path) == offline_stages(with_gap)
    assert logged(tmp_path, "time") == [f"2025-03-01T23:{minute:02}:00" for minute in range(12)]


def test_samples_from_before_the_logs_end_follow_it_with_a_warning(monitor, capsys):
    monitor(SAMPLES)
    assert "warning" not in capsys.readouterr().err
    assert monitor(SAMPLES) == 0
    assert "already runs to 2025-03-01 23:12" in capsys.readouterr().err


def test_the_date_order_settles_an_unclear_start(monitor, tmp_path):
    assert monitor(SAMPLES, "--date-order", "dmy", start="03/04/2025 23:00") == 0
    assert logged(tmp_path, "time")[0] == "2025-04-03T23:00:00"


def test_the_log_is_a_count_file_that_scores_the_same(monitor, tmp_path):
    monitor(SAMPLES)
    hypnogram = sleepnet.score(tmp_path / "minute_counts.csv", "wen")
    assert [stage.name for stage in hypnogram][::2] == logged(tmp_path)
    assert not hypnogram.caveats


@pytest.mark.parametrize("content", ["my own notes", "a,b\n1,2\n", "time,threshold\nnoon,3\nx"])
def test_a_file_that_is_no_log_is_left_alone(monitor, tmp_path, content):
    (tmp_path / "minute_counts.csv").write_text(content)
    assert monitor(SAMPLES) == 2
    assert (tmp_path / "minute_counts.csv").read_text() == content


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (SAMPLES[:200], [], "less than 30 s"),
        (SAMPLES, ["--scorer", "sadeh"], "cannot score live"),
        (SAMPLES, ["--rate", "0"], "--rate from 4"),
        (SAMPLES, ["--acceleration-unit", "furlong"], "not a unit"),
        (SAMPLES, ["--start", "2025-03-01"], "no time of day"),
    ],
)
def test_bad_input_names_the_cause(monitor, capsys, samples, options, cause):
    assert monitor(samples, *options) == 2
    assert cause in capsys.readouterr().err


@pytest.fixture
def serial_monitor(tmp_path):
    """A monitor in a process of its own, and the sensor's end of its pseudo-terminal."""
    pytest.importorskip("serial")
    sensor_end, port = pytest.importorskip("pty").openpty()
    command = ["monitor", os.ttyname(port), "--rate", str(RATE_HZ), "--out", tmp_path]
    with (
        os.fdopen(sensor_end, "wb") as sensor,
        subprocess.Popen(
            [sys.executable, "-m", "sleepnet", *command],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        try:
            assert process.stderr.readline().startswith("Reading")
            yield process, sensor
        finally:
            process.kill()
            os.close(port)


def send(sensor, folder, first, stop):
    """Send these minutes, and wait until they are logged and all that can be is scored."""
    sensor.write(text_of(SAMPLES[first * PER_MINUTE : stop * PER_MINUTE]))
    sensor.flush()
    deadline = time.monotonic() + 60
    while len(logged(folder)) < stop - 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    assert len(logged(folder)) == stop - 2


def test_a_port_is_scored_two_minutes_behind_until_the_connection_is_lost(serial_monitor, tmp_path):
    process, sensor = serial_monitor
    expected = offline_stages(SAMPLES)
    send(sensor, tmp_path, 0, 3)
    assert process.stdout.readline().split()[2].upper() == expected[0]
    for minute in range(3, 12):
        send(sensor, tmp_path, minute, minute + 1)
        assert process.stdout.readline().split()[2].upper() == expected[minute - 2]
    sensor.close()
    assert process.wait(60) == 1
    assert "was lost" in process.stderr.read()
    assert logged(tmp_path) == expected


def test_a_killed_monitor_loses_no_finished_minute(serial_monitor, monitor, tmp_path, capsys):
    process, sensor = serial_monitor
    send(sensor, tmp_path, 0, 5)
    assert monitor(SAMPLES) == 2
    assert "another monitor" in capsys.readouterr().err
    process.kill()
    process.wait()
    assert monitor(SAMPLES[5 * PER_MINUTE :]) == 0
    assert logged(tmp_path) == offline_stages(SAMPLES)


def test_a_start_with_an_offset_is_logged_on_the_zones_clock(monitor, tmp_path):
    assert monitor(SAMPLES[:PER_MINUTE], "--timezone=Europe/Berlin", start="2025-03-01T22:00Z") == 0
    assert logged(tmp_path, "time") == ["2025-03-01T23:00:00"]
