"""Half-hour sleep tests as files. Their PPG gives the stage away, and their SpO2 the events."""

import edfio
import numpy as np

from tests.nights import stages_and_hint

EPOCHS, PPG_HZ = 60, 16


def apnoea_onsets_s(seed):
    rng = np.random.default_rng(seed)
    return [90 * slot + int(rng.integers(40)) for slot in range(19) if rng.random() < 0.6]


def write_tests(folder, people=5, *, staged=True):
    folder.mkdir(parents=True)
    rows = []
    for seed in range(people):
        stages, _ = stages_and_hint(seed, EPOCHS)
        beats = np.cumsum(np.repeat(0.8 + 0.7 * stages, 30 * PPG_HZ)) / PPG_HZ
        spo2 = np.full(30 * EPOCHS, 96.0)
        for onset_s in apnoea_onsets_s(seed):
            spo2[onset_s + 10 : onset_s + 40] -= 6 * np.hanning(30)
        signals = [
            edfio.EdfSignal((1 + seed) * np.sin(2 * np.pi * beats) + 9, PPG_HZ, label="Finger"),
            edfio.EdfSignal(spo2.round(), 1, label="SpO2", physical_range=(0, 100)),
        ]
        edfio.Edf(signals).write(folder / f"n{seed}.edf")
        events = (f"{onset_s},21,Obstructive apnea\n" for onset_s in apnoea_onsets_s(seed))
        (folder / f"e{seed}.csv").write_text("onset,duration,event\n" + "".join(events))
        if staged:
            names = (f"{('W', 'REM', 'N2')[stage]}\n" for stage in stages)
            (folder / f"s{seed}.csv").write_text("stage\n" + "".join(names))
        rows.append(f"n{seed}.edf,p{seed},e{seed}.csv,{f's{seed}.csv' if staged else ''}\n")
    (folder / "manifest.csv").write_text("recording,person,events,hypnogram\n" + "".join(rows))
    return folder
