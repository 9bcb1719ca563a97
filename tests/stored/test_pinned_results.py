"""What the readers and the scoring of a night give, held to their numbers in `core/versions.py`.

Users' caches and folders of results are renewed only when such a number rises. So if a result here
changes on purpose, raise its number and run `python -m tests.stored.test_pinned_results`. That pins
the results under the new number, and never replaces those of an earlier one.
"""

import json
import tempfile
from datetime import date, time
from itertools import groupby
from pathlib import Path

import edfio
import numpy as np
import pytest

import sleepnet
from sleepnet.core import versions
from sleepnet.io.events import read_events
from sleepnet.io.storage.atomic import plain
from tests.cli.lab import record, score

PINNED = Path(__file__).with_name("pinned_results.json")
_PROSE = (
    "notes",
    "caveats",
    "rule",
    "rem_related_rule",
    "sleepnet_version",
    "use",
    "provenance",
    "found_by",
    "sensors",
)

STAGES = [("W", 16), ("N1", 4), ("N2", 30), ("W", 4), ("N3", 20), ("R", 36), ("W", 10)]
EVENTS = [
    (100, 15, "Obstructive Apnea"),
    (470, 20, "Hypopnea"),  # begins in wake and ends in sleep
    (700, 25, "Central Apnea"),
    (720, 20, "SpO2 desaturation"),
    (1490, 20, "Mixed Apnea"),  # begins in sleep and ends in wake
    (2400, 12, "Hypopnea"),
    (2415, 5, "Arousal"),
    (2900, 30, "Obstructive Apnea"),
]


def write_inputs(folder):
    """An hour from 23:30. It is made here, so that no change to the simulator touches it."""
    seconds = np.arange(3600 * 32) / 32
    restless = (seconds < 420) | ((seconds > 1500) & (seconds < 1590)) | (seconds > 3330)
    shake_mg = 300 * restless * np.sin(2 * np.pi * 1.3 * seconds)
    channels = [
        ("Chest", 8, "uV", 400 * np.sin(2 * np.pi * 0.25 * seconds[::4])),
        ("ABD", 8, "uV", 300 * np.cos(2 * np.pi * 0.25 * seconds[::4])),
        ("Position", 1, "", np.repeat([2.0, 1.0], 1800)),
        ("Acc X", 32, "mg", shake_mg),
        ("Acc Y", 32, "mg", 0.7 * shake_mg + 50),
        ("Acc Z", 32, "mg", 0.2 * shake_mg + 990),
    ]
    edfio.Edf(
        [
            edfio.EdfSignal(data, rate_hz, label=label, physical_dimension=unit)
            for label, rate_hz, unit, data in channels
        ],
        recording=edfio.Recording(startdate=date(2024, 3, 9)),
        starttime=time(23, 30),
        annotations=[edfio.EdfAnnotation(60, None, "Lights off")],
    ).write(folder / "night.edf")

    def clock(onset_s):
        minutes, rest_s = divmod(23 * 3600 + 1800 + onset_s, 60)
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}:{rest_s:02}"

    epochs = [stage for stage, length in STAGES for _ in range(length)]
    tables = {
        "night.tsv": [
            "onset\tduration\tstage",
            *(f"{30 * n}\t30\t{s}" for n, s in enumerate(epochs)),
        ],
        "night_events.csv": ["onset,duration,event", *(f"{a},{b},{c}" for a, b, c in EVENTS)],
        "list.txt": epochs,
        "clock.csv": [
            "Time;Stage",
            *(f"{clock(30 * n)};{s}" for n, s in enumerate(epochs) if n > 3),
        ],
        "clock_events.csv": [
            "Time;Duration;Event",
            *(f"{clock(a)};{b},5;{c}" for a, b, c in EVENTS),
        ],
        "counts.csv": [
            "Date;Time;Activity",
            *(f"13.03.2024;08:{m:02}:00;{m * m % 97}" for m in range(60) if m not in (20, 21)),
        ],
        "raw.csv": ["time_s,x,y,z", *(f"{n / 10},{n % 7 / 10},0.2,9.79" for n in range(900))],
    }
    for name, lines in tables.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def runs(names):
    return " ".join(f"{name}*{len(list(run))}" for name, run in groupby(names))


def reader_results(folder):
    results = {}
    for name in ("night.edf", "counts.csv", "raw.csv"):
        recording = sleepnet.read_recording(folder / name)
        results[name] = {"start": str(recording.start), "duration_s": recording.duration_s}
        for role, signal in recording.signals.items():
            data = np.asarray(signal.data, dtype=float)
            results[name][role] = {
                "as": f"{signal.label}, {signal.rate_hz:.6g} Hz, {signal.unit}",
                "samples": len(data),
                "missing": np.isnan(data).sum(),
                "size": np.nanmean(np.abs(data)),
                # Any shift or change of order moves these.
                "first": data[1],
                "moment": np.nanmean(np.abs(data) * np.linspace(0, 1, len(data))),
            }
    night = sleepnet.read_recording(folder / "night.edf")
    for name in ("night.tsv", "list.txt", "clock.csv"):
        results[name] = runs(stage.name for stage in sleepnet.read_hypnogram(folder / name, night))
    events = {
        name: read_events(folder / name, night) for name in ("night_events.csv", "clock_events.csv")
    }
    for name, found in (events | {"annotations": night.events}).items():
        results[name] = ", ".join(f"{e.kind} {e.onset_s:g}+{e.duration_s:g}" for e in found)
    return results


def scoring_results(folder):
    results = {}
    for scorer in ("sadeh", "cole-kripke"):
        out = folder / scorer
        assert score(folder / "night.edf", out, "--position-codes", "shhs", scorer=scorer) == 0
        results[scorer] = runs(record(out, "night")["stages"])
    figures = record(folder / "sadeh", "night")
    rows = (folder / "sadeh" / "night.sleepnet.csv").read_text().splitlines()
    return results | {
        **{key: figures[key] for key in ("lights_off_s", "summary", "apnoea", "expert")},
        "last row of the export": ",".join(rows[-1].split(",")[:4]),
    }


def flat(value, name=""):
    """Each figure under its path. Wording may change without a new number."""
    if not isinstance(value, dict):
        return {name: round(value, 6) if isinstance(value, float) else value}
    parts = (flat(item, f"{name}/{key}") for key, item in value.items() if key not in _PROSE)
    return {path: figure for part in parts for path, figure in part.items()}


PARTS = {"READERS": reader_results, "SCORING": scoring_results}


def todays(part, folder):
    """The part with its number, and its results."""
    write_inputs(folder)
    return f"{part} {getattr(versions, part)}", flat(plain(PARTS[part](folder)))


@pytest.mark.parametrize("part", PARTS)
def test_results_change_only_with_their_number(part, tmp_path):
    key, results = todays(part, tmp_path)
    pinned = json.loads(PINNED.read_text())[key]
    changed = {
        name: (old, results.get(name))
        for name, old in pinned.items()
        if results.get(name) != (pytest.approx(old, abs=1e-4) if isinstance(old, float) else old)
    }
    assert changed == {}, f"Raise versions.{part}, or users keep their stale results."


if __name__ == "__main__":
    pins = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    for part in PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            pins.setdefault(*todays(part, Path(scratch)))
    PINNED.write_text(json.dumps(pins, indent=1) + "\n")
