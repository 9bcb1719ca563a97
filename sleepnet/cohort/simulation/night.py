"""Simulated nights with known breaths: a test bench, and no evidence of accuracy on real people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepnet.cohort.simulation.breaths import TrueBreaths, draw_breaths
from sleepnet.cohort.simulation.lifelike import lifelike_breaths
from sleepnet.cohort.simulation.sensors import UNITS, Faults, Physiology, draw_faults, sense
from sleepnet.cohort.simulation.sleeper import (
    Body,
    draw_body,
    draw_events,
    draw_hypnogram,
    draw_sleeper,
)
from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import EPOCH_S, ROLES, Recording, Signal
from sleepnet.core.stages import Stage
from sleepnet.io.devices.edf.header import EQUIPMENT_CODE
from sleepnet.io.storage.atomic import atomic_path, write_text

# For each role, the channel's label and its rate in Hz. `position` can be asked for as well.
Channels = Mapping[str, tuple[str, float]]
DEFAULT_CHANNELS: Channels = {
    "thorax": ("Thorax", 25),
    "abdomen": ("Abdomen", 25),
    "flow": ("Flow", 25),
    "accel_x": ("X Axis", 20),
    "accel_y": ("Y Axis", 20),
    "accel_z": ("Z Axis", 20),
    "spo2": ("SpO2", 1),
    "pulse": ("Pulse", 1),
}


@dataclass(frozen=True, eq=False)
class SimulatedNight:
    """A recording, and the truth behind it."""

    recording: Recording
    hypnogram: Hypnogram
    events: tuple[Event, ...]
    breaths: TrueBreaths
    body: Body
    faults: Faults


def simulate_night(
    seed: int,
    *,
    hours: float = 8.0,
    hypnogram: Hypnogram | None = None,
    events: Sequence[Event] | None = None,
    channels: Channels = DEFAULT_CHANNELS,
    faults: bool = True,
    lifelike: bool = False,
) -> SimulatedNight:
    """One night of the person whom `seed` stands for. The choice of channels changes nothing else.

    Parameters
    ----------
    hypnogram
        Stages of 30 s to follow instead of drawing them. It sets the length, and the start time
        if it has one.
    events
        Events to follow instead of drawing them; `()` gives a night without apnoea.
    faults
        Whether the belts' gains jump and sensors may come off.
    lifelike
        Whether the belts differ from each other as real ones do, which makes staging harder.

    Returns
    -------
    SimulatedNight
        The `recording`, with its true `hypnogram`, `events` and `breaths`.
    """
    person_rng, stage_rng, event_rng, body_rng, breath_rng, fault_rng, *sensor_rngs = (
        np.random.default_rng(seed).spawn(6 + len(ROLES))
    )
    sleeper = draw_sleeper(person_rng)
    if hypnogram is None:
        hypnogram = draw_hypnogram(stage_rng, sleeper, round(hours * 3600 / EPOCH_S))
    bedtime = datetime(2020, 1, 1, 22) + timedelta(minutes=int(person_rng.integers(120)))
    hypnogram = replace(hypnogram, start=hypnogram.start or bedtime)
    events = draw_events(event_rng, sleeper, hypnogram) if events is None else tuple(events)
    body = draw_body(body_rng, sleeper, hypnogram, events)
    breaths = draw_breaths(breath_rng, sleeper, hypnogram, events, body)
    if lifelike:
        breaths = lifelike_breaths(breath_rng, breaths, hypnogram)
    truth = Physiology(sleeper, hypnogram, events, body, breaths, lifelike)
    drawn_faults = draw_faults(fault_rng, body) if faults else Faults((), {})

    signals = {}
    for role, (label, rate_hz) in channels.items():
        data = sense(sensor_rngs[ROLES.index(role)], role, rate_hz, truth, drawn_faults)
        signals[role] = Signal(data, float(rate_hz), label, UNITS.get(role, ""))
    recording = Recording(signals, hypnogram.start, events=events, source=f"simulated night {seed}")
    return SimulatedNight(recording, hypnogram, events, breaths, body, drawn_faults)


def write_edf(path: Path, recording: Recording) -> None:
    """Write a simulated recording, marked as such. With events it is EDF+, and else plain EDF."""
    import edfio

    signals = []
    for role, signal in recording.signals.items():
        # Codes and oximeter readings are whole numbers, and should read back as such.
        is_whole = role in ("position", "spo2", "pulse")
        signals.append(
            edfio.EdfSignal(
                signal.data.astype(np.float64),
                signal.rate_hz,
                label=signal.label,
                physical_dimension=signal.unit,
                physical_range=(-32768, 32767) if is_whole else None,
            )
        )
    annotations = [edfio.EdfAnnotation(e.onset_s, e.duration_s, e.kind) for e in recording.events]
    start = recording.start
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=start.date() if start else None, equipment_code=EQUIPMENT_CODE
        ),
        starttime=start.time() if start else None,
        annotations=annotations or None,
    )
    with atomic_path(path) as scratch:
        edf.write(scratch)


def write_night(path: Path, night: SimulatedNight) -> None:
    """Write the EDF file, and beside it a table of stages with the suffix `.tsv`."""
    words = {Stage.WAKE: "W", Stage.UNSCORED: "?"}
    rows = (
        f"{epoch * EPOCH_S:.0f}\t{EPOCH_S:.0f}\t{words.get(stage, stage.name)}\n"
        for epoch, stage in enumerate(night.hypnogram)
    )
    write_text(path.with_suffix(".tsv"), "onset\tduration\tstage\n" + "".join(rows))
    write_edf(path, night.recording)


def cohort_members(folder: Path, nights: int, seed: int) -> dict[Path, int]:
    """Each night's file and its own seed. Cohorts of different seeds share nobody."""
    prefix = f"sim{seed}-" if seed else "sim"
    return {folder / f"{prefix}{index:03}.edf": (seed << 32) + index for index in range(nights)}


def write_cohort(folder: Path, *, nights: int, hours: float, seed: int = 0) -> list[Path]:
    """Write one simulated night for each of `nights` people, and return the EDF files.

    Each lasts `hours`, and has a table of its stages beside it, so `folder` can be trained on with
    `data=folder`. Cohorts of different `seed` share nobody.
    """
    members = cohort_members(Path(folder), nights, seed)
    for path, night_seed in members.items():
        write_night(path, simulate_night(night_seed, hours=hours))
    return list(members)
