"""The monitor against a stand-in for bleak. No test touches a real adapter."""

import asyncio
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.io.devices import bluetooth
from tests.cli.test_monitor import PER_MINUTE, RATE_HZ, SAMPLES, logged, offline_stages, text_of

ADDRESS, UART = "F0:12:34:56:78:9A", "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
DROP, SILENCE = "drop", "silence"


class BleakError(Exception):
    pass


class Radio:
    """Each attempt to connect takes the next turn: seconds that pass, and then bytes or None."""

    def __init__(self):
        self.turns, self.now_s, self.connected = [], 0.0, 0

    def client(self, address, disconnected_callback):
        waited_s, content, *ending = self.turns.pop(0) if self.turns else (600, None)

        async def connect():
            self.now_s += waited_s
            if content is None or address != ADDRESS:
                raise BleakError(f"Device with address {address} was not found.")
            self.connected += 1

        async def disconnect():
            self.connected = 0

        async def start_notify(uuid, callback):
            if uuid != UART:
                raise BleakError(f"Characteristic {uuid} was not found!")
            loop = asyncio.get_running_loop()
            for first in range(0, len(content), 244):
                loop.call_soon(callback, None, bytearray(content[first : first + 244]))
            if ending != [SILENCE]:
                loop.call_soon(disconnected_callback, None)

        notifying = SimpleNamespace(uuid=UART, description="Nordic UART TX", properties=["notify"])
        battery = SimpleNamespace(uuid="2a19", description="Battery", properties=["read"])
        services = [SimpleNamespace(characteristics=[battery, notifying])]
        return SimpleNamespace(
            connect=connect, disconnect=disconnect, start_notify=start_notify, services=services
        )

    async def discover(self, timeout, return_adv):
        adverts = {"AA:00": (None, -80), ADDRESS: ("Wrist\x1b[2J", -40)}
        return {
            address: (
                SimpleNamespace(address=address, name=None),
                SimpleNamespace(local_name=name, rssi=rssi),
            )
            for address, (name, rssi) in adverts.items()
        }


@pytest.fixture(autouse=True)
def radio(monkeypatch):
    radio = Radio()
    bleak = SimpleNamespace(BleakClient=radio.client, BleakScanner=radio)
    monkeypatch.setitem(sys.modules, "bleak", bleak)
    monkeypatch.setattr(bluetooth, "monotonic", lambda: radio.now_s)
    monkeypatch.setattr(bluetooth, "_RETRY_S", 0)
    monkeypatch.setattr(bluetooth, "LONGEST_SILENCE_S", 0.05)
    return radio


def monitor(folder, *options):
    options = options or ("--bluetooth", ADDRESS, "--characteristic", UART)
    fixed = ["--rate", str(RATE_HZ), "--out", str(folder), "--start", "2025-03-01 23:00"]
    return main(["monitor", *fixed, "--reconnect-for", "5", *options])


def test_devices_are_listed_with_the_nearest_first(capsys):
    assert main(["monitor", "--list-devices"]) == 0
    assert capsys.readouterr().out.splitlines()[0] == f"{ADDRESS}   -40 dBm  Wrist [2J"
    assert main(["monitor", "--list-devices", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["devices"]) == 2


def stamped(samples, first_s):
    return text_of(np.column_stack([first_s + np.arange(len(samples)) / RATE_HZ, samples]))


@pytest.mark.parametrize(
    ("stamps", "ending"), [("none", DROP), ("running on", SILENCE), ("restarted", DROP)]
)
def test_reconnecting_loses_no_finished_minute_and_keeps_the_time(
    radio, tmp_path, capsys, stamps, ending
):
    lost, back = round(4.6 * PER_MINUTE), round(7.1 * PER_MINUTE)
    before, after = text_of(SAMPLES[:lost]), text_of(SAMPLES[back:])
    if stamps != "none":
        before = stamped(SAMPLES[:lost], 0)
        after = stamped(SAMPLES[back:], back / RATE_HZ if stamps == "running on" else 0)
    radio.turns = [(0, before + b"0.01,0.", ending), (100, None), (50, after)]
    assert monitor(tmp_path) == 1
    expected = SAMPLES.copy()
    expected[lost:back] = np.nan
    assert logged(tmp_path) == offline_stages(expected)
    assert logged(tmp_path)[5:7] == ["UNSCORED"] * 2
    told = capsys.readouterr().err
    assert "is back, after 150 s" in told
    assert "sent nothing for 600 s. Run the same command" in told
    assert not radio.connected


@pytest.mark.parametrize(
    ("options", "content", "cause"),
    [
        (["--bluetooth", "AA:00", "--characteristic", UART], b"", "--list-devices"),
        (["--bluetooth", ADDRESS], b"", f"Those that notify are {UART} (Nordic UART TX)."),
        (["--bluetooth", ADDRESS, "--characteristic", "2a19"], b"", f"notify are {UART}"),
        (["--bluetooth", ADDRESS, "COM3"], b"", "Keep one of them"),
        (["--characteristic", UART], b"", "needs the device's address"),
        ([], b"\1\2\3" * 2000, "should send lines of text"),
    ],
    ids=["address", "no characteristic", "wrong one", "and a port", "no address", "binary"],
)
def test_wrong_setting_names_the_way_out(radio, tmp_path, capsys, options, content, cause):
    radio.turns = [(0, content)]
    assert monitor(tmp_path, *options) == 2
    assert cause in capsys.readouterr().err
    assert not radio.connected


def test_missing_library_names_its_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "bleak", None)
    assert main(["monitor", "--list-devices"]) == 2
    assert "needs the library bleak" in capsys.readouterr().err
