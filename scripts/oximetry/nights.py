"""The nights of HuGCDN2014-OXI, as recordings and as the harness's nights."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.recording import EPOCH_S, Recording, Signal
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FeatureSettings, extract_epochs

FOLDS = range(5)


@dataclass(frozen=True, eq=False)
class Record:
    """`group` is C for a control, D for a patient who desaturates, ND for one who hardly does."""

    name: str
    group: str
    fold: int
    recording: Recording
    marked: np.ndarray

    def as_night(self, features: FeatureSettings) -> Night:
        """The marks have no kind, onset or length, so each becomes a hypopnoea of its epoch."""
        epochs = extract_epochs(self.recording, features)
        onsets_s = np.flatnonzero(self.marked) * EPOCH_S
        return Night(
            name=self.name,
            person=self.name,
            expert=Hypnogram.from_stages([Stage.UNSCORED] * len(epochs)),
            load_epochs=lambda: epochs,
            cohort="HuGCDN2014-OXI",
            events=tuple(Event(onset_s, EPOCH_S, "hypopnoea") for onset_s in onsets_s.tolist()),
        )


def read_records(data: Path) -> list[Record]:
    with (data / "oximetry" / "records.csv").open(newline="", encoding="utf-8") as file:
        return [_record(data / "oximetry", row) for row in csv.DictReader(file)]


def _record(folder: Path, row: dict[str, str]) -> Record:
    with np.load(folder / f"{row['record']}.npz") as arrays:
        signals = {
            role: Signal(arrays[name].astype(np.float32), 1.0)
            for role, name in (("spo2", "spo2"), ("pulse", "hr"))
        }
        marked = arrays["apnoea"] > 0
    return Record(row["record"], row["group"], int(row["fold"]), Recording(signals), marked)
