"""Events by rule: beside psgscoring on SIMULATED nights, and on the real signals that there are.

Run as `python -m scripts.benchmarks.events [simulated] [clips] [slpdb]`, with SLEEPNET_TEST_DATA
set. The simulated nights follow UCDDB's real stages and events, but a score on them is no score on
UCDDB.
"""

import csv
import logging
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from scripts.belt_clips.clips import read_clips
from scripts.benchmarks.measure import real_data, report
from scripts.benchmarks.validity.apnoea import ucddb_nights
from sleepnet import Event, Stage, read_recording
from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.analysis.event_agreement import EventAgreement, compare_events
from sleepnet.cohort.simulation.home_test import simulate_home_test
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, SimulatedNight, simulate_night
from sleepnet.core.events import APNOEA_KINDS, breathing_events
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, EPOCH_S
from sleepnet.scoring.events import find_events

# Fixed before the rule was tuned. The two sets share no person of UCDDB and no seed.
TUNING = (slice(1, None, 2), 0)
TEST = (slice(0, None, 2), 7000)
TUNING_FOLDS, TEST_FOLDS = (0, 1), (2, 3)

# For each simulator, the best of five of psgscoring's profiles on tuning nights.
PEER_PROFILES = {"home tests": "aasm_v3_breath_dual", "textbook nights": "aasm_v3_rec"}
_PEER_STAGES = {Stage.N1: "N1", Stage.N2: "N2", Stage.N3: "N3", Stage.REM: "R"}
_PEER_KINDS = {
    **{kind: f"{kind} apnoea" for kind in ("obstructive", "central", "mixed")},
    "uncertain": "apnoea",
}

_CHANNELS = {role: DEFAULT_CHANNELS[role] for role in (*BREATHING_ROLES, "spo2", "pulse")}
SIMULATORS: dict[str, Callable[..., SimulatedNight]] = {
    "home tests": simulate_home_test,
    "textbook nights": partial(simulate_night, channels=_CHANNELS),
}


def simulated_nights(
    data: Path, simulator: str, part: tuple[slice, int]
) -> Iterator[SimulatedNight]:
    people, first_seed = part
    for seed, real in enumerate(ucddb_nights(data / "ucddb-annotations")[people], first_seed):
        yield SIMULATORS[simulator](seed, hypnogram=real.hypnogram, events=real.events)


def findable(night: SimulatedNight) -> list[Event]:
    """The true events, but for those in the time when every breathing sensor was off."""
    off = night.faults.sensor_off_s
    first_s, stop_s = off["flow"] if set(BREATHING_ROLES) <= set(off) else (0, 0)
    return [e for e in breathing_events(night.events) if not first_s <= e.onset_s < stop_s]


def psgscoring_events(night: SimulatedNight, profile: str) -> tuple[list[Event], float]:
    """Its events, and the processor seconds of its analysis.

    It is given the true stages, and its own check keeps it out of the time without a signal.
    """
    import mne
    from psgscoring import run_pneumo_analysis
    from psgscoring.polygraphy import polygraphy_hypnogram_from_raw

    logging.getLogger("psgscoring").setLevel(logging.CRITICAL)
    signals = night.recording.signals
    flow = signals["flow"]
    rows = [signals[role].data for role in ("flow", *BELT_ROLES)]
    rows += [np.repeat(signals[role].data, int(flow.rate_hz)) for role in ("spo2", "pulse")]
    names = ["X1", "Thorax", "Abdomen", "SpO2", "Pulse"]
    raw = mne.io.RawArray(np.stack(rows), mne.create_info(names, flow.rate_hz), verbose=False)
    flow_role = "flow_thermistor" if flow.label == "Thermistor" else "flow_pressure"
    roles = dict(zip((flow_role, *BELT_ROLES, "spo2", "pulse"), names, strict=True))
    checked, _ = polygraphy_hypnogram_from_raw(raw, {"flow_pressure": "X1", "spo2": "SpO2"})
    stages = [
        _PEER_STAGES.get(stage, "W") if on != "W" else "W"
        for stage, on in zip(night.hypnogram, checked, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        result = run_pneumo_analysis(raw, stages, roles, scoring_profile=profile)
        seconds = time.process_time() - started
    return [
        Event(each["onset_s"], each["duration_s"], _PEER_KINDS.get(each["type"], "hypopnoea"))
        for each in result["respiratory"]["events"]
    ], seconds


def on_simulated_nights(data: Path) -> None:
    for simulator, profile in PEER_PROFILES.items():
        ours = theirs = EventAgreement()
        our_s = their_s = 0.0
        ahead = nights = 0
        for night in simulated_nights(data, simulator, TEST):
            started = time.process_time()
            found = find_events(night.recording, night.hypnogram)
            our_s += time.process_time() - started
            peers, seconds = psgscoring_events(night, profile)
            pair = [compare_events(findable(night), each) for each in (found, peers)]
            ours, theirs, their_s = ours + pair[0], theirs + pair[1], their_s + seconds
            ahead, nights = ahead + (pair[0].f1 > pair[1].f1), nights + 1
        print(f"\nSIMULATED: {nights} {simulator}, {ours.reference_events} events")
        for name, each, seconds in (("sleepnet", ours, our_s), (profile, theirs, their_s)):
            report(f"  {name}: event F1", each.f1, at_least=theirs.f1 if each is ours else None)
            report(f"  {name}: precision", each.precision)
            report(f"  {name}: recall", each.recall)
            report(f"  {name}: matched events of the right kind", each.same_kind / each.matched)
            report(f"  {name}: processor seconds a night", seconds / nights)
        report("  nights on which sleepnet has the higher F1", ahead)
        report("  times as fast as psgscoring", their_s / our_s, at_least=25)


def on_belt_clips(data: Path) -> None:
    """The minutes of N1 to REM hold no scored event, so every apnoea in them counts as false."""
    clips = [c for c in read_clips(data) if c.fold in TEST_FOLDS and c.stage is not Stage.WAKE]
    print(f"\n{len(clips)} real minutes without a scored event, of folds {TEST_FOLDS}")
    for name, roles in (("belts", BELT_ROLES), ("belts and airflow", BREATHING_ROLES)):
        found = [find_events(clip.recording(roles)) for clip in clips]
        false = [any(event.kind in APNOEA_KINDS for event in each) for each in found]
        report(f"  {name}: minutes with an apnoea (%)", 100 * np.mean(false), at_most=2)
        report(f"  {name}: usable time (%)", 100 * np.mean([each.usable for each in found]))


def on_slpdb(data: Path) -> None:
    """One channel at 2 Hz and no calibrated oximeter, so only apnoeas can be found."""
    path = data / "slpdb" / "slp60.edf"
    found = find_events(read_recording(path, {"thorax": "Chest volume"}, roles=["thorax"]))
    with path.with_name("slp60_stages.csv").open(newline="") as file:
        marks = [set(re.findall("[A-Z]+", row["events"])) for row in csv.DictReader(file)]
    scored = np.array([bool(each & {"OA", "X", "CA", "CAA"}) for each in marks])
    report("\nslpdb: the expert's epochs with an apnoea", scored.sum())
    report("  apnoeas found", len(found))
    report("  usable time (%)", 100 * found.usable.mean())
    # The database does not say in which epoch an event that spans two is marked.
    for name, part in (("starts", 0), ("has its middle", 0.5), ("ends", 1)):
        epochs = [(event.onset_s + part * event.duration_s) // EPOCH_S for event in found]
        ours = np.isin(np.arange(len(scored)), epochs)
        kappa = cohen_kappa(confusion_matrix(scored.astype(int), ours.astype(int), 2))
        report(f"  kappa by epoch, where an event {name}", float(kappa))
    theirs = [Event(EPOCH_S * epoch, EPOCH_S, "apnoea") for epoch in np.flatnonzero(scored)]
    agreement = compare_events(theirs, found)
    report("  the expert's epochs that an apnoea of their own overlaps", agreement.recall)
    report("  apnoeas that overlap such an epoch of their own", agreement.precision)


def main() -> None:
    parts = {"simulated": on_simulated_nights, "clips": on_belt_clips, "slpdb": on_slpdb}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name](real_data())


if __name__ == "__main__":
    main()
