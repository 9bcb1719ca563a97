"""The open cohorts as their servers hold them, around simulated signals.

Each function gives a release's files by name. Those that take `real` use the cohort's own headers,
scorings and indexes; the others are mock-ups from public readers.
"""

import csv
import hashlib
import json
from datetime import datetime, timedelta

import numpy as np

from sleepnet import cli
from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.core.events import Event
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.io.channels.labels import is_belt_sum, meaning_of
from sleepnet.io.devices.edf.header import EQUIPMENT_CODE, FILE_FIELDS, SIGNAL_FIELDS
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram

START = datetime(2009, 1, 1, 23, 30)
_SIMULATED_HZ = 8
_READINGS = ("spo2", "pulse", "position")


def download(mirror, name, folder, *options):
    return cli.main(["download", name, "--out", str(folder), "--url", mirror.url, *options])


def channels_of(seed, rates, seconds, hypnogram, events=(), peak=8000):
    """Whole numbers for each label at its rate. They are 0 where sleepnet has no use for them."""
    roles = {x: "thorax" if is_belt_sum(x) else (meaning_of(x) or [None])[0] for x in rates}
    wanted = {role: ("", _SIMULATED_HZ) for role in roles.values() if role}
    night = simulate_night(seed, hypnogram=hypnogram, events=events, channels=wanted, faults=False)
    channels = {}
    for label, rate_hz in rates.items():
        count = round(seconds * rate_hz)
        if roles[label] is None:
            channels[label] = np.zeros(count, np.int16)
            continue
        data = night.recording.signals[roles[label]].data
        data = data if roles[label] in _READINGS else data * (peak / np.abs(data).max())
        held = np.arange(count, dtype=np.int32) * _SIMULATED_HZ // rate_hz
        channels[label] = data.round().astype(np.int16).take(held, mode="clip")
    return channels


def as_edf(channels, seconds, start=START, units=None):
    file = {
        "version": 0,
        "recording": f"Startdate X X X {EQUIPMENT_CODE}",
        "start date": f"{start:%d.%m.%y}",
        "start time": f"{start:%H.%M.%S}",
        "header size": 256 * (len(channels) + 1),
        "record count": seconds,
        "record length": 1,
        "number of signals": len(channels),
    }
    limits = dict(zip(list(SIGNAL_FIELDS)[3:7], (-32768, 32767) * 2, strict=True))
    signals = [
        {"label": x, "unit": (units or {}).get(x, ""), "samples per record": len(data) // seconds}
        | limits
        for x, data in channels.items()
    ]
    cells = [str(file.get(name, "")).ljust(width) for name, width in FILE_FIELDS.items()]
    cells += [str(s.get(name, "")).ljust(w) for name, w in SIGNAL_FIELDS.items() for s in signals]
    records = np.hstack([data.reshape(seconds, -1) for data in channels.values()])
    return "".join(cells).encode() + records.tobytes()


def _wfdb_samples(seed, header, scoring):
    """The signal file that a real header describes."""
    record, *signals = (x.split(maxsplit=8) for x in header.read_text().splitlines() if x[0] != "#")
    rate_hz = int(record[2].partition("/")[0])
    clock = Recording({}, duration_s=int(record[3]) / rate_hz)
    events = [event for event in read_events(scoring, clock) if event.duration_s]
    rates = {signal[8]: rate_hz for signal in signals}
    hypnogram = read_hypnogram(scoring, clock)
    channels = channels_of(seed, rates, clock.duration_s, hypnogram, events, peak=2000)
    for _, _, gain, *_, label in signals:
        if gain.endswith("/%"):
            scale, offset = map(float, gain.removesuffix(")/%").split("("))
            channels[label] = (channels[label] * scale + offset).clip(max=32767).astype(np.int16)
    frames = np.column_stack(list(channels.values()))
    if signals[0][1] == "16+24":
        return bytes(24) + frames.tobytes()
    first, second = frames.reshape(-1, 2).T  # format 212 packs two samples into three bytes
    packed = (first, (first >> 8 & 0xF) | (second >> 4 & 0xF0), second)
    return np.column_stack([part.astype(np.uint8) for part in packed]).tobytes()


def _with_checksums(files, real_list):
    """The release's own list, with new sums for the simulated files alone."""
    sums = dict(reversed(line.split()) for line in real_list.read_text().splitlines())
    for name in (name for name in files if name.endswith((".rec", ".dat"))):
        sums[name] = hashlib.sha256(files[name]).hexdigest()
    return {**files, "SHA256SUMS.txt": "".join(f"{s} {n}\n" for n, s in sums.items()).encode()}


def ucddb(real, nights=25):
    folder = real / "ucddb-annotations"
    files = {path.name: path.read_bytes() for path in folder.glob("ucddb*.txt")}
    rates = dict.fromkeys(
        ("SpO2", "Sound", "Flow", "Sum", "ribcage", "abdo", "BodyPos", "Pulse"), 8
    )
    rows = list(csv.DictReader((folder / "subjects.csv").read_text().splitlines()))
    for seed, row in enumerate(rows[:nights]):
        name, start = row["record"], datetime.fromisoformat(f"2003-01-01 {row['start_time']}")
        seconds = int(row["duration_s"])
        clock = Recording({}, start, seconds)
        stages = read_hypnogram(folder / f"{name}_stage.txt", clock, codes="ucddb")
        events = read_events(folder / f"{name}_respevt.txt", clock)
        channels = channels_of(seed, rates, seconds, stages, events)
        files[f"{name}.rec"] = as_edf(channels, seconds, start)
    return _with_checksums(files, real / "cohort-files/ucddb-index/SHA256SUMS.txt")


def slpdb(real, records=("slp01a", "slp67x")):
    folder = real / "cohort-files/slpdb"
    files = {path.name: path.read_bytes() for path in folder.glob("slp*")}
    for seed, name in enumerate(records, 100):
        files[f"{name}.dat"] = _wfdb_samples(seed, folder / f"{name}.hea", folder / f"{name}.st")
    return _with_checksums(files, folder / "SHA256SUMS.txt")


def cinc2018(real, scratch, records=("tr03-0005",)):
    folder, files = real / "cohort-files/cinc2018", {}
    for seed, name in enumerate(records, 200):
        # The other record's header was not at hand, but its length is known.
        header = (folder / "tr03-0005.hea").read_text().replace("tr03-0005", name)
        header = header if name == "tr03-0005" else header.replace("5147000", "4770000")
        (scratch / "header.hea").write_text(header)
        scoring, stem = folder / f"{name}.arousal", f"training/{name}/{name}"
        files[f"{stem}.hea"], files[f"{stem}.arousal"] = header.encode(), scoring.read_bytes()
        files[f"{stem}.mat"] = _wfdb_samples(seed, scratch / "header.hea", scoring)
        files[f"{stem}-arousal.mat"] = b"not the signal"
    return {**files, "test/te03-0024/te03-0024.hea": b"te03-0024 13 200 100\n"}


def boas(real, subjects=(103,)):
    folder = real / "cohort-files/boas"
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.tsv")}
    for subject in subjects:
        run = f"sub-{subject}/eeg/sub-{subject}_task-Sleep_acq-psg"
        seconds = json.loads((folder / f"{run}_eeg.json").read_text())["RecordingDuration"]
        rows = [line.split("\t") for line in files[f"{run}_channels.tsv"].decode().splitlines()[1:]]
        rates = {label: int(rate_hz) for label, _, _, rate_hz in rows}
        clock = Recording({}, START, seconds)
        stages = read_hypnogram(folder / f"{run}_events.tsv", clock, codes="boas")
        channels = channels_of(300 + subject, rates, seconds, stages)
        files[f"{run}_eeg.edf"] = as_edf(channels, seconds, units={r[0]: r[2] for r in rows})
    return files


def drawn_night(seed):
    """The stages and events of an hour, which mock-ups then write down in their own way."""
    kinds = ("hypopnoea", "obstructive apnoea", "central apnoea")
    events = [Event(1200.5 + 70 * number, 20, kinds[number % 3]) for number in range(24)]
    return simulate_night(seed, hours=1, events=events, channels={})


def drawn_edf(seed, rates):
    night = drawn_night(seed)
    return as_edf(channels_of(seed, rates, 3600, night.hypnogram, night.events), 3600)


def cap():
    """RemLogic's export, whose times have colons or dots, and whose columns vary."""
    belts = {"TORACE": 16, "ADDOME": 16}
    montages = {"brux1": {}, "n1": belts, "n2": {"Flusso": 16}, "sdb1": {"ADDDOME": 32, "SAO2": 1}}
    words = {"WAKE": "S0", "N1": "S1", "N2": "S2", "N3": "S4", "REM": "REM"}
    files = {}
    for seed, (name, rates) in enumerate(montages.items(), 400):
        position, clock = ("Position\t", "%H:%M:%S") if name == "n1" else ("", "%H.%M.%S")
        lines = [
            *("RemLogic Event Export", f"Patient:\t{name}", "Patient ID:\t"),
            *("Recording Date:\t01/01/2009", "", "Events Included:", "MCAP-A1", "SLEEP-S0", ""),
            f"Sleep Stage\t{position}Time [hh:mm:ss]\tEvent\tDuration[s]\tLocation",
        ]
        for epoch, stage in enumerate(drawn_night(seed).hypnogram):
            word, moment = words[stage.name], START + timedelta(seconds=30 * epoch)
            first = f"{word}\t{position and 'Unknown Position'}".rstrip()
            lines.append(f"{first}\t{moment:{clock}}\tSLEEP-{word}\t30\tROC-LOC")
            if stage is Stage.N2:
                lines.append(f"{first}\t{moment + timedelta(seconds=9):{clock}}\tMCAP-A1\t6\tC4-A1")
        files[f"{name}.txt"] = "\r\n".join(lines).encode("latin-1")
        files[f"{name}.edf"] = drawn_edf(seed, {"Fp2-F4": 128, **rates})
        files[f"{name}.edf.st"] = b"the same scoring again"
    return files


def psg_ipa(nights=1):
    """Polyman's text. A scorer of stages differs in some epochs, and one of events misses some."""
    rates = {"EEG C4-M1": 256, "Resp nasal": 32, "Resp abdomen": 32, "Resp chest": 32, "SaO2": 4}
    tasks = {"Sleep_stages": "SleepStages", "Resp_events": "Respiration"}
    files = {"Limb_movements/PSG/SN1_LimbMovements.edf": b"another task"}
    places = [
        (folder, f"SN{n + 1}_{task}") for n in range(nights) for folder, task in tasks.items()
    ]
    for seed, (folder, stem) in enumerate(places, 500):
        files[f"{folder}/PSG/{stem}.edf"], night = drawn_edf(seed, rates), drawn_night(seed)
        for scorer in range(1, 13):
            words = [
                stage.name.replace("WAKE", "W").replace("REM", "R") for stage in night.hypnogram
            ]
            events = [e for i, e in enumerate(night.events) if scorer == 1 or i % 12 != scorer - 1]
            if folder == "Sleep_stages":
                events = []
                if scorer > 1:
                    words[scorer::14] = ["N2" if w == "W" else "W" for w in words[scorer::14]]
            rows = [(30 * epoch, 30, f"Sleep stage {word}") for epoch, word in enumerate(words)]
            rows += [(e.onset_s, e.duration_s, e.kind.replace("oea", "ea")) for e in events]
            lines = ["Date, Time, Recording onset, Duration, Annotation, Linked channel"] + [
                f"{START + timedelta(seconds=onset_s):%d.%m.%y, %H.%M.%S}, {onset_s:g}, "
                f"{duration_s:g}, {label}, "
                for onset_s, duration_s, label in sorted([*rows, (3.5, 0, "Lights off")])
            ]
            for way in ("manual", "semiauto"):
                name = f"{folder}/Annotations/{way}/{stem}_{way}_scorer{scorer}"
                files[f"{name}.txt"], files[f"{name}.edf"] = "\n".join(lines).encode(), b"again"
    return files
