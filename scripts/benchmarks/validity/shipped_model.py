"""The shipped model on the few real recordings that are longer than a minute: sanity checks."""

import csv
from dataclasses import replace

import numpy as np

import sleepnet
from scripts.benchmarks.measure import real_data, report
from sleepnet import Hypnogram, Recording, Signal, Stage
from sleepnet.core.stages import SLEEP_WAKE

_DOZING = "f1o04"


def main() -> None:
    data = real_data()
    night = sleepnet.read_recording(data / "sleep-edf" / "SC4001.edf")
    with (data / "sleep-edf" / "SC4001_stages.csv").open() as file:
        stages = [row["stage3"] if row["sensor_on"] == "1" else "?" for row in csv.DictReader(file)]
    _against_the_expert("sleep-edf, where its sensor is on", night, Hypnogram.from_stages(stages))

    night = sleepnet.read_recording(data / "slpdb" / "slp60.edf", {"thorax": "Chest volume"})
    with (data / "slpdb" / "slp60_stages.csv").open() as file:
        stages = [row["stage3"] for row in csv.DictReader(file)]
    _against_the_expert("slpdb", night, Hypnogram.from_stages(stages))

    for name in ("fantasia", "ds000210"):
        arrays = dict(np.load(data / "awake-belts" / f"{name}.npz"))
        rate_hz = float(arrays.pop("fs"))
        scored = [
            sleepnet.score(Recording({"thorax": Signal(belt, rate_hz)}))
            for key, belt in arrays.items()
            if key != _DOZING
        ]
        asleep, answered = (
            sum(map(np.sum, each))
            for each in zip(*((s.mask(Stage.SLEEP), s.scored) for s in scored), strict=True)
        )
        report(
            f"{name}: the share of {answered:,} epochs of quiet wake that is called sleep",
            asleep / answered,
        )


def _against_the_expert(name: str, night: Recording, expert: Hypnogram) -> None:
    stages = sleepnet.score(night)
    kind = "sleep/wake" if stages.finest_classes() == SLEEP_WAKE else "three-stage"
    report(
        f"{name}: {kind} kappa", sleepnet.compare(replace(expert, start=stages.start), stages).kappa
    )
    for caveat in stages.caveats[1:]:
        print(f"  {caveat}")


if __name__ == "__main__":
    main()
